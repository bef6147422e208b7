"""What each kind of filter hands to the exporter, and the templates that it is made from."""

from pathlib import Path
from string import Template
from typing import Any, NamedTuple

from cpf import __version__

# Every file that is written starts with this, which tells it from the user's own.
MARK = "Written by cpf"
SOFT_DOUBLE = {4: "", 8: '#include "cpf_soft_double.h"\n'}  # by the size of a real


class Library(NamedTuple):
    """The texts are C, and Markdown for the README."""

    header: str  # NAME.h, which includes no kernel
    source: str  # NAME.c; the kernels that it includes are copied beside it
    selftest: str  # selftest/main.c, which may include "cpf_selftest.h"
    ram: int  # the size of the struct that the caller owns
    usage: str  # what the filter is, and how to call it
    has_floats: bool = True


def render(template: str | Path, name: str, **fields: Any) -> str:
    """Fills in a file of templates/, or any other. It may also use $name, $NAME and $mark."""
    text = (Path(__file__).parent / "templates" / template).read_text(encoding="utf-8")
    mark = f"{MARK} {__version__}"
    return Template(text).substitute(fields, name=name, NAME=name.upper(), mark=mark)
