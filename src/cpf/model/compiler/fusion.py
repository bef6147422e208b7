"""Prints a program's runs of arithmetic as C, in which values stay in the processor's registers.

Each run becomes one ``fused`` instruction. Elementary functions, draws, tables, checks, loops and
calls stay with the interpreter, whose kernels for them are as fast as printed ones.
"""

import itertools
from collections.abc import Iterable, Iterator, Sequence

from cpf.model.compiler.program import FlatProgram, Instruction
from cpf.model.graph.operations import OPERATIONS, Trait, having

_MOVES = {"copy", "fill"}
# The others would keep a loop scalar, or run faster as the two short loops of their kernels.
_LEFT = having(Trait.STRUCTURAL | Trait.OWN_LOOP | Trait.TAKES_TABLE) | {"exact_power"}
_FUSED = OPERATIONS.keys() - _LEFT | {"select", *_MOVES}

# A processor overlaps a loop's iterations only if they are short, and it waits on each chain of
# dependent operations that it cannot overlap. A compiler's time grows faster than a loop's length.
_LONGEST_LOOP, _LONGEST_CHAIN = 160, 16
_SCALAR_RUNS = range(4, 200)

_COLUMN_FUNCTION = """\
{{
{declarations}
    CPF_EACH_PARTICLE {{
{statements}
    }}
}}"""


def fuse(program: FlatProgram) -> list[str]:
    """Changes the program's code, and returns its functions' bodies, for cpf_fused.h."""
    fuser = _Fuser(program)
    first_output = len(program.input_columns) + program.n_normals + program.n_uniforms
    outputs = set(range(first_output, first_output + program.n_outputs))
    program.column_code = fuser.fuse(program.column_code, outputs)
    program.scalar_code = fuser.fuse(program.scalar_code, None)
    return list(fuser.functions)


class _Fuser:
    def __init__(self, program: FlatProgram) -> None:
        self._program = program
        self.functions: dict[str, int] = {}  # unrolled loops repeat the same few

    def fuse(self, code: Sequence[Instruction], live: set[int] | None) -> list[Instruction]:
        """`live` has the registers that are read after column code. For scalar code it is None."""
        pieces = []
        for piece in reversed(list(_pieces(code))):
            head, *body = piece
            if head.op == "loop":
                if live is not None:  # a round reads what the one before it left, and none may run
                    live = live | self._live_before(body, set()) | set(_operands(head))
                body = self.fuse(body, live)
                pieces.append([head._replace(detail=len(body)), *body])
            elif live is None:
                pieces.append(self._scalar_run(piece) if head.op in _FUSED else piece)
            else:
                pieces.append(self._column_run(piece, live) if head.op in _FUSED else piece)
                live = self._live_before(piece, live)
        return [line for piece in reversed(pieces) for line in piece]

    def _live_before(self, code: Sequence[Instruction], live: set[int]) -> set[int]:
        live = set(live)
        for piece in reversed(list(_pieces(code))):
            if piece[0].op == "loop":
                live |= self._live_before(piece[1:], set()) | set(_operands(piece[0]))
                continue
            for line in reversed(piece):
                written, read = [line.target], _operands(line)
                if line.op == "call":
                    _, read, written = self._program.calls[line.detail]
                elif line.op == "sincos":
                    written.append(line.operands[1])
                elif line.op == "check":
                    written = []
                live.difference_update(written)
                live.update(read)
        return live

    def _instruction(self, body: str, operands: Iterable[int]) -> Instruction:
        number = self.functions.setdefault(body, len(self.functions))
        self._program.fused.append((number, list(operands)))
        return Instruction("fused", 0, len(self._program.fused) - 1, ())

    def _column_run(self, run: list[Instruction], live: set[int]) -> list[Instruction]:
        code = []
        for loop in reversed(_cut(run, live)):
            code.append(self._instruction(*_print_loop(loop, live)))
            live = self._live_before(loop, live)
        return code[::-1]

    def _scalar_run(self, run: list[Instruction]) -> list[Instruction]:
        if len(run) < _SCALAR_RUNS.start:
            return run
        statements = []
        for line in run:
            value = _value(line, [f"scalars[{~i}]" for i in _operands(line)])
            statements.append(f"    scalars[{~line.target}] = {value};")
        return [
            self._instruction("\n".join(["{", *statements[i:][: _SCALAR_RUNS.stop], "}"]), ())
            for i in range(0, len(run), _SCALAR_RUNS.stop)
        ]


def _pieces(code: Sequence[Instruction]) -> Iterator[list[Instruction]]:
    """Each is a run that can be fused, a loop with its body, or one other instruction."""
    start = 0
    while start < len(code):
        end = start + 1 + (code[start].detail if code[start].op == "loop" else 0)
        while code[start].op in _FUSED and end < len(code) and code[end].op in _FUSED:
            end += 1
        yield list(code[start:end])
        start = end


def _operands(line: Instruction) -> Sequence[int]:
    """Those that it reads."""
    arity = OPERATIONS[line.op].arity if line.op in OPERATIONS else None
    return line.operands[: arity or 1]


def _cut(run: list[Instruction], live: set[int]) -> list[list[Instruction]]:
    """Loops of limited length, which end where the fewest values must be stored."""
    live, n_live = set(live), []
    for line in reversed(run):
        n_live.append(len(live))
        live.discard(line.target)
        live.update(i for i in _operands(line) if i >= 0)
    n_live.reverse()

    loops, start = [], 0
    while start < len(run):
        chains: dict[int, int] = {}
        end = start
        for line in itertools.islice(run, start, start + _LONGEST_LOOP):
            before = max(chains.get(i, 0) for i in _operands(line))
            chains[line.target] = before + (line.op not in _MOVES)
            if chains[line.target] > _LONGEST_CHAIN:
                break
            end += 1
        if end < len(run):
            end = min(range(end, (start + end) // 2, -1), key=lambda at: n_live[at - 1])
        loops.append(run[start:end])
        start = end
    return loops


def _print_loop(loop: list[Instruction], live: set[int]) -> tuple[str, list[int]]:
    """A function's body, and the registers and scalars that it is to be given."""
    given: dict[tuple[str, int], str] = {}
    declarations: list[str] = []
    statements: list[str] = []
    values: dict[int, str] = {}  # by register

    def argument(kind: str, number: int) -> str:
        if (kind, number) not in given:
            given[kind, number] = name = f"{kind}{len(given)}"
            declarations.append(f"    CPF_GIVEN_{kind.upper()}({name}, {len(given) - 1});")
        return given[kind, number]

    def define(value: str) -> str:
        statements.append(f"        const cpf_real v{len(statements)} = {value};")
        return f"v{len(statements) - 1}"

    def read(operand: int) -> str:
        if operand < 0:
            return argument("scalar", ~operand)
        if operand not in values:
            values[operand] = define(f"{argument('column', operand)}[i]")
        return values[operand]

    for line in loop:
        arguments = list(map(read, _operands(line)))
        value = _value(line, arguments)
        values[line.target] = value if line.op in _MOVES else define(value)
    for register in dict.fromkeys(line.target for line in loop if line.target in live):
        statements.append(f"        {argument('column', register)}[i] = {values[register]};")
    body = _COLUMN_FUNCTION.format(
        declarations="\n".join(declarations), statements="\n".join(statements)
    )
    return body, [number for _, number in given]


def _value(line: Instruction, arguments: list[str]) -> str:
    if line.op in _MOVES:
        return arguments[0]
    operation = OPERATIONS[line.op]
    assert operation.c
    value = operation.c.format(*arguments)
    return f"{value} ? CPF_R(1.0) : CPF_R(0.0)" if operation.has(Trait.COMPARES) else value
