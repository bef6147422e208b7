"""Prints traced graphs as straight-line C that does the interpreter's operations in its order."""

import itertools
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from cpf.errors import ModelError
from cpf.export.c import syntax
from cpf.model.compiler.checks import find_checks
from cpf.model.compiler.fusion import unchecked
from cpf.model.graph.loops import INSIDE
from cpf.model.graph.nodes import Expr, symbols, topological
from cpf.model.graph.operations import Trait

FIRST_CHECK_STATUS = 16
_LONGEST_TERM = 48  # a longer one gets a name

# Where an exported filter has its scalar inputs. "{}" stands for the index.
_SCALARS = {
    "y": "f->y[{}]",
    **{
        prefix + name.removesuffix("[{}]"): f"f->{context}.{name}"
        for prefix, context in (("", "now.context"), ("update.", "update"))
        for name in ("k", "dt", "u[{}]", "p[{}]")
    },
}

# How tightly a term binds, loosest first.
_CHOICE, _TRUTH, _SUM, _PRODUCT, _SIGNED, _ATOM = range(6)
_INFIX = {"{0} + {1}": _SUM, "{0} - {1}": _SUM, "{0} * {1}": _PRODUCT, "{0} / {1}": _PRODUCT}
_CALL = re.compile(r"\w+\(({\w+}(, )?)+\)")


class _Term(NamedTuple):
    """C for a node: a cpf_real, but for a comparison, whose `binding` is _TRUTH."""

    text: str
    binding: int

    def number(self, least_binding: int = _CHOICE) -> str:
        if self.binding == _TRUTH:
            return f"(cpf_real)({self.text})"
        return self.text if self.binding >= least_binding else f"({self.text})"

    def truth(self) -> str:
        return self.text if self.binding == _TRUTH else f"{self.number(_SUM)} != 0"


class Code(NamedTuple):
    """Statements, and an expression for each output, which may still read the inputs."""

    shared: list[str]
    varying: list[str]
    outputs: list[str]


class Printer:
    """Prints the functions of one export, and collects their tables and their checks' messages.

    A function's failed check returns FIRST_CHECK_STATUS plus the position of its message.
    """

    def __init__(self, dtype: Any) -> None:
        self.dtype = np.dtype(dtype)
        self.messages: list[str] = []
        self._tables: dict[Any, str] = {}

    def function(
        self, name: str, outputs: Sequence[Expr], inputs: Mapping[str, str] | None = None
    ) -> str:
        """``static int name(const cpf_filter *f, cpf_real *out)``, which writes `outputs`.

        `inputs` tells where inputs other than k, dt, u, p and y lie, as in ``{"x":
        "f->now.mean[{}]"}``. `out` may overlap them, since all are read before it is written.
        """
        code = self.code(outputs, inputs or {}, {}, read_first=True)
        stores = [f"out[{i}] = {output};" for i, output in enumerate(code.outputs)]
        body = [syntax.statement(line) for line in [*code.shared, *stores, "return CPF_OK;"]]
        unused = [f"    (void){word};" for word in ("f", "out") if not _mentions(body, word)]
        opening = f"static int {name}(const cpf_filter *f, cpf_real *out) {{"
        return "\n".join([opening, *unused, *body, "}"])

    def code(
        self,
        outputs: Sequence[Expr],
        scalars: Mapping[str, str],
        columns: Mapping[str, Callable[[int], str]],
        read_first: bool = False,
    ) -> Code:
        """Whatever depends on `columns` is varying. Those inputs are read into locals."""
        return _Body(self, {**_SCALARS, **scalars}, columns, read_first).print(outputs)

    def status_for(self, message: str) -> int:
        if message not in self.messages:
            self.messages.append(message)
        return FIRST_CHECK_STATUS + self.messages.index(message)

    def table_name(self, table: Any) -> str:
        return self._tables.setdefault(table, f"cpf_table{len(self._tables)}")

    def tables(self) -> list[str]:
        """The definitions of the tables that the functions printed so far read."""
        return [syntax.array(name, t.values, self.dtype) for t, name in self._tables.items()]


def _mentions(lines: Sequence[str], variable: str) -> bool:
    return any(f"{variable}->" in line or f"{variable}[" in line for line in lines)


class _Body:
    def __init__(
        self,
        printer: Printer,
        scalars: Mapping[str, str],
        columns: Mapping[str, Callable[[int], str]],
        read_first: bool,
    ) -> None:
        self._printer, self._scalars, self._columns = printer, scalars, columns
        self._read_first = read_first
        self._code = Code([], [], [])
        self._terms: dict[int, _Term] = {}
        self._varying: set[int] = set()
        self._named: set[int] = set()
        self._trigonometry: dict[int, dict[str, Expr]] = {}
        self._local_numbers = itertools.count()

    def print(self, outputs: Sequence[Expr]) -> Code:
        checks = find_checks(outputs)
        roots = [condition for condition, _ in checks] + [unchecked(node) for node in outputs]
        nodes = [node for node in topological(roots) if node.op != "require"]
        self._survey(nodes, roots)
        failures = {id(condition): message for condition, message in checks}
        for node in nodes:
            if id(node) not in self._terms:
                self._print_node(node)
            if id(node) in failures:
                status = self._printer.status_for(failures[id(node)])
                self._add(node, f"if (!({self._terms[id(node)].truth()})) return {status};")
        self._code.outputs.extend(self._terms[id(root)].number() for root in roots[len(checks) :])
        return self._code

    def _survey(self, nodes: list[Expr], roots: list[Expr]) -> None:
        """Finds the nodes that vary, and those that are computed into a local."""
        uses = Counter(map(id, roots))
        for node in nodes:
            if node.op == "call":
                raise ModelError(
                    "the model calls an external function, whose code cannot be exported; write "
                    "it with NumPy operations or cpf.lookup, so that it is traced"
                )
            args = [id(unchecked(arg)) for arg in node.args]
            uses.update(args)
            if node.op == "loop":
                self._named.update(args[1 + len(node.value.body) :])
            is_column = node.op == "input" and node.value[0] in self._columns
            if is_column or not self._varying.isdisjoint(args):
                self._varying.add(id(node))
                self._named.update(arg for arg in args if arg not in self._varying)
            if is_column or (node.op == "input" and self._read_first):
                self._named.add(id(node))
            if node.op in ("sin", "cos"):
                self._trigonometry.setdefault(args[0], {})[node.op] = node
        self._named.update(node for node, count in uses.items() if count > 1)
        if self._columns:
            self._named.update(id(root) for root in roots if id(root) not in self._varying)

    def _print_node(self, node: Expr) -> None:
        args = [self._terms[id(unchecked(arg))] for arg in node.args]
        if node.op == "loop":
            self._print_loop(node, args)
            return
        if node.op == "result":
            self._terms[id(node)] = _Term(f"{args[0].text}_{node.value}", _ATOM)
            return
        pair = self._trigonometry[id(unchecked(node.args[0]))] if node.op in ("sin", "cos") else {}
        if len(pair) == 2:
            sine, cosine = self._new_local(pair["sin"]), self._new_local(pair["cos"])
            self._add(node, f"cpf_real {sine}, {cosine};")
            self._add(node, f"cpf_sincos({args[0].number()}, &{sine}, &{cosine});")
            return
        term = self._terms[id(node)] = self._term(node, args)
        if node.op != "const" and (id(node) in self._named or len(term.text) > _LONGEST_TERM):
            self._add(node, f"const cpf_real {self._new_local(node)} = {term.number()};")

    def _print_loop(self, node: Expr, args: list[_Term]) -> None:
        name, size = self._new_local(node), len(node.value.body)
        carried = [f"{name}_{i}" for i in range(size)]
        inputs = [*carried, *(arg.number(_ATOM) for arg in args[1 + size :])]
        inner = _Body(self._printer, {}, {}, read_first=False)
        inner._local_numbers = self._local_numbers
        inside = symbols(INSIDE, len(inputs))
        inner._terms = {id(at): _Term(text, _ATOM) for at, text in zip(inside, inputs, strict=True)}
        body = inner.print(node.value.body)
        lines = [
            *body.shared,
            *map("const cpf_real {}_next = {};".format, carried, body.outputs),
            *(f"{value} = {value}_next;" for value in carried),
        ]
        for value, first in zip(carried, args[1:], strict=False):
            self._add(node, f"cpf_real {value} = {first.number()};")
        count = f"(int32_t){args[0].number(_ATOM)}"
        self._add(node, f"for (int32_t {name} = {count}; {name} > 0; {name}--) {{")
        # A value that nothing reads is still carried.
        for line in [*(f"    {line}" for line in lines), "}", *(f"(void){v};" for v in carried)]:
            self._add(node, line)

    def _new_local(self, node: Expr) -> str:
        if node.op == "input":
            name, index = node.value
            single = name.rpartition(".")[2] in ("k", "dt")
            name = "".join(c if c.isalnum() else "_" for c in name) + (
                "" if single else f"_{index}"
            )
        else:
            name = f"t{next(self._local_numbers)}"
        self._terms[id(node)] = _Term(name, _ATOM)
        return name

    def _add(self, node: Expr, line: str) -> None:
        (self._code.varying if id(node) in self._varying else self._code.shared).append(line)

    def _term(self, node: Expr, args: list[_Term]) -> _Term:
        op = node.op
        if op == "const":
            text = syntax.literal(node.value, self._printer.dtype)
            return _Term(text, _SIGNED if text[0] in "-(" else _ATOM)
        if op == "input":
            name, index = node.value
            place = self._columns.get(name) or self._scalars[name].format
            return _Term(place(index), _ATOM)
        form = node.operation.c
        if form is None:
            raise ModelError(f"the operation {op} has no form in C")
        if form in _INFIX:
            binding = _INFIX[form]
            return _Term(form.format(args[0].number(binding), args[1].number(binding + 1)), binding)
        if node.operation.has(Trait.COMPARES):
            return _Term(form.format(*(arg.number(_SUM) for arg in args)), _TRUTH)
        if op == "select":
            then, otherwise = (arg.number(_SUM) for arg in args[1:])
            return _Term(f"{args[0].truth()} ? {then} : {otherwise}", _CHOICE)
        if _CALL.fullmatch(form):
            table = ""
            if node.operation.has(Trait.TAKES_TABLE):
                table = f"{self._printer.table_name(node.value)}, {len(node.value.values)}"
            return _Term(form.format(*(arg.number() for arg in args), table=table), _ATOM)
        # Any other form is bracketed wherever that might matter.
        binding = _SIGNED if op == "neg" else _CHOICE
        return _Term(form.format(*(arg.number(_ATOM) for arg in args)), binding)
