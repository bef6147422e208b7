"""The localizer's self-test: scans, each with a digest of the bits that Python got."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from cpf.export.c import syntax
from cpf.export.c.library import render
from cpf.export.c.selftest import digest
from cpf.export.vectors.localizer_replay import Replay
from cpf.io.scan import Scan


def localizer_selftest(localizer: Any, name: str, scans: Iterable[Scan] | None) -> str:
    replay, real = Replay(localizer), localizer.dtype
    arrays = [f"\n        (const {name}_real[]){syntax.braced(v, real)}" for v in replay.start]
    call = (
        f"{name}_set_pose(&filter,{','.join(arrays)})" if arrays else f"{name}_relocalize(&filter)"
    )
    first_digest = digest(*replay.stages().values())

    rows, ranges, first = [], [], 0
    for reading, is_used in replay.updates(scans):
        count = len(reading.ranges)
        fields = [
            f"0x{digest(*replay.stages().values()):08x}, {is_used:d}, {reading.upside_down:d}",
            syntax.braced(reading.odometry, real),
            syntax.braced(reading.mount, real),
            syntax.braced(reading.times, real),
            f"{{ranges + {first}, {count}, {syntax.braced(reading.geometry, real)[1:]}",
        ]
        rows.append(syntax.statement(f"{{{', '.join(fields)}}},"))
        ranges.append(reading.ranges)
        first += count
    table, steps = syntax.array("ranges", np.concatenate(ranges), real), "\n".join(rows)
    return render(
        "localizer_selftest.c.in",
        name,
        math=syntax.math_include(table + steps),
        ranges=table,
        steps=steps,
        seed=replay.twin.seed,
        start=call,
        first_digest=f"0x{first_digest:08x}",
    )
