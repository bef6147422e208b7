"""A finished integer program, as every back end takes it."""

from typing import Any, NamedTuple

# Inputs that differ from particle to particle. Any other is the same for a whole pass.
OF_EACH_PARTICLE = ("x", "word", "log_weight", "weight")


class Table(NamedTuple):
    name: str
    entries: tuple[int, ...]


def signed_bits(low: int, high: int) -> int:
    return max((~low if low < 0 else low).bit_length(), max(high, 0).bit_length()) + 1


class Instruction(NamedTuple):
    """One of the `OPERATIONS` on earlier instructions, or a "const", or an "input".

    An input's detail is (name, index). A "word" is the next of the generator with that index, as a
    signed number. The result always lies from `low` to `high`, and a constant is its `low`.
    """

    op: str
    args: tuple[int, ...]
    detail: Any
    low: int
    high: int
    is_scalar: bool  # the same for all particles, and so computed once a pass
    label: str | None  # the name of the value that this completes

    @property
    def bits(self) -> int:
        """That it takes, with a sign."""
        return signed_bits(self.low, self.high)


class Program(NamedTuple):
    """Every instruction is run, also a saturation that no output reads."""

    instructions: tuple[Instruction, ...]
    outputs: tuple[int, ...]

    def inputs(self, name: str) -> list[int]:
        """The indices at which it reads an input."""
        read = [each.detail for each in self.instructions if each.op == "input"]
        return sorted(index for source, index in read if source == name)
