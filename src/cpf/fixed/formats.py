"""How an integer stands for a real number."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cpf.core.validation import check_integer

LEAST_BITS, MOST_BITS = 4, 32
MISSING = -(2**31)  # as a measurement or an input: none was given


@dataclass(frozen=True)
class Format:
    """A signed integer of `bits` bits that counts steps of ``2**-fraction_bits``.

    An angle counts turns, and its `fraction_bits` are its `bits`, so it wraps as the integer does.
    Any other value saturates, at the same size on either side of zero.
    """

    bits: int
    fraction_bits: int
    is_angle: bool = False

    def __post_init__(self) -> None:
        bits = check_integer(self.bits, "a format's bits", LEAST_BITS, MOST_BITS)
        fraction = check_integer(self.fraction_bits, "a format's fraction_bits", -400, 400)
        vars(self).update(bits=bits, fraction_bits=fraction)
        if self.is_angle and fraction != bits:
            raise ValueError("an angle's bits are all fractions of a turn")

    @classmethod
    def holding(cls, size: float, bits: int) -> "Format":
        """The finest whose range reaches `size`."""
        return cls(bits, max(min(bits - 1 - math.frexp(size or 1.0)[1], 400), -400))

    @property
    def unit(self) -> float:
        return math.tau if self.is_angle else 1.0

    @property
    def step(self) -> float:
        """What the integer 1 stands for."""
        return math.ldexp(self.unit, -self.fraction_bits)

    @property
    def largest(self) -> int:
        return 2 ** (self.bits - 1) - 1

    @property
    def least(self) -> int:
        return -self.largest - self.is_angle

    def to_integers(self, values: ArrayLike) -> NDArray[np.int32]:
        """As a filter takes them: the nearest, ties upward, and ``-2**31`` for NaN.

        They are only held to 32 bits. The filter saturates them further, and counts that.
        """
        with np.errstate(over="ignore", invalid="ignore"):
            steps: Any = np.floor(np.asarray(values, np.float64) / self.step + 0.5)
            if self.is_angle:
                steps = steps - np.floor(steps / 2.0**self.bits + 0.5) * 2.0**self.bits
        held = np.clip(steps, MISSING + 1, -MISSING - 1)
        return np.where(np.isnan(held), MISSING, held).astype(np.int32)

    def __str__(self) -> str:
        if self.is_angle:
            return f"angle{self.bits}"
        return f"Q{self.bits - self.fraction_bits}.{self.fraction_bits}"
