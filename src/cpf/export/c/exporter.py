"""Writes a filter as a folder of C."""

import importlib
import re
from pathlib import Path
from types import ModuleType
from typing import Any

from cpf.core.headers import kernels_for
from cpf.core.validation import check_flag
from cpf.export.c.library import Library, render
from cpf.export.c.packaging import manifests
from cpf.export.c.syntax import KEYWORDS
from cpf.export.c.usage import example_sketch
from cpf.export.folder import write_files
from cpf.files import PathLike
from cpf.filters.base.persistence import library_class

MAX_RAM = 2**30

# The module of this package that exports each class.
_KINDS = {
    "BootstrapFilter": "particle",
    "ParticleFilter": "particle",
    "AuxiliaryFilter": "particle",
    "RegularizedFilter": "particle",
    "RaoBlackwellizedFilter": "particle",
    "KalmanFilter": "kalman",
    "ExtendedKalmanFilter": "kalman",
    "UnscentedKalmanFilter": "kalman",
    "FixedPointFilter": "fixed",
    "Localizer": "localizer",
}

# With the export's folder on the include path, NAME.h would hide the system's header.
_SYSTEM_HEADERS = (
    "assert complex ctype endian errno features fenv float inttypes iso646 limits locale math "
    "memory newlib setjmp signal stdalign stdarg stdatomic stdbool stddef stdint stdio stdlib "
    "stdnoreturn string strings tgmath threads time uchar unistd wchar wctype"
)


def export_c(
    filter: Any,
    directory: PathLike,
    name: str = "estimator",
    *,
    undo: bool = True,
    **recording: Any,
) -> Path:
    """Write a filter as a self-contained C11 library that gives the same bits.

    The library has the filter's model, options, dtype and present parameters. Its state is not
    exported: ``NAME_init`` starts at step 0. The filter itself is untouched.

    Parameters
    ----------
    filter : a filter or cpf.localization.Localizer
        A bootstrap, generic, auxiliary, regularised or Rao-Blackwellised particle filter, or any
        of the three Kalman filters, whose model calls no external function. A fixed-point filter
        gives a library of integers only.
    directory : path
        Gets ``NAME.h``, ``NAME.c``, the kernels, a README, ``selftest/``, and manifests for CMake,
        Arduino and PlatformIO. An earlier export is replaced. A manifest of your own is left as it
        is; any other file of the same name is an error.
    name : str
        A C identifier, which starts every public name.
    undo : bool
        Without it a filter takes less RAM, but a call that fails leaves it uninitialised.
    **recording
        What the self-test replays: `ys`, `u`, `dt` and `sensor`, as for ``run``. Without `ys`,
        `n_steps` (100) measurements are simulated from the filter's seed. A localizer takes
        `scans`.

    Returns
    -------
    pathlib.Path
        The directory.
    """
    check_name(name)
    folder = Path(directory)
    library: Library = exporter_for(filter).export(
        filter, name, check_flag(undo, "undo"), **recording
    )
    check_ram(library.ram)
    files = {
        **kernels_for(library.source),
        f"{name}.h": library.header,
        f"{name}.c": library.source,
        "README.md": render(
            "README.md.in",
            name,
            usage=library.usage,
            ram=f"{library.ram:,}",
            square_root=" and the square root" * library.has_floats,
            arithmetic=render("floats.md.in" if library.has_floats else "fixed/notes.md.in", name),
        ),
        "selftest/cpf_selftest.h": render("cpf_selftest.h.in", name),
        "selftest/main.c": library.selftest,
        **manifests(folder, name, example_sketch(filter, name)),
    }
    write_files(
        {folder / path: [text.encode()] for path, text in files.items()},
        replaceable=lambda path: path.name.startswith("cpf_"),  # kernels are copied as they are
    )
    return folder


def check_name(name: Any) -> None:
    if not isinstance(name, str):
        raise TypeError(f"name must be a string, not {name!r}")
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,62}", name) or name in KEYWORDS:
        raise ValueError(
            f"name must be a C identifier, not {name!r}: a letter, then up to 62 letters, digits "
            "or underscores, and no keyword"
        )
    if re.match(r"cpf(_|$)", name.lower()) or name.lower() in _SYSTEM_HEADERS.split():
        raise ValueError(f"name {name!r} would clash with a header of C or of cpf; choose another")


def check_ram(size: int) -> None:
    if size > MAX_RAM:
        raise ValueError(
            f"the export would need {size:,} bytes of RAM, and the limit is {MAX_RAM:,}; use "
            "fewer particles"
        )


def exporter_for(filter: Any) -> ModuleType:
    kind = library_class(filter)
    if kind.__module__.startswith("cpf.reference"):
        raise TypeError(f"a reference filter has no traced code; export cpf.{kind.__name__}")
    if not kind.__module__.startswith("cpf.") or kind.__name__ not in _KINDS:
        raise TypeError(
            f"cannot export a {type(filter).__name__}: a step in C exists only for "
            f"{', '.join(_KINDS)}"
        )
    return importlib.import_module(f"cpf.export.c.{_KINDS[kind.__name__]}")
