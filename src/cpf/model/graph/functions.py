"""Functions of traced numbers, composed from the graph's few operations."""

import math
from collections.abc import Sequence
from functools import partial, reduce
from typing import Any

from cpf.model.graph.nodes import (
    NAN,
    ONE,
    ZERO,
    Expr,
    Table,
    amend,
    apply,
    as_expr,
    is_power_of_two,
    select,
)
from cpf.model.graph.operations import Trait

LN2, LN10 = 0.6931471805599453, 2.302585092994046
LOG_2PI = 1.8378770664093456

sqrt, exp, log = partial(apply, "sqrt"), partial(apply, "exp"), partial(apply, "log")
sin, cos, atan2 = partial(apply, "sin"), partial(apply, "cos"), partial(apply, "atan2")
floor, wrap = partial(apply, "floor"), partial(apply, "wrap")
exact_power = partial(apply, "exact_power")
minimum, maximum = partial(apply, "min"), partial(apply, "max")


def total(terms: Sequence[Any]) -> Expr:
    """The sum, from the left."""
    return reduce(partial(apply, "add"), terms, ZERO)


def extreme(entries: list[Expr], largest: bool) -> tuple[Expr, Expr]:
    """The first position of the largest or least entry, and that entry."""
    position, best = as_expr(0), entries[0]
    for i, entry in enumerate(entries[1:], 1):
        position = select(entry > best if largest else entry < best, i, position)
        best = (maximum if largest else minimum)(best, entry)
    return position, best


def wrap_at(values: Sequence[Expr], angles: Sequence[int]) -> list[Expr]:
    """`values` with the entries at the positions `angles` wrapped."""
    return [wrap(value) if i in angles else value for i, value in enumerate(values)]


def is_condition(x: Expr) -> bool:
    """Whether `x` was made by comparisons and logic."""
    pending = [x]
    while pending:
        node = pending.pop()
        if node.op in ("min", "max"):
            pending += node.args
        elif not (node.operation.has(Trait.COMPARES) or node is ZERO or node is ONE):
            return False
    return True


def logical_not(x: Any) -> Expr:
    return apply("eq", x, 0)


def truth(x: Expr) -> Expr:
    return x if is_condition(x) else logical_not(logical_not(x))


def all_of(conditions: Sequence[Expr]) -> Expr:
    pending = [condition for condition in conditions if condition is not ONE]
    return reduce(minimum, pending) if pending else ONE


def is_finite(x: Expr) -> Expr:
    return abs(x) < math.inf


def sign(x: Expr) -> Expr:
    return select(x > 0, 1, select(x < 0, -1, x))


def copysign(x: Expr, like: Expr) -> Expr:
    return select(like + 1 / like < 0, -abs(x), abs(x))  # the reciprocal shows a zero's sign


def ceil(x: Expr) -> Expr:
    return -floor(-x)


def trunc(x: Expr) -> Expr:
    return select(x < 0, ceil(x), floor(x))


def rint(x: Expr) -> Expr:
    below = floor(x)
    is_odd = below - 2 * floor(below / 2)
    return below + select(x - below == 0.5, is_odd, x - below > 0.5)


def _overshoot(a: Expr, b: Expr) -> Expr:
    """a - floor(a / b) b where the product rounds to a, though it lies beyond it. Else zero."""
    quotient = floor(a / b)
    if b.op == "const" and is_power_of_two(b.value):
        return ZERO
    excess = -apply("product_error", quotient, b)
    return select(minimum(quotient * b == a, excess * sign(b) < 0), excess, 0)


def floor_divide(a: Expr, b: Expr) -> Expr:
    quotient = floor(a / b)
    rounded = quotient - ((a - quotient * b) * sign(b) < 0)  # the division may have rounded up
    return amend(rounded, select(_overshoot(a, b), quotient - 1, rounded))


def remainder(a: Expr, b: Expr) -> Expr:
    rest, excess = a - floor(a / b) * b, _overshoot(a, b)
    rounded = rest + b * (rest * sign(b) < 0)
    return amend(rounded, select(excess, b + excess, rounded))


def _whole_power(x: Expr, n: int) -> Expr:
    if n < 2:
        return x if n else ONE
    half = _whole_power(x, n // 2)
    return half * half * x if n % 2 else half * half


def power(x: Expr, exponent: Expr) -> Expr:
    if exponent.op != "const":
        if x.op == "const" and x.value > 0:
            return amend(exp(exponent * log(x)), exact_power(x, exponent))
        parity = select(floor(exponent) == exponent, 1 - 2 * remainder(exponent, 2 * ONE), math.nan)
        rounded = exp(exponent * log(abs(x))) * select(x < 0, parity, 1)
        return amend(select(exponent == 0, 1, rounded), exact_power(x, exponent))
    halves = 2.0 * exponent.value
    if not (halves.is_integer() and abs(halves) < 2**20):
        return exp(exponent * log(x))
    whole, has_half = divmod(int(abs(halves)), 2)
    result = _whole_power(x, whole) * (sqrt(x) if has_half else ONE)
    return result if halves >= 0 else 1 / result


def exp2(x: Expr) -> Expr:
    return amend(exp(x * LN2), exact_power(2, x))


def cbrt(x: Expr) -> Expr:
    root = sign(x) * exp(log(abs(x)) / 3)
    whole = floor(root + 0.5)
    return amend(root, select(whole * whole * whole == x, whole, NAN))


def log2(x: Expr) -> Expr:
    value = log(x) / LN2
    whole = floor(value + 0.5)
    return amend(value, select(exact_power(2, whole) == x, whole, NAN))


def log10(x: Expr) -> Expr:
    value, reach = log(x) / LN10, 22  # beyond it no power of ten is a float, and near must do
    whole = floor(value + 0.5)
    powers = Table([float(f"1e{n}") for n in range(-reach, reach + 1)])
    is_power = select(
        abs(whole) <= reach,
        apply("lookup", whole + reach, value=powers) == x,
        abs(value - whole) <= 3e-16 * abs(whole),
    )
    return amend(value, select(is_power, whole, NAN))


def log1p(x: Expr) -> Expr:
    """Kahan's way: the rounding of 1 + x cancels in the quotient."""
    u = 1 + x
    return select(u == 1, x, select(x < 1, log(u) * (x / (u - 1)), log(u)))


def expm1(x: Expr) -> Expr:
    u = exp(x)
    return select(u == 1, x, select(abs(x) < 1, (u - 1) * (x / log(u)), u - 1))


def log_one_minus_exp(x: Expr) -> Expr:
    return select(x > -LN2, log(-expm1(x)), log1p(-exp(x)))


def sinh(x: Expr) -> Expr:
    return (expm1(x) - expm1(-x)) / 2


def tanh(x: Expr) -> Expr:
    grown = expm1(2 * minimum(x, 20))
    return grown / (grown + 2)


def asinh(x: Expr) -> Expr:
    size = abs(x)
    value = select(size < 1e9, log1p(size + x * x / (1 + sqrt(1 + x * x))), log(size) + LN2)
    return select(x < 0, -value, select(x == 0, x, value))


def log_sum_exp(terms: Sequence[Expr]) -> Expr:
    top = reduce(maximum, terms)
    shift = select(is_finite(top), top, 0)
    return shift + log(total([exp(term - shift) for term in terms]))


def xlogy(x: Expr, y: Any) -> Expr:
    return select(x == 0, 0, x * log(y))
