"""Exports the lidar localizer: the library's own C, with the settings and the map as constants."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from cpf.core.validation import LONGEST_SWEEP, MAX_BEAMS
from cpf.export.c import syntax
from cpf.export.c.layout import Struct, c_type
from cpf.export.c.library import SOFT_DOUBLE, Library, render
from cpf.export.c.localizer_selftest import localizer_selftest
from cpf.localization._localization import INTEGER_NAMES, REAL_NAMES, work_sizes
from cpf.localization.poses import DEFAULT_STD

MAX_CELLS = 2**24
_FARTHEST_FLOAT32_ORIGIN = 2**16  # metres; from here on, float32 steps by 8 mm


def export(
    localizer: Any, name: str, undo: bool, scans: Iterable[Any] | None = None, **unknown: Any
) -> Library:
    if unknown:
        raise TypeError(f"a localizer's self-test takes scans, not {min(unknown)}")
    if not undo:
        raise ValueError("a localizer keeps no undo copy, so undo=False would save nothing")
    _check_map(localizer)
    plan, real, mount = localizer._plan, localizer.dtype, localizer.mount
    values, struct = plan.values, _struct(localizer, name)
    summary = (
        f"Lidar localizer with up to {values['max_particles']} particles on a map of "
        f"{values['columns']} x {values['rows']} cells, {real}"
    )
    header = render(
        "localizer.h.in",
        name,
        summary=summary,
        real=c_type(real),
        max_particles=values["max_particles"],
        max_beams=values["max_beams"],
        max_points=values["max_points"],
        longest_sweep=LONGEST_SWEEP,
        max_rays=MAX_BEAMS,
        default_std=DEFAULT_STD,
        structs=struct,
    )
    constants = {
        "cpf_anchor": plan.anchor,
        "cpf_mount": [*mount[:3], -1 if mount.upside_down else 1],
        "cpf_default_std": DEFAULT_STD,
    }
    tables = {f"cpf_{key}": table for key, table in plan.tables.items()}
    source = render(
        "localizer.c.in",
        name,
        summary=summary,
        width=8 * real.itemsize,
        soft_double=SOFT_DOUBLE[real.itemsize],
        options=_initialisers(values, INTEGER_NAMES, np.int32),
        parameters=_initialisers(values, REAL_NAMES, real),
        constants="\n".join(syntax.array(key, entries, real) for key, entries in constants.items()),
        tables="\n\n".join(syntax.array(key, table, table.dtype) for key, table in tables.items()),
    )
    table_bytes = f"{sum(table.nbytes for table in tables.values()):,}"
    usage = render(
        "localizer.md.in", name, summary=summary, real=c_type(real), table_bytes=table_bytes
    )
    return Library(header, source, localizer_selftest(localizer, name, scans), struct.size, usage)


def _check_map(localizer: Any) -> None:
    grid = localizer.grid
    if grid.cells.size > MAX_CELLS:
        raise ValueError(
            f"the map has {grid.cells.size:,} cells, and an export holds {MAX_CELLS:,}; crop it, "
            "or use larger cells"
        )
    if localizer.dtype == np.float32 and np.abs(grid.extent).max() >= _FARTHEST_FLOAT32_ORIGIN:
        raise ValueError(
            f"float32 cannot hold poses on a map at {grid.origin[:2]}; give the map an origin "
            "near zero, or use dtype='float64'"
        )


def _struct(localizer: Any, name: str) -> Struct:
    real, values = localizer.dtype, localizer._plan.values
    sizes = work_sizes(values["max_particles"], values["max_beams"], values["max_points"])
    struct = Struct(f"{name}_filter", "It holds no pointers, so it may be copied or moved.")
    struct.add("u8", "state", sizes["state"] // 8).add("u8", "tallies", sizes["tallies"] // 8)
    struct.add("u4", "ready").add("u4", "scan_was_used").add(real, "belief", sizes["belief"])
    struct.add(real, "odometry", 3, note="when the particles last moved").add(real, "mount", 4)
    return struct.add(real, "reals", sizes["reals"]).add("i4", "integers", sizes["integers"])


def _initialisers(values: dict[str, Any], names: Iterable[str], dtype: Any) -> str:
    used = [name for name in names if name in values]
    return "\n".join(f"    .{name} = {syntax.literal(values[name], dtype)}," for name in used)
