"""Joins a design's programs into the two that the hardware streams particles through.

Equal terms are built once, so the initial draw and the transition share their normals.
"""

from collections.abc import Mapping, Sequence

from cpf.fixed.circuits.program import Program
from cpf.fixed.circuits.wires import Circuit, Wire
from cpf.fixed.conversion.estimates import log_weight_input, stored
from cpf.fixed.design import Design

_MOST_ADDERS = 5  # that stand in for a multiplier, of which an FPGA has few

Inputs = Mapping[str, Sequence[Wire]]


def _signed_digits(value: int) -> list[tuple[int, int]]:
    """The fewest (sign, place) whose powers of two add up to `value`."""
    digits, place = [], 0
    while value:
        if value & 1:
            digits.append((2 - (value & 3), place))
            value -= digits[-1][0]
        value, place = value >> 1, place + 1
    return digits


def _tree(terms: Sequence[Wire], zero: Wire) -> Wire:
    half = len(terms) // 2
    return _tree(terms[:half], zero) + _tree(terms[half:], zero) if half else [*terms, zero][0]


def _by_shifts(a: Wire, b: Wire, is_scalar: bool) -> Wire | None:
    """The product with a constant as sums, if that is the cheaper."""
    factor, other = (a, b) if a.op == "const" else (b, a)
    digits = _signed_digits(factor.low) if factor.op == "const" else []
    is_cheap = len(digits) - 1 <= (3 if is_scalar else 1) * _MOST_ADDERS
    if not digits or not is_cheap or factor.bits + other.bits > 62:
        return None
    zero = a.circuit.wire(0)
    added, taken = ([other << place for sign, place in digits if sign == s] for s in (1, -1))
    return _tree(added, zero) - _tree(taken, zero)


def _inline(circuit: Circuit, program: Program, inputs: Inputs, is_used: Wire) -> list[Wire]:
    """Its outputs. Inputs that are not given become the circuit's own."""
    wires: list[Wire] = []
    for op, args, detail, low, high, is_scalar, label in program.instructions:
        operands = [wires[i] for i in args]
        if op == "const":
            wire = circuit.wire(low)
        elif op == "input":
            name, index = detail
            wire = inputs[name][index] if name in inputs else circuit.input(name, index, low, high)
        elif op == "mul" and (sums := _by_shifts(operands[0], operands[1], is_scalar)) is not None:
            wire = sums.bounded(low, high)
        else:
            if op == "saturate":
                operands[3] = is_used.choose(operands[3], 0)
            wire = circuit.apply(op, *operands, detail=detail, within=(low, high))
            circuit.checks += [wire] * (op == "saturate")
        wire.label = wire.label or label
        wires.append(wire)
    return [wires[i] for i in program.outputs]


def _flag(circuit: Circuit, name: str, index: int = 0) -> Wire:
    return circuit.input(name, index, 0, 1)


def _particle(circuit: Circuit, design: Design) -> tuple[list[Wire], Wire]:
    x = [stored(circuit, "x", i, format).wire for i, format in enumerate(design.states)]
    return x, log_weight_input(circuit, "log_weight")


def move_program(design: Design) -> Program:
    """From a parent to its child: the states, and then the log weight.

    The flags "initial" and "transition", and "likelihood" and "proposal" for each sensor, say which
    of the model's functions apply. With "even", the parent's log weight is zero.
    """
    circuit = Circuit()
    parent, log_weight = _particle(circuit, design)
    prior = _flag(circuit, "even").choose(0, log_weight)

    def applied(
        role: str, index: int, program: Program, x: list[Wire], old: list[Wire]
    ) -> list[Wire]:
        flag = _flag(circuit, role, index)
        new = _inline(circuit, program, {"x": x, "log_weight": [prior]}, flag)
        return [flag.choose(*pair) for pair in zip(new, old, strict=True)]

    x = applied("initial", 0, design.initial, parent, parent)
    x, weighed = applied("transition", 0, design.transition, parent, x), [prior]
    for i, program in enumerate(design.likelihoods):
        weighed = applied("likelihood", i, program, x, weighed)
    child = [*x, *weighed]
    for i, program in enumerate(design.proposals):
        child = applied("proposal", i, program, parent, child)
    return circuit.finish(child)


def survey_program(design: Design, has_covariance: bool) -> Program:
    """A particle's weight, its share of the offspring at "rate", and its weighted terms.

    The terms are its features, or with the flag "spread", the products of its deviations.
    """
    circuit = Circuit()
    x, log_weight = _particle(circuit, design)
    always, spread = circuit.wire(1), _flag(circuit, "spread")
    (weight,) = _inline(circuit, design.weight, {"log_weight": [log_weight]}, always)
    terms = _inline(circuit, design.features, {"x": x, "weight": [weight]}, always)
    products = _inline(circuit, design.products, {"x": x}, always) if has_covariance else []
    shared = [spread.choose(*pair) for pair in zip(products, terms, strict=False)]
    terms = [*shared, *terms[len(shared) :], *products[len(shared) :]]
    rate = circuit.input("rate", 0, 0, largest_rate(design))
    return circuit.finish([weight, weight * rate, *(weight * term for term in terms)])


def summary_program(design: Design) -> Program:
    circuit = Circuit()
    return circuit.finish(_inline(circuit, design.summary, {}, circuit.wire(1)))


def largest_rate(design: Design) -> int:
    return design.n_particles << 33 - design.weight_bits
