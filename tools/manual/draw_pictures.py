"""Draws the manual's pictures again, but for the benchmarks' own.

python tools/manual/draw_pictures.py [FOLDER]
"""

import sys
from pathlib import Path

import idea_pictures
import matplotlib
import page_pictures

from cpf.cli.main import main
from cpf.plot.canvas import save_figure

STYLE = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "legend.frameon": False,
}

if __name__ == "__main__":
    folder = Path(sys.argv[1]) if sys.argv[1:] else page_pictures.DOCS / "pictures"
    if main(["demo", "--plot", str(folder / "demo.png")]):
        sys.exit(1)
    matplotlib.rcParams.update(STYLE)
    for draw in *page_pictures.PICTURES, *idea_pictures.PICTURES:
        save_figure(draw(), folder / f"{draw.__name__.replace('_', '-')}.png")
