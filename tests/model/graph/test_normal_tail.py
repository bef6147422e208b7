import numpy as np
from numpy.testing import assert_allclose
from scipy import special

from cpf.core._core import evaluate_formula
from cpf.model.compiler.program import Formula
from cpf.model.graph.nodes import symbol
from cpf.model.graph.normal_tail import log_tail, tail_point


def evaluated(function, values, dtype):
    formula = Formula([function(symbol("x"))])
    return evaluate_formula(formula, len(values), {"x": values[:, None]}, dtype=dtype)[:, 0]


def test_the_tail_and_its_inverse_match_scipy(dtype):
    t = np.append(np.linspace(-7, 7, 2001), np.geomspace(7, 1e6, 500))
    exact = special.log_ndtr(-t)
    tolerance = 1e-10 if dtype == "float64" else 2e-6
    assert_allclose(evaluated(log_tail, t, dtype), exact, tolerance, tolerance)
    assert_allclose(evaluated(tail_point, exact, dtype), t, tolerance, tolerance)
