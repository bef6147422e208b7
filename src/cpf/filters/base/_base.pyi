from collections.abc import Callable, Mapping, Sequence
from typing import Any, final

import numpy as np
from numpy.typing import ArrayLike, NDArray
from typing_extensions import disjoint_base

from cpf.core._core import Guarded
from cpf.files import PathLike
from cpf.filters.base.results import RunResult
from cpf.filters.base.views import Views
from cpf.model import Model

@disjoint_base
class Predictor: ...

@disjoint_base
class CloudPredictor(Predictor): ...

@final
class Run: ...

@disjoint_base
class Transactional(Guarded):
    @property
    def model(self) -> Model: ...
    @property
    def dtype(self) -> np.dtype[Any]: ...
    @property
    def compiled(self) -> bool: ...
    @property
    def n_states(self) -> int: ...

@disjoint_base
class Viewable(Transactional):
    @property
    def views(self) -> Views: ...

@disjoint_base
class Persistent(Viewable):
    def reset(
        self,
        seed: int | None = None,
        *,
        particles: ArrayLike | None = None,
        weights: ArrayLike | None = None,
    ) -> None: ...
    def save(self, path: PathLike) -> None: ...
    def load(self, path: PathLike) -> None: ...
    def __getstate__(self) -> dict[str, NDArray[Any]]: ...
    def __setstate__(self, state: dict[str, NDArray[Any]]) -> None: ...
    @property
    def _options(self) -> dict[str, Any]: ...

class Filter(Persistent):
    def __init__(self) -> None: ...
    def predict(self, u: ArrayLike | None = None, dt: float | None = None) -> None: ...
    def update(
        self,
        y: ArrayLike | None,
        u: ArrayLike | None = None,
        dt: float | None = None,
        sensor: str | None = None,
        *,
        gate: float | None = None,
    ) -> bool | None: ...
    def step(
        self,
        y: ArrayLike | None,
        u: ArrayLike | None = None,
        dt: float | None = None,
        sensor: str | None = None,
        *,
        gate: float | None = None,
    ) -> bool | None: ...
    def run(
        self,
        ys: ArrayLike | Sequence[Any],
        u: ArrayLike | None = None,
        dt: ArrayLike | None = None,
        sensor: str | Sequence[str | None] | None = None,
        *,
        gate: float | None = None,
        quantiles: ArrayLike | None = None,
        predictions: bool = False,
    ) -> RunResult: ...
    def mahalanobis(
        self,
        y: ArrayLike | None,
        u: ArrayLike | None = None,
        dt: float | None = None,
        sensor: str | None = None,
    ) -> float: ...
    def forecast(
        self,
        steps: int,
        u: ArrayLike | None = None,
        dt: ArrayLike | None = None,
        sensor: str | None = None,
        *,
        quantiles: ArrayLike | None = None,
        predictions: bool = False,
    ) -> RunResult: ...
    def quantile(self, q: ArrayLike) -> NDArray[Any]: ...
    def expect(self, function: Callable[..., Any]) -> Any: ...
    def set_params(self, /, **values: ArrayLike) -> None: ...
    def _scalars(self) -> dict[str, NDArray[Any]]: ...
    @property
    def seed(self) -> int: ...
    @property
    def n_steps(self) -> int: ...
    @property
    def nbytes(self) -> int: ...
    @property
    def mean(self) -> NDArray[Any]: ...
    @property
    def cov(self) -> NDArray[Any]: ...
    @property
    def particles(self) -> NDArray[Any]: ...
    @property
    def weights(self) -> NDArray[Any]: ...
    @property
    def ess(self) -> float: ...
    @property
    def log_likelihood(self) -> float: ...
    @property
    def params(self) -> Mapping[str, Any]: ...

@disjoint_base
class CloudFilter(Filter): ...
