"""Turns a design's programs into the instructions of the interpreter in ``fixed_kernels.c``."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from cpf.fixed.circuits.operations import OWN_LOOPS
from cpf.fixed.circuits.program import Instruction, Program, Table
from cpf.fixed.design import Design

_COMMUTATIVE = ("add", "mul", "min", "max", "eq", "and")


class Code(NamedTuple):
    """Each instruction has the fields of a ``cpf_fixed_instruction``."""

    once: list[tuple[int, ...]]
    each: list[tuple[int, ...]]
    width: int


class Assembler:
    """Lays out the board, the tables and the slots that a design's programs share.

    Attributes
    ----------
    board, tables : list of int
        As they start.
    places : dict
        Where each scalar input begins on the board.
    """

    def __init__(self, design: Design, op_names: Sequence[str], block: int) -> None:
        self._opcodes = {name: 2 * i for i, name in enumerate(op_names)}
        self._block, self._n_states = block, len(design.states)
        self._values = design.value_numbers
        self._constants: dict[int, int] = {}
        self._tables: dict[Table, int] = {}
        self.board: list[int] = []
        self.tables: list[int] = []
        self.n_slots = 1
        sizes = {
            **dict.fromkeys(("k", "top", "level", "total", "dt"), 1),
            "u": len(design.inputs),  # next to dt, as in a filter's context
            "y": max(map(len, design.measurements)),
            "average": design.n_features,
            "mean": self._n_states + 1,  # and then the log of the total
        }
        self.places = {name: self._reserve([0] * size) for name, size in sizes.items()}

    def _reserve(self, values: Sequence[int]) -> int:
        self.board += values
        return len(self.board) - len(values)

    def _constant(self, value: int) -> int:
        if value not in self._constants:
            self._constants[value] = self._reserve([value])
        return self._constants[value]

    def _table(self, table: Table) -> int:
        if table not in self._tables:
            self._tables[table] = len(self.tables)
            self.tables += table.entries
        return self._tables[table]

    def storing(self, program: Program, first_row: int) -> Code:
        """Its outputs replace columns of the cloud."""
        return self._assemble(program, "store", first_row)

    def summing(self, program: Program, first_sum: int) -> Code:
        """Its outputs, times the weights, are added to the sums."""
        return self._assemble(program, "accumulate", first_sum)

    def posting(self, program: Program, name: str) -> Code:
        """It is all scalar, and its outputs become the input `name`."""
        once, places = self._scalar_code(program)
        for place, output in enumerate(program.outputs, self.places[name]):
            once.append(self._instruction("fill", place, 0, places[output]))
        return Code(once, [], 64)

    def _instruction(
        self, op: str, target: int, *operands: int, detail: int = 0, reads_board: bool = False
    ) -> tuple[int, ...]:
        return (self._opcodes[op] + reads_board, target, *(*operands, 0, 0, 0, 0)[:4], detail)

    def _scalar_code(self, program: Program) -> tuple[list[tuple[int, ...]], dict[int, int]]:
        code, places = [], {}
        for i, each in enumerate(program.instructions):
            if each.op == "const":
                places[i] = self._constant(each.low)
            elif each.is_scalar and each.op == "input":
                places[i] = self.places[each.detail[0]] + each.detail[1]
            elif each.is_scalar:
                places[i] = self._reserve([0])
                code.append(self._operation(program, each, places[i], places.__getitem__, places))
        return code, places

    def _operation(
        self, program: Program, each: Instruction, target: int, slot: Any, board: dict[int, int]
    ) -> tuple[int, ...]:
        """`slot` gives an argument's offset, and `board` has the places of the scalar ones."""
        op, args = each.op, each.args
        if op == "input":
            name, index = each.detail
            row = {"log_weight": self._n_states, "weight": self._n_states + 1}.get(name, index)
            return self._instruction("draw" if name == "word" else "load", target, detail=row)
        if op == "lookup":
            last, start = len(each.detail.entries) - 1, self._table(each.detail)
            return self._instruction(op, target, slot(args[0]), last, detail=start)
        if op == "saturate":
            counts = -1 if program.instructions[args[3]].low == 1 else slot(args[3])
            operands = slot(args[0]), board[args[1]], board[args[2]], counts
            return self._instruction(op, target, *operands, detail=self._values[each.detail])
        if op in _COMMUTATIVE and args[0] in board:
            args = args[::-1]
        if op in OWN_LOOPS or (len(args) == 2 and args[1] not in board):
            return self._instruction(op, target, *map(slot, args))
        second = board[args[1]] if len(args) == 2 else self._constant(each.detail or 0)
        return self._instruction(op, target, slot(args[0]), second, reads_board=True)

    def _assemble(self, program: Program, last_op: str, first_detail: int) -> Code:
        once, board = self._scalar_code(program)
        varying = {i: each for i, each in enumerate(program.instructions) if not each.is_scalar}
        last_use = {arg: i for i, each in varying.items() for arg in (i, *each.args)}
        last_use |= dict.fromkeys(program.outputs, len(program.instructions))
        code: list[tuple[int, ...]] = []
        slots: dict[int, int] = {}
        free: list[int] = []

        def take(i: int) -> int:
            slots[i] = free.pop() if free else len(slots) * self._block
            self.n_slots = max(self.n_slots, len(slots))
            return slots[i]

        def slot(i: int) -> int:
            if i not in slots:
                code.append(self._instruction("fill", take(i), 0, board[i]))
            return slots[i]

        for i, each in varying.items():
            code.append(self._operation(program, each, take(i), slot, board))
            done = [j for j in {*each.args, i} & slots.keys() if j in board or last_use[j] == i]
            free += [slots.pop(j) for j in sorted(done)]
        for detail, output in enumerate(program.outputs, first_detail):
            code.append(self._instruction(last_op, 0, slot(output), detail=detail))
        widest = max((program.instructions[i].bits for i in last_use), default=1)
        return Code(once, code, 32 if widest <= 32 else 64)
