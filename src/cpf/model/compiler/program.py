"""What the compiler takes (a formula of a filter) and what it gives (a flat program)."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from cpf.model.graph.nodes import Expr

MAX_INSTRUCTIONS = 1_000_000


class Formula(NamedTuple):
    """What one pass does to one particle, whose present columns are the input ``"x"``.

    It may give new `columns`, a `log_weight` to add, or both. The counts are of the random numbers
    drawn for each particle, used or not, so that simplifying a graph cannot shift a stream.
    """

    columns: Sequence[Expr] = ()
    log_weight: Expr | None = None
    n_normals: int = 0
    n_uniforms: int = 0

    @property
    def outputs(self) -> list[Expr]:
        return [*self.columns, *([] if self.log_weight is None else [self.log_weight])]


class Instruction(NamedTuple):
    """One `cpf_instruction`: an operand i >= 0 is a register, and i < 0 is scalar ~i."""

    op: str
    target: int
    detail: int
    operands: Sequence[int]


class Call(NamedTuple):
    """A call out of the interpreter, with the registers of its flattened arguments and results.

    In scalar code they are the numbers of scalars.
    """

    external: Any
    arguments: list[int]
    results: list[int]


@dataclass
class FlatProgram:
    """Registers are numbered inputs first, then normals, uniforms, outputs and temporaries."""

    scalars: list[float] = field(default_factory=list)
    # Tables lie before scalar 0, the first one last, so their offsets are negative.
    tables: dict[Any, int] = field(default_factory=dict)
    loads: list[tuple[str, int, int]] = field(default_factory=list)  # input name, index, scalar
    scalar_code: list[Instruction] = field(default_factory=list)
    column_code: list[Instruction] = field(default_factory=list)
    input_columns: list[int] = field(default_factory=list)  # the source of each input register
    n_normals: int = 0
    n_uniforms: int = 0
    n_outputs: int = 0
    n_registers: int = 0
    messages: list[str] = field(default_factory=list)  # a check's `detail` indexes this
    calls: list[Call] = field(default_factory=list)
    # A fused instruction's `detail` indexes this: the number of its function, and its operands.
    fused: list[tuple[int, list[int]]] = field(default_factory=list)
    loop_work: float = 0  # column instructions that loops repeat, at a guess if their counts vary

    def table_offset(self, table: Any) -> int:
        start = min(self.tables.values(), default=0) - len(table.values)
        return self.tables.setdefault(table, start)
