"""The initial draw or the transition, as a function of the last state and of its noise."""

from collections.abc import Iterable, Sequence

from cpf.model.graph.dependence import clashes, compatible, powers, supports
from cpf.model.graph.nodes import Expr, symbols, topological
from cpf.model.model import Model
from cpf.model.noise import Noise
from cpf.model.traced_function import TracedFunction


def unwrapped(values: Sequence[Expr], angles: Sequence[int]) -> list[Expr]:
    """Without a last wrap of the angles, which hides that they are linear."""
    return [v.args[0] if i in angles and v.op == "wrap" else v for i, v in enumerate(values)]


class Move:
    """`outputs` is the next state. Its `variables` are the last state, and then `normals`.

    Attributes
    ----------
    gaussian : list of int
        The normals that stay inside the Gaussian, and are never drawn.
    scaled : dict
        For each normal whose variance is an unknown, the state that holds that variance.
    coupled : list of int
        The sampled states that this Gaussian reaches. Drawing one tells about the linear states.
    """

    def __init__(self, model: Model, function: TracedFunction) -> None:
        noise, self.x = Noise(), symbols("x", model.n_states)
        self.outputs = unwrapped(function.given(noise, x=self.x).sample(noise), model.angles)
        self.choices = [*function.noise.choices, *noise.choices]
        self.normals = symbols("normal", noise.n_normals)
        self.uniforms = symbols("uniform", noise.n_uniforms)
        self.variables = [*self.x, *self.normals]
        self.supports = supports(self.outputs, self.variables)
        self.clashes = clashes(self.outputs, self.variables)
        self.gaussian: list[int] = []
        self.scaled: dict[int, int] = {}
        self.coupled: list[int] = []

    def positions(self, normals: Iterable[int]) -> list[int]:
        """Among the variables."""
        return [len(self.x) + j for j in normals]

    def reached_by(self, positions: Iterable[int]) -> list[int]:
        """The outputs that depend on any of these variables."""
        sought = set(positions)
        return [i for i, found in enumerate(self.supports) if found & sought]

    def normals_scaled_by(self, state: int) -> list[int] | None:
        """Those that the root of `state` multiplies, or None if other outputs use it otherwise."""
        others = [output for i, output in enumerate(self.outputs) if i != state]
        terms = [
            (factor, z.value[1])
            for node in topological(others)
            if node.op == "mul"
            for factor, z in (node.args, node.args[::-1])
            if z.op == "input" and z.value[0] == "normal"
        ]
        found = powers([factor for factor, _ in terms], [(self.x[state], 1)])
        scaled = sorted({j for (_, j), power in zip(terms, found, strict=True) if power == 0.5})
        scaling = [(self.x[state], 1.0), *((self.normals[j], -0.5) for j in scaled)]
        return scaled if all(power == 0 for power in powers(others, scaling)) else None

    def arrange(self, linear: Sequence[int], extended: bool = False) -> None:
        """Keeps as many normals in the Gaussian as the `linear` states allow."""
        n = len(self.x)
        free = self.positions(j for j in range(len(self.normals)) if j not in self.scaled)
        allowed = [
            z
            for z in free
            if not any((z, i) in self.clashes for i in linear)
            or (extended and set(self.reached_by([z])) <= set(linear))
        ]
        kept = compatible(allowed, self.clashes)
        self.gaussian = [z - n for z in kept]
        self.coupled = [i for i in self.reached_by([*linear, *kept]) if i not in linear]
