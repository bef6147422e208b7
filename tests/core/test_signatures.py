import inspect
import pydoc
import re

import pytest

import cpf
from cpf import localization, resampling, smoothing

PUBLIC = [
    getattr(module, name)
    for module in (cpf, resampling, smoothing, localization)
    for name in module.__all__
]
CLASSES = [
    kind
    for kind in PUBLIC
    if inspect.isclass(kind) and any("._" in base.__module__ for base in kind.__mro__)
]


def is_real(signature):
    names = signature.parameters.keys()
    return "args" not in names and "kwargs" not in names


@pytest.mark.parametrize("kind", CLASSES, ids=lambda kind: kind.__name__)
def test_a_compiled_class_and_its_methods_show_their_arguments(kind):
    signature = inspect.signature(kind)
    assert is_real(signature)
    assert "self" not in signature.parameters
    page = pydoc.render_doc(kind)
    assert all(name in page for name in signature.parameters)
    for name, method in inspect.getmembers(kind, inspect.isroutine):
        assert name.startswith("_") or is_real(inspect.signature(method)), name


def test_the_signatures_are_the_constructors():
    assert len(CLASSES) >= 27
    expected = (
        "(model, n_particles, seed=None, *, resampler='systematic', dtype='float64', threads=1, "
        "compiled=False)"
    )
    assert str(inspect.signature(cpf.BootstrapFilter)) == expected
    page = re.sub(r"[\s|]", "", pydoc.render_doc(cpf.BootstrapFilter))  # Python 3.13 wraps it
    assert f"BootstrapFilter{expected}".replace(" ", "") in page
    assert str(inspect.signature(smoothing.FixedPointSmoother)) == "(filter, *, at=None)"
    assert str(inspect.signature(resampling.Metropolis)) == "(steps=None)"
    assert str(inspect.signature(resampling.Systematic)) == "()"


def test_a_subclass_shows_its_own_constructor_or_its_parents():
    class Tuned(cpf.KalmanFilter):
        def __init__(self, gain=2):
            super().__init__(cpf.catalog.random_walk())

    class Plain(cpf.KalmanFilter):
        pass

    assert str(inspect.signature(Tuned)) == "(gain=2)"
    assert inspect.signature(Plain) == inspect.signature(cpf.KalmanFilter)


def test_compiled_functions_show_their_arguments():
    assert str(inspect.signature(smoothing.rts)) == "(filter, ys, u=None, dt=None, sensor=None)"
    assert inspect.signature(cpf.resample).parameters["method"].default == "systematic"
