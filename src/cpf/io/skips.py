"""Warnings of the scans that a reader leaves out."""

import warnings
from collections.abc import Iterator

from cpf.files import PathLike
from cpf.io.scan import Scan, scan_fault
from cpf.io.text import file_error

_NAMED = 3  # scans; the rest are only counted


class Skips:
    """One bad scan costs only itself, but a log with nothing else is an error."""

    def __init__(self, path: PathLike) -> None:
        self._path, self._count = path, 0
        self._untold: list[tuple[str, str]] = []

    def add(self, place: str, cause: str) -> None:
        self._count += 1
        if self._count <= _NAMED:
            self._untold.append((place, cause))

    def usable(self, scans: Iterator[Scan]) -> Iterator[Scan]:
        """Those with no fault. Skips that `add` hears of meanwhile are told too."""
        n_usable = 0
        for scan in scans:
            if cause := scan_fault(scan):
                self.add(scan.place, cause)
                continue
            self._tell()
            n_usable += 1
            yield scan
        if self._count and not n_usable:
            place, cause = self._untold[0]
            raise file_error(self._path, place, f"{cause}; no scan of the log can be used")
        self._tell()
        if self._count > _NAMED:
            total = f"{self._count:,} of {self._count + n_usable:,} scans were skipped"
            warnings.warn(f"{self._path}: {total}", stacklevel=2)

    def _tell(self) -> None:
        while self._untold:
            place, cause = self._untold.pop(0)
            warning = file_error(self._path, place, f"{cause}; the scan is skipped")
            warnings.warn(str(warning), stacklevel=3)
