"""Finds the C kernels, which exports copy and compiled filters include."""

import re
from pathlib import Path

_INCLUDE = re.compile(r'^#include "(cpf_\w+\.h)"', re.MULTILINE)
_DEFINITION = re.compile(r"^\w[\w ]* \*?(cpf_\w+)\(", re.MULTILINE)


def get_include() -> str:
    """The folder of cpf's freestanding C headers, for a compiler's ``-I``.

    Define ``CPF_WIDTH`` as 32 or 64 before including one, and build with ``-ffp-contract=off``.
    """
    return str(_folders()[0])


def _folders() -> list[Path]:
    package = Path(__file__).parents[1]
    installed = [package / name for name in ("include", "include/firmware", "core")]
    # An editable install runs from the source tree, where the headers lie beside the package.
    sources = package.parents[1] / "csrc"
    editable = [sources / "kernels", *sources.glob("*")]
    for folders in installed, editable:
        if (folders[0] / "cpf_real.h").is_file():
            return folders
    raise FileNotFoundError(f"the C headers are missing from {package}; reinstall cpf-filters")


def operation_includes(code: str) -> str:
    """The lines that include those kernels of a model's operations that `code` calls."""
    called = set(re.findall(r"\b(cpf_\w+)\(", code))
    paths = [_folders()[0] / name for name in ("cpf_operations.h", "cpf_counts.h", "cpf_gamma.h")]
    return "".join(
        f'#include "{path.name}"\n'
        for path in paths
        if not called.isdisjoint(_DEFINITION.findall(path.read_text(encoding="utf-8")))
    )


def kernels_for(source: str) -> dict[str, str]:
    """The text of every header that `source` includes, directly or not, by file name."""
    paths = {path.name: path for folder in _folders() for path in folder.glob("*.h")}
    found: dict[str, str] = {}
    pending = _INCLUDE.findall(source)
    while pending:
        name = pending.pop()
        if name not in found:
            found[name] = paths[name].read_text(encoding="utf-8")
            pending += _INCLUDE.findall(found[name])
    return dict(sorted(found.items()))
