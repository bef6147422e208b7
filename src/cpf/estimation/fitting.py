"""`fit`."""

import warnings
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from typing import Any

from cpf.core.validation import check_integer, check_seed
from cpf.display import progress_bar
from cpf.errors import EstimationWarning
from cpf.estimation.data import read_records
from cpf.estimation.found import Fit
from cpf.estimation.likelihood import Likelihood, private_copy
from cpf.estimation.maximum import Effort, maximize
from cpf.estimation.space import make_space
from cpf.replication import check_executor


def fit(
    pf: Any,
    ys: Any,
    free: Mapping[str, Any] | Iterable[str],
    *,
    u: Any = None,
    dt: Any = None,
    sensor: Any = None,
    predicts: Any = None,
    n_starts: int = 4,
    n_iterations: int = 40,
    seed: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Fit:
    """The parameters that make the data most likely, with standard errors.

    A Kalman, grid or discrete filter's likelihood goes to SciPy's optimisers. A particle filter's
    is climbed by iterated filtering (IF2), and then by a regression on its runs near the top.

    Parameters
    ----------
    pf : filter
        It is left as it is. Its present parameters are the first start, and hold where not free.
    ys : series, or a list or mapping of series
        Each as for ``run``, from step 0.
    free : mapping, or sequence of names
        From each name to ``(low, high)``. A bound may be infinite or None, or for an array, an
        array; an entry whose two are equal is held there.
    u, dt, sensor : optional
        As for ``run``. With several series: for all, or a list or mapping like `ys`.
    predicts : array of bool, optional
        For each row, whether it is a ``step``. The others are only an ``update``.
    n_starts : int
        The others lie around the first.
    n_iterations : int
        The passes of iterated filtering from each start.
    seed : int, optional
        By default the filter's.
    executor : concurrent.futures.Executor, optional
        It is left open, and changes no result.
    progress : bool, optional
        Whether to show a bar. By default, on a terminal and in Jupyter.

    Returns
    -------
    Fit
        Each of its `problems` is also an `EstimationWarning`. After Ctrl-C it has the best so far.
    """
    own = private_copy(pf)
    if not isinstance(free, Iterable):
        raise TypeError(f"free must map names to bounds, as in {{'q': (0, np.inf)}}, not {free!r}")
    if not isinstance(free, Mapping):
        free = dict.fromkeys([free] if isinstance(free, str) else free)
    space = make_space(pf, free, stretches=True)
    records = read_records(pf.model, own.dtype, ys, u=u, dt=dt, sensor=sensor, predicts=predicts)
    likelihood = Likelihood(own, records, space)
    effort = Effort(
        check_integer(n_starts, "n_starts", 1, 10_000),
        check_integer(n_iterations, "n_iterations", 1, 10**6),
        check_seed(pf.seed if seed is None else seed),
    )
    with progress_bar("fitting", progress) as show:
        found = Fit.of(
            maximize(likelihood, effort, check_executor(executor), show), likelihood, effort
        )
    for problem in found.problems:
        warnings.warn(problem, EstimationWarning, stacklevel=2)
    return found
