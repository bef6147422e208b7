"""Prints a program as a module that takes a row of inputs at every clock."""

import re
from collections.abc import Mapping, Sequence

from cpf.fixed.circuits.operations import OPERATIONS
from cpf.fixed.circuits.program import Instruction, Program, Table, signed_bits

# Rough nanoseconds, with routing, in a small FPGA such as an ECP5.
_STAGE_NS, _ROM_NS = 17.0, 6.5
_MULTIPLIER_BITS = 18

_LENGTH = """\
function [6:0] length(input [63:0] value);
    integer place;
    begin
        length = 0;
        for (place = 0; place < 64; place = place + 1)
            if (value[place]) length = place + 1;
    end
endfunction""".splitlines()


def literal(value: int) -> str:
    digits = f"{abs(value).bit_length() + 1}'sd{abs(value)}"
    return f"(-{digits})" if value < 0 else digits


def signed(bits: int) -> str:
    return f"signed [{bits - 1}:0]"


def _delay(each: Instruction, args: Sequence[Instruction]) -> float:
    widest = max(arg.bits for arg in args)
    carry = 2.5 + 0.08 * widest
    if each.op in ("wrap", "lookup") or (
        each.op in ("shl", "shr", "and") and args[1].op == "const"
    ):
        return 0.0
    if each.op == "mul":
        return 7.5 if widest <= _MULTIPLIER_BITS else 13.0
    if each.op in ("shl", "shr", "length"):
        return 4.0 + 0.06 * widest
    return {"select": 2.0, "min": carry + 2, "max": carry + 2, "abs": carry + 2}.get(
        each.op, carry + 2.5 * (each.op == "saturate")
    )


def _schedule(program: Program) -> list[int]:
    """The stage in which each result is there, as early as may be. A table's comes a clock late."""
    ready: list[tuple[int, float]] = []
    for each in program.instructions:
        stage, time = max((ready[i] for i in each.args), default=(0, 0.0))
        delay = _delay(each, [program.instructions[i] for i in each.args]) if each.args else 0.0
        if each.op == "lookup":
            ready.append((stage + 1, _ROM_NS))
        else:
            ready.append((stage, time + delay) if time + delay <= _STAGE_NS else (stage + 1, delay))
    return [stage for stage, _ in ready]


class Pipeline:
    """Scalar inputs must hold still from the first row's entry to the last one's exit.

    Attributes
    ----------
    latency : int
        The clocks from a row's inputs to its outputs, which are registers.
    inputs : dict
        The instruction of each input port, by the port's name.
    """

    def __init__(self, module: str, program: Program, values: Mapping[str, int]) -> None:
        self.module, self._values = module, values
        self._code, self._stages = program.instructions, _schedule(program)
        self.latency = max(self._stages) + 1
        self.output_bits = [self._code[i].bits for i in program.outputs]
        self.inputs = {self._name(i): one for i, one in enumerate(self._code) if one.op == "input"}
        self._tables: dict[Table, str] = {}
        self._registers: dict[str, tuple[int, str]] = {}  # the bits and the next value, by name
        self._wires: list[str] = []
        self._saturations: dict[int, list[str]] = {}
        for i, each in enumerate(self._code):
            if each.args:
                self._compute(i, each)
        self._results = [self._at(i, self.latency) for i in program.outputs]

    def _name(self, i: int) -> str:
        each = self._code[i]
        if each.op == "input":
            return "{}_{}".format(*each.detail)
        word = re.sub(r"[^a-z]+", "_", (each.label or "").rpartition(".")[2].lower()).strip("_")
        return f"n{i}_{word}" if word else f"n{i}"

    def _at(self, i: int, stage: int) -> str:
        """A result as a later stage sees it. A scalar needs one register, however late that is."""
        each, name = self._code[i], self._name(i)
        if each.op == "const":
            return literal(each.low)
        delay = stage - self._stages[i]
        for clocks in range(1, 1 + (min(delay, bool(each.args)) if each.is_scalar else delay)):
            later = f"{self._name(i)}_d{clocks}"
            self._registers[later], name = (each.bits, name), later
        return name

    def _compute(self, i: int, each: Instruction) -> None:
        stage = self._stages[i] - (each.op == "lookup")
        args, operation = [self._at(j, stage) for j in each.args], OPERATIONS[each.op]
        if each.op in ("lookup", "length"):  # without the sign, which is zero
            args[0] += f"[{max(self._code[each.args[0]].bits - 2, 0)}:0]"
        if each.op == "lookup":
            rom = self._tables.setdefault(each.detail, f"{each.detail.name}_rom{len(self._tables)}")
            self._registers[self._name(i)] = each.bits, f"{rom}[{args[0]}]"
            return
        value = (operation.verilog or operation.c).format(*args)
        self._wires.append(f"wire {signed(each.bits)} {self._name(i)} = {value};")
        if each.op == "saturate":
            given, low, high, counts = args
            event = f"valid[{stage}] && {counts} && ({given} < {low} || {given} > {high})"
            self._saturations.setdefault(self._values[each.detail], []).append(event)

    def __str__(self) -> str:
        ports = [
            "input clk, enable, in_valid",
            *(f"input {signed(each.bits)} {name}" for name, each in self.inputs.items()),
            *(f"output {signed(width)} out_{j}" for j, width in enumerate(self.output_bits)),
            "output out_valid",
            f"output reg [{len(self._values) - 1}:0] saturates",
        ]
        events = self._saturations.items()
        body = [
            *_LENGTH * any(each.op == "length" for each in self._code),
            *(line for table, name in self._tables.items() for line in _rom(name, table)),
            f"reg [{self.latency}:1] was_valid;",
            f"wire [{self.latency}:0] valid = {{was_valid, in_valid}};",
            *(f"reg {signed(width)} {name};" for name, (width, _) in self._registers.items()),
            "",
            *self._wires,
            *(f"assign out_{j} = {result};" for j, result in enumerate(self._results)),
            f"assign out_valid = valid[{self.latency}];",
            "",
            "always @(posedge clk) begin",
            f"    was_valid <= enable ? valid[{self.latency - 1}:0] : 0;",
            "    saturates <= 0;",
            "    if (enable) begin",
            *(f"        {name} <= {value};" for name, (_, value) in self._registers.items()),
            *(f"        if ({one}) saturates[{v}] <= 1;" for v, each in events for one in each),
            "    end",
            "end",
        ]
        lines = "\n".join(f"    {line}".rstrip() for line in body)
        return f"module {self.module} (\n    " + ",\n    ".join(ports) + f"\n);\n{lines}\nendmodule"


def _rom(name: str, table: Table) -> list[str]:
    entries, bits = table.entries, signed_bits(min(table.entries), max(table.entries))
    fills = [f"{name}[{i}] = {literal(entry)};" for i, entry in enumerate(entries)]
    rows = ["    " + " ".join(fills[i : i + 2]) for i in range(0, len(fills), 2)]
    return [f"reg {signed(bits)} {name} [0:{len(entries) - 1}];", "initial begin", *rows, "end"]
