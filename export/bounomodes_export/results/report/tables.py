"""The readings and the patches as CSV, and the totals. No text that a spreadsheet could run."""

import csv
import json
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from bounomodes.field.grid import Grid
from bounomodes.files import printable
from bounomodes_export.results.report.data import ReportData
from bounomodes_export.results.report.findings import UNKNOWN_PIXEL, Findings, Patch

# A shapefile's column names have ten characters at most.
PLACED_COLUMNS = (
    "patch",
    "latitude",
    "longitude",
    "area_m2",
    "cells",
    "observed",
    "low_m2",
    "high_m2",
    "close",
    "confirmed",
    "name",
)
UNPLACED_COLUMNS = ("patch", "row", "col", "cells", "observed")


def patch_rows(patches: Sequence[Patch], grid: Grid | None) -> list[dict[str, Any]]:
    """The attributes of each patch, the same in every output."""
    frame = grid.frame() if grid else None
    rows = []
    for number, cells, observed, middle, low, high, close, confirmed, name in patches:
        values: tuple[object, ...] = (*middle, cells, observed)
        if grid and frame:
            lat, lon = frame.to_lat_lon(grid.position(*middle))
            area_m2, *range_m2 = (round(float(n * grid.cell_m**2), 2) for n in (cells, low, high))
            values = round(lat, 7), round(lon, 7), area_m2, cells, observed, *range_m2, close
            values += int(confirmed), printable(name)
        rows.append(dict(zip(_columns(grid), (number, *values), strict=True)))
    return rows


def write_tables(folder: Path, run: ReportData, findings: Findings) -> None:
    _write(folder / "readings.csv", run.reading_columns, run.readings)
    patches = (map(_as_text, row.values()) for row in patch_rows(findings.patches, run.grid))
    _write(folder / "patches.csv", _columns(run.grid), patches)
    if run.grid:
        text = json.dumps(_summary(run, findings, run.grid.cell_m**2), indent=2)
        (folder / "summary.json").write_text(text + "\n", encoding="utf-8")


def _summary(run: ReportData, findings: Findings, cell_m2: float) -> dict[str, object]:
    seen, check = int((findings.observed != UNKNOWN_PIXEL).sum()), findings.sweep_check
    low, expected, high = (round(n * cell_m2, 1) if seen else None for n in findings.affected_cells)
    return {
        "format": 1,
        "seen_m2": round(seen * cell_m2, 1),
        "affected_m2": expected,
        "low_m2": low,
        "high_m2": high,
        "patches": len(findings.patches),
        "close_patches": sum(patch.close_cells > 0 for patch in findings.patches),
        "seen_both_ways": {"cells": sum(check), "sweep_right": check.right, **check._asdict()},
        "field_m2": round(run.area.area, 1) if run.area else None,
        "threshold": run.threshold,
    }


def _as_text(value: object) -> object:
    """A spreadsheet would run a name that begins like a formula, even after a semicolon."""
    return re.sub(r"(^|;)(?=[\s\"]*[=+\-@])", r"\1'", value) if isinstance(value, str) else value


def _columns(grid: Grid | None) -> tuple[str, ...]:
    return PLACED_COLUMNS if grid else UNPLACED_COLUMNS


def _write(path: Path, columns: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(columns)
        writer.writerows(rows)
