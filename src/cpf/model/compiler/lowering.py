"""Compiles a graph to a flat program.

Terms that are equal for all particles go to scalar code, which runs once a pass. The others go to
column code, which runs once a tile, in as few registers as their lifetimes allow.
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence

from cpf.errors import ModelError
from cpf.model.compiler.checks import find_checks
from cpf.model.compiler.combining import Combiner, Plan, unchecked
from cpf.model.compiler.program import MAX_INSTRUCTIONS, Call, FlatProgram, Formula, Instruction
from cpf.model.compiler.scalar_code import ScalarCode
from cpf.model.graph.loops import INSIDE, makes_calls
from cpf.model.graph.nodes import TAKING_TABLES, Expr, symbols, topological
from cpf.model.graph.operations import OPERATIONS, Trait, having

# A hand-written loop takes no scalar operand, but for a condition.
_COLUMNS_ONLY = {"call", *having(Trait.OWN_LOOP)}
_USUAL_ROUNDS = 100


def compile_scalars(outputs: Sequence[Expr]) -> FlatProgram:
    """A program with no columns, which leaves output i in scalar i."""
    program = FlatProgram(scalars=[0.0] * len(outputs), n_outputs=len(outputs))
    ScalarCode(program).place(outputs, 0)
    return _within_limit(program)


def compile_formula(
    formula: Formula, columns: Mapping[str, int], checked: bool = True, combines: bool = True
) -> FlatProgram:
    """A program over the named groups of `columns`, which lie side by side in its source.

    Combined instructions help only the interpreter.
    """
    outputs = formula.outputs
    program = FlatProgram(
        n_normals=formula.n_normals, n_uniforms=formula.n_uniforms, n_outputs=len(outputs)
    )
    code = _ColumnCode(program, outputs, ScalarCode(program), checked, combines)
    code.emit(code.place_inputs(columns))
    return _within_limit(program)


def _within_limit(program: FlatProgram) -> FlatProgram:
    size = len(program.scalar_code) + len(program.column_code)
    if size > MAX_INSTRUCTIONS:
        raise ModelError(f"the model needs {size} instructions; the limit is {MAX_INSTRUCTIONS}")
    return program


class _ColumnCode:
    """Schedules the varying nodes depth first, and gives them registers."""

    def __init__(
        self,
        program: FlatProgram,
        outputs: Sequence[Expr],
        scalars: ScalarCode,
        checked: bool,
        combines: bool,
    ) -> None:
        self._program, self._scalars = program, scalars
        self._checked, self._combines = checked, combines
        self._outputs = [unchecked(output) for output in outputs]
        self._checks = find_checks(outputs) if checked else []
        self._registers: dict[int, int] = {}
        self._free: list[int] = []
        self._first_reusable = program.n_registers
        self._roots = [condition for condition, _ in self._checks] + self._outputs
        self._nodes = [node for node in topological(self._roots) if node.op != "require"]

    def _survey(self) -> None:
        self._varying = set(self._registers)
        uses = Counter(map(id, self._roots))
        # The nodes that one instruction computes together: sine with cosine, and all results.
        self._siblings: dict[int, list[Expr]] = {}
        for node in self._nodes:
            args = [id(unchecked(arg)) for arg in node.args]
            uses.update(args)
            # An external function may be random, so each particle gets a call of its own.
            if makes_calls(node) or not self._varying.isdisjoint(args):
                self._varying.add(id(node))
                if node.op in ("sin", "cos", "result"):
                    self._siblings.setdefault(args[0], []).append(node)
        self._combiner = Combiner(self._varying, uses)

    def place_inputs(self, columns: Mapping[str, int]) -> Sequence[int]:
        """Gives the program's first registers their roles, and returns those of the outputs."""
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
        self._first_reusable = first = len(program.input_columns)
        for name, size in ("normal", program.n_normals), ("uniform", program.n_uniforms):
            for node in inputs:
                if node.value[0] == name and name not in columns:
                    if node.value[1] >= size:
                        raise ModelError(f"a program reads more {name} draws than it declares")
                    self._registers[id(node)] = first + node.value[1]
            first += size
        program.n_registers = first + program.n_outputs
        return range(first, program.n_registers)

    def _plan(self, node: Expr) -> tuple[Plan, list[Expr]]:
        """The plan that computes `node`, and all the nodes that it computes."""
        if node.op in ("add", "sub") and self._combines:
            return self._combiner.plan(node), [node]
        if node.op not in ("sin", "cos", "result"):
            return Plan(node.op, [unchecked(arg) for arg in node.args]), [node]
        parent = unchecked(node.args[0])
        siblings = self._siblings[id(parent)]
        if node.op == "result":
            return Plan(parent.op, [unchecked(arg) for arg in parent.args]), siblings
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

    def emit(self, output_registers: Sequence[int]) -> None:
        self._survey()
        schedule = self._schedule()
        # An output is computed straight into its place, the first one if it has several.
        self._homes = dict(zip(map(id, self._outputs[::-1]), output_registers[::-1], strict=True))
        readers = Counter(id(arg) for plan, _ in schedule for arg in plan.args)
        for plan, results in schedule:
            self._emit_plan(plan, results)
            for arg in map(id, plan.args):
                readers[arg] -= 1
                reusable = self._registers.get(arg, -1) >= self._first_reusable
                if reusable and not readers[arg] and arg not in self._homes:
                    self._free.append(self._registers[arg])
        for node, register in zip(self._outputs, output_registers, strict=True):
            if (source := self._operand(node)) != register:
                self._copy(source, register)

    def _emit_loop(self, node: Expr, operands: list[int], results: list[Expr]) -> None:
        program, body = self._program, node.value.body
        count, *inputs = operands
        moving = list(range(len(body)))
        if count >= 0:  # it varies
            body = node.value.masked(len(inputs))
            moving.append(len(inputs))
            inputs.append(count)
        carried = [self._new_register() for _ in moving]
        following = [self._new_register() for _ in moving]
        for i, register in zip(moving, carried, strict=True):
            self._copy(inputs[i], register)
            inputs[i] = register

        start, work_before = len(program.column_code), program.loop_work
        scalars = ScalarCode(program, {i: at for i, at in enumerate(inputs) if at < 0})
        inner = _ColumnCode(program, body, scalars, self._checked, self._combines)
        inside = symbols(INSIDE, len(inputs))
        inner._registers = {id(inside[i]): at for i, at in enumerate(inputs) if at >= 0}
        inner.emit(following)
        for source, register in zip(following, carried, strict=True):
            self._copy(source, register)
        length = len(program.column_code) - start
        program.column_code.insert(start, Instruction("loop", carried[0], length, (count, count)))
        rounds = given.value if (given := unchecked(node.args[0])).op == "const" else _USUAL_ROUNDS
        program.loop_work = work_before + rounds * (length + program.loop_work - work_before)

        for result in results:
            home = self._homes.get(id(result))
            self._registers[id(result)] = self._new_register() if home is None else home
            self._copy(carried[result.value], self._registers[id(result)])
        self._free += [*carried, *following, *inner._free]

    def _copy(self, source: int, register: int) -> None:
        self._add("copy" if source >= 0 else "fill", register, 0, [source])

    def _emit_plan(self, plan: Plan, results: list[Expr]) -> None:
        operands = [self._operand(arg) for arg in plan.args]
        if plan.op == "loop":
            self._emit_loop(unchecked(results[0].args[0]), operands, results)
            return
        borrowed = []
        if plan.op in _COLUMNS_ONLY:
            for index, operand in enumerate(operands):
                if operand < 0 and index not in OPERATIONS[plan.op].conditions:
                    operands[index] = self._new_register()
                    borrowed.append(operands[index])
                    self._copy(operand, operands[index])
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
        # The interpreter fetches two operands before it looks at the operation.
        padded = operands * 2 if len(operands) == 1 else operands
        self._program.column_code.append(Instruction(op, target, detail, padded))
