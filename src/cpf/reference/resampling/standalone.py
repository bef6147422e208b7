"""Resampling outside a filter."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpf.core.validation import as_weights, check_seed
from cpf.reference.core.streams import Stream
from cpf.reference.resampling import as_resampler


def resample(
    weights: Any, method: Any = "systematic", n: int | None = None, seed: int | None = None
) -> NDArray[np.intp]:
    """The twin of `cpf.resample`."""
    weights = as_weights(weights)
    log_weights = [math.log(w) if w else -math.inf for w in weights / weights.max()]
    words = Stream(check_seed(seed), 0).words()
    return np.array(as_resampler(method)(log_weights, n or len(weights), words), np.intp)
