"""The tables of docs/fixed-point.md: accuracy, cost on emulated processors, and size in an FPGA.

The second needs the tools of `make test-targets`. The third installs Yosys and nextpnr, and takes
about a quarter of an hour.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import timeit
from pathlib import Path
from typing import Any

from environments import python_for

import cpf
from cpf.export.verilog.core import Core
from cpf.fixed import sweep_word_lengths

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support import firmware, fixed

LENGTHS, TRIALS = (10, 12, 14, 16), 10_000
SEED = 1_000_000  # far from those of the trials that the headroom was chosen on
DEVICES = {"growth": "25k", "range_bearing": "45k", "robot": "85k"}


def problem(name: str, n_particles: int, **options: Any) -> tuple[Any, dict[str, Any]]:
    model = fixed.MODELS[name]()
    u = fixed.drive(100) if model.n_inputs else None
    series = {"ys": model.simulate(100, 0, u=u)[1], "u": u}
    return cpf.BootstrapFilter(model, n_particles, SEED, **options), series


def heading(*cells: str) -> None:
    print("", row(*cells), "|---" + "|--:" * (len(cells) - 1) + "|", sep="\n")


def row(*cells: Any) -> str:
    return "| " + " | ".join(f"{c:,}" if isinstance(c, int) else c for c in cells) + " |"


def accuracy(_folder: Path) -> None:
    heading("Model", "RMSE at 16 bits", "Saturated", "Least length", "RMSE there", "Time in Python")
    for name in fixed.SHOWN:
        pf, series = problem(name, 1000)
        sweep = sweep_word_lengths(
            pf, headroom=fixed.SHOWN[name], word_lengths=LENGTHS, n_trials=TRIALS, **series
        )
        excess = {r.word_length: f"{r.excess:+.1%} ± {r.excess_error:.1%}" for r in sweep.rows}
        saturated = f"{max(sweep.rows[-1].saturations.values(), default=0) / TRIALS:.2%}"
        filters = pf, cpf.fixed_point(pf, headroom=fixed.SHOWN[name], **series)
        turns = [[seconds(each, series) for each in filters] for _ in range(50)]
        floats, integers = map(min, zip(*turns, strict=True))
        print(
            row(
                name,
                excess[16],
                saturated,
                sweep.least,
                excess[sweep.least],
                f"{integers / floats:.1f}x",
            )
        )


def seconds(pf: Any, series: dict[str, Any]) -> float:
    return timeit.timeit(lambda: pf.run(**series), pf.reset, number=1)


def processors(folder: Path) -> None:
    heading("Model", "Cortex-M0", "as float32", "rv32imac", "as float32", "Flash", "RAM")
    for name in fixed.SHOWN:
        floats, series = problem(name, 256, dtype="float32")
        forms = {
            "integers": cpf.fixed_point(floats, headroom=fixed.SHOWN[name], **series),
            "floats": floats,
        }
        exports = [cpf.export_c(pf, folder / form, "port", **series) for form, pf in forms.items()]
        targets = [firmware.MICROCONTROLLERS[each] for each in ("cortex-m0", "rv32imac")]
        costs = [firmware.filter_costs(each, "port", t)[0] for t in targets for each in exports]
        ram = (exports[0] / "README.md").read_text().split("**")[1].split()[0]
        flash = firmware.flash_size(exports[0], targets[0])
        print(row(name, *(round(cost.instructions / 256) for cost in costs), flash, ram))


def fpga(folder: Path) -> None:
    tools = Path(python_for("fpga")).parent
    heading("Model", "ECP5", "LUTs", "Flip-flops", "DSPs", "RAM blocks", "Fmax", "Clocks a step")
    for name, device in DEVICES.items():
        pf, series = problem(name, 1024)
        integer = cpf.fixed_point(pf, headroom=fixed.SHOWN[name], **series)
        cpf.export_verilog(integer, folder, "port", **series)
        synthesis = "-q", "-p", "read_verilog port.v; synth_ecp5 -top port -json port.json"
        placement = f"-q --{device} --package CABGA381 --out-of-context --json port.json"
        placement += " --freq 50 --timing-allow-fail --report fit.json"
        commands = {"yosys": synthesis, "nextpnr-ecp5": placement.split()}
        for tool, arguments in commands.items():
            subprocess.run([tools / f"yowasp-{tool}", *arguments], cwd=folder, check=True)
        report = json.loads((folder / "fit.json").read_text())
        kinds = "TRELLIS_COMB", "TRELLIS_FF", "MULT18X18D", "DP16KD"
        used = [report["utilization"][kind]["used"] for kind in kinds]
        (fmax,) = (clock["achieved"] for clock in report["fmax"].values())
        clocks = f"3N + {Core(integer, 'port', True).clocks - 3 * 1024}"
        print(row(name, device, *used, f"{fmax:.0f} MHz", clocks), flush=True)


if __name__ == "__main__":
    tables = {table.__name__: table for table in (accuracy, processors, fpga)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=tables)
    only = parser.parse_args().only
    for title in [only] if only else tables:
        with tempfile.TemporaryDirectory() as scratch:
            tables[title](Path(scratch))
