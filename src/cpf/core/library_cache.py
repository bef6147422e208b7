"""Keeps built libraries on disk, where only their user can change them.

A file's name has the hash of what it was built from, and of its own bytes. It appears whole, by a
rename, so processes need no lock: at worst two of them build the same library.
"""

import hashlib
import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from cpf.core.system import LIBRARY_SUFFIX, is_private, lets_others_replace, user_caches
from cpf.files import atomic_write

_HASH_DIGITS = 32


def cache_folder() -> Path:
    if chosen := os.environ.get("CPF_CACHE_DIR"):
        return Path(chosen).expanduser()
    return user_caches() / "cpf" / "compiled"


@contextmanager
def cached_library(key: str, build: Callable[[], bytes]) -> Iterator[Path]:
    """The file for `key`. If the cache cannot be used, it lasts only as long as the block."""
    key, built = key[:_HASH_DIGITS], None
    try:
        folder = _private_folder()
        if not (path := _find(folder, key)):
            built = build()
            path = _store(folder, key, built)
    except OSError as error:
        warnings.warn(
            f"compiled filters cannot be cached, so each process builds its own: {error}; name a "
            "folder of your own in CPF_CACHE_DIR",
            RuntimeWarning,
            stacklevel=2,
        )
    else:
        yield path
        return
    import tempfile

    with tempfile.TemporaryDirectory(prefix="cpf-", ignore_cleanup_errors=True) as scratch:
        yield _store(Path(scratch), key, built or build())


def _private_folder() -> Path:
    try:
        folder = cache_folder().resolve()
    except RuntimeError as error:  # no home, or a loop of links
        raise OSError(error) from None
    folder.mkdir(0o700, parents=True, exist_ok=True)
    if not is_private(folder.stat()):
        raise PermissionError(f"others can write to {folder}")
    for parent in folder.parents:
        if lets_others_replace(parent.stat()):
            raise PermissionError(f"others can replace {folder}, since they can write to {parent}")
    return folder


def _name(key: str, content: bytes) -> str:
    return f"{key}-{hashlib.sha256(content).hexdigest()[:_HASH_DIGITS]}{LIBRARY_SUFFIX}"


def _find(folder: Path, key: str) -> Path | None:
    """Loading a damaged library could crash the process, so one is removed."""
    for path in [folder / name for name in os.listdir(folder) if name.startswith(key)]:
        with suppress(FileNotFoundError):  # another process has removed it
            if is_private(path.lstat()) and path.name == _name(key, path.read_bytes()):
                return path
            path.unlink()
    return None


def _store(folder: Path, key: str, content: bytes) -> Path:
    path = folder / _name(key, content)
    try:
        with atomic_write(path, "wb") as stream:
            os.chmod(stream.name, 0o700)
            stream.write(content)
    except PermissionError:  # Windows replaces no library that another process has loaded
        if not (found := _find(folder, key)):
            raise
        return found
    return path
