"""Splits a step into partitions, each of which draws some of the noise and weighs by some factors.

Between passes a particle's columns are its parent's state, and then the noise drawn so far.
"""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

from cpf.filters.particle.move_formulas import ReplayedNoise
from cpf.model.compiler.program import Formula
from cpf.model.formulas import make_formula, transition_formula
from cpf.model.graph.dependence import support, supports
from cpf.model.graph.functions import total
from cpf.model.graph.nodes import ZERO, Expr, constant, substitute, symbols
from cpf.model.model import Model
from cpf.model.noise import Noise
from cpf.model.sensors import TracedSensor


class Partition(NamedTuple):
    noises: list[int]  # positions among the transition's normals, followed by its uniforms
    log_factor: Expr  # of the new state "x"


def _is_list(value: Any) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str)


def check_partitions(model: Model, groups: Any) -> list[list[int]] | None:
    """States by position or by name."""
    if groups is None:
        return None
    names = [*(model.names or ())]
    if not (_is_list(groups) and all(map(_is_list, groups))):
        raise TypeError(f"partitions must be lists of states, as in [[0, 1], [2, 3]], not {groups}")
    checked = [[names.index(s) if s in names else s for s in group] for group in groups]
    states = [state for group in checked for state in group]
    if len(set(states)) < len(states) or not set(states) <= set(range(model.n_states)):
        raise ValueError(f"partitions must name different states of the model, but is {groups}")
    return [list(map(int, group)) for group in checked]


def _terms(whole: Expr) -> list[Expr]:
    terms, pending = [], [(whole, 1.0)]
    while pending:
        node, sign = pending.pop()
        if node.op in ("add", "sub"):
            pending += [(node.args[1], -sign if node.op == "sub" else sign), (node.args[0], sign)]
        elif node.op == "neg":
            pending.append((node.args[0], -sign))
        elif node.op == "mul" and "const" in (node.args[0].op, node.args[1].op):
            factor, rest = sorted(node.args, key=lambda arg: arg.op != "const")
            pending.append((rest, sign * factor.value))
        else:
            terms.append(sign * node)
    return terms


def _fewest_first(reads: Sequence[frozenset[int]]) -> list[list[int]]:
    """Each group is the fewest further states that let another term be weighed."""
    groups, known = [], set[int]()
    while lacking := [sorted(states - known) for states in reads if states - known]:
        groups.append(min(lacking, key=len))
        known.update(groups[-1])
    return groups


def find_partitions(model: Model, sensor: TracedSensor, groups: Any) -> list[Partition]:
    """The last one draws whatever is left. One that would draw nothing joins the one before."""
    sensor.require_exact_likelihood()
    x, transition = symbols("x", model.n_states), transition_formula(model)
    noises = symbols("normal", transition.n_normals) + symbols("uniform", transition.n_uniforms)
    terms = _terms(sensor.log_likelihood(symbols("y", sensor.size), x, Noise()))
    reads = supports(terms, x)
    found: list[Partition] = []
    known, drawn, waiting = set[int](), set[int](), set(range(len(terms)))
    for group in [*(groups or _fewest_first(reads)), range(len(x))]:
        known.update(group)
        ready = sorted(i for i in waiting if reads[i] <= known)
        waiting.difference_update(ready)
        states = set().union(*(reads[i] for i in ready))
        fresh = sorted(support([transition.columns[i] for i in states], noises) - drawn)
        drawn.update(fresh)
        factor = total([terms[i] for i in ready])
        if found and not (fresh and found[-1].noises):
            before = found.pop()
            fresh, factor = before.noises + fresh, before.log_factor + factor
        found.append(Partition(fresh, factor))
    rest = sorted({*found[-1].noises, *(i for i in range(len(noises)) if i not in drawn)})
    return [*found[:-1], found[-1]._replace(noises=rest)]


def partition_formulas(model: Model, partitions: Sequence[Partition]) -> list[Formula]:
    n, transition = model.n_states, transition_formula(model)
    n_normals, drawn, formulas = transition.n_normals, list[int](), []
    for partition in partitions:
        noise, columns = Noise(), symbols("x", n + len(drawn))
        columns += [noise.normal() if i < n_normals else noise.uniform() for i in partition.noises]
        drawn += partition.noises
        # No factor so far reads the noise that is yet to be drawn.
        values = [ZERO] * n_normals + [constant(0.5)] * transition.n_uniforms
        for i, column in zip(drawn, columns[n:], strict=True):
            values[i] = column
        replayed = ReplayedNoise(values[:n_normals], values[n_normals:])
        moved = model.sample_transition(columns[:n], replayed)
        (log_weight,) = substitute([partition.log_factor], {"x": moved})
        is_last = partition is partitions[-1]
        formulas.append(make_formula(noise, moved if is_last else columns, log_weight))
    return formulas


def warn_if_whole(by_sensor: Sequence[Sequence[Partition]]) -> None:
    if all(len(partitions) < 2 for partitions in by_sensor):
        warnings.warn(
            "no sensor's likelihood is a product of factors that read different parts of the "
            "process noise, so there is nothing to partition; use ParticleFilter, or "
            "ProgressiveCorrectionFilter for a peaked likelihood",
            stacklevel=2,
        )
