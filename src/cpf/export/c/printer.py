"""Prints traced graphs as straight-line C that does the interpreter's operations in its order."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from cpf.errors import ModelError
from cpf.export.c import syntax
from cpf.export.c.names import Names, Scope
from cpf.model.compiler.checks import find_checks
from cpf.model.compiler.combining import unchecked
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

_JOINS = {"add": "plus", "sub": "minus", "mul": "times", "div": "over"}
_LONGEST_DESCRIPTION = 28
_FILLER = ("a", "an", "the", "which", "its", "s")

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
    """Statements, and for each output a constant or a local."""

    shared: list[str]
    varying: list[str]
    outputs: list[str]


class Printer:
    """Prints the functions of one export, and collects their tables and their checks.

    `checks` has the constant for each message, which a failed check returns. They count up from
    FIRST_CHECK_STATUS.
    """

    def __init__(self, model: Any, dtype: Any, prefix: str) -> None:
        self.dtype, self.names, self._prefix = np.dtype(dtype), Names(model, prefix), prefix
        self.checks: dict[str, str] = {}
        self._tables: dict[Any, str] = {}

    def code(
        self,
        outputs: Sequence[Expr],
        labels: Sequence[str],
        scalars: Mapping[str, str],
        columns: Mapping[str, Callable[[int], str]],
    ) -> Code:
        """`labels` name the outputs that the model has no word for.

        `scalars` tells where inputs other than k, dt, u, p and y lie, as in ``{"mean":
        "f->now.mean[{}]"}``. Whatever depends on `columns` is varying. All inputs are read into
        locals, so the outputs may be stored over them.
        """
        return _Body(self, {**_SCALARS, **scalars}, columns, Scope()).print(outputs, labels)

    def status_for(self, message: str) -> str:
        if message not in self.checks:
            words = re.findall(r"[a-z0-9]+", re.split(r"[:;]|, (?!which)", message.lower())[0])
            word = "_".join([word for word in words if word not in _FILLER][:10]).upper()
            name = f"{self._prefix}_CHECK_{word}"
            is_taken = name in self.checks.values()
            self.checks[message] = f"{name}_{len(self.checks)}" if is_taken else name
        return self.checks[message]

    def table_name(self, table: Any) -> str:
        return self._tables.setdefault(table, f"cpf_table{len(self._tables)}")

    def tables(self) -> list[str]:
        """The definitions of the tables that the functions printed so far read."""
        return [syntax.array(name, t.values, self.dtype) for t, name in self._tables.items()]


class _Body:
    def __init__(
        self,
        printer: Printer,
        scalars: Mapping[str, str],
        columns: Mapping[str, Callable[[int], str]],
        scope: Scope,
    ) -> None:
        self._printer, self._scalars, self._columns = printer, scalars, columns
        self._scope = scope
        # Nodes that differ only in their checks have the same text, which is printed once.
        self._locals: dict[str, _Term] = {}
        self._tests: set[str] = set()
        self._carried: dict[str, list[str]] = {}  # by a loop's counter
        self._code = Code([], [], [])
        self._terms: dict[int, _Term] = {}
        self._varying: set[int] = set()
        self._named: set[int] = set()
        self._trigonometry: dict[int, dict[str, Expr]] = {}
        self._words: dict[int, str] = {}  # the model's, and the labels
        self._serves: dict[int, str] = {}  # the word of the first such node that a node is part of

    def print(self, outputs: Sequence[Expr], labels: Sequence[str]) -> Code:
        checks = find_checks(outputs)
        roots = [condition for condition, _ in checks] + [unchecked(node) for node in outputs]
        nodes = [node for node in topological(roots) if node.op != "require"]
        self._survey(nodes, roots)
        self._find_words(nodes, zip(roots[len(checks) :], labels, strict=False))
        failures = {id(condition): message for condition, message in checks}
        for node in nodes:
            if id(node) not in self._terms:
                self._print_node(node)
            if id(node) in failures:
                self._print_check(node, failures[id(node)])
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
            if node.op == "input":
                self._named.add(id(node))
            if node.op in ("sin", "cos"):
                self._trigonometry.setdefault(args[0], {})[node.op] = node
        self._named.update(node for node, count in uses.items() if count > 1)

    def _find_words(self, nodes: list[Expr], labelled: Iterable[tuple[Expr, str]]) -> None:
        for node in nodes:
            if id(node) not in self._terms and (word := self._printer.names.of(node)):
                self._words[id(node)] = word
        for node, label in reversed(list(labelled)):
            word = self._printer.names.of(node)
            # A label says more than a place in one of the model's arrays.
            if word is None or (word[-1].isdigit() and node.op != "input"):
                self._words[id(node)] = label
        self._named.update(self._words)
        for node in reversed(nodes):
            if whole := self._words.get(id(node)) or self._serves.get(id(node)):
                self._serves.update((id(unchecked(arg)), whole) for arg in node.args)

    def _print_check(self, node: Expr, message: str) -> None:
        test = f"if (!({self._terms[id(node)].truth()}))"
        if test not in self._tests:
            self._tests.add(test)
            self._add(node, test)
            self._add(node, f"    return {self._printer.status_for(message)};")

    def _print_node(self, node: Expr) -> None:
        args = [self._terms[id(unchecked(arg))] for arg in node.args]
        if node.op == "loop":
            self._print_loop(node, args)
            return
        if node.op == "result":
            self._terms[id(node)] = _Term(self._carried[args[0].text][node.value], _ATOM)
            return
        pair = self._trigonometry[id(unchecked(node.args[0]))] if node.op in ("sin", "cos") else {}
        if len(pair) == 2:
            sine, cosine = self._new_local(pair["sin"]), self._new_local(pair["cos"])
            self._add(node, f"cpf_real {sine}, {cosine};")
            self._add(node, f"cpf_sincos({args[0].number()}, &{sine}, &{cosine});")
            return
        term = self._terms[id(node)] = self._term(node, args)
        if term.text in self._locals:
            self._terms[id(node)] = self._locals[term.text]
        elif node.op != "const" and (id(node) in self._named or len(term.text) > _LONGEST_TERM):
            self._add(node, f"const cpf_real {self._new_local(node)} = {term.number()};")
            self._locals[term.text] = self._terms[id(node)]

    def _print_loop(self, node: Expr, args: list[_Term]) -> None:
        name, size = self._new_local(node), len(node.value.body)
        word = self._serves.get(id(node), "checked")
        carried = self._carried[name] = [self._scope.new(f"{word}_so_far_{i}") for i in range(size)]
        inputs = [*carried, *(arg.number(_ATOM) for arg in args[1 + size :])]
        inner = _Body(self._printer, {}, {}, self._scope)
        inside = symbols(INSIDE, len(inputs))
        inner._terms = {id(at): _Term(text, _ATOM) for at, text in zip(inside, inputs, strict=True)}
        body = inner.print(node.value.body, [f"{word}_step"] * size)
        following = [self._scope.new(f"{word}_next_{i}") for i in range(size)]
        lines = [
            *body.shared,
            *map("const cpf_real {} = {};".format, following, body.outputs),
            *map("{} = {};".format, carried, following),
        ]
        for value, first in zip(carried, args[1:], strict=False):
            self._add(node, f"cpf_real {value} = {first.number()};")
        count = f"(int32_t){args[0].number(_ATOM)}"
        self._add(node, f"for (int32_t {name} = {count}; {name} > 0; {name}--) {{")
        # A value that nothing reads is still carried.
        for line in [*(f"    {line}" for line in lines), "}", *(f"(void){v};" for v in carried)]:
            self._add(node, line)

    def _new_local(self, node: Expr) -> str:
        wish = self._words.get(id(node)) or self._describe(node)
        name = self._scope.new(wish or f"{self._serves.get(id(node), 'check')}_part")
        self._terms[id(node)] = _Term(name, _ATOM)
        return name

    def _describe(self, node: Expr) -> str | None:
        """One operation on values that have names, such as ``sin_yaw`` or ``dt_squared``."""
        if node.op == "loop":
            return "repeats_left"
        args = [self._terms[id(unchecked(arg))].text for arg in node.args]
        if not 0 < len(args) <= 2 or not all(map(str.isidentifier, args)):
            return None
        if node.op == "mul" and args[0] == args[1]:
            text = f"{args[0]}_squared"
        elif node.op in _JOINS:
            text = f"{args[0]}_{_JOINS[node.op]}_{args[1]}"
        else:
            text = "_".join([node.op, *args])
        return text if len(text) <= _LONGEST_DESCRIPTION else None

    def _add(self, node: Expr, line: str) -> None:
        (self._code.varying if id(node) in self._varying else self._code.shared).append(line)

    def _term(self, node: Expr, args: list[_Term]) -> _Term:
        op = node.op
        if op == "const":
            text = syntax.literal(node.value, self._printer.dtype)
            return _Term(text, _SIGNED if text[0] in "-(" else _ATOM)
        if op == "input":
            name, index = node.value
            place: Callable[[Any], str] = self._columns.get(name) or self._scalars[name].format
            is_parameter = name.removeprefix("update.") == "p"
            where = self._printer.names.parameter_position(index) if is_parameter else index
            return _Term(place(where), _ATOM)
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
