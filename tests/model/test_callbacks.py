import ctypes
import subprocess

import numpy as np
import pytest
from scipy import LowLevelCallable, special

import cpf

SOURCE = """
#include <stdint.h>
double cube(double x) { return x * x * x; }
double miss(int n, double *v, void *scale) {
    return -*(double *)scale * n * (v[0] - v[1]) * (v[0] - v[1]);
}
int swap(double *rows, double *out, intptr_t count, void *unused) {
    for (intptr_t i = 0; i < count; i++) {
        out[2 * i] = rows[2 * i + 1];
        out[2 * i + 1] = -rows[2 * i];
    }
    return rows[0] > 1e6;
}
"""
DOUBLE, POINTER = ctypes.c_double, ctypes.POINTER(ctypes.c_double)
SCALE = DOUBLE(0.25)


@pytest.fixture(scope="module")
def native(tmp_path_factory):
    folder = tmp_path_factory.mktemp("native")
    (folder / "model.c").write_text(SOURCE)
    subprocess.run(["cc", "-shared", "-fPIC", "-o", "model.so", "model.c"], cwd=folder, check=True)
    library = ctypes.CDLL(str(folder / "model.so"))
    library.cube.restype, library.cube.argtypes = DOUBLE, [DOUBLE]
    library.miss.restype, library.miss.argtypes = DOUBLE, [ctypes.c_int, POINTER, ctypes.c_void_p]
    library.swap.argtypes = [POINTER, POINTER, ctypes.c_ssize_t, ctypes.c_void_p]
    return library


def turning(swap, cube, log_likelihood=None):
    def observation(x):
        return cpf.Normal(cube(x[0]), std=1.0)

    return cpf.Model(
        cpf.Normal([0.0, 1.0], std=1.0),
        lambda x: cpf.Normal(swap(x), std=0.3),
        None if log_likelihood else observation,
        log_likelihood=log_likelihood,
    )


def agrees(model, expected_model, dtype="float64"):
    ys, tolerance = [0.5, -1.0, 0.2], 1e-9 if dtype == "float64" else 0.05
    expected = cpf.BootstrapFilter(expected_model, 300, seed=1, dtype=dtype).run(ys).mean
    filtered = cpf.BootstrapFilter(model, 300, seed=1, dtype=dtype, threads=2).run(ys).mean
    np.testing.assert_allclose(filtered, expected, atol=tolerance)
    if dtype == "float64":
        twin = cpf.reference.BootstrapFilter(model, 300, seed=1).run(ys).mean
        np.testing.assert_allclose(twin, expected, atol=tolerance)


TRACED = turning(lambda x: [x[1], -x[0]], lambda x: x**3)


def test_numpy_callbacks_match_the_traced_model(dtype):
    swap = cpf.external(lambda x: np.stack([x[:, 1], -x[:, 0]], axis=1), shape=2)
    agrees(turning(swap, cpf.external(lambda x: x**3)), TRACED, dtype)


def test_compiled_functions_match_the_traced_model(native, dtype):
    swap = cpf.external(LowLevelCallable(native.swap), shape=2)
    agrees(turning(swap, cpf.external(LowLevelCallable(native.cube))), TRACED, dtype)


def test_either_may_be_the_log_likelihood_itself(native):
    def model(log_likelihood):
        return turning(lambda x: x, None, log_likelihood)

    expected = model(lambda y, x: -0.75 * (y - x[0]) ** 2)
    agrees(model(cpf.external(lambda y, x: -0.75 * (y - x[:, 0]) ** 2)), expected)
    scale = ctypes.cast(ctypes.pointer(SCALE), ctypes.c_void_p)
    agrees(model(LowLevelCallable(native.miss, scale)), expected)


def test_a_callback_reaches_what_tracing_cannot():
    bessel = cpf.external(special.j0)
    pf = cpf.BootstrapFilter(TRACED, 100, seed=1)
    assert pf.expect(lambda x: bessel(x[0])) == pytest.approx(special.j0(pf.particles[:, 0]).mean())


def test_failures_are_named(native):
    pf = cpf.BootstrapFilter(turning(cpf.external(lambda x: x[:, 0], shape=2), abs), 10)
    with pytest.raises(cpf.ModelError, match=r"returned shape \(10,\) for 10 particles"):
        pf.predict()
    pf = cpf.BootstrapFilter(turning(cpf.external(LowLevelCallable(native.swap), shape=2), abs), 1)
    pf.reset(particles=[[1e7, 0]])
    with pytest.raises(cpf.ModelError, match="reported failure"):
        pf.predict()
    with pytest.raises(cpf.ModelError, match="sizes that do not fit"):
        cpf.BootstrapFilter(turning(cpf.external(LowLevelCallable(native.cube), shape=2), abs), 1)
