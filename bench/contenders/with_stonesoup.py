"""Stone Soup's particle predictor and updater, with vectorised Gaussian models."""

import datetime

import numpy as np
import problems as p
import stonesoup
from contenders.array_models import array_models
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.measurement.nonlinear import CartesianToBearingRange
from stonesoup.models.transition.linear import LinearGaussianTimeInvariantTransitionModel
from stonesoup.models.transition.nonlinear import GaussianTransitionModel
from stonesoup.predictor.particle import ParticlePredictor
from stonesoup.resampler.particle import SystematicResampler
from stonesoup.types.angle import Bearing
from stonesoup.types.array import StateVectors
from stonesoup.types.detection import Detection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.state import ParticleState
from stonesoup.updater.particle import ParticleUpdater

VERSION = stonesoup.__version__
START, SECOND = datetime.datetime(2000, 1, 1), datetime.timedelta(seconds=1)


class ArrayTransition(GaussianTransitionModel):
    @property
    def ndim_state(self):
        return len(self.start)

    def function(self, state, noise=False, **_options):
        x, k = np.asarray(state.state_vector).T, (state.timestamp - START) / SECOND + 1
        return StateVectors(self.move(x, np.random.standard_normal(x.shape) * bool(noise), k).T)

    def covar(self, **_options):
        raise NotImplementedError("a particle filter does not ask for it")


class ArrayMeasurement(LinearGaussian):
    def logpdf(self, measurement, state, **_options):
        return self.log_likelihood(
            np.asarray(state.state_vector).T, np.ravel(measurement.state_vector)
        )


class DenseMeasurement(LinearGaussian):
    def matrix(self, **_options):
        return p.LINEAR_H


def models_for(problem):
    if problem == "tracker":
        noise = np.diag(p.TRACKER_STD[::-1] ** 2)
        return (
            LinearGaussianTimeInvariantTransitionModel(
                transition_matrix=p.TRACKER_F, covariance_matrix=p.TRACKER_Q
            ),
            CartesianToBearingRange(ndim_state=4, mapping=(0, 1), noise_covar=noise),
        )
    if problem == "linear":
        noise = p.LINEAR_STD**2 * np.eye(8)
        return (
            LinearGaussianTimeInvariantTransitionModel(
                transition_matrix=p.LINEAR_F, covariance_matrix=noise
            ),
            DenseMeasurement(
                ndim_state=8, mapping=range(4), noise_covar=p.LINEAR_NOISE_STD**2 * np.eye(4)
            ),
        )
    transition = ArrayTransition()
    measurement = ArrayMeasurement(ndim_state=1, mapping=(0,), noise_covar=np.eye(1))
    transition.start, _, transition.move, measurement.log_likelihood = array_models(np)[problem]
    return transition, measurement


def prepare(problem, n, ys):
    transition, measurement = models_for(problem)
    predictor, updater = ParticlePredictor(transition), ParticleUpdater(measurement)
    resampler, model = SystematicResampler(), array_models(np)[problem]
    rows = [[Bearing(y[1]), y[0]] for y in ys] if problem == "tracker" else ys
    detections = [
        Detection(row, timestamp=START + k * SECOND, measurement_model=measurement)
        for k, row in enumerate(rows, 1)
    ]

    def run(seed):
        np.random.seed(seed)
        x = model.start + model.start_std * np.random.standard_normal((n, len(model.start)))
        state = ParticleState(StateVectors(x.T), log_weight=np.full(n, -np.log(n)), timestamp=START)
        means = []
        for detection in detections:
            prediction = predictor.predict(state, timestamp=detection.timestamp)
            state = updater.update(SingleHypothesis(prediction, detection))
            means.append(np.asarray(state.state_vector) @ np.exp(state.log_weight))
            state = resampler.resample(state)
        return np.array(means)

    return run
