"""The table of operations, which every back end and every analysis of a graph reads.

The build reads it too, for the interpreter's opcodes and loops, before cpf can be imported. So it
imports nothing of cpf, and a rule builds nodes only through the `Slopes` that it is given.
"""

import bisect
import decimal
import enum
import fractions
import functools
import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np


class Slopes:
    """What the chain rule needs: a node, its arguments' derivatives, and `nodes.apply`.

    The first and last arguments are `a` and `b`, and their derivatives `da` and `db`.
    """

    def __init__(self, node: Any, slopes: Sequence[Any], apply: Callable[..., Any]) -> None:
        self.node, self.slopes, self.apply = node, slopes, apply
        self.a, self.b, self.da, self.db = node.args[0], node.args[-1], slopes[0], slopes[-1]

    def where(self, condition: Any, then: Any, otherwise: Any) -> Any:
        return self.apply("select", condition, then, otherwise)


class Trait(enum.Flag):
    NONE = 0
    COMMUTES = enum.auto()
    IDEMPOTENT = enum.auto()  # a second application changes nothing
    COMPARES = enum.auto()  # gives 1 or 0
    WHOLE = enum.auto()  # gives a whole number
    KEEPS_WHOLE = enum.auto()  # gives a whole number if its arguments are
    LINEAR = enum.auto()  # in all its arguments at once
    LINEAR_IN_EACH = enum.auto()
    LINEAR_IN_FIRST = enum.auto()
    ONLY_CHECKS = enum.auto()  # its conditions can stop the filter, but cannot change its value
    TAKES_TABLE = enum.auto()  # the node's value is a `Table`, whose entries the rules get first
    OWN_LOOP = enum.auto()  # cpf_interpreter.h has a hand-written loop over columns for it
    STRUCTURAL = enum.auto()  # computes nothing itself, so each back end has its own code for it


@dataclass(frozen=True, kw_only=True)
class Operation:
    """Each optional field's default is the answer that is safe for any operation.

    Attributes
    ----------
    value
        With NumPy, for values that never reach a filter.
    derivative
        None if there is none.
    c
        Its C, in which ``{0}`` to ``{3}`` are the arguments, and ``{table}`` the table and its
        size. A comparison is a C truth value.
    arity
        None if it varies.
    fold
        On constants, with the same bits on every machine, which rules out libm. It gives None to
        leave the operation to the kernels.
    bounds
        Of its result, NaN aside.
    conditions
        The positions of arguments that only decide, and are no part of the result.
    scaling
        If each argument is multiplied by c to some power, the power of c that the result gains. It
        is "same" if the arguments must share one power, which the result has unless it compares.
    """

    value: Callable[..., Any] | None
    derivative: Callable[[Slopes], Any] | None
    c: str | None
    arity: int | None
    fold: Callable[..., float | None] | None = None
    traits: Trait = Trait.NONE
    bounds: tuple[float, float] = (-math.inf, math.inf)
    conditions: tuple[int, ...] = ()
    scaling: Callable[..., float] | str | None = None

    def has(self, trait: Trait) -> bool:
        """Whether it has any of these."""
        return bool(self.traits._value_ & trait._value_)  # the enum's own & is slow

    def operands(self, args: Sequence[Any]) -> list[Any]:
        """Those of `args` that are not conditions."""
        return [arg for i, arg in enumerate(args) if i not in self.conditions]


_DECIMAL = decimal.Context(prec=30, traps=[])
_NOT_NEGATIVE = (0, math.inf)


def _in_decimal(function: Callable[[decimal.Decimal], decimal.Decimal]) -> Callable[[float], float]:
    return functools.lru_cache(maxsize=256)(
        lambda x: float(function(_DECIMAL.create_decimal_from_float(x)))
    )


def _flat(_at: Slopes) -> float:
    """The derivative of what is constant between its jumps."""
    return 0


def _atan2_slope(at: Slopes) -> Any:
    squared = at.a * at.a + at.b * at.b
    return (at.b * at.da - at.a * at.db) * at.where(squared == 0, 0, 1 / squared)


def _comparison(sign: str, compare: Any, traits: Trait = Trait.NONE) -> Operation:
    return Operation(
        arity=2,
        value=compare,
        fold=compare,
        derivative=_flat,
        c=f"{{0}} {sign} {{1}}",
        traits=Trait.COMPARES | Trait.WHOLE | traits,
        bounds=(0, 1),
        scaling="same",
    )


def _product_error(a: Any, b: Any) -> Any:
    a_high, b_high = (v * (2.0**27 + 1) - (v * (2.0**27 + 1) - v) for v in (a, b))
    a_low, b_low = a - a_high, b - b_high
    return (((a_high * b_high - a * b) + a_high * b_low) + a_low * b_high) + a_low * b_low


def _exact_power(x: float, n: float) -> float:
    if not (math.isfinite(x) and abs(n) <= 2046 and n == int(n) and (x or n >= 0)):
        return math.nan
    odd_part = x.as_integer_ratio()[0]
    odd_part //= (odd_part & -odd_part) or 1
    if abs(odd_part) > 1 and not 0 <= n * (odd_part.bit_length() - 1) <= 53:
        return math.nan
    power = fractions.Fraction(x) ** int(n)
    return float(power) if abs(power) < 2**1024 and float(power) == power else math.nan


def _leading_bits(uniform: Any) -> Any:
    """The 23 that a uniform has in both widths."""
    return (np.clip(np.nan_to_num(uniform), 0, 1) * 2**23).astype(np.uint64)


def _stir(older: Any, newer: Any) -> Any:
    word: Any = np.uint64(0x9E3779B9)
    for uniform in older, newer:
        word = word + _leading_bits(uniform)
        for shift, factor in (16, 0x85EBCA6B), (13, 0xC2B2AE35), (16, 1):
            word = word % np.uint64(2**32)
            word = (word ^ word >> np.uint64(shift)) * np.uint64(factor)
    return (word + 0.5) / 2**32


def _draw(name: str, arity: int, traits: Trait = Trait.NONE) -> Operation:
    """A function of a distribution's parameters and then of its noise, which only filters make."""
    return Operation(
        arity=arity,
        value=None,
        derivative=_flat if traits & Trait.WHOLE else None,
        c=f"cpf_{name}({', '.join(f'{{{i}}}' for i in range(arity))})",
        traits=traits | Trait.OWN_LOOP,
        bounds=_NOT_NEGATIVE,
    )


def _structural(arity: int | None, **fields: Any) -> Operation:
    fields = {"derivative": None, **fields}
    traits = Trait.STRUCTURAL | fields.pop("traits", Trait.NONE)
    return Operation(arity=arity, value=None, c=None, traits=traits, **fields)


OPERATIONS: dict[str, Operation] = {
    "const": _structural(0),
    "input": _structural(0),  # its value is (name, index)
    # require(v, ok) is v, but where ok is 0 it fails, with its value as the message.
    "require": _structural(
        2,
        derivative=lambda at: at.da,
        traits=Trait.LINEAR | Trait.KEEPS_WHOLE | Trait.ONLY_CHECKS,
        conditions=(1,),
        scaling="same",
    ),
    "call": _structural(None),  # an external function, whose entries are read by "result"
    "loop": _structural(None),  # see `loops`; its entries too are read by "result"
    "result": _structural(1),
    "add": Operation(
        arity=2,
        value=np.add,
        fold=operator.add,
        derivative=lambda at: at.da + at.db,
        c="{0} + {1}",
        traits=Trait.COMMUTES | Trait.LINEAR | Trait.KEEPS_WHOLE,
        scaling="same",
    ),
    "sub": Operation(
        arity=2,
        value=np.subtract,
        fold=operator.sub,
        derivative=lambda at: at.da - at.db,
        c="{0} - {1}",
        traits=Trait.LINEAR | Trait.KEEPS_WHOLE,
        scaling="same",
    ),
    "mul": Operation(
        arity=2,
        value=np.multiply,
        fold=operator.mul,
        derivative=lambda at: at.da * at.b + at.a * at.db,
        c="{0} * {1}",
        traits=Trait.COMMUTES | Trait.LINEAR_IN_EACH | Trait.KEEPS_WHOLE,
        scaling=operator.add,
    ),
    "div": Operation(
        arity=2,
        value=np.divide,
        fold=lambda a, b: a / b if b else a * math.copysign(math.inf, b),
        derivative=lambda at: (at.da - at.node * at.db) / at.b,
        c="{0} / {1}",
        traits=Trait.LINEAR_IN_FIRST,
        scaling=operator.sub,
    ),
    "neg": Operation(
        arity=1,
        value=np.negative,
        fold=operator.neg,
        derivative=lambda at: -at.da,
        c="-{0}",
        traits=Trait.LINEAR | Trait.KEEPS_WHOLE,
        scaling="same",
    ),
    "abs": Operation(
        arity=1,
        value=np.abs,
        fold=abs,
        derivative=lambda at: at.where(at.a > 0, 1, at.where(at.a < 0, -1, at.a)) * at.da,
        c="cpf_abs({0})",
        traits=Trait.IDEMPOTENT | Trait.KEEPS_WHOLE,
        bounds=_NOT_NEGATIVE,
        scaling="same",
    ),
    "min": Operation(
        arity=2,
        value=np.minimum,
        fold=lambda a, b: a if a < b or math.isnan(a) else b,
        derivative=lambda at: at.where(at.a <= at.b, at.da, at.db),
        c="cpf_min({0}, {1})",
        traits=Trait.KEEPS_WHOLE,
        scaling="same",
    ),
    "max": Operation(
        arity=2,
        value=np.maximum,
        fold=lambda a, b: a if a > b or math.isnan(a) else b,
        derivative=lambda at: at.where(at.a >= at.b, at.da, at.db),
        c="cpf_max({0}, {1})",
        traits=Trait.KEEPS_WHOLE,
        scaling="same",
    ),
    "floor": Operation(
        arity=1,
        value=np.floor,
        fold=lambda x: math.floor(x) if math.isfinite(x) else x,
        derivative=_flat,
        c="cpf_floor({0})",
        traits=Trait.IDEMPOTENT | Trait.WHOLE,
    ),
    "lt": _comparison("<", operator.lt),
    "le": _comparison("<=", operator.le),
    "eq": _comparison("==", operator.eq, Trait.COMMUTES),
    "select": Operation(
        arity=3,
        value=np.where,
        derivative=lambda at: at.where(at.a, *at.slopes[1:]),
        c="{0} != 0 ? {1} : {2}",
        traits=Trait.LINEAR | Trait.KEEPS_WHOLE | Trait.OWN_LOOP,
        conditions=(0,),
        scaling="same",
    ),
    "sqrt": Operation(
        arity=1,
        value=np.sqrt,
        fold=lambda x: math.sqrt(x) if x >= 0 else math.nan,
        # Zero at the tip of a cone, so that a range can be linearised anywhere.
        derivative=lambda at: at.where(at.node == 0, 0, 0.5 / at.node) * at.da,
        c="cpf_sqrt({0})",
        bounds=_NOT_NEGATIVE,
        scaling=lambda power: power / 2,
    ),
    "exp": Operation(
        arity=1,
        value=np.exp,
        fold=_in_decimal(_DECIMAL.exp),
        derivative=lambda at: at.node * at.da,
        c="cpf_exp({0})",
        traits=Trait.OWN_LOOP,
        bounds=_NOT_NEGATIVE,
    ),
    "log": Operation(
        arity=1,
        value=np.log,
        fold=_in_decimal(_DECIMAL.ln),
        derivative=lambda at: at.da / at.a,
        c="cpf_log({0})",
        traits=Trait.OWN_LOOP,
    ),
    "sin": Operation(
        arity=1,
        value=np.sin,
        fold=lambda x: x if x == 0 else None,
        derivative=lambda at: at.apply("cos", at.a) * at.da,
        c="cpf_sin({0})",
        traits=Trait.OWN_LOOP,
        bounds=(-1, 1),
    ),
    "cos": Operation(
        arity=1,
        value=np.cos,
        fold=lambda x: 1.0 if x == 0 else None,
        derivative=lambda at: -(at.apply("sin", at.a) * at.da),
        c="cpf_cos({0})",
        traits=Trait.OWN_LOOP,
        bounds=(-1, 1),
    ),
    "atan2": Operation(
        arity=2,
        value=np.arctan2,
        derivative=_atan2_slope,
        c="cpf_atan2({0}, {1})",
        traits=Trait.OWN_LOOP,
        bounds=(-math.pi, math.pi),
    ),
    "wrap": Operation(
        arity=1,
        value=lambda x: x - 2 * np.pi * np.rint(x / (2 * np.pi)),
        fold=lambda x: x if abs(x) <= math.pi else None,
        derivative=lambda at: at.da,
        c="cpf_wrap({0})",
        traits=Trait.IDEMPOTENT,
        bounds=(-math.pi, math.pi),
    ),
    "lookup": Operation(
        arity=1,
        value=lambda table, i: table.take(np.nan_to_num(i).astype(int), mode="clip"),
        fold=lambda table, i: float(table[int(i)]) if 0 <= i < len(table) else None,
        derivative=_flat,
        c="cpf_lookup({table}, {0})",
        traits=Trait.TAKES_TABLE,
    ),
    "search": Operation(
        arity=1,
        value=lambda table, x: np.searchsorted(table, x, "right"),
        fold=lambda table, x: None if math.isnan(x) else bisect.bisect_right(table, x),
        derivative=_flat,
        c="cpf_search({table}, {0})",
        traits=Trait.TAKES_TABLE | Trait.WHOLE,
        bounds=_NOT_NEGATIVE,
    ),
    # amend(v, better) is better unless that is NaN, and has v's derivative. It mends the rounding
    # of a composed function at the few points where the result should be exact.
    "amend": Operation(
        arity=2,
        value=lambda value, better: np.where(better == better, better, value),
        fold=lambda value, better: value if math.isnan(better) else better,
        derivative=lambda at: at.da,
        c="cpf_amend({0}, {1})",
        traits=Trait.KEEPS_WHOLE,
    ),
    "product_error": Operation(
        arity=2,
        value=_product_error,
        fold=_product_error,
        derivative=_flat,
        c="cpf_product_error({0}, {1})",
        traits=Trait.KEEPS_WHOLE,
    ),
    "exact_power": Operation(
        arity=2,
        value=np.vectorize(lambda x, n: _exact_power(float(x), float(n))),
        fold=_exact_power,
        derivative=_flat,
        c="cpf_exact_power({0}, {1})",
    ),
    "stir": Operation(
        arity=2, value=_stir, derivative=_flat, c="cpf_stir({0}, {1})", bounds=(0, 1)
    ),
    "poisson": _draw("poisson", 2, Trait.WHOLE),  # rate, uniform
    "binomial": _draw("binomial", 3, Trait.WHOLE),  # n, p, uniform
    "gamma": _draw("gamma", 4),  # shape, normal, uniform, uniform
}


def having(trait: Trait) -> frozenset[str]:
    return frozenset(name for name, operation in OPERATIONS.items() if operation.has(trait))
