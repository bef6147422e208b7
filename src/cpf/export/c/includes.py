"""Finds the C kernels, which exports copy."""

import re
from pathlib import Path

_INCLUDE = re.compile(r'^#include "(cpf_\w+\.h)"', re.MULTILINE)


def get_include() -> str:
    """The folder of cpf's freestanding C headers, for a compiler's ``-I``.

    Define ``CPF_WIDTH`` as 32 or 64 before including one, and build with ``-ffp-contract=off``.
    """
    package = Path(__file__).parents[2]
    # An editable install runs from the source tree, where the headers lie beside the package.
    for folder in package / "include", package.parents[1] / "csrc":
        if (folder / "cpf_real.h").is_file():
            return str(folder)
    raise FileNotFoundError(f"the C headers are missing from {package}; reinstall cpf-filters")


def kernels_for(source: str) -> dict[str, str]:
    """The text of every header that `source` includes, directly or not, by file name."""
    root = Path(get_include())
    found: dict[str, str] = {}
    pending = _INCLUDE.findall(source)
    while pending:
        name = pending.pop()
        if name not in found:
            path = root / name if (root / name).exists() else root / "firmware" / name
            found[name] = path.read_text(encoding="utf-8")
            pending += _INCLUDE.findall(found[name])
    return dict(sorted(found.items()))
