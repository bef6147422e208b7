"""Builds printed C with the machine's compiler, and loads it."""

import ctypes
import functools
import hashlib
import os
import platform
import shutil
import sys
from pathlib import Path

from cpf.core.headers import kernels_for
from cpf.core.library_cache import cached_library
from cpf.core.system import LIBRARY_FLAGS, LIBRARY_SUFFIX, split_command
from cpf.errors import CompilerError

_PREFACE = '#include "cpf_fused.h"\n'
# They follow any flags in CC, and so overrule them.
_FLAGS = "-std=gnu11", "-O2", "-ftree-vectorize", "-fno-tree-slp-vectorize", "-pipe", *LIBRARY_FLAGS
_WAY_OUT = "or leave out compiled=True, which changes no result"


def load_functions(bodies: list[str], width: int, path: str) -> list[int]:
    """The addresses of the functions that `fusion.fuse` printed, built for a path."""
    shared = _flags_of_the_build()
    command = (*find_compiler(), *_FLAGS, *shared["always"], *shared[path], f"-DCPF_WIDTH={width}")
    if not bodies:
        return []
    source = "".join(f"\nCPF_FUSED({number}) {body}\n" for number, body in enumerate(bodies))
    library = _library(_PREFACE + source, command)
    return [
        ctypes.cast(library[f"cpf_fused_{number}"], ctypes.c_void_p).value or 0
        for number in range(len(bodies))
    ]


def find_compiler() -> list[str]:
    """The command in ``CC``, or else the first usual compiler on the path."""
    named = os.environ.get("CC", "").strip()
    try:
        program, *flags = [named] if not named or shutil.which(named) else split_command(named)
    except ValueError as error:
        raise CompilerError(f"CC is {named!r}, which is no command: {error}") from None
    for candidate in [program] if named else ["cc", "gcc", "clang"]:
        if found := shutil.which(candidate):
            return [os.path.abspath(found), *flags]
    cause = f"CC names {program!r}, which is not one" if named else "none is on the PATH"
    raise CompilerError(
        f"compiled=True needs a C compiler, and {cause}: install GCC or Clang, name it in CC, "
        + _WAY_OUT
    )


@functools.cache
def _flags_of_the_build() -> dict[str, list[str]]:
    lines = Path(__file__).with_name("compiler_flags.txt").read_text(encoding="utf-8").splitlines()
    return {words[0]: words[2:] for words in map(str.split, lines) if words[1:2] == ["="]}


@functools.cache
def _headers() -> dict[str, str]:
    return kernels_for(_PREFACE)


@functools.cache  # and so a library stays loaded
def _library(source: str, command: tuple[str, ...]) -> ctypes.CDLL:
    compiler = os.stat(command[0])
    machine = sys.platform, platform.machine(), compiler.st_size, compiler.st_mtime_ns
    key = hashlib.sha256(repr((source, _headers(), command, machine)).encode()).hexdigest()
    with cached_library(key, functools.partial(_build, source, command)) as path:
        try:
            library = ctypes.CDLL(str(path))
        except OSError as error:
            raise CompilerError(
                f"what {command[0]} built cannot be loaded ({error}): name a compiler for this "
                f"machine in CC, a folder that allows programs in CPF_CACHE_DIR, {_WAY_OUT}"
            ) from None
    if not library.cpf_is_strict():
        raise CompilerError(
            f"{command[0]} fuses or regroups arithmetic, which would change results: name another "
            f"in CC, {_WAY_OUT}"
        )
    return library


def _build(source: str, command: tuple[str, ...]) -> bytes:
    import subprocess
    import tempfile

    with tempfile.TemporaryDirectory(prefix="cpf-") as scratch:
        folder = Path(scratch)
        built = folder / f"fused{LIBRARY_SUFFIX}"
        for name, text in {**_headers(), "fused.c": source}.items():
            (folder / name).write_text(text, encoding="utf-8")
        try:
            done = subprocess.run(
                [*command, "fused.c", "-o", built.name],
                cwd=folder,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
                errors="replace",
                check=False,
            )
            if done.returncode == 0:
                return built.read_bytes()
            report = done.stderr.strip()[:2000] or f"exit status {done.returncode}"
        except OSError as error:
            report = str(error)
    raise CompilerError(
        f"{command[0]} could not build the model: name GCC or Clang in CC, {_WAY_OUT}\n{report}"
    )
