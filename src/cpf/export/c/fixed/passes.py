"""A design's programs as C functions, each a loop over the particles."""

from collections.abc import Sequence

from cpf.export.c import syntax
from cpf.export.c.fixed.printer import Body, Printer
from cpf.fixed.circuits.program import Program
from cpf.fixed.design import Design

MODEL_PARAMETERS = "state *s, const inputs *given, const particle *from, particle *to"
WEIGHING_PARAMETERS = f"{MODEL_PARAMETERS}, const int32_t *logs, int32_t *new_logs"

_INPUTS = {
    "x": "from[i].x[{}]",
    "word": "cpf_draw_word(&generator[{}])",
    "log_weight": "logs[i]",
    "weight": "weight",
    "y": "given->y[{}]",
    "u": "given->u[{}]",
    "dt": "given->dt",
    "k": "s->k",
    "level": "s->level",
    "top": "top",
    "average": "(int32_t)averages[{}]",
    "total": "(int64_t)s->total",
    "mean": "s->mean[{}]",
}


def _loop(lines: Sequence[str]) -> list[str]:
    return ["for (int32_t i = 0; i < N; i++) {", *syntax.indented(lines), "}"]


def _function(opening: str, parameters: str, lines: Sequence[str]) -> str:
    names = [parameter.split()[-1].lstrip("*") for parameter in parameters.split(",")]
    if len(parameters) > syntax.WIDTH - 8:
        parameters = parameters.replace(", const int32_t *logs", ",\n    const int32_t *logs")
    return syntax.function(f"static {opening}({parameters})", lines, names)


def model_pass(printer: Printer, name: str, program: Program, weighs: bool) -> str:
    """One that weighs returns the largest log weight."""
    body, used = Body(printer), program.inputs("word")
    states = body.add(program, _INPUTS)
    if weighs:
        log_weight = states.pop()
        body.once.append("int32_t top = INT32_MIN;")
        body.each += [f"new_logs[i] = {log_weight};", f"if ({log_weight} > top)"]
        body.each.append(f"    top = {log_weight};")
    body.each += [f"to[i].x[{j}] = (stored){value};" for j, value in enumerate(states)]
    lines = [*body.once, *_loop(body.each)]
    if used:  # on copies, which the compiler may keep in registers
        copies = [f"memcpy(&generator[{i}], s->generators[{i}], sizeof(cpf_key));" for i in used]
        lines = [f"cpf_key generator[{used[-1] + 1}];", *copies, *lines]
        lines += [f"memcpy(s->generators[{i}], &generator[{i}], sizeof(cpf_key));" for i in used]
    if weighs:
        return _function(f"int32_t {name}", WEIGHING_PARAMETERS, [*lines, "return top;"])
    return _function(f"void {name}", MODEL_PARAMETERS, lines)


def _summing(design: Design, body: Body, program: Program, weight: str) -> list[str]:
    """Leaves the weighted sums of the outputs."""
    body.each += [f"const int32_t weight = {weight};", "if (!weight)", "    continue;"]
    names, count = body.add(program, _INPUTS), len(program.outputs)
    for j, (name, output) in enumerate(zip(names, program.outputs, strict=True)):
        each = program.instructions[output]
        is_short = max(-each.low, each.high) << design.weight_bits - 1 < 2**31
        body.each.append(f"sums[{j}] += {'' if is_short else '(int64_t)'}weight * {name};")
    return [*body.once, f"int64_t sums[{count}] = {{0}};", *_loop(body.each)]


def _averages(count: int) -> list[str]:
    return [
        f"for (int j = 0; j < {count}; j++)",
        "    averages[j] = cpf_average(sums[j], s->total);",
    ]


def estimate_passes(printer: Printer, design: Design) -> list[str]:
    body = Body(printer)
    (weight,) = body.add(design.weight, _INPUTS)
    body.once.append(f"uint{32 if design.even_total < 2**32 else 64}_t total = 0;")
    body.each += [f"weights[i] = (uint16_t){weight};", f"total += (uint32_t){weight};"]
    lines = [*_summing(design, body, design.features, weight), "s->total = total;"]
    weighing = _function(
        "void average_features",
        "state *s, const particle *from, const int32_t *logs, int32_t top, uint16_t *weights, "
        "int64_t *averages",
        [*lines, *_averages(design.n_features)],
    )

    body = Body(printer)
    *mean, log_total = body.add(design.summary, _INPUTS)
    body.once += [f"s->mean[{j}] = {value};" for j, value in enumerate(mean)]
    lines = [*body.once, f"return {log_total};"]
    summary = _function("int32_t summarise", "state *s, const int64_t *averages", lines)

    lines = _summing(design, Body(printer), design.products, "weights[i]")
    products = _function(
        "void average_products",
        "const state *s, const particle *from, const uint16_t *weights, int64_t *averages",
        [*lines, *_averages(len(design.products.outputs))],
    )
    return [
        weighing,
        f"/* Sets the mean, and returns the log of the total. */\n{summary}",
        products,
    ]
