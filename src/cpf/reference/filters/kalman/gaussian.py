"""The Kalman recursion on a mean and a full covariance. Subclasses say how moments are found."""

from typing import Any, NamedTuple

import numpy as np

from cpf.reference.filters.base.filter import Filter
from cpf.reference.model.direct import Context, call, wrapped
from cpf.reference.model.distributions import Array, gaussian_log_density, moments


class Transformed(NamedTuple):
    """The moments of f(x) with its noise, and the covariance of x with it."""

    mean: Array
    cov: Array
    cross: Array


class Function:
    """One of a model's functions, of a point that is the state followed by the normals it draws."""

    def __init__(self, traced: Any, context: Context, angles: Any) -> None:
        self.traced, self.context, self.angles = traced, context, angles
        self.n_draws = traced.noise.n_normals

    def moments(self, point: Array) -> tuple[Array, Array]:
        x, draws = np.split(point, [len(point) - self.n_draws])
        self.normal = iter(draws).__next__
        inputs = {"x": x} if self.traced.shapes else {}
        return moments(call(self.traced, self.context, self, **inputs), self.angles)

    def change(self, point: Array, base: Array) -> Array:
        """The mean at `point`, less `base`."""
        return wrapped(self.moments(point)[0] - base, self.angles)


class GaussianFilter(Filter):
    """It also carries any past states that a smoother appends to the present one."""

    def __init__(self, model: Any) -> None:
        super().__init__(model, 0)
        self.n = model.n_states
        self.joint_mean, self.joint_cov = np.zeros(self.n), np.zeros((self.n, self.n))
        self.joint_mean, self.joint_cov, _ = self._apply(model.initial, self.context, model.angles)

    @property
    def mean(self) -> Array:
        return wrapped(self.joint_mean[: self.n], self.model.angles)

    @property
    def cov(self) -> Array:
        return self.joint_cov[: self.n, : self.n].copy()

    def transform(self, function: Function, mean: Array, cov: Array) -> Transformed:
        raise NotImplementedError

    def _apply(self, traced: Any, context: Context, angles: Any) -> Transformed:
        """Its `cross` has a row for each entry of the joint state."""
        function, n = Function(traced, context, angles), self.n
        cov = np.eye(n + function.n_draws)
        cov[:n, :n] = present = self.joint_cov[:n, :n]
        mean = np.append(
            wrapped(self.joint_mean[:n], self.model.angles), np.zeros(function.n_draws)
        )
        result = self.transform(function, mean, cov)
        past = self.joint_cov[n:, :n] @ np.linalg.pinv(present, hermitian=True) @ result.cross[:n]
        return result._replace(cross=np.vstack([result.cross[:n], past]))

    def _predict(self) -> None:
        n = self.n
        mean, cov, cross = self._apply(self.model.transition, self.context, self.model.angles)
        self.joint_mean = np.append(mean, self.joint_mean[n:])
        self.joint_cov = np.block([[cov, cross[n:].T], [cross[n:], self.joint_cov[n:, n:]]])
        self.predicted = Transformed(mean, cov, cross[:n])

    def _expected(self, sensor: Any) -> tuple[Array, Array]:
        mean, cov, _ = self._apply(sensor.traced, self.update_context, sensor.angles)
        return wrapped(mean, sensor.angles), cov

    def _update(self, y: Array, sensor: Any) -> None:
        mean, cov, cross = self._apply(sensor.traced, self.update_context, sensor.angles)
        seen = ~np.isnan(y)
        innovation, cov = wrapped(y - mean, sensor.angles)[seen], cov[seen][:, seen]
        gain = np.linalg.solve(cov, cross[:, seen].T).T
        self.joint_mean = self.joint_mean + gain @ innovation
        self.joint_cov = self.joint_cov - gain @ cov @ gain.T
        self.joint_cov = (self.joint_cov + self.joint_cov.T) / 2
        self.log_likelihood += gaussian_log_density(innovation, cov)
