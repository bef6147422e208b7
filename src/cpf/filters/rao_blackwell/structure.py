"""Sorts a model's states into linear ones, unknown variances, and those that must be sampled."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from cpf.core.validation import check_flag
from cpf.errors import ModelError
from cpf.filters.rao_blackwell.moves import Move
from cpf.filters.rao_blackwell.readings import (
    Reading,
    mixed_entries,
    parts,
    scaled_entries,
    states_in,
)
from cpf.model.distributions import InverseGamma, Mixture
from cpf.model.graph.dependence import Pairs, clashes, compatible, powers
from cpf.model.graph.nodes import Expr, input_names, symbols
from cpf.model.model import Model
from cpf.model.sensors import TracedSensor, check_angles
from cpf.model.tracing.objects import flat_exprs

MAX_LINEAR = 32


def _positions(value: Any, model: Model, name: str) -> tuple[int, ...] | None:
    if value is None:
        return None
    if isinstance(value, str) or not (np.iterable(value) or hasattr(value, "__index__")):
        raise TypeError(f"{name} must list positions in the state, as in {name}=[1], not {value!r}")
    return check_angles(value if np.iterable(value) else [value], model.n_states, name)


def _variance_priors(model: Model) -> dict[int, tuple[Expr, Expr]]:
    """The shape and scale of each state that starts from an inverse gamma of its own."""
    mixed = mixed_entries(model.initial.result)
    return {
        first + i: (a, scale)
        for part, first in parts(model.initial.result)
        if isinstance(part, InverseGamma) and first not in mixed
        if input_names(part.entries()) <= {"p"}
        for i, (a, scale) in enumerate(zip(flat_exprs(part.a), flat_exprs(part.scale), strict=True))
    }


class Structure:
    """Which states are `linear` and which `conjugate`: as given, or else as many as can be.

    With `extended`, the functions are linearised at each particle's mean.
    """

    def __init__(
        self, model: Model, linear: Any = None, conjugate: Any = None, extended: bool = False
    ) -> None:
        extended = check_flag(extended, "extended")
        if extended and linear is None:
            raise ValueError("extended=True needs linear=[...], the states to linearise in")
        self.model, self.extended, self.x = model, bool(extended), symbols("x", model.n_states)
        self.initial, self.transition = Move(model, model.initial), Move(model, model.transition)
        self.priors = _variance_priors(model)
        linear = _positions(linear, model, "linear")
        self.conjugate = self._find_conjugate(_positions(conjugate, model, "conjugate"), linear)
        for state in self.conjugate:
            scaled = self.transition.normals_scaled_by(state) or []
            self.transition.scaled.update(dict.fromkeys(scaled, state))
        self.readings = {s.name: Reading.of(s, self.conjugate) for s in model.sensors}
        self.linear = self._find_linear() if linear is None else linear
        if len(self.linear) > MAX_LINEAR:
            raise ModelError(f"{len(self.linear)} states are linear; the limit is {MAX_LINEAR}")
        for pairs, reason in self._linear_obstacles():
            if pair := min((p for p in pairs if set(p) <= {*self.linear}), default=None):
                names = " and ".join(f"x[{i}]" for i in sorted(set(pair)))
                raise ModelError(f"{names} cannot be linear: {reason}")
        self.initial.arrange(self.linear)
        self.transition.arrange(self.linear, self.extended)

    # Unknown variances

    def _find_conjugate(
        self, given: tuple[int, ...] | None, linear: tuple[int, ...] | None
    ) -> tuple[int, ...]:
        found: list[int] = []
        for state in self.priors if given is None else given:
            reason = self._conjugate_obstacle(state, set(linear or ()), found)
            if reason is None:
                found.append(state)
            elif given is not None:
                raise ModelError(f"x[{state}] cannot be conjugate: {reason}")
        return tuple(found)

    def _conjugate_obstacle(self, state: int, linear: set[int], earlier: list[int]) -> str | None:
        move, n = self.transition, self.model.n_states
        if state not in self.priors:
            return "initial must give it a cpf.InverseGamma of its own"
        if state in linear or state in self.model.angles:
            return "it is listed as linear, or as an angle"
        if move.outputs[state] is not self.x[state]:
            return "the transition must pass it on unchanged"
        scaled = move.normals_scaled_by(state)
        if scaled is None or any({*scaled} & {*(move.normals_scaled_by(s) or [])} for s in earlier):
            return "the transition uses it other than as a factor of a Normal's variance"
        reached = set(move.reached_by(move.positions(scaled)))
        for sensor in self.model.sensors:
            reading = Reading.of(sensor)
            weights = [
                weight
                for part, _ in parts(sensor.traced.result)
                if isinstance(part, Mixture)
                for weight in flat_exprs(part.weights)
            ]
            if any(p != 0 for p in powers([*reading.others, *weights], [(self.x[state], 1)])):
                return f"{sensor.traced.role} uses it outside a Normal"
            for normal in reading.normals:
                try:
                    entries = scaled_entries(normal, state)
                except ModelError as error:
                    return f"{sensor.traced.role} {error}"
                if any({*entries} & {*scaled_entries(normal, other)} for other in earlier):
                    return f"{sensor.traced.role} multiplies it by another unknown variance"
                reached |= states_in([normal.moments()[0][i] for i in entries], n)
        if reached & linear:
            return f"the noise that it scales meets x[{min(reached & linear)}], which is linear"
        return None

    # Linear states

    def _linear_obstacles(self) -> list[tuple[Pairs, str]]:
        """Pairs of states that cannot both be linear, with the reason and the remedy."""
        remedy = ". Leave {} out of linear=, or pass extended=True for an EKF in each particle"
        n, found = self.model.n_states, []

        def bent(pairs: Pairs, role: str) -> None:
            alone = {(i, j) for i, j in pairs if i == j}
            found.append((alone, f"{role} is not linear in it" + remedy.format("it")))
            found.append((pairs - alone, f"{role} multiplies them" + remedy.format("one")))

        if not self.extended:
            bent({pair for pair in self.transition.clashes if max(pair) < n}, "the transition")
        for sensor in self.model.sensors:
            reading, role = self.readings[sensor.name], "the " + sensor.traced.role
            others = {(i, i) for i in states_in(reading.others, n)}
            found.append((others, f"{role} uses it outside the mean of a Normal of known variance"))
            if not self.extended:
                bent(clashes(reading.means, self.x), role)
                spreads = {(i, i) for i in states_in(reading.spreads, n)}
                found.append((spreads, f"the noise of {role} depends on it" + remedy.format("it")))
        return found

    def _find_linear(self) -> tuple[int, ...]:
        """Noise stays in the Gaussian by preference. Of two states that clash, a constant does."""
        move, pairs = self.transition, Pairs().union(*(p for p, _ in self._linear_obstacles()))
        self.initial.arrange(())
        move.arrange(())
        noise = move.positions(move.gaussian)
        barred = {
            *self.model.angles,
            *self.conjugate,
            *move.reached_by(move.positions(move.scaled)),
        }
        candidates = {
            i
            for i in range(self.model.n_states)
            if i not in barred and compatible([i], pairs | move.clashes, noise)
        }
        # A state that no Gaussian noise reaches, such as a mode, would gain nothing.
        uncertain = candidates & {*self.initial.coupled, *move.coupled}
        while more := (candidates - uncertain) & {*move.reached_by(uncertain)}:
            uncertain |= more
        rivals = Counter(i for i, j in pairs if j in uncertain)
        order = sorted(uncertain, key=lambda i: (rivals[i], move.outputs[i] is not self.x[i], i))
        return tuple(sorted(compatible(order, pairs)))

    # Proposals

    def deferred(self, sensor: TracedSensor) -> list[int]:
        """The coupled states whose draw can wait until `sensor`'s measurement is taken in."""
        reading, n = self.readings[sensor.name], self.model.n_states
        barred = states_in([*reading.others, *reading.spreads], n)
        barred |= states_in(reading.plain_means, n) & {*self.model.angles}
        candidates = [i for i in self.transition.coupled if i not in barred]
        return compatible(candidates, clashes(reading.means, self.x), self.linear)

    @property
    def spreads(self) -> Sequence[tuple[int, int]]:
        """The entries of the state's covariance of which each particle carries a share."""
        within = [(i, j) for i in self.linear for j in self.linear if j <= i]
        return [*within, *((i, i) for i in self.conjugate)]
