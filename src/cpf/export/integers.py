"""What the exports of a fixed-point filter share: its inputs as integers, and its answers."""

import warnings
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpf.core.series import Series, calls
from cpf.errors import DegenerateWeightsError, ModelError, SaturationWarning
from cpf.export.inputs import restarted
from cpf.fixed.circuits.program import Program
from cpf.fixed.conversion.naming import input_names, measurement_names
from cpf.fixed.design import ESS_FRACTION_BITS, LOG_FRACTION_BITS, Design, Integers
from cpf.fixed.formats import MISSING, Format


class Inputs(NamedTuple):
    """A row for each step, with `MISSING` for what was not given."""

    y: NDArray[np.int32]
    u: NDArray[np.int32]
    dt: NDArray[np.int32]
    sensor: NDArray[np.int32]


class Answer(NamedTuple):
    """After a step. `saturations` has a count for each of the design's values."""

    integers: Integers
    saturations: list[int]
    fails: bool


def integer_inputs(design: Design, series: Series) -> Inputs:
    def converted(formats: Sequence[Format], rows: Any) -> NDArray[np.int32]:
        integers = np.full(rows.shape, MISSING, np.int32)
        for i, format in enumerate(formats):
            integers[:, i] = format.to_integers(rows[:, i])
        return integers

    y = np.empty(series.ys.shape, np.int32)
    for number, formats in enumerate(design.measurements):
        y[series.sensors == number] = converted(formats, series.ys[series.sensors == number])
    dt = converted([design.dt] if design.dt else [], series.dt[:, None])[:, 0]
    return Inputs(y, converted(design.inputs, series.u), dt, series.sensors)


def default_dt(pf: Any) -> int:
    has_default = pf.design.dt and pf.model.dt is not None
    return int(pf.design.dt.to_integers(pf.model.dt)) if has_default else MISSING


def replay(pf: Any, series: Series) -> Iterator[tuple[Any, bool]]:
    """A copy of the filter at step 0 and after each step, and whether that step failed."""
    copy = restarted(pf)
    yield copy, False
    for row, call in enumerate(calls(pf.model, series)):
        fails = False
        try:
            with warnings.catch_warnings():  # a port must saturate alike, so that is no fault here
                warnings.simplefilter("ignore", SaturationWarning)
                copy.step(*call)
        except DegenerateWeightsError:
            fails = True
        except ModelError as error:
            raise ModelError(f"at step {row + 1}: {error}") from None
        yield copy, fails


def answers(pf: Any, series: Series) -> Iterator[Answer]:
    """From step 0."""
    for copy, fails in replay(pf, series):
        counts = copy.saturations
        yield Answer(copy.integers, [counts.get(v.name, 0) for v in pf.design.values], fails)


def ports(pf: Any) -> dict[str, list[tuple[str, Format]]]:
    """The names and formats of "x", "u" and "dt", and of "y" for one sensor after another."""
    design, names = pf.design, input_names(pf.model)
    names["y"] = [name for each in pf.model.sensors for name in measurement_names(pf.model, each)]
    formats = {
        "x": design.states,
        "u": design.inputs,
        "dt": [design.dt] if design.dt else [],
        "y": [format for each in design.measurements for format in each],
    }
    return {kind: list(zip(names[kind], each, strict=False)) for kind, each in formats.items()}


def format_table(pf: Any) -> list[str]:
    """Lines of ASCII that tell what the integers of the interface stand for."""
    design, named = pf.design, ports(pf)
    rows = [(name, str(f), f.step) for each in named.values() for name, f in each]
    places = zip(*np.tril_indices(len(design.states)), design.product_steps, strict=True)
    rows += [(f"cov[{i}][{j}]", "", step) for i, j, step in places]
    rows += [("ess", "", 2**-ESS_FRACTION_BITS), ("log_likelihood", "", 2**-LOG_FRACTION_BITS)]
    width = max(len(plain(row[0])) for row in rows)
    heading = f"{'':{width}}  {'format':9} 1 stands for"
    return [heading, *(f"{plain(name):{width}}  {f:9} {step:.17g}" for name, f, step in rows)]


def plain(text: str) -> str:
    """Safe in a comment of C or Verilog."""
    kept = "".join(c if " " <= c <= "~" and c not in "\\?`" else "_" for c in text)
    return kept.replace("/*", "/ *").replace("*/", "* /")


def weighing_programs(design: Design) -> dict[str, Sequence[Program]]:
    """Each has one for every sensor."""
    programs = {"likelihood": design.likelihoods, "proposal": design.proposals}
    return {role: each for role, each in programs.items() if each}
