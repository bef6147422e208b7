"""The table of integer operations, which every back end of a fixed-point filter reads.

Each is exact: a result is as wide as its bounds need. The build reads this too, for the
interpreter's loops, before cpf can be imported.
"""

import operator
from collections.abc import Callable
from typing import Any, NamedTuple

Bounds = tuple[int, int]


class Operation(NamedTuple):
    """`value` and `bounds` take the instruction's detail first, if it `has_detail`.

    In `c`, ``{0}`` to ``{3}`` are the arguments, and ``{w}`` is 32 or 64: bits enough for them and
    for the result. `verilog` has the form for signed wires, where that is another.
    """

    value: Callable[..., int]
    bounds: Callable[..., Bounds]
    c: str
    has_detail: bool = False
    verilog: str = ""


def _monotonic(value: Callable[[int, int], int], c: str, verilog: str = "") -> Operation:
    """An operation whose extremes lie at the corners of its arguments' bounds."""

    def bounds(a: Bounds, b: Bounds) -> Bounds:
        corners = [int(value(x, y)) for x in a for y in b]
        return min(corners), max(corners)

    return Operation(value, bounds, c, verilog=verilog)


def _wrap(bits: int, a: int) -> int:
    half = 1 << bits - 1
    return (a + half) % (2 * half) - half


def _table_bounds(table: Any, index: Bounds) -> Bounds:
    reached = table.entries[index[0] : index[1] + 1]
    return min(reached), max(reached)


OPERATIONS: dict[str, Operation] = {
    "add": _monotonic(operator.add, "{0} + {1}"),
    "sub": _monotonic(operator.sub, "{0} - {1}"),
    "mul": _monotonic(operator.mul, "{0} * {1}"),
    "shl": _monotonic(operator.lshift, "(int{w}_t)((uint{w}_t){0} << {1})", "{0} <<< {1}"),
    "shr": _monotonic(operator.rshift, "{0} >> {1}", "{0} >>> {1}"),  # rounds down
    "min": _monotonic(min, "{0} < {1} ? {0} : {1}"),
    "max": _monotonic(max, "{0} > {1} ? {0} : {1}"),
    "lt": _monotonic(lambda a, b: int(a < b), "{0} < {1}"),
    "eq": Operation(
        lambda a, b: int(a == b), lambda a, b: (0, int(a[0] <= b[1] and b[0] <= a[1])), "{0} == {1}"
    ),
    "and": Operation(operator.and_, lambda a, mask: (0, mask[1]), "{0} & {1}"),
    "abs": Operation(
        abs, lambda a: (max(a[0], -a[1], 0), max(-a[0], a[1])), "{0} < 0 ? -{0} : {0}"
    ),
    "select": Operation(
        lambda condition, a, b: a if condition else b,
        lambda _, a, b: (min(a[0], b[0]), max(a[1], b[1])),
        "{0} ? {1} : {2}",
    ),
    # The bits that a number which is not negative has.
    "length": Operation(
        int.bit_length,
        lambda a: (a[0].bit_length(), a[1].bit_length()),
        "cpf_length{w}({0})",
        verilog="length({0})",
    ),
    # The low bits, as a signed number. The detail is how many.
    "wrap": Operation(
        _wrap,
        lambda bits, _: (-(1 << bits - 1), (1 << bits - 1) - 1),
        "cpf_wrap{w}({0}, {detail})",
        has_detail=True,
        verilog="{0}",
    ),
    "lookup": Operation(
        lambda table, i: table.entries[i], _table_bounds, "{detail}[{0}]", has_detail=True
    ),
    # saturate(a, low, high, counts). Where it changes `a` and `counts` is 1, that is one saturation
    # of the value whose name is the detail.
    "saturate": Operation(
        lambda _, a, low, high, _counts: min(max(a, low), high),
        lambda _, a, low, high, _counts: (
            min(max(a[0], low[0]), high[0]),
            min(max(a[1], low[0]), high[0]),
        ),
        "cpf_saturate{w}({0}, {1}, {2}, {3}, {detail})",
        has_detail=True,
        verilog="{0} < {1} ? {1} : {0} > {2} ? {2} : {0}",
    ),
}

# The interpreter's other loops are generated. They take two numbers, of which a detail is one.
OWN_LOOPS = ("select", "lookup", "saturate")
