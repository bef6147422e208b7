"""What each ufunc of NumPy or scipy.special, by name, does to traced numbers."""

import math
import operator
from collections.abc import Callable

from cpf.model.graph import functions as f, gamma_functions, normal_tail
from cpf.model.graph.nodes import Expr, select
from cpf.model.graph.operators import Untraceable


def _on_conditions(rule: Callable[..., Expr]) -> Callable[..., Expr]:
    def checked(*args: Expr) -> Expr:
        if not all(map(f.is_condition, args)):
            raise Untraceable(
                "it applies &, |, ^ or ~ to a number; bracket each comparison, and write "
                "`flag == 1` for a flag from a table or a draw"
            )
        return rule(*args)

    return checked


def _ignoring_nan(rule: Callable[[Expr, Expr], Expr]) -> Callable[[Expr, Expr], Expr]:
    return lambda a, b: select(a == a, select(b == b, rule(a, b), a), b)


def _differ(a: Expr, b: Expr) -> Expr:
    return f.logical_not(a == b)


RULES: dict[str, Callable[..., Expr]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "negative": operator.neg,
    "positive": operator.pos,
    "conjugate": operator.pos,
    "absolute": abs,
    "fabs": abs,
    "reciprocal": lambda x: 1 / x,
    "square": lambda x: x * x,
    "sqrt": f.sqrt,
    "cbrt": f.cbrt,
    "power": f.power,
    "float_power": f.power,
    "hypot": lambda a, b: f.sqrt(a * a + b * b),
    "floor": f.floor,
    "ceil": f.ceil,
    "trunc": f.trunc,
    "rint": f.rint,
    "floor_divide": f.floor_divide,
    "remainder": f.remainder,
    "fmod": lambda a, b: f.sign(a) * f.remainder(abs(a), abs(b)),
    "sign": f.sign,
    "copysign": f.copysign,
    "heaviside": lambda x, at_zero: select(x == 0, at_zero, f.maximum(f.sign(x), 0)),
    "minimum": f.minimum,
    "maximum": f.maximum,
    "fmin": _ignoring_nan(f.minimum),
    "fmax": _ignoring_nan(f.maximum),
    "clip": lambda x, low, high: f.minimum(f.maximum(x, low), high),
    "less": operator.lt,
    "less_equal": operator.le,
    "greater": operator.gt,
    "greater_equal": operator.ge,
    "equal": operator.eq,
    "not_equal": _differ,
    "isnan": lambda x: _differ(x, x),
    "isinf": lambda x: abs(x) == math.inf,
    "isfinite": f.is_finite,
    "logical_not": f.logical_not,
    "logical_and": lambda a, b: f.minimum(f.truth(a), f.truth(b)),
    "logical_or": lambda a, b: f.maximum(f.truth(a), f.truth(b)),
    "logical_xor": lambda a, b: _differ(f.truth(a), f.truth(b)),
    "invert": _on_conditions(f.logical_not),
    "bitwise_and": _on_conditions(f.minimum),
    "bitwise_or": _on_conditions(f.maximum),
    "bitwise_xor": _on_conditions(_differ),
    "exp": f.exp,
    "exp2": f.exp2,
    "expm1": f.expm1,
    "log": f.log,
    "log2": f.log2,
    "log10": f.log10,
    "log1p": f.log1p,
    "logaddexp": lambda a, b: f.log_sum_exp([a, b]),
    "sin": f.sin,
    "cos": f.cos,
    "tan": lambda x: f.sin(x) / f.cos(x),
    "arcsin": lambda x: f.atan2(x, f.sqrt((1 - x) * (1 + x))),
    "arccos": lambda x: f.atan2(f.sqrt((1 - x) * (1 + x)), x),
    "arctan": lambda x: f.atan2(x, 1),
    "arctan2": f.atan2,
    "sinh": f.sinh,
    "cosh": lambda x: (f.exp(x) + f.exp(-x)) / 2,
    "tanh": f.tanh,
    "arcsinh": f.asinh,
    "arccosh": lambda x: f.log1p(x - 1 + f.sqrt(x - 1) * f.sqrt(x + 1)),
    "arctanh": lambda x: (f.log1p(x) - f.log1p(-x)) / 2,
    "radians": lambda x: x * (math.pi / 180),
    "deg2rad": lambda x: x * (math.pi / 180),
    "degrees": lambda x: x * (180 / math.pi),
    "rad2deg": lambda x: x * (180 / math.pi),
    "expit": lambda x: 1 / (1 + f.exp(-x)),
    "logit": lambda x: f.log(x / (1 - x)),
    "log_expit": lambda x: select(x < 0, x - f.log1p(f.exp(x)), -f.log1p(f.exp(-x))),
    "gammaln": gamma_functions.log_abs_gamma,
    "betaln": gamma_functions.log_beta,
    "erf": normal_tail.erf,
    "erfc": lambda x: 2 * normal_tail.tail(x * math.sqrt(2)),
    "ndtr": lambda x: normal_tail.tail(-x),
    "log_ndtr": normal_tail.log_lower_tail,
    "ndtri": normal_tail.quantile,
    "xlog1py": lambda x, y: select(x == 0, 0, x * f.log1p(y)),
    "xlogy": f.xlogy,
}
