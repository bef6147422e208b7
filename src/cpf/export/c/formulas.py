"""Prints a formula of a particle filter as a loop over the cloud."""

from cpf.export.c import syntax
from cpf.export.c.printer import Printer
from cpf.model.compiler.program import Formula
from cpf.model.graph.nodes import input_names

_COLUMNS = {
    "x": lambda j: f"parent[{j} * CPF_STRIDE]",
    "normal": lambda j: f"normals[{j} * CPF_GROUP + i % CPF_GROUP]",
    "uniform": lambda j: f"uniforms[{j} * CPF_GROUP + i % CPF_GROUP]",
}


def pass_names(role: str, sensors: list[str], count: int) -> list[str]:
    """What the formulas of one role are called in C and in test vectors."""
    return [role] if count == 1 else [f"{role}_{sensor}" for sensor in sensors]


def formula_function(printer: Printer, name: str, formula: Formula) -> str:
    """A `cpf_formula`'s function. It reads all of a particle's columns before it writes any."""
    code = printer.code(formula.outputs, {}, _COLUMNS)
    buffers, draws = [], []
    for kind, count in ("normal", formula.n_normals), ("uniform", formula.n_uniforms):
        if count:
            buffers.append(f"cpf_real {kind}s[{count} * CPF_GROUP];")
            call = f"cpf_draw_group(pass, i, CPF_{kind.upper()}_LANES, {kind}s, {count});"
            draws += ["if (i % CPF_GROUP == 0)", f"    {call}"]
    if "x" in input_names(formula.outputs):
        draws.append("const cpf_real *parent = cpf_parent(pass, i);")
    places = [f"pass->to[{j} * CPF_STRIDE + i]" for j in range(len(formula.columns))]
    stores = map("{} = {};".format, [*places, "pass->log_weights[i]"], code.outputs)
    unused = [] if any("f->" in line for line in code.shared) else ["(void)f;"]
    return "\n".join(
        [
            f"static int cpf_model_{name}(const cpf_filter *f, cpf_pass *pass) {{",
            *(syntax.statement(line) for line in [*unused, *code.shared, *buffers]),
            "    for (int32_t i = 0; i < CPF_PARTICLES; i++) {",
            *(syntax.statement(line, 2) for line in [*draws, *code.varying, *stores]),
            "    }",
            "    return CPF_OK;",
            "}",
        ]
    )


def formula_definitions(
    printer: Printer, role: str, names: list[str], formulas: list[Formula]
) -> str:
    """The functions of one role, and ``cpf_ROLE(i)``, which gives its formula i."""
    entries = [
        f'        {{.run = cpf_model_{name}, .name = "{name}", '
        f".moves = {len(formula.columns) > 0:d}, .weighs = {formula.log_weight is not None:d}}},"
        for name, formula in zip(names, formulas, strict=True)
    ]
    table = [
        f"static const cpf_formula *cpf_{role}(int i) {{",
        "    static const cpf_formula formulas[] = {",
        *entries,
        "    };",
        "    return formulas + i;",
        "}",
    ]
    functions = [formula_function(printer, *pair) for pair in zip(names, formulas, strict=True)]
    return "\n\n".join([*functions, "\n".join(table)])
