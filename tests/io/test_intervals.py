import io

import pandas as pd
import pytest

from support.commands import cpf_command, fails, succeeds
from support.saving import write

DAY = 86_400
MODEL = """\
import cpf
clock = cpf.Model([0.0], lambda x, dt: [dt], lambda x: cpf.Normal(0, std=1))
"""


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "m.py", MODEL)

    def for_times(times, flags="--time when"):
        write(
            tmp_path / "a.csv", "when;y\n" + "".join(f"{time};0.5\n" for time in times.split("|"))
        )
        return "filter", "m.py", "a.csv", "--filter", "ekf", "--columns", "y", *flags.split()

    return for_times


@pytest.mark.parametrize(
    ("times", "flags", "intervals"),
    [
        ("1700000000123456789|1700000000133456790", "--time-unit ns", [0.010000001]),
        ("1700000000.01|1700000000.02", "", [0.01]),
        ("20200129|20200131", "", [2]),
        ("0.1|0.3", "", [0.3 - 0.1]),
        ("1.5|3", "--time-unit h --dt-unit min", [90]),
        ("20200131|20200201", "--time-format %Y%m%d", [DAY]),
        ("20200131|20200201", "--time-unit s", [70]),
        ("235959.5|000000.25", "--time-format %H%M%S", [0.75]),
        ("2020-01-31|2020-02-02", "--dt-unit d", [2]),
        ("2020-01-01T00:00:00.123456789Z|2020-01-01 01:00:00.12345679+01:00", "", [1e-9]),
        ("2020-01-01 23:59 UTC|2020-01-02", "", [60]),
        ("2020-01|2020-02|2020-03", "", [31 * DAY, 29 * DAY]),
        ("2019Q4|2020-Q1", "", [92 * DAY]),
        ("2019M12|2020M01", "", [31 * DAY]),
        ("Dec 2019|Jan 2020", "", [31 * DAY]),
        ("31-Jan-20|01-Feb-20", "", [DAY]),
        ("January 31, 2020|February 1, 2020", "", [DAY]),
        ("2020/01/02|2020/01/03", "", [DAY]),
        ("11/04/2020|12/04/2020|13/04/2020", "", [DAY, DAY]),
        ("4/11/20|4/12/20|4/13/20", "", [DAY, DAY]),
        ("30.04.2020 23:30|01.05.2020 00:15", "", [2700]),
        ("3/4/2020 11:30 AM|3/4/2020 12:15 PM|3/4/2020 1:00 PM", "", [2700, 2700]),
        ("03/04/2020|04/04/2020", "--time-format %m/%d/%Y", [31 * DAY]),
        ("12:00:01,5|12:00:02|13:00", "", [0.5, 3598]),
        ("23:59:59|00:00:01", "", [2]),
        ("59:58.5|59:59.0", "", [0.5]),
        ("0 days 23:00:00|2 days 00:00:00", "", [90_000]),
    ],
)
def test_intervals_are_exact(command, times, flags, intervals):
    outcome = succeeds(*command(times, f"--time when {flags}"))
    table = pd.read_csv(io.StringIO(outcome.out), converters={"mean_0": float})
    assert table.mean_0.tolist() == [0, *intervals]
    assert "warning" not in outcome.err


@pytest.mark.parametrize(
    ("times", "cause"),
    [
        ("20200131|20200201", "--time-format %Y%m%d, or --time-unit"),
        ("201912|202001", "--time-format %Y%m,"),
        ("20200131235959|20200201000000", "--time-format %Y%m%d%H%M%S"),
        ("|".join(f"12{s // 60:02}{s % 60:02}" for s in range(50, 70)), "--time-format %H%M%S"),
        ("03/04/2020|04/04/2020", '"%d/%m/%Y" or --time-format "%m/%d/%Y"'),
        ("2020-01-01|########|2020-01-03", "too narrow"),
        ("2020-01-01|soon", "'soon' is no number"),
        ("2020-01-01||2020-01-03", "only a measurement may be missing"),
        ("12:00:02|12:00:01", "backwards"),
    ],
)
def test_what_is_unclear_is_asked(command, times, cause):
    assert cause in fails(*command(times))


def test_a_question_comes_before_any_output(command):
    assert cpf_command(*command("03/04/2020|04/04/2020")).out == ""


def test_a_clock_in_small_units_is_warned_of(command):
    outcome = succeeds(*command("1700000000123456789|1700000000133456789"))
    assert "--time-unit ns" in outcome.err
    assert outcome.out.splitlines()[2].startswith("1700000000133456789,10000000.0,")


@pytest.mark.parametrize(
    ("times", "is_backwards"),
    [
        ("2020-01-03|2020-01-02|2020-01-01", True),
        ("03/01/2020|02/01/2020|01/01/2020", True),
        ("Mar 2020|Feb 2020", True),
        ("2020-01-01|2020-01-02", False),
        ("23:59:58|23:59:59|00:00:00|00:00:01", False),
        ("north|east", False),
    ],
)
def test_newest_first_is_warned_of(command, times, is_backwards):
    assert ("newest row comes first" in succeeds(*command(times, "--dt 1")).err) == is_backwards
