"""The unscented Kalman filter, with scaled sigma points drawn afresh for each function."""

from cpf.core._core cimport BlockView, Buffer, Routine, data_of, evaluate, prepare
from cpf.core.kernels cimport cpf_padded

from cpf.core.validation import check_real
from cpf.filters.kalman.gaussian_statistics import sigma_weights


cdef class UnscentedTransform(Transform):
    cdef cpf_sigma sigma
    cdef const Routine* at_points
    cdef BlockView view

    cdef int fit(self, const Algebra* algebra, const cpf_gaussian* gaussian) noexcept nogil:
        algebra.place_sigma_points(gaussian, &self.sigma)
        cdef int status = (
            evaluate(self.at_points, self.view, NULL, 2 * self.sigma.n_axes + 1)
            or prepare(self.at_mean)
        )
        algebra.fit_sigma_points(
            &self.sigma, gaussian.n, self.affine.size, self.at_mean.scalars,
            <void*>self.affine.terms,
        )
        return status


cdef class UnscentedKalmanFilter(GaussianFilter):
    """The Kalman filter with moments from 2n + 1 sigma points, in square-root form.

    It needs no derivatives, so it also takes `cpf.external` functions. Each ``draw`` adds an axis
    to the points. Other noise counts by its mean and covariance, taken at the state's mean.

    Parameters
    ----------
    model : cpf.Model
    alpha, beta, kappa : float
        The points lie ``alpha * sqrt(n + kappa)`` standard deviations from the mean, and `beta`
        adds to the centre's weight in the covariance. The often quoted ``alpha=1e-3`` diverges on
        strongly nonlinear models, and loses six digits.
    dtype : {"float64", "float32"}
    compiled : bool
        As for `ParticleFilter`.
    """

    cdef readonly double alpha, beta, kappa

    def __init__(self, model, *, alpha=1.0, beta=2.0, kappa=0.0, dtype="float64", compiled=False):
        """See the class."""
        self.setup(model, dtype, 0, dict(dtype=dtype, compiled=compiled))
        self.alpha = check_real(alpha, "alpha", 1e-6, 1e6)
        self.beta = check_real(beta, "beta", 0, 1e6)
        self.kappa = check_real(kappa, "kappa", -1e6, 1e6)
        self._options.update(alpha=self.alpha, beta=self.beta, kappa=self.kappa)
        if self.kappa <= -self.n_states:
            raise ValueError(f"kappa must be above {-self.n_states}, minus the number of states")
        least_beta = -self.alpha * self.alpha * self.kappa / self.n_states
        if self.beta < least_beta:
            raise ValueError(
                f"with kappa={kappa} a covariance could turn indefinite: raise beta to "
                f"{least_beta:g}, or use kappa=0"
            )
        self.build(self)
        self.start()

    cdef Transform make_transform(self, GaussianFilter owner, function):
        if function.is_affine():  # the points would give the same, with more rounding
            return GaussianFilter.make_transform(self, owner, function)
        cdef UnscentedTransform transform = UnscentedTransform()
        cdef int n = owner.n_states, size = function.size, n_axes = n + len(function.draws)
        cdef int stride = cpf_padded(2 * n_axes + 1)
        cdef Buffer weights = owner.allocate(2)
        weights.array[:] = sigma_weights(n_axes, self.alpha, self.beta, self.kappa)
        transform.sigma = cpf_sigma(
            data_of(owner.allocate((n_axes, stride))), data_of(owner.allocate((size, stride))),
            weights.data, n_axes, stride,
        )
        transform.view.source.data = transform.sigma.points
        transform.view.target.data = transform.sigma.images
        transform.view.source.stride = transform.view.target.stride = stride
        transform.at_points = owner.routines([function.images()], {"x": n, "draw": n_axes - n})
        transform.at_mean = owner.routines([function.additive_noise()])
        transform.affine.whitened, transform.affine.n_noises = True, size + 2 * n_axes - n
        transform.affine.terms = data_of(owner.allocate((1 + size + 2 * n_axes, size)))
        return transform
