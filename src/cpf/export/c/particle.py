"""Exports the particle filters, whose steps are passes over a cloud."""

from typing import Any

import numpy as np

from cpf.export.c import syntax
from cpf.export.c.formulas import formula_definitions, pass_names
from cpf.export.c.layout import Struct
from cpf.export.c.library import Library, render
from cpf.export.c.resamplers import choose_function
from cpf.export.c.surface import Surface

GROUP, BLOCK = 16, 256


def export(pf: Any, name: str, **recording: Any) -> Library:
    n_columns = len(pf._formulas["initial"][0].columns)
    guided = "proposal" in pf._formulas or "look_ahead" in pf._formulas
    surface = Surface(pf, name, n_columns)
    _add_cloud(surface, pf, name, guided)
    formulas = [
        formula_definitions(
            surface.printer, role, pass_names(role, surface.sensors, len(each)), each
        )
        for role, each in pf._formulas.items()
    ]
    return surface.library(
        f"{type(pf).__name__}, {pf.n_particles} particles, {pf.resampler.name} resampling",
        [*formulas, choose_function(pf), _advance_function(pf, name), _covariance_function(pf)],
        recording,
        prelude=[_settings(pf, name, n_columns, guided)],
        n_particles=pf.n_particles,
    )


def _advance_function(pf: Any, name: str) -> str:
    if "look_ahead" in pf._formulas:
        return render("auxiliary.c.in", name, second=int(pf.second_resampling)).rstrip()
    return render("guided.c.in" if "proposal" in pf._formulas else "bootstrap.c.in", name).rstrip()


def _covariance_function(pf: Any) -> str:
    """A particle may carry a covariance of its own, whose mean adds to the cloud's."""
    lines = [
        "static void cpf_covariance(const cpf_filter *f, cpf_real *cov) {",
        "cpf_cloud_covariance(f, cov);",
    ]
    for i, j, column in getattr(pf, "_spreads", ()):
        mirror = f"cov[{j * pf.n_states + i}] = " * (i != j)
        lines.append(f"{mirror}cov[{i * pf.n_states + j}] += f->now.mean[{column}];")
    return "\n    ".join(lines) + "\n}"


def _stride(pf: Any) -> int:
    return -(-pf.n_particles // GROUP) * GROUP


def _needs_cumulative(pf: Any) -> bool:
    return pf.resampler.name != "systematic"


def _add_cloud(surface: Surface, pf: Any, name: str, guided: bool) -> None:
    """There is room for the last call's cloud, this call's, and any that may be taken back to."""
    real, stride, n_blocks = pf.dtype, _stride(pf), -(-pf.n_particles // BLOCK)
    cloud = Struct(f"{name}_cloud").add("u1", "columns").add("u1", "weights")
    cloud.add("u1", "even", note="the weights are equal")
    cloud.add("u1", "chosen", note="ancestors are chosen, but not yet gathered")
    clouds = Struct(f"{name}_clouds")
    for role in "current", "committed", "before_predict", "held":
        clouds.add(cloud, role)
    surface.state.add(clouds, "clouds").add("u8", "streams_before_predict")

    tally = Struct(f"{name}_tally").add("u8", "base").add("u4", "total").add("u4", "shift")
    weights = Struct(f"{name}_weight_buffer").add(real, "log", stride).add(real, "scaled", stride)
    weights.add(real, "blocks", 4 * n_blocks).add(real, "summary", 4).add(
        tally, "tallies", n_blocks
    )
    widest = max(len(formula.columns) for each in pf._formulas.values() for formula in each)
    surface.filter.add(
        real, "columns", 2 + guided + ("look_ahead" in pf._formulas), widest * stride
    )
    surface.filter.add(weights, "weights", 2 + guided + pf.resampler.keeps_weights)
    surface.filter.add("i4", "ancestors", pf.n_particles)
    if _needs_cumulative(pf):
        surface.filter.add("u8", "cumulative", pf.n_particles)


def _settings(pf: Any, name: str, n_columns: int, guided: bool) -> str:
    angles = pf.model.angles
    is_angle = syntax.array("cpf_is_angle", [j in angles for j in range(n_columns)], np.uint8)
    always = pf.ess_threshold == 1
    return render(
        "sampling.c.in",
        name,
        stride=_stride(pf),
        n_columns=n_columns,
        n_sums=n_columns + len(angles),
        guided=int(guided),
        period=pf.resample_every or 0,
        least_ess=syntax.literal((2 if always else pf.ess_threshold) * pf.n_particles, pf.dtype),
        cumulative="(f)->cumulative" if _needs_cumulative(pf) else "NULL",
        is_angle=f"cpf_is_angle\n{is_angle}" if angles else "NULL",
    ).rstrip()
