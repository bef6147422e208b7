"""Maps in the format of ROS's map_server: a YAML file and the image that it names."""

import os
import unicodedata
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpf.errors import FileFormatError
from cpf.extras import require
from cpf.files import PathLike
from cpf.io.text import file_error, parse_finite, quote
from cpf.io.yaml_files import read_yaml
from cpf.localization.grid import FREE, MAX_MAP_CELLS, OCCUPIED, UNKNOWN, OccupancyGrid

_FORMATS = ("PNG", "PPM", "BMP", "JPEG", "TIFF", "GIF")
_IMAGE_SUFFIXES = (".png", ".pgm", ".ppm", ".pbm", ".bmp", ".jpg", ".jpeg", ".tif", ".tiff", ".gif")
_UNKNOWN_GREY = 205
_STRIP_CELLS = 1 << 20


@dataclass(frozen=True)
class _Shading:
    """How a map's shades of grey become cells."""

    mode: str
    negate: bool
    occupied_thresh: float
    free_thresh: float

    def table(self, white: int) -> NDArray[np.int8]:
        """The cell for each shade from 0 to `white`."""
        shade = np.arange(white + 1)
        if self.mode == "raw":
            value = np.rint(shade * 255 / white)
            return np.where(value <= OCCUPIED, value, UNKNOWN).astype(np.int8)
        occupancy = (shade if self.negate else white - shade) / white
        cells = np.full(white + 1, UNKNOWN, dtype=np.int8)
        between = (occupancy > self.free_thresh) & (occupancy < self.occupied_thresh)
        if self.mode == "scale":
            span = self.occupied_thresh - self.free_thresh
            cells[between] = np.rint(100 * (occupancy[between] - self.free_thresh) / span)
        cells[occupancy <= self.free_thresh] = FREE
        cells[occupancy >= self.occupied_thresh] = OCCUPIED
        return cells


def load_map(path: PathLike) -> OccupancyGrid:
    """Load a map saved by ROS's map_server, nav2 or slam_toolbox.

    Parameters
    ----------
    path : path-like
        The map's YAML file.

    Raises
    ------
    cpf.FileFormatError
        If a key is missing or wrong, or the image is missing or damaged.
    """
    if Path(path).suffix.lower() in _IMAGE_SUFFIXES:
        raise file_error(path, None, "this is an image; give the map's YAML file, which names it")
    keys = read_yaml(path)
    resolution = _number(path, "resolution", _required(path, keys, "resolution"))
    if resolution <= 0:
        raise file_error(path, "key 'resolution'", f"must be positive, not {resolution:g}")
    origin = _required(path, keys, "origin")
    if not isinstance(origin, list) or len(origin) != 3:
        cause = f"must be [x, y, yaw] with decimal points, not {quote(origin)}"
        raise file_error(path, "key 'origin'", cause)
    if str(origin[2]).lower().lstrip("+-.").partition("(")[0] == "nan":  # as map_saver writes
        warnings.warn(f"{path}: the origin's yaw is NaN; it is taken as 0", stacklevel=2)
        origin[2] = 0
    origin = [_number(path, "origin", value) for value in origin]
    shading = _read_shading(path, keys)
    cells, has_unknown_grey = _read_image(path, _find_image(path, keys), shading)
    if has_unknown_grey and shading.mode == "trinary" and shading.table(255)[_UNKNOWN_GREY] == FREE:
        warnings.warn(
            f"{path}: free_thresh {shading.free_thresh:g} makes grey {_UNKNOWN_GREY}, which "
            "usually means unknown, count as free; set it to 0.196 to keep such cells unknown",
            stacklevel=2,
        )
    return OccupancyGrid(cells, resolution, origin)


def map_files(path: PathLike) -> list[str]:
    """The YAML file of a map that loads, and its image."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # loading has given them
        return [os.fspath(path), str(_find_image(path, read_yaml(path)))]


def _required(path: PathLike, keys: dict[str, Any], key: str) -> Any:
    if keys.get(key) is None:
        raise file_error(path, None, f"the key '{key}' is missing or empty")
    return keys[key]


def _number(path: PathLike, key: str, value: object) -> float:
    try:
        return parse_finite(str(value))
    except ValueError as error:
        raise file_error(path, f"key '{key}'", str(error)) from None


def _read_shading(path: PathLike, keys: dict[str, Any]) -> _Shading:
    mode = str(keys.get("mode") or "trinary").lower()
    if mode not in ("trinary", "scale", "raw"):
        raise file_error(path, "key 'mode'", f"must be trinary, scale or raw, not {quote(mode)}")
    negate = str(_required(path, keys, "negate")).lower()
    if negate not in ("0", "1", "0.0", "1.0", "false", "true"):
        raise file_error(path, "key 'negate'", f"must be 0, 1, false or true, not {quote(negate)}")
    occupied, free = (
        _number(path, key, _required(path, keys, key)) for key in ("occupied_thresh", "free_thresh")
    )
    if mode != "raw" and not 0 <= free <= occupied <= 1:
        cause = f"expected 0 <= free_thresh <= occupied_thresh <= 1, not {free:g} and {occupied:g}"
        raise file_error(path, None, cause)
    return _Shading(mode, negate in ("1", "1.0", "true"), occupied, free)


def _find_image(path: PathLike, keys: dict[str, Any]) -> Path:
    name = str(_required(path, keys, "image"))
    # Windows writes backslashes, and macOS stores accents in decomposed form.
    slashed = name.replace("\\", "/")
    spellings = [name, unicodedata.normalize("NFC", slashed), unicodedata.normalize("NFD", slashed)]
    for folder in (Path(path).parent, Path(path).resolve().parent):
        for spelling in spellings:
            if os.path.isfile(folder / spelling):
                return folder / spelling
    raise file_error(path, "key 'image'", f"there is no file {str(Path(path).parent / name)!r}")


def _read_image(path: PathLike, file: Path, shading: _Shading) -> tuple[NDArray[np.int8], bool]:
    pillow = require("PIL.Image")
    too_large = file_error(
        file, None, f"the map is larger than the limit of {MAX_MAP_CELLS:,} cells"
    )
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pillow.DecompressionBombWarning)
            with open(file, "rb") as stream, pillow.open(stream, formats=_FORMATS) as image:
                if image.width * image.height > MAX_MAP_CELLS:
                    raise too_large
                return _to_cells(image, shading)
    except FileFormatError:
        raise
    except pillow.DecompressionBombError:
        raise too_large from None
    except pillow.UnidentifiedImageError:
        cause = f"{file} is not a PGM, PNG, BMP, JPEG, TIFF or GIF image"
    except PermissionError:
        raise
    except (OSError, ValueError, SyntaxError, EOFError) as error:  # Pillow's decoders raise these
        cause = f"{file} is damaged or cut short ({error})"
    raise file_error(path, "key 'image'", cause)


def _to_cells(image: Any, shading: _Shading) -> tuple[NDArray[np.int8], bool]:
    """Convert in strips, so that a large map needs little more than its image and its cells."""
    if image.mode == "F":
        raise ValueError("floating-point pixels are not supported")
    sixteen_bits = image.mode.startswith("I")
    white = 65535 if sixteen_bits else 3 * 255
    table = shading.table(white)
    cells = np.empty((image.height, image.width), dtype=np.int8)
    has_unknown_grey = False
    rows = max(1, _STRIP_CELLS // image.width)
    for top in range(0, image.height, rows):
        strip = image.crop((0, top, image.width, min(top + rows, image.height)))
        if sixteen_bits:
            shade = np.asarray(strip).clip(0, white)
            clear = shade == image.info.get("transparency", -1)
        else:
            pixels = np.asarray(strip.convert("RGBA"))
            shade = pixels[..., 0].astype(np.uint16) + pixels[..., 1] + pixels[..., 2]
            clear = pixels[..., 3] < 255
        part = table[shade]
        part[clear] = UNKNOWN
        cells[top : top + rows] = part
        # Smoothed edges hold every grey; unexplored space is an area of it.
        has_unknown_grey |= bool(np.mean(shade == _UNKNOWN_GREY * (white // 255)) > 0.002)
    return cells[::-1], has_unknown_grey  # an image's top row is the highest y
