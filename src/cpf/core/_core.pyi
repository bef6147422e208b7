from collections.abc import Mapping, Sequence
from typing import Any, final

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray
from typing_extensions import disjoint_base

from cpf.model import Model
from cpf.model.compiler.program import Formula
from cpf.model.graph.nodes import Expr

def available_instruction_sets() -> tuple[str, ...]: ...
def instruction_set() -> str: ...

@final
class Buffer:
    def __new__(cls, shape: int | tuple[int, ...], dtype: DTypeLike) -> Buffer: ...
    @property
    def array(self) -> NDArray[Any]: ...
    @property
    def dtype(self) -> np.dtype[Any]: ...
    @property
    def nbytes(self) -> int: ...
    @property
    def shape(self) -> tuple[int, ...]: ...

@disjoint_base
class Guarded: ...

@final
class Team:
    @property
    def size(self) -> int: ...

@final
class ExternalCall: ...

@final
class Program:
    @property
    def nbytes(self) -> int: ...
    @property
    def cost(self) -> float: ...

@final
class ScalarFunction:
    def __new__(cls, outputs: Sequence[Expr], n_inputs: int) -> ScalarFunction: ...
    def __call__(self, values: ArrayLike) -> NDArray[np.float64]: ...

def evaluate_formula(
    formula: Formula,
    count: int,
    columns: Mapping[str, Any] | None = None,
    scalars: Mapping[str, Any] | None = None,
    dtype: DTypeLike = "float64",
    seed: int = 0,
    stream: int = 0,
    checked: bool = True,
    compiled: bool = False,
) -> NDArray[Any]: ...
def simulate(
    model: Model,
    n_steps: int,
    seed: int | None = None,
    u: ArrayLike | None = None,
    dt: ArrayLike | None = None,
    sensor: str | None = None,
) -> tuple[NDArray[np.float64], NDArray[np.float64]]: ...

@final
class Weights:
    @property
    def nbytes(self) -> int: ...

@final
class CloudPool:
    @property
    def nbytes(self) -> int: ...

HAS_BOUNDS_CHECKS: bool

def stream_key(seed: int, stream: int) -> NDArray[np.uint32]: ...
def stream_words(
    seed: int, stream: int, lane_set: int, count: int, per_particle: int
) -> NDArray[np.uint32]: ...
def log_total(log_weights: NDArray[Any]) -> Any: ...
