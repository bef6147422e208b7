"""The passes of resample-move, whose Markov chain runs over the transition's random numbers.

A particle's columns are its state, the share of moves that it accepted, its log-likelihood, its
parent, and the normals and uniforms that took the parent to the state.
"""

from collections.abc import Sequence

from cpf.errors import ModelError
from cpf.model.compiler.program import Formula
from cpf.model.formulas import make_formula, transition_formula
from cpf.model.graph.functions import floor, log, maximum, minimum, sqrt
from cpf.model.graph.nodes import ZERO, Expr, input_names, select, symbols
from cpf.model.model import Model
from cpf.model.noise import Noise
from cpf.model.sensors import TracedSensor

_MARGIN = 2.0**-24  # keeps a uniform inside (0, 1) in either width


class ReplayedNoise(Noise):
    def __init__(self, normals: Sequence[Expr], uniforms: Sequence[Expr]) -> None:
        self._normals, self._uniforms = iter(normals), iter(uniforms)
        super().__init__()

    def normal(self) -> Expr:
        return next(self._normals)

    def uniform(self) -> Expr:
        return next(self._uniforms)


def with_no_moves(formula: Formula) -> Formula:
    return formula._replace(columns=[*formula.columns, ZERO])


class MoveFormulas:
    def __init__(self, model: Model) -> None:
        transition = transition_formula(model)
        if not input_names(transition.columns) & {"normal", "uniform"}:
            raise ModelError(
                "resample-move varies the process noise, but there is none; use RegularizedFilter"
            )
        self.model = model
        self.n_normals, self.n_uniforms = transition.n_normals, transition.n_uniforms
        self.n_extra_columns = 1 + model.n_states + self.n_normals + self.n_uniforms

    def _columns(
        self,
        sensor: TracedSensor,
        parent: list[Expr],
        normals: list[Expr],
        uniforms: list[Expr],
        noise: Noise,
    ) -> list[Expr]:
        x = self.model.sample_transition(parent, ReplayedNoise(normals, uniforms))
        log_likelihood = sensor.log_likelihood(symbols("y", sensor.size), x, noise)
        return [*x, ZERO, log_likelihood, *parent, *normals, *uniforms]

    def extend(self, sensor: TracedSensor) -> Formula:
        """The bootstrap step, keeping what the moves need."""
        noise, n = Noise(), self.model.n_states
        normals = [noise.normal() for _ in range(self.n_normals)]
        uniforms = [noise.uniform() for _ in range(self.n_uniforms)]
        columns = self._columns(sensor, symbols("x", n), normals, uniforms, noise)
        return make_formula(noise, columns, columns[n + 1])

    def move(self, sensor: TracedSensor, step_size: float | None, n_moves: int) -> Formula:
        """One Metropolis step. The proposal keeps the noise's law, so only likelihoods compete."""
        noise, n = Noise(), self.model.n_states
        old = symbols("x", n + 1 + self.n_extra_columns)
        parent, drawn = old[n + 2 : 2 * n + 2], old[2 * n + 2 :]
        size = noise.uniform() ** 2 if step_size is None else ZERO + step_size
        kept = sqrt(1 - size * size)
        normals = [kept * z + size * noise.normal() for z in drawn[: self.n_normals]]
        shifted = [u + size * (noise.uniform() - 0.5) for u in drawn[self.n_normals :]]
        uniforms = [minimum(maximum(u - floor(u), _MARGIN), 1 - _MARGIN) for u in shifted]
        new = self._columns(sensor, parent, normals, uniforms, noise)
        new[n] = old[n] + 1 / n_moves
        accepts = log(noise.uniform()) < new[n + 1] - old[n + 1]
        return make_formula(noise, [select(accepts, a, b) for a, b in zip(new, old, strict=True)])
