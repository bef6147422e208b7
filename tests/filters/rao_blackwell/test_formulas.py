import numpy as np
import pytest
from numpy.testing import assert_allclose

import cpf
from cpf import catalog
from support.conditional import both_variances_unknown, with_everything, with_outliers
from support.variants import assert_matches_twin

proposals = pytest.mark.parametrize("proposal", [None, "optimal"])


@proposals
@pytest.mark.parametrize(
    "build",
    [
        catalog.mixed_linear,
        catalog.switching,
        pytest.param(catalog.maneuvering_target, marks=pytest.mark.slow),
        catalog.unknown_variance,
        with_outliers,
        both_variances_unknown,
        with_everything,
    ],
)
def test_matches_its_twin(build, proposal):
    model = build()
    ys = model.simulate(3, seed=2)[1]
    ys[1, 0] = np.nan
    pf, twin = assert_matches_twin(
        "RaoBlackwellizedFilter", model, ys, 4, proposal=proposal, ess_threshold=0.9
    )
    assert_allclose(pf.particle_covs, twin.particle_covs, 1e-7, 1e-9)


def steered(compass=lambda x: cpf.Normal(np.sin(x[1]), std=0.3)):
    def drive(x, u, dt, p):
        mean = [x[0] + dt * u[0] * np.cos(x[1]), x[1] + dt * u[1]]
        return cpf.Normal(mean, cov=p.q * np.array([[1.0, 0.3], [0.3, 0.5]]))

    return cpf.Model(
        cpf.Normal([0.0, 3.0], std=[0.5, 0.3]),
        drive,
        cpf.Sensor(lambda x: cpf.Normal(x, cov=[[0.2, 0.05], [0.05, 0.1]]), angles=[1]),
        sensors={"compass": compass},
        n_inputs=2,
        angles=[1],
        params={"q": 0.1},
        dt=0.5,
    )


@proposals
@pytest.mark.slow
def test_matches_its_twin_with_inputs_sensors_and_angles(proposal):
    calls = [
        lambda pf: pf.update([0.2, -3.1]),
        lambda pf: pf.step([np.nan, 3.0], u=[1.0, 0.1], dt=0.2),
        lambda pf: pf.predict(u=[0.5, -0.3]),
        lambda pf: pf.update(0.3, sensor="compass"),
        lambda pf: pf.set_params(q=0.2),
        lambda pf: pf.step([-0.5, np.nan], u=[1.0, 0.0]),
    ]
    for linear, extended in ([0], False), ([0, 1], True):
        sensors = {} if extended else {"compass": lambda x: cpf.Laplace(np.sin(x[1]), 0.3)}
        options = {"linear": linear, "extended": extended, "proposal": proposal}
        pf, twin = (
            home.RaoBlackwellizedFilter(steered(**sensors), 9, 1, **options)
            for home in (cpf, cpf.reference)
        )
        for call in calls:
            call(pf)
            call(twin)
            for field in "particles", "weights", "cov", "log_likelihood":
                assert_allclose(getattr(pf, field), getattr(twin, field), 1e-7, 1e-9)
