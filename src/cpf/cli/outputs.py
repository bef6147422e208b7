"""Where a command's results go."""

import errno
import itertools
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import IO, Any, Generic, TypeVar

from cpf.files import atomic_write

Item = TypeVar("Item")


def check_outputs(outputs: Iterable[str | None], inputs: Iterable[str | None]) -> None:
    """Refuse, before a long run, a path that cannot be written or would replace another file."""
    taken = [Path(name).resolve() for name in inputs if name]
    for name in outputs:
        if name is None or name == "-":
            continue
        path = Path(name).resolve()
        if path.is_dir():
            raise IsADirectoryError(errno.EISDIR, "this is a folder; give a file's name", name)
        if not path.parent.is_dir():
            raise FileNotFoundError(errno.ENOENT, "its folder does not exist", name)
        if path.exists() and not path.is_file():
            continue
        in_bag = path.parent in taken and path.suffix in (".db3", ".mcap", ".zstd", ".yaml")
        if path in taken or in_bag:
            raise ValueError(f"{name} is also an input or another output; choose a new name")
        if not os.access(path if path.exists() else path.parent, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), name)
        taken.append(path)


def write_lines(name: str | None, lines: Iterator[str]) -> None:
    """Write to a file, to standard output for "-", or nowhere for None.

    If `lines` fails or is interrupted after its first, what came before is still written.
    """
    first = next(lines)  # a failure here leaves any older file alone
    failure = None
    with _open(name) as stream:
        for line in itertools.chain([first], _until_failure(lines)):
            if isinstance(line, BaseException):
                failure = line
                break
            try:
                stream.write(line)
            except KeyboardInterrupt as interruption:
                failure = interruption
                break
    if failure:
        raise failure


def _until_failure(lines: Iterator[str]) -> Iterator[str | BaseException]:
    try:
        yield from lines
    except (Exception, KeyboardInterrupt) as error:
        yield error


def _open(name: str | None) -> AbstractContextManager[IO[Any]]:
    if name is None:
        return open(os.devnull, "w", encoding="utf-8")
    return nullcontext(sys.stdout) if name == "-" else atomic_write(name)


class Thinned(Generic[Item]):
    """Evenly spaced items of a stream of any length, at most `limit` of them."""

    def __init__(self, limit: int) -> None:
        self.items: list[Item] = []
        self._limit, self._stride, self._seen = limit, 1, 0

    def offer(self, make: Callable[[], Item]) -> None:
        """Count an item, and call `make` for it only if it is kept."""
        if self._seen == self._limit * self._stride:
            self.items, self._stride = self.items[::2], 2 * self._stride
        if self._seen % self._stride == 0:
            self.items.append(make())
        self._seen += 1
