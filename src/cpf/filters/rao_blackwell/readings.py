"""How a sensor's distribution uses the state."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from cpf.errors import ModelError
from cpf.filters.rao_blackwell.moves import unwrapped
from cpf.model.distributions import Distribution, Independent, Mixture, Normal, WrappedNormal
from cpf.model.graph.dependence import powers, support
from cpf.model.graph.nodes import Expr, is_constant, symbol, symbols
from cpf.model.sensors import TracedSensor
from cpf.model.tracing.objects import flat_exprs

GAUSSIAN = (Normal, WrappedNormal)


def parts(distribution: Distribution, first: int = 0) -> Iterator[tuple[Distribution, int]]:
    """It and all that it is made of, each with the position of its first entry."""
    yield distribution, first
    for component in distribution.components:
        yield from parts(component, first)
        first += component.size if isinstance(distribution, Independent) else 0


def states_in(outputs: Sequence[Expr], n_states: int) -> set[int]:
    return support(outputs, symbols("x", n_states))


def scaled_entries(normal: Distribution, state: int) -> list[int]:
    """The entries whose variance is proportional to `state`, which may have no other effect."""
    mean, cov = normal.moments()
    scaling = [(symbol("x", state), 1.0)]
    found = [powers(row, scaling) for row in cov]
    own = [row[i] for i, row in enumerate(found)]
    fits = all(
        is_constant(entry, 0) or found[i][j] == own[i] == own[j]
        for i, row in enumerate(cov)
        for j, entry in enumerate(row)
    )
    if not (fits and set(own) <= {0, 1} and set(powers(mean, scaling)) == {0}):
        raise ModelError("uses it other than as a factor of a Normal's variance")
    return [i for i, power in enumerate(own) if power == 1]


@dataclass
class Reading:
    """The numbers that define a sensor's distribution, sorted by what a Kalman update can take."""

    normals: list[Distribution] = field(default_factory=list)
    means: list[Expr] = field(default_factory=list)  # of Normals, with a known variance
    plain_means: list[Expr] = field(default_factory=list)  # those of them that are no angles
    spreads: list[Expr] = field(default_factory=list)  # of Normals; and the weights of mixtures
    others: list[Expr] = field(default_factory=list)

    @classmethod
    def of(cls, sensor: TracedSensor, conjugate: Sequence[int] = ()) -> "Reading":
        reading = cls()
        for part, first in parts(sensor.traced.result):
            if isinstance(part, Mixture):
                reading.spreads += flat_exprs(part.weights)
            elif isinstance(part, GAUSSIAN):
                angles = [i - first for i in sensor.angles]
                mean, cov = part.moments()
                scaled = {i for state in conjugate for i in scaled_entries(part, state)}
                reading.normals.append(part)
                reading.spreads += [entry for row in cov for entry in row]
                for i, value in enumerate(unwrapped(mean, angles)):
                    (reading.others if i in scaled else reading.means).append(value)
                    if i not in angles:
                        reading.plain_means.append(value)
            elif not isinstance(part, Independent):
                reading.others += part.entries()
        return reading


def mixed_entries(distribution: Distribution) -> set[int]:
    """Those that lie inside a `Mixture`."""
    mixtures = [(part, first) for part, first in parts(distribution) if isinstance(part, Mixture)]
    return {first + i for part, first in mixtures for i in range(part.size)}
