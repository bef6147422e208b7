"""The public way from a float filter to an integer one."""

import warnings
from collections.abc import Mapping
from typing import Any

from cpf.fixed._fixed import FixedPointFilter
from cpf.fixed.conversion.calibration import Calibration
from cpf.fixed.conversion.naming import input_names
from cpf.fixed.conversion.trial import drifts
from cpf.fixed.design import COARSE, Design
from cpf.fixed.formats import Format


def fixed_point(
    pf: Any,
    ys: Any,
    word_length: int = 16,
    *,
    u: Any = None,
    dt: Any = None,
    sensor: Any = None,
    headroom: float = 2.0,
    formats: Mapping[str, Format | tuple[int, int]] | None = None,
) -> FixedPointFilter:
    """The same filter in integer arithmetic, at step 0 and with the same seed.

    Parameters
    ----------
    pf : BootstrapFilter or ParticleFilter
        With systematic resampling. Its present parameters are built in, and it is untouched.
    ys, u, dt, sensor
        As for ``run``. A float run on them shows how large each value gets, so they should span all
        that the filter will meet. Without `dt`, the model's own is built in.
    word_length : int
        The bits, from 8 to 32, of states, inputs, and all that is multiplied. Up to 16, products
        and sums usually fit 32 bits.
    headroom : float
        A value's range is at least this many times its largest size in the run.
    formats : mapping, optional
        A `Format`, or (bits, fraction_bits), for any name among the result's ``design.values``.

    Warns
    -----
    RuntimeWarning
        If rounding moves a state by a quarter of its standard deviation in a step, or a log weight
        by a quarter. Or else if smaller errors add up, so that on `ys` the integer filter strays
        further from the float one than another seed would.
    """
    calibration = Calibration(pf, ys, u, dt, sensor, headroom)
    design = calibration.design(word_length, formats)
    integers = FixedPointFilter(pf.model, design, pf.seed)
    if fault := _coarseness(design) or _drift(pf, integers, calibration):
        warnings.warn(
            f"{word_length} bits are too coarse for {fault}. Use longer words, or give those "
            "values formats; cpf wordlength shows the effect",
            RuntimeWarning,
            stacklevel=2,
        )
    return integers


def _coarseness(design: Design) -> str:
    return "; ".join(map(str, design.coarsest(COARSE)[:3]))


def _drift(pf: Any, integers: FixedPointFilter, calibration: Calibration) -> str:
    sizes = drifts(pf, integers, calibration.series, calibration.spreads)
    return "; ".join(
        f"{name}, whose mean strays from the float filter's by {size:.2g} standard deviations"
        for name, size in zip(input_names(pf.model)["x"], sizes, strict=True)
        if size
    )
