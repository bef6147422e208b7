"""docs/specification.md is enough to reimplement from: its code alone gives the library's bits."""

import itertools
import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import cpf
from cpf.core._core import evaluate_formula
from cpf.export import compare, record_vectors
from cpf.model.compiler.program import Formula
from cpf.model.graph.nodes import apply, symbols

PAGE = Path(__file__).parents[3] / "docs" / "specification.md"


@pytest.fixture(scope="module", params=["float64", "float32"])
def page(request):
    code = "\n".join(re.findall(r"```python\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL))
    assert "cpf" not in code
    names = {}
    exec(code.replace("R = np.float32", f"R = np.{request.param}"), names)
    return SimpleNamespace(**names)


def test_the_generator_gives_the_published_words(page):
    words = [641, 1573767, 3222811527, 3517856514, 836907274, 4247214768]
    assert list(itertools.islice(page.xoshiro(1, 2, 3, 4), 6)) == words


@pytest.mark.parametrize("name", ["exp", "log", "sin", "cos", "wrap", "atan2"])
def test_elementary_functions(page, name):
    random, limits = np.random.default_rng(0), np.finfo(page.R)
    exponents = random.integers(limits.minexp - limits.nmant, limits.maxexp, 300)
    x = np.concatenate(
        [
            random.normal(size=900) * np.repeat([1, 40, 700], 300),
            np.ldexp(random.uniform(-1, 1, 300), exponents),
            [0.0, -0.0, 1, -1, 2048, np.pi, np.sqrt(0.5), np.sqrt(2)],
        ]
    ).astype(page.R)
    rows = np.stack([x, random.permutation(x)], 1)
    rows = np.concatenate([rows, np.stack([x, x], 1)[-8:], np.stack([x, -x], 1)[-8:]])
    rows = abs(rows[rows[:, 0] != 0]) if name == "log" else rows
    size = 2 if name == "atan2" else 1
    stage = Formula([apply(name, *symbols("x", size))])
    expected = evaluate_formula(stage, len(rows), {"x": rows}, dtype=page.R)[:, 0]
    part = {"sin": 0, "cos": 1}.get(name)
    with np.errstate(over="ignore", under="ignore"):
        found = [
            getattr(page, name)(*row[:size]) if part is None else page.sin_cos(row[0])[part]
            for row in rows
        ]
    assert {type(value) for value in found} == {page.R}
    wrong = np.array(found).view(f"u{expected.itemsize}") != expected.view(f"u{expected.itemsize}")
    assert rows[wrong].tolist() == []


def run_port(page, port, transition, likelihood, ys, angles=()):
    rows = []
    for k, y in enumerate([np.nan, *ys]):
        if k:
            port.predict(transition, k)
        if not np.isnan(y):
            port.update(likelihood, y)
        mean, cov = page.mean_and_covariance(port.weights, port.particles, angles)
        ess = page.R(port.n) if port.even else port.weights.ess
        total = port.log_likelihood[0] + port.log_likelihood[1]
        rows.append((port.particles, port.weights.logs, mean, cov, ess, total))
    names = "particles", "log_weights", "mean", "cov", "ess", "log_likelihood"
    return dict(zip(names, map(np.array, zip(*rows, strict=True)), strict=True))


@pytest.mark.parametrize(
    ("method", "threshold"), [("systematic", 1), ("stratified", 0.2), ("multinomial", 0.5)]
)
def test_the_growth_filter(page, method, threshold):
    model = cpf.catalog.growth()
    pf = cpf.ParticleFilter(model, 520, 7, resampler=method, ess_threshold=threshold, dtype=page.R)
    ys = model.simulate(10, 1)[1][:, 0]
    ys[3], ys[6] = np.nan, 60
    port = page.Filter((page.growth_initial, 1, 0), 520, 7, threshold, method)
    dump = run_port(page, port, (page.growth_transition, 1, 0), (page.growth_likelihood, 0, 0), ys)
    result = compare(record_vectors(pf, ys), dump)
    assert (result.difference, len(result.steps), len(result.stages)) == (None, 11, 6)


def test_several_draws_an_angle_and_a_block_of_zero_weights(page):
    normal, uniform = cpf.Normal(0.0, std=1.0), cpf.Uniform(0, 1)
    model = cpf.Model(
        initial=cpf.Normal([0, 0], std=1.0),
        transition=lambda x, draw: [
            x[0] + draw(normal) * draw(uniform),
            x[1] + draw(normal) + draw(uniform),
        ],
        log_likelihood=lambda y, x: np.where(x[0] > y, x[1], -np.inf),
        angles=[1],
    )

    def move(x, normals, uniforms, _k):
        return [x[0] + normals[0] * uniforms[0], page.wrap(x[1] + normals[1] + uniforms[1])]

    def weigh(x, _normals, _uniforms, y):
        return x[1] if x[0] > page.R(y) else -page.INFINITY

    port = page.Filter((lambda _, normals, __: [normals[0], page.wrap(normals[1])], 2, 0), 257, 3)
    ys = np.array([1.5, 2.0, 2.5])
    with np.errstate(over="ignore"):
        dump = run_port(page, port, (move, 2, 2), (weigh, 0, 0), ys, [1])
    assert np.isneginf(dump["log_weights"][1:, 256]).any()
    vectors = record_vectors(cpf.BootstrapFilter(model, 257, 3, dtype=page.R), ys)
    assert compare(vectors, dump).difference is None
