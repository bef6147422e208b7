"""Pictures that each show the idea of one method."""

from typing import Any

import numpy as np
from scipy import stats

import cpf
from cpf.cli.demo_world import build_floor, drive
from cpf.cli.replay import Replay
from cpf.localization import Localizer, global_particle_count
from cpf.plot.canvas import CLOUD, ESTIMATE, MUTED, TRUTH, new_figure
from cpf.plot.runs import Run, Scene


def localizing() -> Any:
    floor, figure = build_floor(), new_figure(11, 2.6)
    localizer = Localizer(floor, max_particles=global_particle_count(floor), seed=1)
    localizer.relocalize()
    replay, moments = Replay(localizer, None, frames=False), []
    for scan, _ in drive(floor, 1):
        if replay.n_scans < 2:
            moments.append((moment := replay.snapshot())._replace(hits=moment.hits[:0]))
        replay.update(scan)
    run = Run(floor, np.array(replay.path.items), None)
    titles = "Lost", "After one scan", "Tracking"
    panels = zip(figure.subplots(1, 3), titles, [*moments, replay.snapshot()], strict=True)
    for ax, title, moment in panels:
        Scene(ax, run, scale=0.8).show(moment)
        ax.set_title(title, fontsize=13)
        ax.set_axis_off()
    return figure


def resampling() -> Any:
    weights = np.array([0.04, 0.27, 0.02, 0.12, 0.36, 0.03, 0.1, 0.06])
    count, random, figure = len(weights), np.random.default_rng(3), new_figure(8, 2.2)
    points = {
        "systematic": (np.arange(count) + random.random()) / count,
        "stratified": (np.arange(count) + random.random(count)) / count,
        "multinomial": random.random(count),
    }
    ax, edges = figure.subplots(), np.r_[0, weights.cumsum()]
    for row, places in enumerate(points.values()):
        copies = np.histogram(places, edges)[0]
        shades = [(CLOUD, 0.55) if n else (MUTED, 0.25) for n in copies]
        ax.barh(row, weights, 0.6, edges[:-1], color=shades, edgecolor="white", linewidth=2)
        ax.plot(places, np.full(count, row), "o", color=TRUTH, ms=5, clip_on=False)
    ax.set(yticks=range(len(points)), yticklabels=list(points), xticks=[], ylim=(2.5, -0.5))
    ax.set(xlabel="eight weights, end to end; the grey ones get no copy", frame_on=False)
    ax.tick_params(left=False)
    return figure


def proposal() -> Any:
    y, sensor_std, count = 1.2, 0.12, 40
    model = cpf.Model(
        0.0, lambda x: cpf.Normal(x, std=1.0), lambda x: cpf.Normal(x, std=sensor_std)
    )
    x, figure = np.linspace(-3, 3, 600), new_figure(8, 2.4)
    shrink = 1 / (1 + sensor_std**2)
    posterior = stats.norm.pdf(x, shrink * y, np.sqrt(shrink) * sensor_std)
    titles = {None: "From the transition", "optimal": "From the optimal proposal"}
    for ax, (name, title) in zip(figure.subplots(1, 2), titles.items(), strict=True):
        pf = cpf.ParticleFilter(model, count, seed=1, proposal=name)
        pf.step(y)
        ax.plot(x, stats.norm.pdf(x), color=MUTED, label="prediction")
        ax.plot(x, posterior, color=ESTIMATE, label="posterior")
        ax.plot(pf.particles, np.full(count, -0.25), "|", color=CLOUD, ms=12, label="particles")
        ax.set(title=f"{title}: ESS {pf.ess:.0f} of {count}", xticks=[], yticks=[], frame_on=False)
    figure.axes[0].legend(loc="upper left")
    return figure


def kalman() -> Any:
    model = cpf.Model(
        cpf.Normal([1.0, 0.0], std=[0.04, 0.45]),
        lambda x: [x[0] * np.sin(x[1]), x[0] * np.cos(x[1])],
        lambda x: cpf.Normal(x, std=1.0),
    )
    exact, figure = cpf.ParticleFilter(model, 1500, seed=1), new_figure(8, 2.9)
    exact.predict()
    ax, turn = figure.subplots(), np.linspace(0, 2 * np.pi, 200)
    ax.plot(*exact.particles.T, ".", color=MUTED, alpha=0.4, mew=0, label="the true distribution")
    kinds = {"extended": cpf.ExtendedKalmanFilter, "unscented": cpf.UnscentedKalmanFilter}
    for (name, kind), color in zip(kinds.items(), (CLOUD, ESTIMATE), strict=True):
        (kf := kind(model)).predict()
        ring = kf.mean[:, None] + 2 * np.linalg.cholesky(kf.cov) @ [np.cos(turn), np.sin(turn)]
        ax.plot(*ring, color=color, label=f"{name}, two deviations")
        ax.plot(*kf.mean, "o", color=color)
    ax.set(aspect="equal", xticks=[], yticks=[], frame_on=False)
    figure.legend(loc="outside right center")
    return figure


PICTURES = localizing, resampling, proposal, kalman
