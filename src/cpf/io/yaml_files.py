"""YAML, loaded within limits and with numbers read as ROS reads them."""

import re
import warnings
from typing import Any

from cpf.extras import require
from cpf.files import PathLike
from cpf.io import limits
from cpf.io.text import file_error, quote, read_lines

# PyYAML follows YAML 1.1, where 5e-2 and -.5 are strings. ROS's parsers take them as numbers.
_FLOAT = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)[eE][-+]?\d+|\.\d+)$")


def read_yaml(path: PathLike) -> dict[Any, Any]:
    """Load a YAML file whose top level is a mapping."""
    yaml = require("yaml")
    text = _read_text(path)
    loader: Any = type("Loader", (yaml.SafeLoader,), {})
    loader.add_implicit_resolver("tag:yaml.org,2002:float", _FLOAT, list("-+.0123456789"))
    try:
        _check_size(path, text)
        parser = loader(text)
        root = parser.get_single_node()
        if not isinstance(root, yaml.MappingNode):
            raise file_error(path, None, "expected YAML of the form 'key: value'")
        _warn_of_repeats(path, root)
        try:
            return dict(parser.construct_document(root))
        except (ValueError, TypeError, LookupError, AttributeError, OverflowError) as error:
            # PyYAML lets these out for values such as the date 2024-13-45 or "!!int x".
            raise file_error(path, None, f"a value is not valid YAML ({error})") from None
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else None
        cause = ", ".join(filter(None, [error.context, error.problem]))
        hint = " (YAML does not allow tabs here; use spaces)" if "'\\t'" in cause else ""
        raise file_error(path, line, f"invalid YAML: {cause}{hint}") from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise file_error(path, line, f"invalid YAML: {error.reason}") from None


def _read_text(path: PathLike) -> str:
    lines, length = [], 0
    for number, line in read_lines(path):
        length += len(line)
        if length > limits.MAX_YAML_LENGTH:
            cause = f"the file is longer than the limit of {limits.MAX_YAML_LENGTH:,} characters"
            raise file_error(path, number, cause)
        lines.append(line.rstrip() + "\n")  # PyYAML refuses a trailing tab
    return "".join(lines)


def _check_size(path: PathLike, text: str) -> None:
    """Count the values that aliases would expand to, without expanding them."""
    yaml = require("yaml")
    values = 0
    sizes: dict[str, int] = {}
    unclosed: list[tuple[str, int]] = []
    for event in yaml.parse(text, yaml.SafeLoader):
        line = event.start_mark.line + 1
        if isinstance(event, yaml.CollectionStartEvent):
            unclosed.append((event.anchor, values))
            values += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = unclosed.pop()
            sizes[anchor] = values - before
        elif isinstance(event, yaml.AliasEvent):
            if any(anchor == event.anchor for anchor, _ in unclosed):
                raise file_error(path, line, f"the alias {quote(event.anchor)} contains itself")
            values += sizes.get(event.anchor, 1)
        else:
            values += 1
        if len(unclosed) > limits.MAX_YAML_DEPTH:
            cause = f"nested deeper than the limit of {limits.MAX_YAML_DEPTH} levels"
            raise file_error(path, line, cause)
        if values > limits.MAX_YAML_VALUES:
            cause = f"more than the limit of {limits.MAX_YAML_VALUES:,} values, aliases included"
            raise file_error(path, line, cause)


def _warn_of_repeats(path: PathLike, root: Any) -> None:
    pending = [root]
    while pending:
        seen = set()
        for key, value in pending.pop().value:
            if key.id == "scalar" and key.value != "<<":
                if key.value in seen:
                    cause = f"the key {quote(key.value)} is repeated; its last value is used"
                    warnings.warn(
                        str(file_error(path, key.start_mark.line + 1, cause)), stacklevel=4
                    )
                seen.add(key.value)
            if value.id == "mapping":
                pending.append(value)
