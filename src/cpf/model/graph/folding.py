"""Operations on constants. They avoid libm, whose results differ between machines."""

import bisect
import decimal
import functools
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

_DECIMAL = decimal.Context(prec=30, traps=[])


def is_power_of_two(value: float) -> bool:
    return 2.0**-100 < abs(value) < 2.0**100 and abs(math.frexp(value)[0]) == 0.5


def _divide(a: float, b: float) -> float:
    return a / b if b else a * math.copysign(math.inf, b)


@functools.lru_cache(maxsize=256)
def _exp(x: float) -> float:
    return float(_DECIMAL.exp(_DECIMAL.create_decimal_from_float(x)))


@functools.lru_cache(maxsize=256)
def _log(x: float) -> float:
    return float(_DECIMAL.ln(_DECIMAL.create_decimal_from_float(x)))


_RULES: dict[str, Callable[..., float | None]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": _divide,
    "neg": operator.neg,
    "abs": abs,
    "lt": operator.lt,
    "le": operator.le,
    "eq": operator.eq,
    "min": lambda a, b: a if a < b or math.isnan(a) else b,
    "max": lambda a, b: a if a > b or math.isnan(a) else b,
    "sqrt": lambda x: math.sqrt(x) if x >= 0 else math.nan,
    "floor": lambda x: math.floor(x) if math.isfinite(x) else x,
    "exp": _exp,
    "log": _log,
    "sin": lambda x: x if x == 0 else None,
    "cos": lambda x: 1.0 if x == 0 else None,
    "wrap": lambda x: x if abs(x) <= math.pi else None,
}


def fold(op: str, args: Sequence[float], detail: Any) -> float | None:
    """The result, or None to leave the operation to the kernels."""
    if op == "lookup" and 0 <= args[0] < len(detail.values):
        return float(detail.values[int(args[0])])
    if op == "search" and not math.isnan(args[0]):
        return bisect.bisect_right(detail.values, args[0])
    return _RULES[op](*args) if op in _RULES else None
