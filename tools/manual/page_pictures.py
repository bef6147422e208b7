"""Pictures of what the manual's own code computes, so that the two cannot drift apart."""

import functools
import os
import re
import tempfile
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

import cpf
from cpf.plot.canvas import CLOUD, ESTIMATE, MUTED, TRUTH, new_figure
from cpf.plot.estimates import draw_evenly

DOCS = Path(__file__).resolve().parents[2] / "docs"
COAST = np.linspace(0, 900, 900)


@functools.cache
def names_of(page: str, n_blocks: int | None = None) -> SimpleNamespace:
    blocks = re.findall(r"^```python\n(.*?)^```", (DOCS / page).read_text("utf-8"), re.S | re.M)
    names, start = {}, os.getcwd()
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        try:
            exec("\n".join(blocks[:n_blocks]), names)
        finally:
            os.chdir(start)
    return SimpleNamespace(**names)


def draw_chart(ax: Any, boat: SimpleNamespace, end: float) -> None:
    ax.fill_between(COAST, boat.depth(COAST), 34, color=MUTED, alpha=0.3, linewidth=0)
    ax.set(xlim=(0, end), ylim=(34, 6), ylabel="depth, m")


def tutorial_model() -> Any:
    boat, figure = names_of("tutorial.md"), new_figure(8, 2.4)
    draw_chart(ax := figure.subplots(), boat, COAST[-1])
    ax.plot(boat.places, boat.soundings, ".", color=ESTIMATE, label="the 100 soundings")
    ax.set_xlabel("place, m")
    ax.legend(loc="upper left")
    return figure


def tutorial_step() -> Any:
    boat, figure = names_of("tutorial.md", 2), new_figure(8, 3.9)
    chart, before, after = figure.subplots(3, sharex=True, height_ratios=[3, 1, 2])
    draw_chart(chart, boat, 610)
    chart.axhline(boat.soundings[0].item(), color=ESTIMATE)
    chart.set_title("The first sounding meets the chart in many places")
    places, bins = boat.pf.particles[:, 0], np.arange(0, 612, 6)
    before.hist(places, bins, color=MUTED)
    before.set(title="The particles, before they are weighed", yticks=[])
    after.hist(places, bins, weights=boat.pf.weights, color=CLOUD)
    after.plot(boat.places[0], 0, "^", color=TRUTH, ms=11, clip_on=False)
    after.annotate("the boat", (boat.places[0].item(), 0), (10, 4), textcoords="offset points")
    after.set(title="Their weights", yticks=[], xlabel="place, m")
    return figure


def tutorial_cloud() -> Any:
    boat, figure = names_of("tutorial.md"), new_figure(8, 3.4)
    pf, ax = cpf.ParticleFilter(boat.model, 2000, seed=1), figure.subplots()
    steps = np.arange(1, 31)
    for step in steps:
        pf.step(boat.soundings[step - 1])
        dots = draw_evenly(pf.particles, pf.weights, 300)[:, 0]
        label = "particles" if step == 1 else None
        ax.plot(dots, np.full(300, step), ".", color=CLOUD, alpha=0.25, mew=0, ms=9, label=label)
    ax.plot(boat.places[: len(steps)], steps, color=TRUTH, lw=1, label="the boat")
    ax.set(xlabel="place, m", ylabel="step", ylim=(31, 0))
    ax.legend(loc="lower left").legend_handles[0].set_alpha(1)
    return figure


def draw_error(ax: Any, result: Any, places: Any, **style: Any) -> Any:
    error = result.mean[:, 0] - places.ravel()
    ax.plot(np.arange(1, len(error) + 1), error, **style)
    ax.axhline(0, color=TRUTH, lw=0.8)
    ax.set(xlabel="step", xlim=(20, 100))
    return error


def tutorial_fit() -> Any:
    boat, figure = names_of("tutorial.md"), new_figure(8, 2.8)
    panels = figure.subplots(1, 2, sharey=True)
    for ax, name in zip(panels, ("guessed", "fitted"), strict=True):
        result = getattr(boat, name)
        error = draw_error(ax, result, boat.places, color=ESTIMATE)
        half, steps = 1.96 * np.sqrt(result.cov[:, 0, 0]), np.arange(1, len(error) + 1)
        ax.fill_between(steps, error - half, error + half, color=ESTIMATE, alpha=0.2, lw=0)
        ax.set(title=f"{name.title()}: log-likelihood {result.log_likelihood:.0f}", ylim=(-50, 25))
    panels[0].set_ylabel("error, m, in its 95% band")
    return figure


def tutorial_integers() -> Any:
    boat, figure = names_of("tutorial.md"), new_figure(8, 2.4)
    ax = figure.subplots()
    for pf, label, color in (boat.small, "float32", ESTIMATE), (boat.fixed, "16 bits", CLOUD):
        draw_error(ax, pf.run(boat.soundings), boat.places, color=color, label=label)
    ax.set(ylabel="error, m", ylim=(-9, 9))
    ax.legend(ncols=2)
    return figure


def smoothing() -> Any:
    page, figure = names_of("for-statistics.md", 2), new_figure(8, 2.8)
    panels = figure.subplots(1, 2, sharey=True)
    for ax, name in zip(panels, ("filtered", "smoothed"), strict=True):
        cpf.plot.estimate(getattr(page, name), truth=page.states, ax=ax)
        ax.set(title=name.title(), xlim=(1, 100))
        ax.get_legend().remove()
        ax.label_outer()
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


PICTURES = tutorial_model, tutorial_step, tutorial_cloud, tutorial_fit, tutorial_integers, smoothing
