"""Compiles the terms that are equal for all particles."""

import math
from collections.abc import Mapping, Sequence

from cpf.model.compiler.checks import find_checks
from cpf.model.compiler.combining import unchecked
from cpf.model.compiler.program import Call, FlatProgram, Instruction
from cpf.model.graph.loops import INSIDE
from cpf.model.graph.nodes import TAKING_TABLES, Expr, symbol


class ScalarCode:
    """Emits scalar code on demand. A scalar's slot is never reused.

    For a loop's body, `inputs` has the operands of the inputs that are scalars, by position.
    """

    def __init__(self, program: FlatProgram, inputs: Mapping[int, int] | None = None) -> None:
        self._program = program
        # An id names a node only while the node lives.
        self._alive = [symbol(INSIDE, i) for i in inputs or ()]
        self._slots = {id(node): ~inputs[node.value[1]] for node in self._alive if inputs}

    def operand(self, root: Expr, slot: int | None = None) -> int:
        slots, pending = self._slots, [root]
        while id(root) not in slots:
            node, n_pending, operands = pending[-1], len(pending), []
            for arg in map(unchecked, node.args):
                if id(arg) in slots:
                    operands.append(~slots[id(arg)])
                else:
                    pending.append(arg)
            if len(pending) == n_pending and id(pending.pop()) not in slots:
                self._emit(node, operands, slot if node is root else None)
        return ~slots[id(root)]

    def place(self, outputs: Sequence[Expr], first_slot: int) -> None:
        """Checks and computes `outputs`, into the slots from `first_slot` on."""
        for condition, message in find_checks(outputs):
            self.check(condition, message)
        for slot, node in enumerate(map(unchecked, outputs), first_slot):
            if node.op == "const":
                self._program.scalars[slot] = node.value
            elif (source := self.operand(node, slot)) != ~slot:
                self._copy(source, slot)

    def check(self, condition: Expr, message: str) -> None:
        operand = self.operand(condition)
        self._program.scalar_code.append(
            Instruction("check", operand, len(self._program.messages), (operand, operand))
        )
        self._program.messages.append(message)

    def table(self, node: Expr, index: int, target: int) -> Instruction:
        """A look-up or a search."""
        operands = (index, index, len(node.value.values))
        return Instruction(node.op, target, self._program.table_offset(node.value), operands)

    def _new_slots(self, count: int) -> int:
        self._program.scalars += [math.nan] * count
        return len(self._program.scalars) - count

    def _copy(self, operand: int, slot: int) -> None:
        self._program.scalar_code.append(Instruction("copy", ~slot, 0, (operand, operand)))

    def _emit(self, node: Expr, operands: list[int], slot: int | None) -> None:
        if node.op in ("call", "loop"):  # whose slot is that of the first result
            slot = (self._call if node.op == "call" else self._loop)(node, operands)
        elif node.op == "result":
            slot = ~operands[0] + node.value
        else:
            slot = self._new_slots(1) if slot is None else slot
            self._compute(node, operands, slot)
        self._slots[id(node)] = slot
        self._alive.append(node)

    def _compute(self, node: Expr, operands: list[int], slot: int) -> None:
        program = self._program
        if node.op == "const":
            program.scalars[slot] = node.value
        elif node.op == "input":
            program.loads.append((*node.value, slot))
        elif node.op in TAKING_TABLES:
            program.scalar_code.append(self.table(node, operands[0], ~slot))
        else:
            program.scalar_code.append(Instruction(node.op, ~slot, 0, (operands * 2)[:4]))

    def _call(self, node: Expr, operands: list[int]) -> int:
        program, size = self._program, math.prod(node.value.shape)
        first = self._new_slots(size)
        program.scalar_code.append(Instruction("call", ~first, len(program.calls), (~first,) * 2))
        results = list(range(first, first + size))
        program.calls.append(Call(node.value, [~operand for operand in operands], results))
        return first

    def _loop(self, node: Expr, operands: list[int]) -> int:
        code, size = self._program.scalar_code, len(node.value.body)
        count, *inputs = operands
        carried, following = self._new_slots(size), self._new_slots(size)
        for i in range(size):
            self._copy(inputs[i], carried + i)
            inputs[i] = ~(carried + i)
        start = len(code)
        ScalarCode(self._program, dict(enumerate(inputs))).place(node.value.body, following)
        for i in range(size):
            self._copy(~(following + i), carried + i)
        code.insert(start, Instruction("loop", ~carried, len(code) - start, (count, count)))
        return carried
