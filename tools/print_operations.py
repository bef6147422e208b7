"""Prints the tables of operations as the X macros that the interpreters are made from."""

import runpy
from pathlib import Path

# By their paths, since cpf cannot be imported until it is built.
package = Path(__file__).parents[1] / "src/cpf"
table = runpy.run_path(str(package / "model/graph/operations.py"))
integer_table = runpy.run_path(str(package / "fixed/circuits/operations.py"))
Trait = table["Trait"]

lists: dict[str, list[str]] = {"UNARY": [], "BINARY": [], "OWN_LOOP": []}
for name, operation in table["OPERATIONS"].items():
    if operation.has(Trait.STRUCTURAL):
        continue
    if operation.has(Trait.OWN_LOOP):
        kind = "OWN_LOOP"
    elif operation.arity == 1 or (operation.arity == 2 and not operation.has(Trait.TAKES_TABLE)):
        kind = "UNARY" if operation.arity == 1 else "BINARY"
    else:
        raise SystemExit(f"{name} has too many arguments for a generated loop; give it OWN_LOOP")
    value = operation.c.format("a", "b", "CPF_SCALAR(2)", "CPF_SCALAR(3)", table="CPF_TABLE")
    if operation.has(Trait.COMPARES):
        value += " ? CPF_R(1.0) : CPF_R(0.0)"
    lists[kind].append(f"X({name}, {value})")

for width in 32, 64:
    lists[f"INT{width}"] = [
        f"X({name}, {operation.c.format('a', 'b', w=width, detail='b')})"
        for name, operation in integer_table["OPERATIONS"].items()
        if name not in integer_table["OWN_LOOPS"]
    ]

for kind, entries in lists.items():
    print(" \\\n    ".join([f"#define CPF_{kind}_OPERATIONS(X)", *entries]))
