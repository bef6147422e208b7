"""The files that make up a bag, in their order."""

import itertools
import os
import re
import warnings
from pathlib import Path
from typing import NamedTuple

from cpf.errors import FileFormatError
from cpf.io.text import file_error
from cpf.io.yaml_files import read_yaml

METADATA = "metadata.yaml"
PART_NAME = re.compile(r"(.*)\.(db3|mcap|bag)(\.zstd|\.active)?$")
_DATE = re.compile(r"\d{4}[-_]\d\d[-_]\d\d-\d\d[-_]\d\d[-_]\d\d")


class Parts(NamedTuple):
    files: list[Path]
    missing: FileFormatError | None = None  # of the part that should come next


class _Name(NamedTuple):
    series: str  # what the parts of one bag have in common
    number: int


def find_parts(path: Path) -> Parts:
    """An interrupted recording has no metadata, or old metadata, so the folder counts too."""
    if path.name == METADATA:
        path = path.parent
    if not path.is_dir():
        return Parts([path])
    present = _files_in(path)
    listed = _listed_in_metadata(path)
    if not present.keys() & set(listed):
        if not present:
            named = f"; {METADATA} names {listed[0]}" if listed else ""
            raise file_error(path, None, f"this folder holds no .db3, .mcap or .bag file{named}")
        names = _in_sequence(path, list(present))
        if len(names) >= len(listed):  # else files were lost, and not just renamed
            return Parts([present[name] for name in names])
    last = _parse(listed[-1])
    later = [n for n in present if _parse(n).series == last.series and _parse(n) > last]
    names = listed + _in_sequence(path, [listed[-1], *set(later) - set(listed)])[1:]
    files = [present[name] for name in itertools.takewhile(present.__contains__, names)]
    if len(files) == len(names):
        return Parts(files)
    cause = f"{names[len(files)]}, a part that {METADATA} names, is missing"
    if not files:
        raise file_error(path, None, cause)
    return Parts(files, file_error(path, None, cause))


def _plain(name: str) -> str:
    return name.removesuffix(".zstd").removesuffix(".active")


def _files_in(folder: Path) -> dict[str, Path]:
    """By their plain names. Of a part that is there twice, the finished or unpacked one counts."""
    names = [name for name in os.listdir(folder) if PART_NAME.match(name) and name[0] != "."]
    files = {_plain(name): folder / name for name in sorted(names, reverse=True)}
    # `rosbag reindex` keeps its input as NAME.orig.bag.
    backups = {name.removesuffix(".bag") + ".orig.bag" for name in files}
    return {name: file for name, file in files.items() if name not in backups}


def _listed_in_metadata(folder: Path) -> list[str]:
    metadata = folder / METADATA
    if not metadata.is_file() or not metadata.stat().st_size:
        return []
    try:
        paths = read_yaml(metadata)["rosbag2_bagfile_information"]["relative_file_paths"]
        names = [_plain(name.replace("\\", "/").rpartition("/")[2]) for name in paths]
    except (FileFormatError, LookupError, TypeError, AttributeError):
        warnings.warn(f"{metadata} cannot be read, so a missing part may go unseen", stacklevel=2)
        return []
    return [name for name in dict.fromkeys(names) if PART_NAME.match(name)]


def _parse(name: str) -> _Name:
    """run_3, run_DATE_3 and 3_run_DATE are each part 3. Each part may have its own date."""
    stem, _, kind = name.rpartition(".")
    stem = _DATE.sub("/", stem)
    match = re.fullmatch(r"(?P<number>[0-9]+)_(?P<series>.*/)", stem) or re.fullmatch(
        r"(?P<series>.*)_(?P<number>[0-9]+)", stem
    )
    if match:
        return _Name(f"{match['series']}.{kind}", int(match["number"]))
    return _Name(f"{stem}.{kind}", 0)


def _in_sequence(folder: Path, names: list[str]) -> list[str]:
    names = sorted(names, key=_parse)
    for one, following in itertools.pairwise(map(_parse, names)):
        if one.series != following.series or one.number == following.number:
            listed = ", ".join(sorted(names)[:10])
            raise file_error(folder, None, f"this folder holds several bags ({listed}); name one")
    for one, following in itertools.pairwise(map(_parse, names)):
        if following.number != one.number + 1:
            raise file_error(folder, None, f"part {one.number + 1} of the bag is missing")
    return names
