"""The public way from a float filter to an integer one."""

import warnings
from collections.abc import Mapping
from typing import Any

from cpf.fixed._fixed import FixedPointFilter
from cpf.fixed.conversion.calibration import Calibration
from cpf.fixed.design import COARSE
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
        and sums fit 32 bits.
    headroom : float
        A value's range is at least this many times its largest size in the run.
    formats : mapping, optional
        A `Format`, or (bits, fraction_bits), for any name among the result's ``design.values``.

    Warns
    -----
    RuntimeWarning
        If rounding moves a state by a quarter of its standard deviation in a step, or a log weight
        by a quarter.
    """
    design = Calibration(pf, ys, u, dt, sensor, headroom).design(word_length, formats)
    if coarse := design.coarsest(COARSE):
        warnings.warn(
            f"{word_length} bits are too coarse for {'; '.join(map(str, coarse[:3]))}. Use longer "
            "words, or give those values formats; cpf wordlength shows the effect",
            RuntimeWarning,
            stacklevel=2,
        )
    return FixedPointFilter(pf.model, design, pf.seed)
