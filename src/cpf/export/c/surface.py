"""The C interface that all exported filters have, around one filter's algorithm."""

import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from cpf.core.headers import operation_includes
from cpf.export.c import syntax
from cpf.export.c.layout import Struct, c_type
from cpf.export.c.library import SOFT_DOUBLE, Library, render
from cpf.export.c.printer import FIRST_CHECK_STATUS, Printer
from cpf.export.c.selftest import filter_selftest
from cpf.export.c.usage import filter_usage
from cpf.export.inputs import choose_series
from cpf.export.stalls import warn_of_stalls
from cpf.filters.base.parameters import initial_reads_params

_UNDONE = "A call that does not return {0}_OK has left the filter as it was, random state included."
_LOST = (
    "There is no undo copy. A call that fails, but for {0}_BAD_ARGUMENT, has left the\n"
    " * filter uninitialised, until {1}_init or {1}_restore. {1}_mahalanobis never harms it."
)


class Surface:
    """Collects the parts of one export. The algorithm's module adds to it, then calls `library`.

    Attributes
    ----------
    state : Struct
        ``f->now``, which a failed call puts back. It starts with `ess` and the
        `log_likelihood` pair, for ``cpf_add_to_running_total``.
    filter : Struct
        ``*f``, for scratch and whatever else needs no copy to be undone.
    printer : Printer
    sensors : list of str
        The sensors' names as parts of identifiers.
    """

    def __init__(self, pf: Any, name: str, undo: bool) -> None:
        self._pf, self._name, self.undo = pf, name, undo
        self.printer = Printer(pf.model, pf.dtype, name.upper())
        self.sensors = syntax.sensor_words(pf.model)
        self._params = pf._scalars()["p"]
        real = pf.dtype
        self._context = Struct(f"{name}_context", "What the model's functions ask for by name.")
        self._context.add(real, "k").add(real, "dt")
        self._context.add(real, "u", pf.model.n_inputs).add(real, "p", len(self._params))
        self.state = Struct(f"{name}_state", "All that is put back if a call fails.")
        self.state.add("u8", "seed").add("u8", "streams", note="how many have been used")
        self.state.add("i8", "k").add("u4", "ready")
        self.state.add(self._context, "context", note="of the last predict")
        self.state.add(real, "ess")
        self.state.add(real, "log_likelihood", 2, note="a sum, and what rounding left out")
        self.filter = Struct(
            f"{name}_filter", "It holds no pointers, so it may be copied or moved."
        )

    def library(
        self,
        summary: str,
        code: Sequence[str],
        recording: dict[str, Any],
        *,
        prelude: Sequence[str],
        saved_size: int,
        n_particles: int = 0,
    ) -> Library:
        """`code` defines the functions that cpf_filter.h declares. `prelude` comes before it and
        before the printer's tables. Each is a list of paragraphs. `saved_size` is the bytes of
        ``cpf_transfer_estimates``."""
        pf, name, model = self._pf, self._name, self._pf.model
        unknown = sorted(recording.keys() - {"ys", "u", "dt", "sensor", "n_steps"})
        if unknown:
            raise TypeError(f"the self-test takes ys, u, dt, sensor and n_steps, not {unknown[0]}")
        series = choose_series(pf, **recording)
        sizes = [sensor.size for sensor in model.sensors]
        self.filter.add(self.state, "now").add(self._context, "update", note="of this update")
        self.filter.add(pf.dtype, "y", max(sizes)).add(pf.dtype, "params", len(self._params))
        summary = f"{summary}, {pf.dtype}"

        family, checks = "cloud" if n_particles else "kalman", self.printer.checks
        # As cpf_saving.h writes them.
        saved_size += 40 + (4 + model.n_inputs + 2 * len(self._params)) * pf.dtype.itemsize

        header = render(
            "filter.h.in",
            name,
            summary=summary,
            real=c_type(pf.dtype),
            largest="FLT_MAX" if pf.dtype.itemsize == 4 else "DBL_MAX",
            sizes=self._sizes(n_particles, saved_size),
            failure=f"/* {(_UNDONE if self.undo else _LOST).format(name.upper(), name)} */",
            checks="".join(
                f"    {check} = {FIRST_CHECK_STATUS + i},\n"
                for i, check in enumerate(checks.values())
            ),
            first_check=FIRST_CHECK_STATUS,
            structs=self.filter,
            extras=render(f"{family}.h.in", name),
        )
        body = "\n\n".join(
            [
                syntax.array("cpf_default_params", self._params, pf.dtype),
                *prelude,
                *self.printer.tables(),
                *code,
            ]
        )
        default_dt = "CPF_NAN" if model.dt is None else syntax.literal(model.dt, pf.dtype)
        source = render(
            "filter.c.in",
            name,
            summary=summary,
            width=8 * pf.dtype.itemsize,
            soft_double=SOFT_DOUBLE[pf.dtype.itemsize],
            math=syntax.math_include(body + default_dt),
            default_dt=default_dt,
            initial_reads_params=int(initial_reads_params(model)),
            sensor_sizes=syntax.array("cpf_sensor_sizes", sizes, np.int32),
            undo=int(self.undo),
            fingerprint=f"0x{self._fingerprint(n_particles, saved_size):08x}",
            body=operation_includes(body) + body,
            extras=render(f"{family}.c.in", name),
            messages="".join(
                f"    case {check}:\n        return {syntax.string(message)};\n"
                for message, check in checks.items()
            ),
        )
        selftest = filter_selftest(pf, name, series, n_particles > 0, self.undo)
        warn_of_stalls(pf, series)
        usage = filter_usage(pf, name, summary, self.undo)
        return Library(header, source, selftest, self.filter.size, usage)

    def _fingerprint(self, n_particles: int, saved_size: int) -> int:
        """Of what the saved numbers mean. It outlasts changes of constants, `undo` and cpf."""
        pf, model = self._pf, self._pf.model
        meaning = [self._name, pf.dtype.name, n_particles, saved_size, model.n_states]
        meaning += [*(model.names or ()), *model.angles]
        meaning += [f"{name}:{value.size}" for name, value in model.params.items()]
        return zlib.crc32(" ".join(map(str, meaning)).encode())

    def _sizes(self, n_particles: int, saved_size: int) -> str:
        model, prefix = self._pf.model, self._name.upper()
        lines = [
            ("N_STATES", model.n_states, ""),
            ("N_OBSERVATIONS", model.sensors[0].size, "the length of y, for the first sensor"),
            ("N_INPUTS", model.n_inputs, "the length of u"),
            *([("N_PARTICLES", n_particles, "")] if n_particles else []),
            ("SAVED_SIZE", saved_size, "in bytes"),
            ("N_SENSORS", len(model.sensors), ""),
        ]
        for number, (word, sensor) in enumerate(zip(self.sensors, model.sensors, strict=True)):
            note = f"its y has length {sensor.size}"
            if sensor.scan:
                note += f": a count, then room for {sensor.scan.most} rows of {sensor.scan.width}"
            lines.append((f"SENSOR_{word.upper()}", number, note))
        for number, word in enumerate(syntax.identifiers(model.names or ())):
            lines.append((f"STATE_{word.upper()}", number, ""))
        lines.append(("N_PARAMS", len(self._params), ""))
        first = 0
        for word, value in zip(
            syntax.identifiers(model.params), model.params.values(), strict=True
        ):
            shape = f", of shape {value.shape} by rows" if value.ndim else ""
            lines.append((f"PARAM_{word.upper()}", first, f"its position{shape}"))
            first += value.size
        return "\n".join(
            f"#define {prefix}_{macro} {value}" + (f" /* {note} */" if note else "")
            for macro, value, note in lines
        )
