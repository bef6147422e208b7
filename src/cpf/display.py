"""Progress bars and tables, for people to read."""

import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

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
