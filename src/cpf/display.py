"""Progress bars, tables and labels, for people to read."""

import sys
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from cpf.extras import require


@contextmanager
def progress_bar(title: str, shown: bool | None = None) -> Iterator[Callable[[float], None]]:
    """Give a function that takes the share done. Unasked, it shows on a terminal or in Jupyter."""
    if shown is None:
        shown = bool(sys.stderr and sys.stderr.isatty()) or "ipykernel" in sys.modules
    tqdm = None
    if shown:
        try:
            tqdm = require("tqdm").tqdm
        except ImportError as error:
            warnings.warn(f"no progress bar: {error}", stacklevel=1)
    if tqdm is None:
        yield lambda share: None
        return
    layout = "{desc} {percentage:3.0f}% |{bar}| {elapsed}<{remaining}"
    with tqdm(total=1000, desc=title, bar_format=layout, leave=False) as bar:
        yield lambda share: bar.update(int(1000 * share) - bar.n)


def text_table(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.rjust, cells, widths)) for cells in rows)


def label_of(name: str, index: tuple[int, ...]) -> str:
    return f"{name}[{','.join(map(str, index))}]" if index else name


def entries_of(named: Mapping[str, Any], n_leading: int = 0) -> dict[str, Any]:
    """Each number of each parameter by its label, after any axes that lead its own."""
    return {
        label_of(name, index): np.asarray(values)[(..., *index)][()]
        for name, values in named.items()
        for index in np.ndindex(np.shape(values)[n_leading:])
    }
