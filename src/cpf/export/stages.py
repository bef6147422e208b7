"""Prints a stage of a particle filter as a loop over the cloud."""

from cpf.export import syntax
from cpf.export.printer import Printer
from cpf.model.graph import input_names
from cpf.model.program import Stage

_COLUMNS = {
    "x": lambda j: f"parent[{j} * CPF_STRIDE]",
    "normal": lambda j: f"normals[{j} * CPF_GROUP + i % CPF_GROUP]",
    "uniform": lambda j: f"uniforms[{j} * CPF_GROUP + i % CPF_GROUP]",
}


def pass_names(role: str, sensors: list[str], count: int) -> list[str]:
    """What the stages of one role are called in C and in test vectors."""
    return [role] if count == 1 else [f"{role}_{sensor}" for sensor in sensors]


def stage_function(printer: Printer, name: str, stage: Stage) -> str:
    """A `cpf_stage`'s function. It reads all of a particle's columns before it writes any."""
    code = printer.code(stage.outputs, {}, _COLUMNS)
    buffers, draws = [], []
    for kind, count in ("normal", stage.n_normals), ("uniform", stage.n_uniforms):
        if count:
            buffers.append(f"cpf_real {kind}s[{count} * CPF_GROUP];")
            call = f"cpf_draw_group(pass, i, CPF_{kind.upper()}_LANES, {kind}s, {count});"
            draws += ["if (i % CPF_GROUP == 0)", f"    {call}"]
    if "x" in input_names(stage.outputs):
        draws.append("const cpf_real *parent = cpf_parent(pass, i);")
    places = [f"pass->to[{j} * CPF_STRIDE + i]" for j in range(len(stage.columns))]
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


def stage_definitions(printer: Printer, role: str, names: list[str], stages: list[Stage]) -> str:
    """The functions of one role, and ``cpf_ROLE(i)``, which gives its stage i."""
    entries = [
        f'        {{.run = cpf_model_{name}, .name = "{name}", '
        f".moves = {int(len(stage.columns) > 0)}, .weighs = {int(stage.log_weight is not None)}}},"
        for name, stage in zip(names, stages, strict=True)
    ]
    table = [
        f"static const cpf_stage *cpf_{role}(int i) {{",
        "    static const cpf_stage stages[] = {",
        *entries,
        "    };",
        "    return stages + i;",
        "}",
    ]
    functions = [stage_function(printer, *pair) for pair in zip(names, stages, strict=True)]
    return "\n\n".join([*functions, "\n".join(table)])
