"""The Kalman filter and its extension (Arulampalam et al., sections III-A and IV-A)."""

from cpf.filters.kalman.guards import warn_of_guards
from cpf.filters.kalman.linearization import model_functions


cdef class KalmanFilter(GaussianFilter):
    """The exact filter for a linear model with normal noise, in square-root form.

    The matrices are read from the model. They may depend on ``k``, ``u``, ``dt`` and ``p``, and
    any covariance may be singular.

    Parameters
    ----------
    model : cpf.Model
        One that is not linear and Gaussian is refused, with the reason.
    dtype : {"float64", "float32"}
    compensated : bool
        Keep what rounding takes from the mean, so that changes below its last bit still add up.
    compiled : bool
        As for `ParticleFilter`.
    """

    def __init__(self, model, *, dtype="float64", compensated=False, compiled=False):
        """See the class."""
        self.set_up_linearizing(model, dtype, compensated, compiled)
        for function in model_functions(model):
            function.require_linear_gaussian()
        self.build(self)
        self.start()


cdef class ExtendedKalmanFilter(GaussianFilter):
    """The Kalman filter on a model linearised at the mean, with Jacobians derived from the model.

    Noise that is not normal counts by its mean and covariance, taken at the state's mean.

    Parameters
    ----------
    model : cpf.Model
    dtype : {"float64", "float32"}
    compensated : bool
        As for `KalmanFilter`.
    compiled : bool
        As for `ParticleFilter`.
    """

    def __init__(self, model, *, dtype="float64", compensated=False, compiled=False):
        """See the class."""
        self.set_up_linearizing(model, dtype, compensated, compiled)
        self.build(self)
        self.start()
        warn_of_guards(model, self.mean)
