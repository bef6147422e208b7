"""Nothing that Python code does may crash the interpreter."""

import contextlib
import gc
import importlib
import inspect
import pkgutil
import subprocess
import sys
import threading

import numpy as np
import pytest

import cpf


def with_callback(function):
    shift = cpf.external(function)
    model = cpf.Model(
        cpf.Normal(0.0, std=1.0),
        lambda x: cpf.Normal(shift(x), std=1.0),
        lambda x: cpf.Normal(x, std=1.0),
    )
    return cpf.BootstrapFilter(model, 600, seed=1)


def compiled_members():
    for found in pkgutil.walk_packages(cpf.__path__, "cpf."):
        if not importlib.util.find_spec(found.name).origin.endswith(".py"):
            module = importlib.import_module(found.name)
            for member in vars(module).values():
                if getattr(member, "__module__", None) == found.name:
                    yield member


def misuse_everything():
    junk = [[value] * count for value in (None, 1, np.ones(2)) for count in range(6)]

    def call_with_junk(function):
        for args in junk:
            with contextlib.suppress(Exception):
                function(*args)

    members = list(compiled_members())
    assert cpf.ParticleFilter in members
    for member in members:
        print(member, flush=True)
        call_with_junk(member)
        for name in dir(member) if inspect.isclass(member) else ():
            print(member, name, flush=True)
            with contextlib.suppress(Exception):
                call_with_junk(getattr(member.__new__(member), name))


def test_uninitialised_objects_and_junk_arguments_raise(tmp_path):
    script = f"import runpy; runpy.run_path({__file__!r})['misuse_everything']()"
    child = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, cwd=tmp_path
    )
    assert child.returncode == 0, child.stdout[-200:] + child.stderr[-2000:]


def test_an_uninitialised_filter_says_so():
    with pytest.raises(RuntimeError, match="not initialised"):
        cpf.ParticleFilter.__new__(cpf.ParticleFilter).step(1.0)


def test_a_filter_cannot_be_built_twice():
    pf = cpf.BootstrapFilter(cpf.catalog.growth(), 10)
    with pytest.raises(RuntimeError, match="only once"):
        pf.__init__(pf.model, 10_000)
    pf.step(1.0)


def test_views_outlive_their_filter():
    pf = cpf.BootstrapFilter(cpf.catalog.growth(), 50_000, seed=1)
    views, copies = [pf.views.mean, pf.views.particles], [pf.mean, pf.particles]
    del pf
    gc.collect()
    cpf.BootstrapFilter(cpf.catalog.growth(), 50_000, seed=2).step(1.0)
    for view, copy in zip(views, copies, strict=True):
        np.testing.assert_array_equal(view, copy)


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_a_callback_that_raises_leaves_the_filter_as_it_was(error):
    calls = []

    def fails_in_the_second_block(x):
        calls.append(len(x))
        if len(calls) == 2:
            raise error
        return x

    pf, untroubled = with_callback(fails_in_the_second_block), with_callback(lambda x: x)
    with pytest.raises(error):
        pf.step(0.5)
    pf.step(0.5)
    untroubled.step(0.5)
    np.testing.assert_array_equal(pf.particles, untroubled.particles)


@pytest.mark.parametrize(
    "intrusion", [lambda pf: pf.step(0.0), lambda pf: pf.reset(), lambda pf: pf.cov]
)
def test_a_callback_cannot_reenter(intrusion):
    pf = with_callback(lambda x: intrusion(pf))
    with pytest.raises(RuntimeError, match="in use"):
        pf.step(0.0)
    assert pf.n_steps == 0


def test_a_second_thread_gets_a_clear_error():
    inside, proceed = threading.Event(), threading.Event()

    def pause(x):
        inside.set()
        proceed.wait(30)
        return x

    pf = with_callback(pause)
    thread = threading.Thread(target=pf.predict)
    thread.start()
    inside.wait(30)
    with pytest.raises(RuntimeError, match="another thread"):
        pf.update(0.0)
    proceed.set()
    thread.join()
    assert pf.n_steps == 1
