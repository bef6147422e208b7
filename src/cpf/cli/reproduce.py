"""``cpf reproduce``: the papers' experiments, with our results beside theirs."""

import argparse
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from cpf.cli.outputs import check_outputs
from cpf.core.validation import check_seed
from cpf.display import progress_bar
from cpf.extras import require
from cpf.plot.canvas import save_figure
from cpf.reproduce import EXPERIMENTS
from cpf.reproduce.trials import Finding, carry_out


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help=f"{', '.join(EXPERIMENTS)} (default: all)"
    )
    parser.add_argument("--seed", type=int, default=0, help="of the data and filters (default: 0)")
    parser.add_argument("--figures", metavar="FOLDER", help="also draw the figures, as PNG files")
    parser.epilog = (
        "A band is where a correct filter should land, to about three standard errors. The exit "
        "status is 1 if a result is outside its band, which chance alone causes for some seeds."
    )


def run(args: argparse.Namespace) -> int:
    for name in args.names:
        if name not in EXPERIMENTS:
            raise ValueError(f"NAME must be one of {', '.join(EXPERIMENTS)}, not {name!r}")
    check_seed(args.seed)
    if args.figures is not None:
        require("matplotlib")
        Path(args.figures).mkdir(parents=True, exist_ok=True)
        check_outputs([str(Path(args.figures, "figure.png"))], [])

    findings = []
    for name in dict.fromkeys(args.names or EXPERIMENTS):
        experiment = EXPERIMENTS[name]
        with progress_bar(name) as show_progress:
            found = carry_out(experiment.trials(args.seed), show_progress)
        print(f"{name}: {experiment.TITLE}", *_table(found), "", sep="\n", flush=True)
        findings += found
        if args.figures is not None:
            print(f"drawing the figures of {name}", file=sys.stderr)
            for kind, figure in experiment.figures(args.seed).items():
                path = Path(args.figures, f"{name}-{kind}.png")
                save_figure(figure, path)
                print(f"wrote {path}", file=sys.stderr)

    held = [finding.is_in_band for finding in findings if finding.claim.band]
    print(f"{sum(held)} of {len(held)} results are in their bands.")
    return 0 if all(held) else 1


def _number(value: float | None) -> str:
    return "" if value is None else f"{value:.{5 if abs(value) >= 10 else 4}g}"


def _table(findings: Sequence[Finding]) -> Iterator[str]:
    rows = [("", "cpf", "paper", "band", "")]
    for finding in findings:
        label, band, paper = finding.claim
        remarks = [] if finding.is_in_band else ["OUTSIDE THE BAND"]
        remarks += [] if finding.agrees_with_paper else ["does not reproduce"]
        limits = " to ".join(map(_number, band or ()))
        rows.append((label, _number(finding.value), _number(paper), limits, "; ".join(remarks)))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "".join(f"  {cell:{width}}" for cell, width in zip(row, widths, strict=True)).rstrip()
