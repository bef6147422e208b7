"""Builds an integer program. Every wire knows its bounds, so what cannot happen costs nothing."""

from collections.abc import Sequence
from typing import Any

from cpf.fixed.circuits.operations import OPERATIONS, Bounds
from cpf.fixed.circuits.program import OF_EACH_PARTICLE, Instruction, Program, signed_bits

WIDEST = 64


class Wire:
    """An integer that a circuit computes. Python's operators extend the circuit."""

    def __init__(
        self, circuit: "Circuit", op: str, args: tuple["Wire", ...], detail: Any, bounds: Bounds
    ) -> None:
        self.circuit, self.op, self.args, self.detail = circuit, op, args, detail
        self.low, self.high = bounds
        self.label: str | None = None

    @property
    def bits(self) -> int:
        return signed_bits(self.low, self.high)

    def equals(self, value: int) -> bool:
        return self.low == self.high == value

    def apply(self, op: str, *others: "Wire | int", **options: Any) -> "Wire":
        return self.circuit.apply(op, self, *others, **options)

    def __add__(self, other: "Wire | int") -> "Wire":
        return self.apply("add", other)

    def __sub__(self, other: "Wire | int") -> "Wire":
        return self.apply("sub", other)

    def __rsub__(self, other: int) -> "Wire":
        return self.circuit.apply("sub", other, self)

    def __neg__(self) -> "Wire":
        return 0 - self

    def __abs__(self) -> "Wire":
        return self if self.low >= 0 else self.apply("abs")

    def __mul__(self, other: "Wire | int") -> "Wire":
        if other is self:
            return self.apply("mul", self, within=(0, max(self.low**2, self.high**2)))
        return self.apply("mul", other)

    def __lshift__(self, by: "Wire | int") -> "Wire":
        return self.apply("shl", by)

    def __rshift__(self, by: "Wire | int") -> "Wire":
        """C shifts by less than a width, and that already leaves only the sign."""
        return self.apply("shr", self.circuit.wire(by).at_most(self.bits - 1))

    def __lt__(self, other: "Wire | int") -> "Wire":
        return self.apply("lt", other)

    def __gt__(self, other: "Wire | int") -> "Wire":
        return self.circuit.apply("lt", other, self)

    def __bool__(self) -> bool:
        raise TypeError("a wire has no value until its circuit runs")

    def at_most(self, other: "Wire | int") -> "Wire":
        return self.apply("min", other)

    def at_least(self, other: "Wire | int") -> "Wire":
        return self.apply("max", other)

    def choose(self, then: "Wire | int", otherwise: "Wire | int") -> "Wire":
        return self.apply("select", then, otherwise)

    def low_bits(self, count: int) -> "Wire":
        mask = (1 << count) - 1
        return self if 0 <= self.low <= self.high <= mask else self.apply("and", mask)

    def bounded(self, low: int, high: int) -> "Wire":
        """The same, where the caller knows that it lies within these."""
        is_known = low <= self.low and self.high <= high
        return self if is_known else self.apply("wrap", detail=self.bits, within=(low, high))

    def wrapped(self, bits: int) -> "Wire":
        return self if self.bits <= bits else self.apply("wrap", detail=bits)

    def saturated(self, low: int, high: int, name: str, counts: "Wire | int" = 1) -> "Wire":
        if low <= self.low and self.high <= high:
            return self
        # Bounds that it cannot reach are drawn in, so that they are no wider than it is.
        low, high = max(low, min(self.low, high)), min(high, max(self.high, low))
        return self.apply("saturate", low, high, counts, detail=name)


class Circuit:
    def __init__(self) -> None:
        self._wires: dict[Any, Wire] = {}  # each after its arguments
        self.checks: list[Wire] = []  # saturations that are kept for their counts alone

    def wire(self, value: Wire | int) -> Wire:
        return value if isinstance(value, Wire) else self._add("const", (), value, (value, value))

    def input(self, name: str, index: int, low: int, high: int) -> Wire:
        return self._add("input", (), (name, index), (low, high))

    def apply(
        self, op: str, *operands: Wire | int, detail: Any = None, within: Bounds | None = None
    ) -> Wire:
        """`within` has bounds that the caller knows to hold, where the operation's are too wide."""
        args, operation = tuple(map(self.wire, operands)), OPERATIONS[op]
        first = [detail] * operation.has_detail
        if op != "saturate" and all(arg.op == "const" for arg in args):
            return self.wire(operation.value(*first, *(arg.low for arg in args)))
        if (same := _unchanged(op, args)) is not None:
            return same
        low, high = operation.bounds(*first, *((arg.low, arg.high) for arg in args))
        if within:
            low, high = max(low, within[0]), min(high, within[1])
        if low == high and op != "saturate":
            return self.wire(low)
        if signed_bits(low, high) > WIDEST:
            raise OverflowError(f"it needs integers of more than {WIDEST} bits")
        return self._add(op, args, detail, (low, high))

    def _add(self, op: str, args: tuple[Wire, ...], detail: Any, bounds: Bounds) -> Wire:
        key = (op, detail, bounds, *map(id, args))
        return self._wires.setdefault(key, Wire(self, op, args, detail, bounds))

    def finish(self, outputs: Sequence[Wire]) -> Program:
        """Without the wires that neither `outputs` nor the checks need."""
        needed = set(map(id, [*outputs, *self.checks]))
        for wire in reversed(self._wires.values()):
            if id(wire) in needed:
                needed.update(map(id, wire.args))
        places: dict[int, int] = {}
        code: list[Instruction] = []
        for wire in self._wires.values():
            if id(wire) in needed:
                args = tuple(places[id(arg)] for arg in wire.args)
                varies = wire.op == "input" and wire.detail[0] in OF_EACH_PARTICLE
                is_scalar = not varies and all(code[i].is_scalar for i in args)
                places[id(wire)] = len(code)
                fields = wire.detail, wire.low, wire.high, is_scalar, wire.label
                code.append(Instruction(wire.op, args, *fields))
        return Program(tuple(code), tuple(places[id(wire)] for wire in outputs))


def _unchanged(op: str, args: tuple[Wire, ...]) -> Wire | None:
    """The argument that the result is sure to equal, if there is one."""
    if op == "select":
        condition, then, otherwise = args
        if condition.equals(0):
            return otherwise
        return then if then is otherwise or condition.low > 0 or condition.high < 0 else None
    if op in ("sub", "shl", "shr") and args[1].equals(0):
        return args[0]
    for a, b in (args, args[::-1]) if op in ("add", "mul", "min", "max") else ():
        is_neutral = {"min": a.high <= b.low, "max": a.low >= b.high}.get(op, b.equals(op == "mul"))
        if is_neutral:
            return a
    return None
