import csv
import io
import os
import re
import runpy
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from PIL import Image

import cpf
import cpf.cli.filter
from support.commands import NOT_FOUND, cpf_command, fails, succeeds
from support.saving import write

MODELS = """\
import cpf

def level(noise=1.0):
    return cpf.Model(
        cpf.Normal(0.0, var=4.0),
        lambda x, p: cpf.Normal(x, var=p.drift),
        lambda x: cpf.Normal(x, var=noise),
        params={"drift": 1.0},
    )

walk = level()
ready = cpf.BootstrapFilter(walk, 50, seed=3)
cart = cpf.Model(
    cpf.Normal([0.0, 0.0], std=1.0),
    lambda x, u, dt: cpf.Normal([x[0] + dt * x[1], x[1] + dt * u[0]], std=0.1),
    sensors={
        "speed": lambda x: cpf.Normal(x[1], std=0.5),
        "both": lambda x: cpf.Normal(x, std=1.0),
    },
    n_inputs=1,
    dt=0.5,
)
named = cpf.Model(
    cpf.Normal(0.0, var=4.0), lambda x: x, lambda x: cpf.Normal(x, std=1.0), names="=A1,x"
)
radar = cpf.Model(
    cpf.Normal([0.0, 0.0], std=2.0),
    lambda x: x,
    lambda x: cpf.Detections(cpf.Normal(x, std=1.0), 0.9, 1.0, cpf.Uniform([-9, -9], 9)),
)
print("a script may talk")
"""
YS = [1.0, np.nan, 2.5]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "m.py", MODELS)
    write(tmp_path / "quiet.py", MODELS.replace("print", "str"))
    write(tmp_path / "y.csv", "year,flow\n2001,1\n2002,\n2003,2.5\n")
    return tmp_path


def estimates(*arguments):
    out = succeeds("filter", *arguments).out
    table = pd.read_csv(io.StringIO(out), dtype=str)  # its own parser may round the last digit
    return table.apply(lambda column: column if column.name == "t" else column.map(float))


def model(name):
    return runpy.run_path("quiet.py")[name]


def test_estimates_are_those_of_the_library():
    table = estimates("m.py:walk", "y.csv", "--seed", 1, "--particles", 200)
    result = cpf.ParticleFilter(model("walk"), 200, seed=1).run(YS)
    assert list(table) == ["year", "mean_0", "std_0", "ess", "log_likelihood"]
    assert table.year.tolist() == [2001, 2002, 2003]
    np.testing.assert_array_equal(table.mean_0, result.mean[:, 0])
    np.testing.assert_array_equal(table.std_0, np.sqrt(result.cov[:, 0, 0]))
    np.testing.assert_array_equal(table.ess, result.ess)
    assert table.log_likelihood.iloc[-1] == result.log_likelihood


def test_parameters_reach_the_function_and_the_model():
    flags = ["--param", "noise=2", "--param", "drift=4", "--particles", 100_000, "--seed", 0]
    first = estimates("m.py:level", "y.csv", *flags).iloc[0]
    assert (first.mean_0, first.std_0**2) == pytest.approx((8 / 10, 8 * 2 / 10), abs=0.03)


def test_a_ready_filter_is_used_as_it_is():
    for flags, seed in (([], 3), (["--seed", 4], 4)):
        expected = cpf.BootstrapFilter(model("walk"), 50, seed=seed).run(YS).mean[:, 0]
        np.testing.assert_array_equal(estimates("m.py:ready", "y.csv", *flags).mean_0, expected)


def test_the_seed_that_is_shown_repeats_the_run():
    first = succeeds("filter", "m.py:walk", "y.csv")
    assert succeeds("filter", "m.py:walk", "y.csv", "--seed", first.err.split()[-1]) == first


@pytest.mark.parametrize("times", [("10", "10.25", "12.25"), ("00:00", "00:00.250", "00:02.250")])
def test_times_inputs_and_several_sensors(folder, times):
    times = [f"2024-02-01T10:{time}Z" if ":" in time else time for time in times]
    write(folder / "c.csv", "t,a,v,x,w\n{},1,0.5,,\n{},2,0.7,1,0.9\n{},0,,,\n".format(*times))
    flags = ["--time", "t", "--inputs", "a", "--sensor", "speed", "v", "--sensor", "both", "x,w"]
    table = estimates("m.py:cart", "c.csv", "--seed", 2, *flags)
    pf = cpf.ParticleFilter(model("cart"), 1000, seed=2)
    pf.step(0.5, u=1, sensor="speed")
    pf.step(0.7, u=2, dt=0.25, sensor="speed")
    pf.update([1, 0.9], sensor="both")
    pf.predict(u=0, dt=2)
    assert table[["mean_0", "mean_1"]].iloc[-1].tolist() == pf.mean.tolist()


def test_a_time_column_that_is_not_used_for_dt_gives_a_warning(folder):
    write(folder / "c.csv", "t,a,v\n0,1,0.5\n")
    assert "--time" in succeeds("filter", "quiet.py:cart", "c.csv", "--inputs", "a").err


def test_copied_cells_are_no_formulas(folder):
    write(folder / "f.csv", '"=HYPERLINK(""x"")",y\n@A1,1\n+cmd,2\n')
    rows = csv.reader(io.StringIO(succeeds("filter", "m.py:walk", "f.csv").out))
    assert [row[0] for row in rows] == ['\'=HYPERLINK("x")', "'@A1", "'+cmd"]


def test_rows_before_damage_are_written(folder):
    write(folder / "bad.csv", "year,flow\n2001,1\n2002,2\nTotal,3\n")
    line = fails("filter", "quiet.py:walk", "bad.csv", "--out", "out.csv")
    assert "bad.csv, line 4, column 'year': 'Total'" in line
    assert pd.read_csv("out.csv").year.tolist() == [2001, 2002]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("absent.py:a y.csv", f"absent.py: {NOT_FOUND}"),
        ("quiet.py:wlak y.csv", "no 'wlak'; its models and filters: walk, ready, cart"),
        ("quiet.py y.csv", "needs a name"),
        ("quiet.py:cpf y.csv", "not a cpf.Model"),
        ("broken.py:a y.csv", "broken.py, line 2: NameError"),
        ("quiet.py:level y.csv --param q=1", "no parameter 'q'; it has noise, drift"),
        ("quiet.py:ready y.csv --particles 5", "already a filter"),
        ("quiet.py:walk y.csv --filter bootstrap --proposal ekf", "bootstrap .*'proposal'"),
        ("quiet.py:walk y.csv --filter grid", "bounds="),
        ("quiet.py:walk absent.csv", "absent.csv: No such file"),
        ("quiet.py:walk y.csv --columns flux", "no column 'flux' among 'year', 'flow'"),
        ("quiet.py:walk y.csv --columns 1 2", "takes 1 measurement"),
        ("quiet.py:walk two.csv", "choose with --columns from 'a', 'b'"),
        ("quiet.py:cart y.csv", "takes 1 input"),
        ("quiet.py:walk two.csv --time a --columns b", "line 3, column 'a': time runs backwards"),
        ("quiet.py:walk y.csv --out y.csv", "also an input"),
        ("quiet.py:walk y.csv --out no/where.csv", "folder does not exist"),
        ("quiet.py:walk y.csv --plot a.doc", "must end in .png"),
    ],
)
def test_mistakes_get_one_line(folder, arguments, cause):
    write(folder / "broken.py", "a = 1\nb = c\n")
    write(folder / "two.csv", "a,b\n2,1\n1,1\n")
    assert re.search(cause, fails("filter", *arguments.split()))


def test_a_failure_before_any_row_leaves_the_old_output(folder):
    write(folder / "out.csv", "old")
    write(folder / "bad.csv", "t,y\n1,oops\n2,3\n3,4\n")
    assert cpf_command("filter", "m.py:walk", "bad.csv", "--out", "out.csv").status == 1
    assert (folder / "out.csv").read_text() == "old"


def test_plot(folder):
    write(folder / "y.csv", "$\\bad{$,y\n1,1\n2,2\n")
    succeeds("filter", "m.py:walk", "y.csv", "--time", 1, "--plot", "a.png")
    with Image.open("a.png") as picture:
        assert (22, 104, 201, 255) in [colour for _, colour in picture.getcolors(10**5)]


def test_a_plot_without_its_extra_is_refused_before_the_run(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert "pip install matplotlib" in fails("filter", "m.py:walk", "y.csv", "--plot", "a.png")


def test_a_catalog_model_by_name():
    expected = cpf.ParticleFilter(cpf.catalog.local_level(), 1000, seed=1).run(YS).mean[:, 0]
    np.testing.assert_array_equal(estimates("local-level", "y.csv", "--seed", 1).mean_0, expected)
    assert "local_level" in fails("filter", "local", "y.csv")


@pytest.mark.parametrize(
    "flags",
    [
        ["kalman"],
        ["ekf"],
        ["ukf"],
        ["grid", "--option", "bounds=[(-12, 12)]", "--option", "cells=300"],
    ],
)
def test_deterministic_filters_give_the_closed_form(flags):
    first = estimates("m.py:walk", "y.csv", "--filter", *flags).iloc[0]
    assert (first.mean_0, first.std_0**2) == pytest.approx((5 / 6, 5 / 6), abs=2e-3)


def test_the_nile_has_its_exact_log_likelihood(data):
    table = estimates("local_level", data / "series/nile.csv", "--filter", "kalman")
    assert table.log_likelihood.iloc[-1] == pytest.approx(-641.5856, abs=1e-4)


def test_names_head_the_columns_and_gated_rows_are_marked(folder):
    write(folder / "y.csv", "y\n1\n50\n1\n")
    table = estimates("m.py:named", "y.csv", "--filter", "kalman", "--gate", 4, "--plot", "a.png")
    assert list(table) == ["step", "mean_=A1,x", "std_=A1,x", "ess", "log_likelihood", "gated"]
    assert table.gated.tolist() == [0, 1, 0]
    assert table["mean_=A1,x"].tolist() == pytest.approx([0.8, 0.8, 8 / 9])


def test_detections_lie_side_by_side(folder):
    write(folder / "y.csv", "t,a,b,c,d\n1,1,2,5,5\n2,,,,\n3,,,1,1\n")
    table = estimates("m.py:radar", "y.csv", "--columns", "a,b,c,d", "--seed", 1)
    expected = cpf.ParticleFilter(model("radar"), 1000, 1).run([[[1, 2], [5, 5]], [], [[1, 1]]])
    assert table.log_likelihood.iloc[-1] == expected.log_likelihood


@pytest.mark.parametrize(
    ("header", "gap", "last"),
    [
        ("date,y", "2020-01-01,", "2020-01-02,3.5"),
        ("date;y", "2020-01-01;NA", "2020-01-02;3,5"),
        ("t\ty\tnote", "1\t\tcalm", "2\t3.5\tcalm"),
        ("y", "NaN", "3.5"),
    ],
)
def test_values_may_start_late(folder, header, gap, last):
    write(folder / "y.csv", "\n".join([header, *[gap] * 1200, last, ""]))
    rows = succeeds("filter", "m.py:named", "y.csv", "--filter", "kalman").out.splitlines()
    assert (len(rows), float(rows[-1].split(",")[1])) == (1202, pytest.approx(2.8))


def test_a_dash_is_standard_input(folder, monkeypatch):
    command = "filter", "m.py:walk", "--seed", 1
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO((folder / "y.csv").read_bytes())))
    assert succeeds(*command, "-") == succeeds(*command, "y.csv")
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(b"")))
    assert "standard input: found no rows" in fails("filter", "quiet.py:walk", "-")


def test_sigterm_keeps_the_rows_so_far(folder, monkeypatch):
    advance, before = cpf.cli.filter._advance, set(folder.iterdir())

    def until_terminated(estimator, *step):
        if estimator.n_steps == 2:
            signal.raise_signal(signal.SIGTERM)
        return advance(estimator, *step)

    monkeypatch.setattr(cpf.cli.filter, "_advance", until_terminated)
    assert cpf_command("filter", "m.py:walk", "y.csv", "--out", "out.csv").status == 143
    assert pd.read_csv("out.csv").year.tolist() == [2001, 2002]
    assert set(folder.iterdir()) - before == {folder / "out.csv"}


@pytest.mark.linux
def test_a_full_disk_names_the_file():
    assert "/dev/full: No space" in fails("filter", "quiet.py:walk", "y.csv", "--out", "/dev/full")


def test_a_column_with_no_values_is_warned_of(folder):
    write(folder / "y.csv", "t,y\n1,\n2,\n")
    assert "all missing" in succeeds("filter", "m.py:walk", "y.csv").err


def test_a_model_whose_path_has_a_colon_is_not_overwritten(folder):
    model = folder / ("one.py" if os.name == "nt" else "C:one.py")
    write(model, "import cpf\nwalk = cpf.catalog.random_walk()\n")
    assert "also an input" in fails("filter", model, "y.csv", "--out", model)


def test_redirected_output_has_the_bytes_of_a_file(folder):
    names = "names=['θ', '速']"
    start = "cpf.Normal([0.0, 0.0], std=1.0), lambda x: x, lambda x: cpf.Normal(x[0], std=1.0)"
    (folder / "greek.py").write_text(f"import cpf\nmodel = cpf.Model({start}, {names})", "utf-8")
    command = "filter", "greek.py", "y.csv", "--seed", "1"
    succeeds(*command, "--out", "out.csv")
    piped = subprocess.check_output([sys.executable, "-m", "cpf", *command])
    assert piped == (folder / "out.csv").read_bytes()
    assert "mean_θ" in piped.decode()
