"""A design's programs as C statements."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cpf.export.c import syntax
from cpf.export.c.names import Scope
from cpf.fixed.circuits.operations import OPERATIONS
from cpf.fixed.circuits.program import Instruction, Program, Table, signed_bits
from cpf.fixed.design import Design

# The variables of the functions around a program.
_OURS = "s given logs new_logs weights sums top averages weight generator stored memcpy"


def narrowest(bits: int) -> Any:
    return np.dtype(f"int{next(width for width in (8, 16, 32, 64) if bits <= width)}")


def literal(value: int) -> str:
    if value in (-(2**31), -(2**63)):
        return f"INT{signed_bits(value, value)}_MIN"
    return str(value) if value >= 0 else f"({value})"


class Printer:
    """Gathers the tables of all that it prints."""

    def __init__(self, design: Design) -> None:
        self._values = design.value_numbers
        self._tables: dict[Table, str] = {}
        self._table_names = Scope()

    def tables(self) -> str:
        return "\n\n".join(
            syntax.array(name, entries, narrowest(signed_bits(min(entries), max(entries))))
            for (_, entries), name in self._tables.items()
        )

    def table(self, table: Table) -> str:
        if table not in self._tables:
            self._tables[table] = self._table_names.new(f"{table.name}_table")
        return self._tables[table]

    def tally(self, value: str) -> str:
        return f"&s->saturations[{self._values[value]}]"


class Body:
    """The statements of one function: those before its loop over the particles, and those in it."""

    def __init__(self, printer: Printer) -> None:
        self.once: list[str] = []
        self.each: list[str] = []
        self._printer, self._scope = printer, Scope()
        for name in _OURS.split():
            self._scope.new(name)

    def add(self, program: Program, inputs: Mapping[str, str]) -> list[str]:
        """`inputs` have ``{}`` for the index. Returns the outputs' expressions."""
        names: list[str] = []
        for each in program.instructions:
            if each.op == "const":
                names.append(literal(each.low))
                continue
            if each.op == "input":
                kind, index = each.detail
                value, wish = inputs[kind].format(index), f"{kind}_{index}"
            else:
                value = self._value(program, each, [names[i] for i in each.args])
                wish = each.label.rpartition(".")[2] if each.label else f"t{len(names)}"
            names.append(self._scope.new(f"{wish}_value" if "_table" in wish else wish))
            lines = self.once if each.is_scalar else self.each
            lines.append(f"const int{_width(each.bits)}_t {names[-1]} = {value};")
        read = {*program.outputs, *(i for each in program.instructions for i in each.args)}
        for i, each in enumerate(program.instructions):
            if i not in read:  # it is there to be counted
                (self.once if each.is_scalar else self.each).append(f"(void){names[i]};")
        return [names[i] for i in program.outputs]

    def _value(self, program: Program, each: Instruction, args: list[str]) -> str:
        first, *others = (program.instructions[i] for i in each.args)
        width = _width(max(one.bits for one in (each, first, *others)))
        is_narrower = first.op == "const" or _width(first.bits) < width  # an int may have 16 bits
        if is_narrower and each.op in ("add", "sub", "mul", "shr", "abs"):
            args[0] = f"(int{width}_t){args[0]}"
        detail = each.detail
        if each.op in ("lookup", "saturate"):
            detail = (self._printer.table if each.op == "lookup" else self._printer.tally)(detail)
        value = OPERATIONS[each.op].c.format(*args, w=width, detail=detail)
        return f"(int32_t)({value})" if _width(each.bits) < width else value


def _width(bits: int) -> int:
    return 32 if bits <= 32 else 64
