"""The self-test: recorded inputs, each with a digest of the integers that Python got."""

import zlib
from typing import Any

import numpy as np

from cpf.core.series import Series
from cpf.export.c import syntax
from cpf.export.c.fixed.printer import literal
from cpf.export.c.library import render
from cpf.export.integers import Answer, answers, integer_inputs


def _digest(answer: Answer) -> str:
    parts = [*answer.integers, np.minimum(answer.saturations, 2**32 - 1)]
    return f"0x{zlib.crc32(b''.join(np.array(part, '<i8').tobytes() for part in parts)):08x}"


def _braced(values: Any) -> str:
    return "{" + (", ".join(map(literal, values.tolist())) or "0") + "}"


def selftest(pf: Any, name: str, series: Series, undo: bool) -> str:
    """A step that fails in Python must fail in C too. Without `undo` it is left out."""
    expected, inputs = answers(pf, series), integer_inputs(pf.design, series)
    first_digest, rows = _digest(next(expected)), []
    for answer, y, u, dt, sensor in zip(expected, *inputs, strict=True):
        fields = (
            _digest(answer),
            sensor,
            int(answer.fails),
            literal(int(dt)),
            _braced(u),
            _braced(y),
        )
        if undo or not answer.fails:
            rows.append(syntax.statement(f"{{{', '.join(map(str, fields))}}},"))
    if not rows:
        raise ValueError("every step of the self-test fails, since no particle can explain its y")
    return render(
        "fixed/selftest.c.in",
        name,
        n_inputs=max(pf.model.n_inputs, 1),
        n_observations=series.ys.shape[1],
        steps="\n".join(rows),
        has_proposal=int(bool(pf.design.proposals)),
        seed=pf.seed,
        first_digest=first_digest,
    )
