"""Turns the benchmarks' figures into the marked parts of a page, and its plot."""

import platform
import re
from pathlib import Path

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


def engine(results):
    measured, step = results["engine"], results["particle_filters"]["step"]
    mixed = [
        row["ratio"]
        for row in results["rao_blackwell"]
        if (row["model"], row["filter"]) == ("mixed_linear", "rao_blackwellized")
    ]
    ratios = {
        "Speed of `step` from Python over `particles`', 100 particles": [
            step["particles"] / step[name] for name in WIDTHS
        ],
        "Gain from a second thread, 100,000 particles": measured["two threads"],
        "The same from two separate filters, which is all that the machine gives": measured[
            "two separate filters"
        ],
        "Gain from a second thread, 1000 particles": measured["two threads, small cloud"],
        "A particle's cost among 10 million, over that among 100,000": measured["large cloud"],
        "The 99th percentile of a step over its median, 1000 particles": measured["slow steps"],
        "The same, each step at its quickest of nine runs": measured["slow steps, undisturbed"],
        "A Rao-Blackwellised step over a bootstrap step, on `mixed_linear`": [max(mixed)],
    }
    return table(
        ("What", "Measured"),
        *((name, pair(values, "x")) for name, values in ratios.items()),
        ("Page faults in the first 100 steps", "{:.0f} / {:.0f}".format(*measured["page faults"])),
        ("A float32 particle's memory, beyond 8 bytes a state", f"{measured['bytes']:.0f} bytes"),
        ("Importing cpf and a filter, after NumPy", f"{measured['import']:.0f} ms"),
        ("Building a bootstrap filter, at most", f"{measured['build']:.0f} ms"),
    )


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
            f"The peers are {versions}.",
        ]
    )


def _search(row, peer):
    seconds = f"{row['seconds']:.2f} ({peer['seconds'] / row['seconds']:.1f}x)"
    return seconds, f"{row['log_likelihood']:.1f}"


def localizer(results):
    if "localizer_speed" not in results:
        return "Not measured: the recordings were absent."
    keys = ("mean_ms", "p50_ms", "p99_ms", "rmse_m")
    measured = results["localizer_speed"]
    rows = [
        (name, *(f"{row[key]:.3f}" for key in keys)) for name, row in measured["update"].items()
    ]
    large = measured["large_map"]
    return table(
        ("2000 particles, 60 beams", "Mean, ms", "Median", "99th percentile", "RMSE, m"), *rows
    ) + (
        f"\n\nThrough three kidnappings, the slowest update takes {measured['slowest']:.0f} times "
        f"the median.\nWith 100,000 particles, a second thread gains "
        f"{measured['threads']['speedup']:.1f} times.\nA map of 24 million cells loads in "
        f"{large['seconds']:.1f} s, and takes {large['bytes_per_cell']:.1f} bytes a cell."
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
        particle_filters,
        paths,
        engine,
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
    plot(results, page.parent / "pictures" / "performance.png")
    print(f"\nWrote {page}")
