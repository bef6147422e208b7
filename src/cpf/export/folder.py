"""Writes a set of files, without ever replacing one that is the user's own."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path

from cpf.export.c.library import MARK
from cpf.files import atomic_write


def is_marked(path: Path) -> bool:
    with path.open("rb") as stream:
        return MARK.encode() in stream.readline(200)


def write_files(files: Mapping[Path, Iterable[bytes]], replaceable: Callable[[Path], bool]) -> None:
    """Files that exist must be marked as ours, or `replaceable`. None is replaced until all have
    been drafted."""
    for path in files:
        if path.exists() and not (replaceable(path) or is_marked(path)):
            raise FileExistsError(
                f"{path} exists and was not written by cpf; move it, or choose another folder"
            )
    with ExitStack() as drafts:
        for path, pieces in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            stream = drafts.enter_context(atomic_write(path, "wb"))
            stream.writelines(pieces)
            stream.flush()
