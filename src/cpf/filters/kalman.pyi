from numpy.typing import DTypeLike

from cpf.filters.gaussian import GaussianFilter
from cpf.model import Model

class KalmanFilter(GaussianFilter):
    def __init__(self, model: Model, *, dtype: DTypeLike = "float64") -> None: ...

class ExtendedKalmanFilter(GaussianFilter):
    def __init__(self, model: Model, *, dtype: DTypeLike = "float64") -> None: ...
