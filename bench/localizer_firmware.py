"""Flash, RAM, stack and instructions of the exported localizer on an emulated Cortex-M4F.

Needs the tools of `make test-targets`, and the recordings at CPF_DATA.
"""

import os
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))

from support.robots import recordings  # noqa: E402
from support.robots.exported_localizer import measure_on_cortex_m  # noqa: E402

if __name__ == "__main__":
    data = Path(os.environ.get("CPF_DATA", ROOT.parent / "shared" / "data"))
    with tempfile.TemporaryDirectory() as folder:
        for name, value in measure_on_cortex_m(
            recordings.load(data, "intel"), Path(folder)
        ).items():
            print(f"{name:18} {value:,}")
