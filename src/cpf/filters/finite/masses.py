"""A model's probabilities at fixed states, as graphs.

The state reached is the input ``"x"``, and the state left is ``"source"``.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from cpf.errors import ModelError
from cpf.model.compiler.program import Formula
from cpf.model.distributions import (
    Bernoulli,
    Categorical,
    Distribution,
    Independent,
    Mixture,
    Point,
)
from cpf.model.formulas import likelihood_formulas
from cpf.model.graph.functions import log, log_sum_exp, total, wrap
from cpf.model.graph.nodes import (
    Expr,
    constant,
    replace_nodes,
    select,
    substitute,
    symbols,
    topological,
)
from cpf.model.model import Model
from cpf.model.noise import Noise
from cpf.model.tracing.objects import flat_exprs

MAX_OUTCOMES = 4096


def check_plain_model(model: Any) -> Model:
    if not isinstance(model, Model):
        raise TypeError(f"model must be a cpf.Model, not {type(model).__name__}")
    return model


def leaves(distribution: Distribution, first: int = 0) -> Iterator[tuple[Distribution, int]]:
    """The parts of stacks and mixtures, each with the index of its first entry."""
    if isinstance(distribution, Independent):
        for part, span in distribution.spans():
            yield from leaves(part, first + span.start)
    elif isinstance(distribution, Mixture):
        for part in distribution.components:
            yield from leaves(part, first)
    else:
        yield distribution, first


def outcomes(leaf: Distribution) -> range | None:
    """What each entry can be, if the kind of distribution settles that."""
    if isinstance(leaf, Categorical):
        return range(len(leaf.probs))
    return range(2) if isinstance(leaf, Bernoulli) else None


def _log_mass(
    distribution: Distribution,
    x: Sequence[Expr],
    angles: Sequence[int],
    hits: Callable[[int, Expr], Expr],
    first: int = 0,
) -> Expr:
    """Like ``log_density``, but ``hits(i, gap)`` is the log mass where entry i is a plain value."""
    if isinstance(distribution, Independent):
        spans = distribution.spans()
        return total([_log_mass(part, x, angles, hits, first + at.start) for part, at in spans])
    if isinstance(distribution, Mixture):
        weights = flat_exprs(distribution.weights)
        terms = [_log_mass(part, x, angles, hits, first) for part in distribution.components]
        shares = [log(weight / total(weights)) for weight in weights]
        return log_sum_exp([share + term for share, term in zip(shares, terms, strict=True)])
    if isinstance(distribution, Point):
        gaps = {i: x[i] - value for i, value in enumerate(flat_exprs(distribution.value), first)}
        return total([hits(i, abs(wrap(gap) if i in angles else gap)) for i, gap in gaps.items()])
    own = x[first : first + distribution.size]
    return distribution.log_density(own, None, [i - first for i in angles])


def _sum_over_draws(traced: Any, log_mass: Expr) -> Expr:
    """Marginalises what a function draws, by trying every outcome."""
    if traced.draws_in_loops:
        raise ModelError(
            f"{traced.role} draws inside cpf.repeat, which DiscreteFilter cannot sum over"
        )
    samples, choices = [], []
    for distribution, sample in traced.noise.drawn:
        counts = [0] * len(sample)
        for leaf, first in leaves(distribution):
            if (known := outcomes(leaf)) is None:
                raise ModelError(
                    f"{traced.role} draws from {type(leaf).__name__}, but DiscreteFilter can sum "
                    "only over Categorical and Bernoulli draws; return the distribution instead"
                )
            for i in range(first, first + leaf.size):
                counts[i] = max(counts[i], len(known))
        log_mass = log_mass + distribution.log_density(sample)
        for entry, count in zip(sample, counts, strict=True):
            if entry.op != "const":
                samples.append(id(entry))
                choices.append([constant(value) for value in range(count)])
    if math.prod(map(len, choices)) > MAX_OUTCOMES:
        raise ModelError(f"the draws of {traced.role} have over {MAX_OUTCOMES} joint outcomes")
    terms = [
        replace_nodes([log_mass], dict(zip(samples, values, strict=True)))[0]
        for values in itertools.product(*choices)
    ]
    return log_sum_exp(terms) if len(terms) > 1 else terms[0]


def discrete_log_masses(model: Model, tolerances: Sequence[float]) -> tuple[Expr, Expr]:
    """Of `initial` and of `transition`. A plain value matches within its entry's tolerance."""
    reached, masses = symbols("reached", model.n_states), []
    for traced in (model.initial, model.transition):
        log_mass = _log_mass(
            traced.result,
            reached,
            model.angles,
            lambda i, gap: select(gap <= tolerances[i], 0, -math.inf),
        )
        masses.append(_sum_over_draws(traced, log_mass))
    initial, transition = substitute(
        masses, {"x": symbols("source", model.n_states), "reached": symbols("x", model.n_states)}
    )
    return initial, transition


def grid_log_masses(model: Model, widths: Sequence[float]) -> tuple[Expr, Expr]:
    """Densities times the volume of a cell. A known start is shared by the cells around it."""
    x = symbols("x", model.n_states)
    log_volume = total([log(width) for width in widths])
    transition = model.transition_log_density(x, symbols("source", model.n_states))

    def hits(i: int, gap: Expr) -> Expr:
        return select(gap < widths[i], log((1 - gap / widths[i]) / widths[i]), -math.inf)

    try:
        if model.initial.draws:
            raise ModelError("it uses draw; return a distribution with all the noise in it")
        initial = _log_mass(model.initial.given(Noise()), x, model.angles, hits)
    except ModelError as error:
        raise ModelError(f"GridFilter needs the density of initial, but {error}") from None
    return initial + log_volume, transition + log_volume


def transition_formulas(log_mass: Expr, n_states: int) -> tuple[Formula, Formula]:
    """One that runs once over all the states, and one that runs for each row of the matrix.

    The first passes on the state and what external functions and loops make of it, as ``"source"``,
    so that they run once for each state and not for each pair.
    """
    results = [node for node in topological([log_mass]) if node.op == "result"]
    x, source = symbols("x", n_states), symbols("source", n_states + len(results))
    (log_mass,) = replace_nodes(
        [log_mass], dict(zip(map(id, results), source[n_states:], strict=True))
    )
    return Formula([*x, *substitute(results, {"source": x})]), Formula(log_weight=log_mass)


def exact_likelihood_formulas(model: Model) -> list[Formula]:
    for sensor in model.sensors:
        sensor.require_exact_likelihood()
    return likelihood_formulas(model)
