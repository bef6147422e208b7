"""Compiles a graph to a flat program.

Terms that are equal for all particles go to scalar code, which runs once a pass. The others go to
column code, which runs once a tile, in as few registers as their lifetimes allow.
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence

from cpf.errors import ModelError
from cpf.model.compiler.fusion import Fuser, Plan, unchecked
from cpf.model.compiler.program import MAX_INSTRUCTIONS, Call, FlatProgram, Formula, Instruction
from cpf.model.graph.nodes import TAKING_TABLES, Expr, apply, topological
from cpf.model.graph.operations import OPERATIONS, Trait, having

# A filter holds NaN for these until the caller gives them.
_NOT_GIVEN = {
    "u": "the model uses u, which was not given: pass u=",
    "dt": "the model uses dt, which was not given: pass dt=, or set a default with Model(dt=...)",
}
# A hand-written loop takes no scalar operand, but for a condition.
_COLUMNS_ONLY = {"call", *having(Trait.OWN_LOOP)}


def find_checks(outputs: Sequence[Expr]) -> list[tuple[Expr, str]]:
    """Each condition that must be non-zero for `outputs` to be valid, with its message."""
    not_given: dict[str, tuple[Expr, str]] = {}
    required: dict[int, tuple[Expr, str]] = {}
    for node in topological(outputs):
        if node.op == "require":
            condition = unchecked(node.args[1])
            required.setdefault(id(condition), (condition, node.value))
        elif node.op == "input" and (name := node.value[0].removeprefix("update.")) in _NOT_GIVEN:
            not_given[node.value[0]] = (apply("eq", node, node), _NOT_GIVEN[name])
    return [*not_given.values(), *required.values()]


def compile_scalars(outputs: Sequence[Expr]) -> FlatProgram:
    """A program with no columns, which leaves output i in scalar i."""
    nodes = topological(outputs)
    if any(node.op == "call" for node in nodes):
        raise ModelError("this filter cannot call an external function; use a particle filter")
    program = FlatProgram(scalars=[0.0] * len(outputs), n_outputs=len(outputs))
    scalars = _ScalarCode(program)
    for condition, message in find_checks(outputs):
        scalars.check(condition, message)
    for index, output in enumerate(map(unchecked, outputs)):
        scalars.place(output, index)
    return _within_limit(program)


def compile_formula(
    formula: Formula, columns: Mapping[str, int], checked: bool = True
) -> FlatProgram:
    """A program over the named groups of `columns`, which lie side by side in its source."""
    outputs = formula.outputs
    program = FlatProgram(
        n_normals=formula.n_normals, n_uniforms=formula.n_uniforms, n_outputs=len(outputs)
    )
    checks = find_checks(outputs) if checked else []
    _ColumnCode(program, [unchecked(output) for output in outputs], checks, columns).emit()
    return _within_limit(program)


def _within_limit(program: FlatProgram) -> FlatProgram:
    size = len(program.scalar_code) + len(program.column_code)
    if size > MAX_INSTRUCTIONS:
        raise ModelError(f"the model needs {size} instructions; the limit is {MAX_INSTRUCTIONS}")
    return program


class _ScalarCode:
    """Emits scalar code on demand. A scalar's slot is never reused."""

    def __init__(self, program: FlatProgram) -> None:
        self._program = program
        self._slots: dict[int, int] = {}
        self._alive: list[Expr] = []  # an id names a node only while the node lives
        self._tables: dict[int, int] = {}

    def operand(self, root: Expr, slot: int | None = None) -> int:
        pending = [root]
        while id(root) not in self._slots:
            node = pending[-1]
            missing = [arg for arg in map(unchecked, node.args) if id(arg) not in self._slots]
            if missing:
                pending += missing
            elif id(pending.pop()) not in self._slots:
                self._emit(node, slot if node is root else None)
        return ~self._slots[id(root)]

    def place(self, node: Expr, slot: int) -> None:
        if node.op == "const":
            self._program.scalars[slot] = node.value
        elif (source := self.operand(node, slot)) != ~slot:
            self._program.scalar_code.append(Instruction("copy", ~slot, 0, (source, source)))

    def check(self, condition: Expr, message: str) -> None:
        operand = self.operand(condition)
        self._program.scalar_code.append(
            Instruction("check", operand, len(self._program.messages), (operand, operand))
        )
        self._program.messages.append(message)

    def table(self, node: Expr, index: int, target: int) -> Instruction:
        """A look-up or a search. Tables lie among the scalars."""
        if id(node.value) not in self._tables:
            self._tables[id(node.value)] = len(self._program.scalars)
            self._program.scalars += node.value.values.tolist()
        operands = (index, index, len(node.value.values))
        return Instruction(node.op, target, self._tables[id(node.value)], operands)

    def _emit(self, node: Expr, slot: int | None) -> None:
        program = self._program
        if slot is None:
            slot = len(program.scalars)
            program.scalars.append(node.value if node.op == "const" else math.nan)
        self._slots[id(node)] = slot
        self._alive.append(node)
        operands = [~self._slots[id(unchecked(arg))] for arg in node.args]
        if node.op == "input":
            program.loads.append((*node.value, slot))
        elif node.op in TAKING_TABLES:
            program.scalar_code.append(self.table(node, operands[0], ~slot))
        elif node.op != "const":
            program.scalar_code.append(Instruction(node.op, ~slot, 0, (operands * 2)[:3]))


class _ColumnCode:
    """Schedules the varying nodes depth first, and gives them registers."""

    def __init__(
        self,
        program: FlatProgram,
        outputs: list[Expr],
        checks: list[tuple[Expr, str]],
        columns: Mapping[str, int],
    ) -> None:
        self._program, self._outputs, self._checks = program, outputs, checks
        self._scalars = _ScalarCode(program)
        self._registers: dict[int, int] = {}
        self._free: list[int] = []
        self._roots = [condition for condition, _ in checks] + outputs
        self._nodes = [node for node in topological(self._roots) if node.op != "require"]
        self._place_inputs(columns)

        self._varying = set(self._registers)
        uses = Counter(map(id, self._roots))
        # The nodes that one instruction computes together: sine with cosine, and a call's results.
        self._siblings: dict[int, list[Expr]] = {}
        for node in self._nodes:
            args = [id(unchecked(arg)) for arg in node.args]
            uses.update(args)
            if node.op == "call" or not self._varying.isdisjoint(args):
                self._varying.add(id(node))
                if node.op in ("sin", "cos", "result"):
                    self._siblings.setdefault(args[0], []).append(node)
        self._fuser = Fuser(self._varying, uses)

    def _place_inputs(self, columns: Mapping[str, int]) -> None:
        program = self._program
        inputs = [node for node in self._nodes if node.op == "input"]
        first_column = 0
        for name, size in columns.items():
            for node in sorted((n for n in inputs if n.value[0] == name), key=lambda n: n.value):
                if node.value[1] >= size:
                    raise ModelError(f"a program reads {name}[{node.value[1]}] of {size} columns")
                self._registers[id(node)] = len(program.input_columns)
                program.input_columns.append(first_column + node.value[1])
            first_column += size
        self._first_noise = first = len(program.input_columns)
        for name, size in ("normal", program.n_normals), ("uniform", program.n_uniforms):
            for node in inputs:
                if node.value[0] == name and name not in columns:
                    if node.value[1] >= size:
                        raise ModelError(f"a program reads more {name} draws than it declares")
                    self._registers[id(node)] = first + node.value[1]
            first += size
        self._output_registers = range(first, first + program.n_outputs)
        program.n_registers = self._output_registers.stop

    def _plan(self, node: Expr) -> tuple[Plan, list[Expr]]:
        """The plan that computes `node`, and all the nodes that it computes."""
        if node.op not in ("sin", "cos", "result"):
            return self._fuser.plan(node), [node]
        parent = unchecked(node.args[0])
        siblings = self._siblings[id(parent)]
        if node.op == "result":
            return Plan("call", [unchecked(arg) for arg in parent.args]), siblings
        if len(siblings) == 2:
            return Plan("sincos", [parent]), sorted(siblings, key=lambda n: n.op != "sin")
        return Plan(node.op, [parent]), siblings

    def _schedule(self) -> list[tuple[Plan, list[Expr]]]:
        schedule = []
        done = set(self._registers)
        for position, root in enumerate(self._roots):
            pending: list[tuple[Expr, tuple[Plan, list[Expr]] | None]] = [(root, None)]
            while pending:
                node, planned = pending.pop()
                if id(node) in done or id(node) not in self._varying:
                    continue
                if planned:
                    schedule.append(planned)
                    done.update(map(id, planned[1]))
                else:
                    planned = self._plan(node)
                    pending.append((node, planned))
                    pending += [(arg, None) for arg in reversed(planned[0].args)]
            if position < len(self._checks):
                message = self._checks[position][1]
                if id(root) in self._varying:
                    schedule.append((Plan("check", [root], len(self._program.messages)), []))
                    self._program.messages.append(message)
                else:
                    self._scalars.check(root, message)
        return schedule

    def emit(self) -> None:
        schedule = self._schedule()
        # An output is computed straight into its place, the first one if it has several.
        self._homes = dict(
            zip(map(id, self._outputs[::-1]), self._output_registers[::-1], strict=True)
        )
        readers = Counter(id(arg) for plan, _ in schedule for arg in plan.args)
        for plan, results in schedule:
            self._emit_plan(plan, results)
            for arg in map(id, plan.args):
                readers[arg] -= 1
                reusable = self._registers.get(arg, -1) >= self._first_noise
                if reusable and not readers[arg] and arg not in self._homes:
                    self._free.append(self._registers[arg])
        for node, register in zip(self._outputs, self._output_registers, strict=True):
            if (source := self._operand(node)) != register:
                self._add("copy" if source >= 0 else "fill", register, 0, [source])

    def _emit_plan(self, plan: Plan, results: list[Expr]) -> None:
        operands = [self._operand(arg) for arg in plan.args]
        borrowed = []
        if plan.op in _COLUMNS_ONLY:
            for index, operand in enumerate(operands):
                if operand < 0 and index not in OPERATIONS[plan.op].conditions:
                    operands[index] = self._new_register()
                    borrowed.append(operands[index])
                    self._add("fill", operands[index], 0, [operand])
        for node in results:
            home = self._homes.get(id(node))
            self._registers[id(node)] = self._new_register() if home is None else home
        targets = [self._registers[id(node)] for node in results]

        if plan.op == "call":
            external = unchecked(results[0].args[0]).value
            places = [-1] * math.prod(external.shape)
            for node, target in zip(results, targets, strict=True):
                places[node.value] = target
            self._add("call", targets[0], len(self._program.calls), targets[:1])
            self._program.calls.append(Call(external, operands, places))
        elif plan.op in TAKING_TABLES:
            self._program.column_code.append(
                self._scalars.table(results[0], operands[0], targets[0])
            )
        else:
            self._add(plan.op, (targets or operands)[0], plan.detail, operands + targets[1:])
        self._free += borrowed

    def _operand(self, node: Expr) -> int:
        return (
            self._registers[id(node)] if id(node) in self._varying else self._scalars.operand(node)
        )

    def _new_register(self) -> int:
        if self._free:
            return self._free.pop()
        self._program.n_registers += 1
        return self._program.n_registers - 1

    def _add(self, op: str, target: int, detail: int, operands: list[int]) -> None:
        # The interpreter fetches two operands before it looks at the plan.
        padded = operands * 2 if len(operands) == 1 else operands
        self._program.column_code.append(Instruction(op, target, detail, padded))
