"""Runs a program on Python's integers."""

import functools
from collections import Counter
from collections.abc import Callable, Sequence

from cpf.fixed.circuits.operations import OPERATIONS
from cpf.fixed.circuits.program import Program

Column = Sequence[int]


def evaluate(
    program: Program, count: int, read: Callable[[str, int], Column], saturations: Counter[str]
) -> list[Column]:
    """A column for each instruction. `read` gives an input's, or one number that all rows share."""
    columns: list[Column] = []
    for op, args, detail, low, *_ in program.instructions:
        if op in ("const", "input"):
            columns.append([low] if op == "const" else read(*detail))
            continue
        operands, operation = [columns[i] for i in args], OPERATIONS[op]
        if any(len(column) > 1 for column in operands):
            operands = [_filled(column, count) for column in operands]
        value = (
            functools.partial(operation.value, detail) if operation.has_detail else operation.value
        )
        columns.append(list(map(value, *operands)))
        if op == "saturate":
            rows = zip(columns[-1], operands[0], operands[3], strict=True)
            saturations[detail] += sum(counts for held, given, counts in rows if held != given)
    return columns


def outputs(
    program: Program, count: int, read: Callable[[str, int], Column], saturations: Counter[str]
) -> list[Column]:
    columns = evaluate(program, count, read, saturations)
    return [_filled(columns[i], count) for i in program.outputs]


def _filled(column: Column, count: int) -> Column:
    return column if len(column) == count else [column[0]] * count
