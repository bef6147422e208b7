"""Live views of a filter's estimates."""

from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray


def _live(name: str) -> Any:
    def get(views: "Views") -> NDArray[Any]:
        if name not in views._arrays:
            views._arrays[name] = views._make(name)
        return views._arrays[name]

    return property(get)


class Views:
    """Read-only arrays that always show a filter's present estimates.

    `ess` and `log_likelihood` have shape (). Once `cov`, `particles` or `weights` has been taken,
    the filter refreshes it after every step, which it otherwise does only on request.
    """

    def __init__(self, make: Callable[[str], NDArray[Any]]) -> None:
        self._make = make
        self._arrays: dict[str, NDArray[Any]] = {}

    mean, cov, ess = _live("mean"), _live("cov"), _live("ess")
    log_likelihood = _live("log_likelihood")
    particles, weights = _live("particles"), _live("weights")
