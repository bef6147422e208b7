"""Writes a fixed-point filter as Verilog."""

from pathlib import Path
from typing import Any

from cpf.core.validation import check_flag
from cpf.export.c.exporter import check_name
from cpf.export.folder import write_files
from cpf.export.inputs import choose_series
from cpf.export.verilog.core import TEMPLATES, Core
from cpf.export.verilog.testbench import testbench
from cpf.files import PathLike
from cpf.fixed._fixed import FixedPointFilter


def export_verilog(
    filter: Any,
    directory: PathLike,
    name: str = "estimator",
    *,
    covariance: bool = True,
    **recording: Any,
) -> Path:
    """Write a fixed-point filter as Verilog-2005 that gives the same bits, a particle a clock.

    The filter's seed is built in, and a reset goes to step 0. The filter itself is untouched.

    Parameters
    ----------
    filter : FixedPointFilter
    directory : path
        Gets ``NAME.v``, which begins with a description of its ports, and the self-checking
        ``NAME_tb.v``. An earlier export is replaced; any other file of those names is an error.
    name : str
        Of the top module. It starts the names of the others.
    covariance : bool
        Without it, a filter of several states takes far fewer multipliers.
    **recording
        What the testbench replays, as for `export_c`.

    Returns
    -------
    pathlib.Path
        The directory.
    """
    if not isinstance(filter, FixedPointFilter):
        raise TypeError(
            f"Verilog is made from a fixed-point filter, not a {type(filter).__name__}; call "
            "cpf.fixed_point(pf, ys) first"
        )
    check_name(name)
    if name in (TEMPLATES / "keywords.txt").read_text(encoding="utf-8").split():
        raise ValueError(f"name {name!r} is a keyword of Verilog or SystemVerilog; choose another")
    folder, series = Path(directory), choose_series(filter, **recording)
    core = Core(filter, name, check_flag(covariance, "covariance"))
    texts = {f"{name}.v": str(core), f"{name}_tb.v": testbench(filter, name, core, series)}
    files = {folder / file: [text.encode()] for file, text in texts.items()}
    write_files(files, replaceable=lambda _path: False)
    return folder
