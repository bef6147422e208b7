"""The filter's module: its pipelines, and the control that streams the cloud through them."""

import itertools
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from cpf.core._core import stream_key
from cpf.export import integers
from cpf.export.c.library import render
from cpf.export.verilog import datapaths
from cpf.export.verilog.pipeline import Pipeline, literal, signed
from cpf.fixed.design import ESS_FRACTION_BITS

TEMPLATES = Path(__file__).parent / "templates"
_READ_CLOCKS = 4  # from an index to its particle


def _lines(lines: Iterable[str]) -> str:
    return "\n".join(f"    {line}" for line in lines)


class Core:
    """
    Attributes
    ----------
    inputs, outputs : dict
        The bits of each port of the two streams, but for the handshakes.
    clocks : int
        From one input to the next, if the output is taken at once.
    """

    def __init__(self, pf: Any, name: str, has_covariance: bool) -> None:
        self._pf, self._name, design = pf, name, pf.design
        values = design.value_numbers
        self._move = Pipeline(f"{name}_move", datapaths.move_program(design), values)
        survey = datapaths.survey_program(design, has_covariance)
        self._survey = Pipeline(f"{name}_survey", survey, values)
        self._summary = Pipeline(f"{name}_summary", datapaths.summary_program(design), values)
        self._n_products = len(design.product_steps) * has_covariance
        inputs = {
            "predict": 1,
            "sensor": (len(design.measurements) - 1).bit_length(),
            "y": 32 * max(map(len, design.measurements)),
            "u": 32 * len(design.inputs),
            "dt": 32 * bool(design.dt),
        }
        outputs = {
            "mean": 32 * len(design.states),
            "cov": 64 * self._n_products,
            "ess": 32,
            "log_likelihood": 64,
            "saturated": len(values),
            "failed": 1,
        }
        self.inputs = {f"in_{port}": bits for port, bits in inputs.items() if bits}
        self.outputs = {f"out_{port}": bits for port, bits in outputs.items() if bits}

        # A weighted term has the bits of its average, and those of the heaviest weight.
        self._average_bits = [
            bits - design.weight_bits + 2 for bits in self._survey.output_bits[2:]
        ]
        self._rate_bits = datapaths.largest_rate(design).bit_length()
        passing = design.n_particles + _READ_CLOCKS
        self._durations = {
            "move": passing + self._move.latency + 1,
            "survey": passing + self._survey.latency,
            "average": max(*self._average_bits, self._rate_bits) + 3,
            "summary": self._summary.latency + 1,
        }
        twice = self._durations["survey"] + self._durations["average"]
        self.clocks = sum(self._durations.values()) + twice + 4  # and 1 in each other state

    def __str__(self) -> str:
        pf, design = self._pf, self._pf.design
        ports = [f"input [{bits - 1}:0] {port}," for port, bits in self.inputs.items()]
        ports += ["output out_valid,", "input out_ready,"]
        ports += [f"output [{bits - 1}:0] {port}," for port, bits in self.outputs.items()]
        values = [f"{i:3}  {integers.plain(str(value))}" for i, value in enumerate(design.values)]
        return render(
            TEMPLATES / "filter.v.in",
            self._name,
            n_particles=design.n_particles,
            word_length=design.word_length,
            seed=pf.seed,
            clocks=self.clocks,
            formats="\n// ".join(integers.format_table(pf)),
            values="\n// ".join(values),
            ports=_lines(ports).rstrip(","),
            index_bits=max((design.n_particles - 1).bit_length(), 1),
            timer_bits=max(self._durations.values()).bit_length(),
            total_bits=design.even_total.bit_length(),
            rate_bits=self._rate_bits,
            ess_bits=design.n_particles.bit_length() + ESS_FRACTION_BITS + 1,
            particle_bits=sum(format.bits for format in design.states) + 32,
            n_values=len(design.values),
            n_sensors=len(design.measurements),
            has_proposal=int(bool(design.proposals)),
            weight_bits=design.weight_bits,
            even_total=literal(design.even_total),
            even_level=design.even_log_total,
            least_ess=design.least_ess,
            period=f"64'd{design.period}",
            period_bits=max(design.period.bit_length(), 1),
            can_fail=int(design.impossible is not None),
            impossible=literal(design.impossible or 0),
            **{f"{state}_clocks": clocks for state, clocks in self._durations.items()},
            taking=_lines(self._taking()),
            generators=_lines(self._generators()),
            moving=_lines(self._moving()),
            surveying=_lines(self._surveying()),
            pipelines="\n\n".join(map(str, (self._move, self._survey, self._summary))),
        )

    def _taking(self) -> list[str]:
        taken = {port.removeprefix("in_"): bits for port, bits in self.inputs.items()}
        values = {name: f"in_{name}" for name in taken}
        if "dt" in values:
            values["dt"] = f"in_dt == MISSING ? {literal(integers.default_dt(self._pf))} : in_dt"
        sizes = [len(formats) for formats in self._pf.design.measurements]
        measured = [
            f"sensor == {i} && y[{32 * size - 1}:0] != {{{size}{{MISSING}}}}"
            for i, size in enumerate(sizes)
        ]
        return [
            *(f"reg [{bits - 1}:0] {name};" for name, bits in taken.items()),
            *["wire sensor = 0;"] * ("sensor" not in taken),
            "always @(posedge clk)",
            "    if (in_valid && in_ready) begin",
            *(f"        {name} <= {value};" for name, value in values.items()),
            "    end",
            "wire is_measured = " + " ||\n        ".join(measured) + ";",
        ]

    def _generators(self) -> list[str]:
        design = self._pf.design
        programs = {"is_first": design.initial, "transitions": design.transition}
        for role, each in integers.weighing_programs(design).items():
            programs |= {f"uses_{role}[{i}]": program for i, program in enumerate(each)}
        lines = []
        for i in range(design.n_generators):
            users = [flag for flag, program in programs.items() if i in program.inputs("word")]
            draws = f"draws && ({' || '.join(users) or '0'})" if i else "draws_offset"
            seed = "".join(f"{word:08x}" for word in stream_key(self._pf.seed, i)[::-1])
            lines += [
                f"wire [31:0] word_{i}, next_word_{i};",
                f"{self._name}_generator #(128'h{seed}) generator_{i} (",
                f"    clk, rst, {draws}, state == IDLE, undoes, word_{i}, next_word_{i});",
            ]
        return lines

    def _instance(self, pipeline: Pipeline, word: str) -> list[str]:
        """Its outputs are WORD_0 and so on."""
        ports = {"clk": "clk", "enable": f"{word}_enable", "in_valid": "is_read"}
        ports |= {port: f"{word}_{port}" for port in pipeline.inputs}
        ports |= {f"out_{j}": f"{word}_{j}" for j in range(len(pipeline.output_bits))}
        ports |= {"out_valid": f"{word}_valid", "saturates": f"{word}_saturates"}
        connections = ",\n        ".join(f".{port}({wire})" for port, wire in ports.items())
        return [
            *(
                f"wire {signed(each.bits)} {word}_{port} = {self._source(*each.detail)};"
                for port, each in pipeline.inputs.items()
            ),
            *(f"wire {signed(bits)} {word}_{j};" for j, bits in enumerate(pipeline.output_bits)),
            f"{pipeline.module} {word} (\n        {connections});",
        ]

    def _places(self) -> list[str]:
        """Of the states in a particle's word, above its log weight."""
        ends = itertools.accumulate((format.bits for format in self._pf.design.states), initial=32)
        return [f"[{end - 1}:{start}]" for start, end in itertools.pairwise(ends)]

    def _source(self, name: str, index: int) -> str:
        """The signal behind an input of a pipeline."""
        if name == "x":
            return f"particle{self._places()[index]}"
        if name in ("y", "u"):
            return f"{name}[{32 * index + 31}:{32 * index}]"
        if name in ("word", "mean", "average"):
            return f"{name}_{index}"
        if name in ("likelihood", "proposal"):
            return f"uses_{name}[{index}]"
        renamed = {"log_weight": "particle[31:0]", "initial": "is_first", "level": "prior_level"}
        return {**renamed, "transition": "transitions", "even": "is_even"}.get(name, name)

    def _moving(self) -> list[str]:
        n = len(self._places())
        return [
            *self._instance(self._move, "move"),
            *(f"assign child{place} = move_{j};" for j, place in enumerate(self._places())),
            f"assign child[31:0] = move_{n};",
        ]

    def _surveying(self) -> list[str]:
        states = self._pf.design.states
        lines = [f"reg {signed(format.bits)} mean_{j};" for j, format in enumerate(states)]
        lines += self._instance(self._survey, "survey")
        for j, bits in enumerate(self._average_bits):
            sizes = f"{self._survey.output_bits[j + 2]}, INDEX_BITS, TOTAL_BITS, {bits}"
            lines += [
                f"wire {signed(bits)} average_{j};",
                f"{self._name}_average #({sizes}) averaging_{j} (",
                f"    clk, clears, survey_valid, survey_{j + 2}, divides, total, average_{j});",
            ]
        lines += self._instance(self._summary, "summary")
        lines += [f"wire signed [31:0] log_total = summary_{len(states)};"]
        for j in range(len(states)):
            lines += [
                f"always @(posedge clk) if (state == SUMMARISE) mean_{j} <= summary_{j};",
                f"assign out_mean[{32 * j + 31}:{32 * j}] = mean_{j};",
            ]
        covs = range(self._n_products)
        return [*lines, *(f"assign out_cov[{64 * j + 63}:{64 * j}] = average_{j};" for j in covs)]
