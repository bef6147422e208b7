"""Flash, RAM, stack and instructions per step of float32 exports on an emulated Cortex-M4F.

Needs the tools of `make test-targets`. The figures are counts, so they do not depend on the host.
"""

import re
import sys
import tempfile
from pathlib import Path

import cpf
from cpf import catalog

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support import firmware

OPTIONS = {"seed": 1, "dtype": "float32"}
FILTERS = {
    "Bootstrap, `growth`, 256 particles": lambda: cpf.BootstrapFilter(
        catalog.growth(), 256, **OPTIONS
    ),
    "Generic, `range_bearing`, 256": lambda: cpf.ParticleFilter(
        catalog.range_bearing(), 256, **OPTIONS
    ),
    "EKF proposal, `growth`, 256": lambda: cpf.ParticleFilter(
        catalog.growth(), 256, proposal="ekf", **OPTIONS
    ),
    "Auxiliary, `growth`, 256": lambda: cpf.AuxiliaryFilter(catalog.growth(), 256, **OPTIONS),
    "Rao-Blackwellised, `mixed_linear`, 256": lambda: cpf.RaoBlackwellizedFilter(
        catalog.mixed_linear(), 256, **OPTIONS
    ),
    "Kalman, `constant_velocity`": lambda: cpf.KalmanFilter(
        catalog.constant_velocity(), dtype="float32"
    ),
    "Extended Kalman, `range_bearing`": lambda: cpf.ExtendedKalmanFilter(
        catalog.range_bearing(), dtype="float32"
    ),
}


def print_row(title: str, folder: Path, costs: list[firmware.Cost]) -> None:
    """The first cost is a step's. The stack is the deepest of any."""
    ram = re.search(r"([\d,]+) bytes of RAM", (folder / "README.md").read_text())
    stack, step = max(cost.stack for cost in costs), costs[0]
    print(
        f"| {title} | {firmware.flash_size(folder):,} | {ram and ram[1]} | {stack:,} "
        f"| {step.instructions:,} | {step.most_instructions:,} |",
        flush=True,
    )


def main() -> None:
    print("| Export | Flash | RAM | Stack | Instructions a step | At most |")
    print("|---|--:|--:|--:|--:|--:|")
    for title, build in FILTERS.items():
        with tempfile.TemporaryDirectory() as directory:
            folder = cpf.export_c(build(), directory, "port")
            print_row(title, folder, firmware.filter_costs(folder, "port"))


if __name__ == "__main__":
    main()
