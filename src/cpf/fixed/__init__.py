"""Particle filters in integer arithmetic, for processors with no FPU and for FPGAs."""

from typing import TYPE_CHECKING

from cpf.lazy import lazy_names

if TYPE_CHECKING:
    from cpf.fixed._fixed import FixedPointFilter as FixedPointFilter
    from cpf.fixed.conversion.convert import fixed_point as fixed_point
    from cpf.fixed.design import Design as Design, Integers as Integers, Value as Value
    from cpf.fixed.formats import Format as Format
    from cpf.fixed.sweep import Sweep as Sweep, sweep_word_lengths as sweep_word_lengths

_NAMES = {
    "._fixed": "FixedPointFilter",
    ".conversion.convert": "fixed_point",
    ".design": "Design Integers Value",
    ".formats": "Format",
    ".sweep": "Sweep sweep_word_lengths",
}

__getattr__, __dir__, __all__ = lazy_names(__name__, _NAMES)
