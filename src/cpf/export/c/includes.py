"""Finds the C kernels, which exports copy."""

import re
from pathlib import Path

_INCLUDE = re.compile(r'^#include "(cpf_\w+\.h)"', re.MULTILINE)


def get_include() -> str:
    """The folder of cpf's freestanding C headers, for a compiler's ``-I``.

    Define ``CPF_WIDTH`` as 32 or 64 before including one, and build with ``-ffp-contract=off``.
    """
    return str(_folders()[0])


def _folders() -> list[Path]:
    package = Path(__file__).parents[2]
    installed = [package / "include", package / "include" / "firmware"]
    # An editable install runs from the source tree, where the headers lie beside the package.
    editable = [
        package.parents[1] / "csrc" / name for name in ("kernels", "lidar", "scans", "firmware")
    ]
    for folders in installed, editable:
        if (folders[0] / "cpf_real.h").is_file():
            return folders
    raise FileNotFoundError(f"the C headers are missing from {package}; reinstall cpf-filters")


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
