"""What seeded_bits.json does not cover has the same bits on every platform too."""

import hashlib

import numpy as np
import pytest

import cpf
from cpf.core._core import available_instruction_sets
from cpf.localization import AmclField, BeamModel, DifferentialDrive, Localizer, RandomInjection
from support.robots import rooms


def posterior(dtype):
    model = cpf.catalog.stochastic_volatility(as_params=True)
    priors = {"mu": cpf.Normal(0, std=2), "rho": cpf.Beta(9, 1), "sigma": cpf.Gamma(2, 0.25)}
    pf, ys = cpf.ParticleFilter(model, 40, 1, dtype=dtype), model.simulate(20, seed=1)[1]
    return cpf.sample_posterior(pf, ys, priors, n_chains=2, n_warmup=200, n_draws=50).draws.values()


def counts(dtype, **options):
    def day(x, draw):
        caught = draw(cpf.Binomial(40 + x[0], draw(cpf.Beta(2, 5))))
        return caught, draw(cpf.Gamma(0.5 + x[1] / 4, 2)) + draw(cpf.TruncatedNormal(0, 1, 0.5, 3))

    model = cpf.Model(
        [cpf.Poisson(30), cpf.LogNormal(0, 0.5)],
        lambda x, draw: cpf.repeat(3, lambda state: day(state, draw), (x[0], x[1])),
        lambda x: [cpf.NegativeBinomial(mean=1 + x[0], size=5), cpf.Exponential(x[1])],
    )
    ys = model.simulate(10, seed=1)[1]
    result = cpf.ParticleFilter(model, 5000, 1, dtype=dtype, **options).run(ys)
    return result.mean, result.cov, result.log_likelihoods


def localized(dtype, **options):
    """A robot that starts lost. Its readings are rounded, since NumPy's sines vary by machine."""
    localizer = Localizer(rooms.building(), seed=1, dtype=dtype, **options)
    localizer.relocalize()
    for step, pose in enumerate(rooms.drive().truth[:15]):
        times = {"stamp": step / 4, "time_increment": 1e-4}
        readings = np.round(1.0371 * pose, 3), np.round(rooms.scan_from(pose), 3)
        localizer.update(*readings, **rooms.GEOMETRY, **times)
        yield from (localizer.pose, localizer.cov, localizer.particles, localizer.weights)


AS_AMCL = {"sensor": AmclField(), "motion": DifferentialDrive(), "recovery": RandomInjection()}
# Unlike the filters', the localizer's digests may change when it is improved.
CASES = {
    "posterior": (posterior, {}, "1e4695e8c75d860f", "a2559adbf875e6e0"),
    "counts": (counts, {}, "17b8de62b9b53316", "6860bae1efb90101"),
    "counts, compiled": (
        counts,
        {"compiled": True, "threads": 2},
        "17b8de62b9b53316",
        "6860bae1efb90101",
    ),
    "localizer": (localized, {}, "cdc0474c6c84e7bb", "129552918d0d7da7"),
    "localizer as amcl": (localized, AS_AMCL, "3f9fcff7f157b71c", "8595b5855241a12a"),
    "localizer with beams": (
        localized,
        {"sensor": BeamModel(), "threads": 2},
        "b17b46803efac1f5",
        "be2df9ac7a2e70dc",
    ),
}


def digest(name, dtype):
    run, options = CASES[name][:2]
    results = b"".join(np.asarray(part).tobytes() for part in run(dtype, **options))
    return hashlib.sha256(results).hexdigest()[:16]


@pytest.mark.filterwarnings("ignore::cpf.EstimationWarning")
@pytest.mark.parametrize("path", available_instruction_sets())
@pytest.mark.parametrize("name", CASES)
def test_a_seed_gives_the_same_bits(monkeypatch, name, path, dtype):
    monkeypatch.setenv("CPF_KERNELS", path)
    assert digest(name, dtype) == CASES[name][2 + (dtype == "float32")]
