"""The filters that are exported and run on every target, and a driver for an export's interface."""

import collections
import ctypes
import functools
import re

import numpy as np
import pytest

import cpf
from cpf import catalog
from support import firmware, navigation

OK, DEGENERATE, INVALID_WEIGHT, INVALID_STATE, BAD_ARGUMENT, NOT_INITIALISED = range(6)
BAD_SAVED_STATE = 7
TERRAIN = np.sin(np.arange(40.0) / 3)


def rover(slip=None):
    """A model with inputs, parameters, an angle, tables, uniforms and three sensors."""

    def transition(x, u, dt, p, draw):
        speed = u[0] * p.gain + draw(slip or cpf.Uniform(-0.2, 0.2))
        ahead = [
            x[0] + speed * dt * np.cos(x[2]),
            x[1] + speed * dt * np.sin(x[2]),
            x[2] + u[1] * dt,
        ]
        return cpf.Normal(ahead, std=p.noise)

    def altimeter(x, k):
        height = np.interp(x[0], np.linspace(-20, 20, 40), TERRAIN)
        return cpf.StudentT(4, height + np.where(x[1] > 0, 0.1, -0.1) * np.exp(-k / 50), 0.5)

    return cpf.Model(
        initial=lambda p: cpf.Normal([0, 0, 3.0], std=[1, 1, 0.3 * p.gain]),
        transition=transition,
        sensors={
            "GPS fix": lambda x: cpf.Normal(x[:2], cov=[[1, 0.3], [0.3, 2]]),
            "compass": cpf.Sensor(lambda x, u: cpf.Normal(x[2] + u[1] / 8, std=0.3), angles=[0]),
            "altimeter": altimeter,
        },
        n_inputs=2,
        angles=[2],
        params={"gain": 1.0, "noise": [0.1, 0.1, 0.05]},
        dt=0.5,
    )


def boxed():
    """Its sensor rules particles out, so some steps fail and some look aheads are abandoned."""
    return cpf.Model(
        initial=cpf.Normal(0.0, std=1.0),
        transition=lambda x: cpf.Normal(0.8 * x, std=0.7),
        observation=lambda x: cpf.Uniform(x - 2.5, x + 2.5),
    )


@functools.cache
def every_draw():
    """Counts and gammas of every size, and loops."""

    def transition(x, k, draw):
        size = 10 ** draw(cpf.Uniform(-2, 7.2))
        share = draw(cpf.Beta(0.7, 0.4))
        return [
            draw(cpf.Poisson(size)),
            draw(cpf.Binomial(np.floor(size), share)),
            draw(cpf.Gamma(size)),
            draw(cpf.TruncatedNormal(0, 1, 50 * share, 50 * share + 1 / size + 1e-3)),
            cpf.repeat(k, lambda v: v + draw(cpf.NegativeBinomial(mean=size, size=0.5)), 0),
            cpf.repeat(k, lambda v: v / 2 + draw(cpf.Normal(0, std=1)), x[5]),
            cpf.expm(np.array([[0, k], [-share, -1]]))[0, 1] * cpf.expm(-np.eye(1) * k).item(),
        ]

    return cpf.Model(np.zeros(7), transition, lambda x: cpf.Gamma(2 + x[5] ** 2))


# Each takes a dtype. Counts that are not whole blocks or groups put the padding to the test.
FILTERS = {
    "bootstrap": lambda dtype: cpf.BootstrapFilter(catalog.growth(), 256, 1, dtype=dtype),
    "generic": lambda dtype: cpf.ParticleFilter(rover(), 260, 2, dtype=dtype),
    "proposal": lambda dtype: cpf.ParticleFilter(
        catalog.growth(),
        70,
        3,
        proposal=lambda x, y: cpf.Normal(x / 2, std=10 + abs(y) / 4),
        resampler="residual",
        dtype=dtype,
    ),
    "ekf_proposal": lambda dtype: cpf.ParticleFilter(
        catalog.range_bearing(), 30, 6, proposal="ekf", dtype=dtype
    ),
    "auxiliary": lambda dtype: cpf.AuxiliaryFilter(rover(), 40, 4, dtype=dtype),
    "rao_blackwellized": lambda dtype: cpf.RaoBlackwellizedFilter(
        catalog.mixed_linear(), 60, 5, resampler="stratified", dtype=dtype
    ),
    "regularized": lambda dtype: cpf.RegularizedFilter(rover(), 36, 7, shrink=True, dtype=dtype),
    "kalman": lambda dtype: cpf.KalmanFilter(catalog.constant_velocity(), dtype=dtype),
    "extended_kalman": lambda dtype: cpf.ExtendedKalmanFilter(
        rover(cpf.Normal(0, std=0.1)), dtype=dtype, compensated=True
    ),
    "inertial": lambda dtype: cpf.ExtendedKalmanFilter(navigation.inertial(), dtype=dtype),
    "unscented": lambda dtype: cpf.UnscentedKalmanFilter(
        rover(cpf.Normal(0, std=0.1)), alpha=0.7, kappa=1.0, dtype=dtype
    ),
}


def measurements(model, n_steps, seed=0):
    """Keywords for export_c: the sensors take turns, and a tenth of the entries are missing."""
    random = np.random.default_rng(seed)
    u = random.uniform(-1, 1, (n_steps, model.n_inputs)) if model.n_inputs else None
    dt = None if model.dt is None else model.dt * random.uniform(0.5, 1.5, n_steps)
    reports = [model.simulate(n_steps, seed, u=u, dt=dt, sensor=s.name)[1] for s in model.sensors]
    turns = np.arange(n_steps) % len(reports)
    ys = [reports[turn][t] for t, turn in enumerate(turns)]
    ys = [np.where(random.random(y.shape) < 0.1, np.nan, y) for y in ys]
    return {"ys": ys, "u": u, "dt": dt, "sensor": [model.sensors[turn].name for turn in turns]}


class Exported:
    """A filter's export, built as a shared library and called as the filter is."""

    def __init__(self, pf, folder, undo=True):
        cpf.export_c(pf, folder, "port", undo=undo, n_steps=1)
        header = (folder / "port.h").read_text()
        self.saved_size, self.undo = int(re.search(r"PORT_SAVED_SIZE (\d+)", header)[1]), undo
        library = folder / "port.so"
        firmware.compile_in(folder, folder / "port.c", firmware.HOST, ["-fPIC"])
        firmware.call("cc", "-shared", folder / "selftest" / "port.c.o", "-lm", "-o", library)
        self.c = ctypes.CDLL(str(library))
        self._real = np.ctypeslib.as_ctypes_type(pf.dtype)
        self.c.port_ess.restype = self.c.port_log_likelihood.restype = self._real
        self.c.port_status_message.restype = ctypes.c_char_p
        self._pf = pf
        self.ram = int(
            re.search(r"([\d,]+) bytes", (folder / "README.md").read_text())[1].replace(",", "")
        )
        self.memory = np.zeros(self.ram // 8, np.uint64)

    def __call__(self, function, *arguments):
        """Floats are passed as reals, sequences as arrays of them, and None as NULL."""
        converted = [
            self._real(value)
            if isinstance(value, float)
            else np.array(value, self._pf.dtype).ctypes
            if isinstance(value, list | np.ndarray)
            else value
            for value in arguments
        ]
        return getattr(self.c, f"port_{function}")(self.memory.ctypes, *converted)

    def init(self, seed):
        return self("init", ctypes.c_uint64(seed))

    @property
    def no_dt(self):
        return -float(np.finfo(self._pf.dtype).max)

    def gated(self, method, *arguments):
        """The status, and whether y was used."""
        is_used = ctypes.c_int(-1)
        return self(f"{method}_gated", *arguments, ctypes.byref(is_used)), is_used.value

    def mahalanobis(self, *arguments):
        distance = self._real()
        return self("mahalanobis", *arguments, ctypes.byref(distance)), distance.value

    def save(self):
        """With a byte to spare, which must stay as it is."""
        room = ctypes.create_string_buffer(b"?" * (self.saved_size + 1))
        assert self("save", room, ctypes.c_size_t(self.saved_size + 1)) == 0
        assert room.raw[self.saved_size :] == b"?\0"
        return room.raw[: self.saved_size]

    def restore(self, saved):
        return self("restore", saved, ctypes.c_size_t(len(saved)))

    def innovation(self):
        """With its covariance, or None for both."""
        most = max(sensor.size for sensor in self._pf.model.sensors)
        residual, cov = np.zeros(most, self._pf.dtype), np.zeros(most**2, self._pf.dtype)
        m = self("innovation", residual.ctypes, cov.ctypes)
        return (residual[:m], cov[: m * m].reshape(m, m)) if m else (None, None)

    def message(self, status):
        return self.c.port_status_message(status).decode()

    def read(self, name):
        out = np.zeros_like(getattr(self._pf, name))
        getattr(self.c, f"port_{name}")(self.memory.ctypes, out.ctypes)
        return out

    def assert_same_bits(self):
        pf = self._pf
        for name in ("mean", "cov", *(("particles", "weights") * hasattr(pf, "n_particles"))):
            assert self.read(name).tobytes() == getattr(pf, name).tobytes(), name
        assert self("ess") == pf.ess
        assert self("log_likelihood") == pf.dtype.type(pf.log_likelihood)


def make_random_calls(pf, port, n_calls):
    """Counts what became of them. Each must fail, or be left out, in both or in neither."""
    random, model, counts = np.random.default_rng(7), pf.model, collections.Counter()
    assert port.init(pf.seed) == 0
    for _ in range(n_calls):
        number = int(random.integers(len(model.sensors)))
        sensor = model.sensors[number]
        y = random.normal(size=sensor.size) * random.choice([1, 1, 1, 4])
        y[random.random(sensor.size) < 0.4 / (1 + sensor.size)] = np.nan
        u = random.normal(size=model.n_inputs) if model.n_inputs and random.random() < 0.9 else None
        dt = float(random.uniform(0, 1)) if random.random() < 0.5 else None
        method = random.choice(["step", "predict", "update", "mahalanobis"], p=[0.4, 0.2, 0.3, 0.1])
        gate = float(random.uniform(0.2, 3)) if random.random() < 0.4 else None
        saved = port.save()
        outcome = _call_both(pf, port, method, number, y, u, dt, gate)
        counts[outcome] += 1
        if outcome == "failed" and method != "mahalanobis" and not port.undo:
            assert port("update", y) == NOT_INITIALISED
            assert port.restore(saved) == 0
        elif outcome == "used" and hasattr(pf, "innovation") and not np.isnan(y).all():
            for ours, theirs in zip(
                port.innovation(), (pf.innovation, pf.innovation_cov), strict=True
            ):
                np.testing.assert_array_equal(ours, theirs)
        if random.random() < 0.15:
            saved, port.memory[:] = port.save(), 2**64 - 1
            assert port.restore(saved) == 0
        port.assert_same_bits()
        if "gain" in model.params and random.random() < 0.2:
            noise = random.uniform(0.05, 0.2, 3)
            pf.set_params(noise=noise)
            assert port("set_params", 1, 3, noise) == 0
    return counts


def _call_both(pf, port, method, number, y, u, dt, gate):
    given = number, y, u, port.no_dt if dt is None else dt
    arguments, options, answer = (y, u, dt, pf.model.sensors[number].name), {}, None
    if method == "predict":
        arguments, status = (u, dt), port("predict", *given[2:])
    elif method == "mahalanobis":
        status, answer = port.mahalanobis(*given)
    elif gate:
        options, (status, answer) = {"gate": gate}, port.gated(method, *given, gate)
    else:
        status = port(f"{method}_with", *given)
    if status:
        with pytest.raises((cpf.ModelError, cpf.DegenerateWeightsError)):
            getattr(pf, method)(*arguments, **options)
        return "failed"
    expected = getattr(pf, method)(*arguments, **options)
    assert answer == (None if expected is None else pf.dtype.type(expected))
    if method in ("step", "update"):
        return "left out" if expected is False else "used"
    return method
