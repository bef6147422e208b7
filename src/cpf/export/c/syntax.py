"""Numbers, tables and text as C source."""

import re
import textwrap
from collections.abc import Container, Iterable
from typing import Any

import numpy as np

from cpf.export.c.layout import c_type

WIDTH = 100
_KEYWORDS = (
    "auto bool break case char const continue default do double else enum extern false float for "
    "goto if inline int long register restrict return short signed sizeof static struct switch "
    "true typedef union unsigned void volatile while"
)
KEYWORDS = frozenset(_KEYWORDS.split())


def literal(value: Any, dtype: Any) -> str:
    """The shortest constant that reads back as `value` in `dtype`.

    Infinities and NaN are the macros of ``<math.h>``; see `math_include`.
    """
    dtype = np.dtype(dtype)
    if dtype.kind != "f":
        return f"{int(value)}{'u' if dtype.kind == 'u' and int(value) >= 2**31 else ''}"
    with np.errstate(over="ignore"):
        number = dtype.type(value)
    if not np.isfinite(number):
        macro = "NAN" if np.isnan(number) else "INFINITY"
        return "-" * bool(number < 0) + "(double)" * (dtype.itemsize == 8) + macro
    plain = number == 0 or 1e-4 <= abs(number) < 1e9
    digits = (np.format_float_positional if plain else np.format_float_scientific)(number, trim="0")
    return digits + "f" * (dtype.itemsize == 4)


def math_include(code: str) -> str:
    """The line that `code` needs for its non-finite constants. It brings in no function."""
    return "#include <math.h>\n" if re.search(r"\b(NAN|INFINITY)\b", code) else ""


def braced(values: Iterable[Any], dtype: Any) -> str:
    """An initialiser. An empty one is not valid C, so it gets a zero."""
    return "{" + (", ".join(literal(value, dtype) for value in values) or "0") + "}"


def array(name: str, values: Any, dtype: Any) -> str:
    """The definition of a constant table, flattened."""
    entries = [f"{literal(value, dtype)}," for value in np.ravel(values).tolist() or [0]]
    opening = f"static const {c_type(dtype)} {name}[{len(entries)}] = {{"
    if len(entries) < WIDTH and len(short := f"{opening}{' '.join(entries)[:-1]}}};") <= WIDTH:
        return short
    per_line = (WIDTH - 3) // (max(map(len, entries)) + 1)
    lines = [" ".join(entries[i : i + per_line]) for i in range(0, len(entries), per_line)]
    return "\n    ".join([opening, *lines]) + "\n};"


def flags(name: str, marked: Container[int], size: int) -> str:
    """The definition of a table that is 1 at the `marked` positions, and else 0."""
    return array(name, [i in marked for i in range(size)], np.uint8)


def statement(text: str) -> str:
    """`text` indented, and broken at spaces if it is long."""
    indent, text = "    " + text[: len(text) - len(text.lstrip())], text.lstrip()
    if len(indent) + len(text) <= WIDTH:
        return indent + text
    # A short call stays on one line.
    text = re.sub(r"\([^()]{,30}\)", lambda call: call[0].replace(" ", "\0"), text)
    filled = textwrap.fill(
        text,
        WIDTH,
        initial_indent=indent,
        subsequent_indent=indent + "    ",
        break_long_words=False,
        break_on_hyphens=False,
    )
    return filled.replace("\0", " ")


def function(opening: str, body: Iterable[str], parameters: Iterable[str] = ()) -> str:
    """A definition. Those of `parameters` that `body` does not mention are marked as unused."""
    lines = [statement(line) if line else "" for line in body]
    words = set(re.findall(r"\w+", re.sub(r"/\*.*?\*/", "", "\n".join(lines), flags=re.DOTALL)))
    unused = [f"    (void){name};" for name in parameters if name not in words]
    if len(opening) + 2 > WIDTH:
        opening = opening.replace("(", "(\n    ", 1)
    return "\n".join([f"{opening} {{", *unused, *lines, "}"])


def indented(lines: Iterable[str]) -> list[str]:
    return [f"    {line}" for line in lines]


def switch(subject: str, results: Iterable[str]) -> list[str]:
    """Statements that return the result which `subject` numbers."""
    *others, last = results
    if not others:
        return [f"return {last};"]
    cases = [
        line for i, text in enumerate(others) for line in (f"case {i}:", f"    return {text};")
    ]
    return [f"switch ({subject}) {{", *cases, "default:", f"    return {last};", "}"]


def string(text: str) -> str:
    """A string constant in ASCII, free of trigraphs."""
    plain = [
        chr(b) if 32 <= b < 127 and chr(b) not in '"\\?' else f"\\{b:03o}" for b in text.encode()
    ]
    return f'"{"".join(plain)}"'


def identifiers(names: Iterable[str], longest: int = 32) -> list[str]:
    """Lower-case words for names that may hold anything. They differ even if the names clash."""
    words: list[str] = []
    for position, name in enumerate(names):
        word = re.sub(r"[^a-z0-9]+", "_", name.lower()).strip("_")[:longest] or str(position)
        while word in words:
            word += f"_{position}"
        words.append(word)
    return words


def sensor_words(model: Any) -> list[str]:
    return identifiers(sensor.name for sensor in model.sensors)
