"""Colours, axes and files, shared by all pictures."""

from pathlib import Path
from typing import Any

from cpf.extras import require
from cpf.files import PathLike, atomic_write

ESTIMATE, TRUTH, CLOUD, MUTED = "#1668c9", "#20252b", "#f0761d", "#8a929c"


def axes_or_current(ax: Any) -> Any:
    return require("matplotlib.pyplot").gca() if ax is None else ax


def new_figure(width: float, height: float, dpi: int = 130) -> Any:
    """A figure that needs no display, and that pyplot does not keep alive."""
    figure = require("matplotlib.figure").Figure((width, height), dpi=dpi, layout="constrained")
    require("matplotlib.backends.backend_agg").FigureCanvasAgg(figure)
    return figure


def picture_format(path: PathLike) -> str:
    """The format that the file's name asks for, so that a bad one is refused before a long run."""
    require("matplotlib")
    suffix = Path(path).suffix.lower().lstrip(".") or "png"
    if suffix not in ("png", "svg", "pdf", "jpg", "jpeg", "webp"):
        raise ValueError(f"{path}: a picture's name must end in .png, .svg, .pdf, .jpg or .webp")
    return suffix


def save_figure(figure: Any, path: PathLike) -> None:
    with atomic_write(path, "wb") as file:
        figure.savefig(file, format=picture_format(path))


def literal(text: str) -> str:
    """Text from a file, which Matplotlib must not take for a formula."""
    return text.replace("$", r"\$")
