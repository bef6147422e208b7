"""The upper tail of the standard normal and its inverse, in logarithms, which cannot underflow."""

import math

from cpf.model.graph.functions import LOG_2PI, exp, expm1, log, log1p, minimum, sqrt
from cpf.model.graph.nodes import ZERO, Expr, select

_ROOT_2PI = 2.5066282746310002
_LOG_HALF = -0.6931471805599453

# (t + 4) exp(t^2 / 2) P(Z > t) as a polynomial in (t - 4) / (t + 4), highest power first: mpmath's
# Chebyshev fit for t >= 0, within 2e-14.
_SCALED_TAIL = (
    1.3183433162083667e-08, -2.2721123055447152e-08, -1.4865913375430003e-07,
    1.626181313935589e-07, 1.0110105482449984e-06, -5.146419223593504e-07,
    -5.911528971778786e-06, 6.402373394002043e-07, 3.5140594569031934e-05,
    -1.8760886119323082e-06, -0.00023109379270759735, 0.00013333594839791597,
    0.0016308182774070338, -0.003479691106016436, -0.007540188952442164,
    0.060396574793629636, -0.18652185796009343, 0.3871374007451435,
    -0.60789664197189, 0.7552851304157369,
)  # fmt: skip


def scaled_tail(t: Expr) -> Expr:
    """exp(t^2 / 2) P(Z > t), for t >= 0."""
    inverse, value = 1 / (t + 4), ZERO
    for coefficient in _SCALED_TAIL:
        value = value * ((t - 4) * inverse) + coefficient
    return value * inverse


def log_normal_density(z: Expr) -> Expr:
    return -0.5 * (z * z + LOG_2PI)


def log_tail(t: Expr) -> Expr:
    """log P(Z > t)."""
    beyond = log(scaled_tail(abs(t))) - t * t / 2
    return select(t < 0, log(1 - exp(beyond)), beyond)


def _folded(t: Expr) -> Expr:
    """|t|, but with a slope at zero, and short of where the polynomial would give NaN."""
    return minimum(select(t < 0, -t, t), 1e18)


def tail(t: Expr) -> Expr:
    """P(Z > t)."""
    beyond = scaled_tail(_folded(t)) * exp(t * t / -2)
    return select(t < 0, 1 - beyond, beyond)


def log_lower_tail(z: Expr) -> Expr:
    """log P(Z < z), which keeps its digits near zero too."""
    return select(z >= 0, log1p(-tail(z)), log(scaled_tail(_folded(z))) - z * z / 2)


def erf(x: Expr) -> Expr:
    series = ZERO
    for n in range(11, -1, -1):
        series = series * (x * x) + (-1) ** n * 2 / (math.factorial(n) * (2 * n + 1))
    near_zero = x * series / math.sqrt(math.pi)
    return select(abs(x) < 0.5, near_zero, 1 - 2 * tail(x * math.sqrt(2)))


def quantile(p: Expr) -> Expr:
    """The inverse of P(Z < z)."""
    inner = tail_point(log(select(p < 0.5, p, 1 - p)))
    return select(p * (1 - p) == 0, (p - 0.5) * math.inf, select(p < 0.5, -inner, inner))


def tail_point(log_mass: Expr) -> Expr:
    """The t at which `log_tail` is `log_mass`, within 1e-10."""
    is_negative = log_mass > _LOG_HALF
    target = select(is_negative, log(-expm1(log_mass)), log_mass)
    # Hastings's estimate (Abramowitz and Stegun, 26.2.23), and then one step of Halley's method.
    w = sqrt(-2 * target)
    above = (0.010328 * w + 0.802853) * w + 2.515517
    t = w - above / (((0.001308 * w + 0.189269) * w + 1.432788) * w + 1)
    scaled = scaled_tail(t)
    excess, mills = log(scaled) - t * t / 2 - target, _ROOT_2PI * scaled
    t = t + excess * mills / (1 - excess * (t * mills - 1) / 2)
    return select(is_negative, -t, t)
