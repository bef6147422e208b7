"""Turns the benchmarks' figures into the marked parts of a page, and a plot beside it."""

import platform
import re
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from problems import NAMES

from cpf.core._core import instruction_set
from cpf.files import atomic_write

DTYPES = ("float64", "float32")
WIDTHS = ("cpf float64", "cpf float32")


def table(*rows):
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in rows]
    return "\n".join([lines[0], "|---" * len(rows[0]) + "|", *lines[1:]])


def rounded(value):
    return f"{value:,.0f}" if value >= 99.5 else f"{value:.1f}" if value >= 10 else f"{value:.2f}"


def at_least(work, values, goals):
    met = all(
        value >= goal
        for value, goal in zip(values, np.broadcast_to(goals, len(values)), strict=True)
    )
    shown = " / ".join(f"{rounded(value)}x" for value in values)
    return (
        work,
        shown,
        " / ".join(f"{goal:g}x" for goal in np.atleast_1d(goals)),
        "yes" if met else "**no**",
    )


def at_most(work, values, goal, unit="x"):
    shown = " / ".join(f"{rounded(value) if value else 0}{unit}" for value in values)
    return work, shown, f"at most {goal:g}{unit}", "yes" if max(values) <= goal else "**no**"


def machine(results):
    cpuinfo = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    versions = results["particle_filters"]["versions"]
    peers = ", ".join(
        f"{name.removesuffix(' float32')} {v}" for name, v in versions.items() if name not in WIDTHS
    )
    return (
        f"Measured on {named[1] if named else platform.machine()}, with the {instruction_set()} "
        f"kernels and Python {platform.python_version()}.\nPeers: {peers}."
    )


def goals(results):
    times, step = (results["particle_filters"][key] for key in ("nanoseconds", "step"))
    engine = results["engine"]

    def against_numba(problem, *sizes):
        return [
            min(times[problem][n]["Numba"] / times[problem][n][ours] for n in sizes)
            for ours in WIDTHS
        ]

    kalman = {row["filter"]: row["ratio"] for row in results["kalman"]}
    mixed = [
        r
        for r in results["rao_blackwell"]
        if (r["model"], r["filter"]) == ("mixed_linear", "rao_blackwellized")
    ]
    rows = [
        at_least(
            "Growth against Numba, the least of 1000 to 100,000 particles",
            against_numba("growth", "1000", "10000", "100000"),
            (3, 5.5),
        ),
        *(
            at_least(
                f"{NAMES[problem].capitalize()}, against Numba, 10,000 particles",
                against_numba(problem, "10000"),
                (2.5, 4.5),
            )
            for problem in ("tracker", "volatility", "linear")
        ),
        at_least(
            "`step` from Python against `particles`, 100 particles",
            [step["particles"] / step[w] for w in WIDTHS],
            150,
        ),
        at_least(
            "Kalman / unscented step against filterpy", [kalman["Kalman"], kalman["unscented"]], 20
        ),
        at_most(
            "Rao-Blackwellised step over a bootstrap step", [max(row["ratio"] for row in mixed)], 3
        ),
        at_least("Two threads against one, 100,000 particles", engine["two threads"], 1.6),
        at_most(
            "Time with two threads over one, 1000 particles",
            1 / np.array(engine["two threads, small cloud"]),
            1.05,
        ),
        at_most("Cost of a particle at 10 million over 100,000", engine["large cloud"], 1.6),
        at_most("99th percentile over the median step, 1000 particles", engine["slow steps"], 1.5),
        at_most(
            "The same, each step at its quickest of nine runs",
            engine["slow steps, undisturbed"],
            1.5,
        ),
        at_most("Page faults in the first 100 steps", engine["page faults"], 0, ""),
        at_most(
            "Memory of a float32 particle, beyond 8 bytes a state", [engine["bytes"]], 24, " bytes"
        ),
        at_most(
            "Importing cpf and its bootstrap filter, after NumPy", [engine["import"]], 100, " ms"
        ),
        at_most(
            "Building a bootstrap filter, on the slowest of the models",
            [engine["build"]],
            10,
            " ms",
        ),
    ]
    if lidar := results.get("localizer_speed"):
        update = lidar["update"]
        rows += [
            at_least(
                "Localizer update against PyPI `amcl`",
                [update["likelihood field (default)"]["speedup"]],
                160,
            ),
            at_least(
                "The same with its beam model and settings",
                [update["beam model, set as the peer"]["speedup"]],
                8,
            ),
            at_most(
                "The slowest localizer update, with kidnappings, over the median",
                [lidar["slowest"]],
                10,
            ),
            at_least(
                "Localizer, two threads against one, 100,000 particles",
                [lidar["threads"]["speedup"]],
                1.8,
            ),
            at_most("Loading a map of 24 million cells", [lidar["large_map"]["seconds"]], 5, " s"),
            at_most(
                "The localizer's memory for each of its cells",
                [lidar["large_map"]["bytes_per_cell"]],
                3,
                " bytes",
            ),
        ]
    return table(("Work", "Measured", "Goal", "Met"), *rows)


def particle_filters(results):
    measured = results["particle_filters"]
    times, names = measured["nanoseconds"], list(measured["versions"])
    rows = [
        (name, *(rounded(times[problem]["10000"][name]) for problem in NAMES)) for name in names
    ]
    spread = max(max(row.values()) / min(row.values()) for row in measured["accuracy"].values())
    wide, narrow = results["engine"]["floor"]
    return (
        table(("ns a particle-step, 10,000 particles", *NAMES.values()), *rows)
        + f"\n\nThe floor, one normal and one exp for each particle, is {rounded(wide)} ns "
        f"in float64 and {rounded(narrow)} ns in float32.\n"
        f"On each model, the contenders' errors were within a factor of {spread:.2f}."
    )


def pair(values, unit=""):
    return " / ".join(rounded(value) + unit for value in values)


def paths(results):
    times, builds = (results["paths"][key] for key in ("nanoseconds", "builds"))
    kinds = dict.fromkeys(name.rpartition(" ")[0] for name in times["growth"] if name != "Numba")
    rows = [
        (
            kind.replace(" ", ", "),
            *(pair([row["Numba"] / row[f"{kind} {d}"] for d in DTYPES]) for row in times.values()),
        )
        for kind in kinds
    ]
    first, cached = (max(seconds) for seconds in zip(*builds.values(), strict=True))
    numba = ("Numba's ns a particle-step", *(rounded(row["Numba"]) for row in times.values()))
    return table(("Times as fast as Numba", *NAMES.values()), *rows, numba) + (
        f"\n\nThe slowest of these filters is compiled in {first:.2f} s, and built from the cache, "
        f"in a new process, in {1e3 * cached:.0f} ms."
    )


def resamplers(results):
    measured = results["paths"]["resamplers"]
    rows = [
        (
            name,
            *map(
                rounded, (row["ns"], row["ns"] / measured["systematic"]["ns"], row["two threads"])
            ),
        )
        for name, row in measured.items()
    ]
    return table(
        ("Resampler", "ns a particle-step", "Over systematic", "Gain from two threads"), *rows
    )


def neon(results):
    if "neon" not in results:
        return "Not counted: QEMU or the cross-compiler was absent."
    rows = [
        (
            NAMES.get(name, name.replace("lorenz", NAMES["lorenz"])),
            pair(row["portable"]),
            pair(row["neon"]),
        )
        for name, row in results["neon"].items()
    ]
    return table(("Instructions a particle-step", "portable", "NEON"), *rows)


def kalman(results):
    rows = [
        (row["filter"], rounded(row["cpf_us"]), rounded(row["filterpy_us"]))
        for row in results["kalman"]
    ]
    return table(("µs a step, 4 states", "cpf", "filterpy"), *rows)


def counts(results):
    rows = [
        (
            row["work"],
            rounded(row["numpy"]),
            *(f"{rounded(row[d])} ({row['numpy'] / row[d]:.1f}x)" for d in DTYPES),
        )
        for row in results["counts"]
    ]
    return table(("ns a draw", "NumPy", *WIDTHS), *rows)


def learning(results):
    pmmh, if2 = results["learning"]["pmmh"], results["learning"]["if2"]
    peer = pmmh["particles"]
    samplers = [
        (
            name,
            f"{rounded(row['microseconds'])} ({peer['microseconds'] / row['microseconds']:.0f}x)",
            rounded(row["ess_a_second"]),
            *(f"{m:.2f} ± {e:.2f}" for m, e in zip(row["means"], row["errors"], strict=True)),
        )
        for name, row in pmmh.items()
    ]
    searches = [
        (name, *(cell for rows in if2.values() for cell in _search(rows[name], rows["pypomp"])))
        for name in if2["volatility"]
    ]
    heads = [head for problem in if2 for head in (f"{problem.title()}: seconds", "reaches")]
    versions = f"particles {peer['version']} and pypomp {if2['volatility']['pypomp']['version']}"
    return "\n\n".join(
        [
            table(("PMMH", "µs an iteration", "ESS a second", "mu", "rho", "sigma"), *samplers),
            table(("Iterated filtering", *heads), *searches),
            f"With the {instruction_set()} kernels, against {versions}.",
        ]
    )


def _search(row, peer):
    seconds = f"{row['seconds']:.2f} ({peer['seconds'] / row['seconds']:.1f}x)"
    return seconds, f"{row['log_likelihood']:.1f}"


def localizer(results):
    if "localizer_speed" not in results:
        return "Not measured: the recordings were absent."
    keys = ("mean_ms", "p50_ms", "p99_ms", "rmse_m")
    updates = results["localizer_speed"]["update"]
    rows = [(name, *(f"{row[key]:.3f}" for key in keys)) for name, row in updates.items()]
    return table(
        ("2000 particles, 60 beams", "Mean, ms", "Median", "99th percentile", "RMSE, m"), *rows
    )


def plot(results, path):
    figure = Figure(figsize=(13, 3.6), layout="constrained")
    panels = figure.subplots(1, len(NAMES), sharey=True)
    for axes, (problem, title) in zip(panels, NAMES.items(), strict=True):
        by_size = results["particle_filters"]["nanoseconds"][problem]
        for name in results["particle_filters"]["versions"]:
            points = [(int(n), row[name]) for n, row in by_size.items() if name in row]
            axes.loglog(
                *zip(*points, strict=True), ".-", label=name, linewidth=2.5 if name in WIDTHS else 1
            )
        axes.set(title=title, xlabel="particles")
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("ns a particle-step")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    with atomic_write(path, "wb") as stream:
        figure.savefig(stream, format="png", dpi=100)


def write(results, page):
    text = page.read_text()
    for part in (
        machine,
        goals,
        particle_filters,
        paths,
        resamplers,
        neon,
        kalman,
        counts,
        learning,
        localizer,
    ):
        start, end = f"<!-- {part.__name__} -->", f"<!-- end of {part.__name__} -->"
        text = f"{text[: text.index(start)]}{start}\n{part(results)}\n{text[text.index(end) :]}"
    with atomic_write(page) as stream:
        stream.write(text)
    plot(results, page.with_suffix(".png"))
    print(f"\n{goals(results)}\n\nWrote {page}")
