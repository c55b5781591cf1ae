"""The report's page: one file, complete without a network and readable without JavaScript."""

import base64
import hashlib
from collections import Counter
from dataclasses import astuple
from importlib.resources import files
from itertools import pairwise
from pathlib import Path
from typing import Any

import jinja2
from scipy import ndimage

from bounomodes import __version__
from bounomodes_export.report import findings as found
from bounomodes_export.report import map_view
from bounomodes_export.report.data import Fix, ReportData, clock
from bounomodes_export.report.findings import Findings
from bounomodes_export.report.tables import patch_rows

MAX_PATCHES = 200  # in the table; the layers and patches.csv have them all
MAX_LABELS = 30
MAX_EVENTS = 2000


def write_page(page: Path, run: ReportData, findings: Findings) -> None:
    assets = files(__package__)
    html, css, script = (
        (assets / f"page.{kind}").read_text(encoding="utf-8") for kind in ("html", "css", "js")
    )
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.filters["span"] = clock if run.grid else lambda steps: f"{steps:,.0f} steps"
    environment.filters["area"] = lambda cells: _area(cells, run)
    environment.filters["rgb"] = lambda colour: "#{:02x}{:02x}{:02x}".format(*colour)
    path = map_view.corners(run.path)
    view = map_view.whole_view(run, path)
    text = environment.from_string(html).render(
        run=run,
        version=__version__,
        css=css,
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        view=view,
        matrix=map_view.cell_matrix(run),
        outline=map_view.outline(run),
        strokes=map_view.strokes(path),
        estimate_image=map_view.cell_image(findings.estimate, found.ESTIMATED_COLOURS),
        observed_image=map_view.cell_image(findings.observed, found.OBSERVED_COLOURS),
        observed_colours=found.OBSERVED_COLOURS,
        estimated_colours=found.ESTIMATED_COLOURS,
        cells=_cell_counts(run, findings),
        patches=_patches(run, findings),
        patch_count=len(findings.patches),
        max_labels=MAX_LABELS,
        phases=_time_by_phase(path),
        events=run.events[-MAX_EVENTS:],
        duration=sum(summary.duration for summary in run.summaries),
        replay=_replay(run, path) | {"view": astuple(view)},
    )
    page.write_text(text, encoding="utf-8", errors="replace", newline="\n")


def _area(cells: int, run: ReportData) -> str:
    if not run.grid:
        return f"{cells:,} cell{'' if cells == 1 else 's'}"
    area_m2 = cells * run.grid.cell_m**2
    return f"{area_m2 / 1e4:,.2f} ha" if area_m2 >= 1e4 else f"{area_m2:,.6g} m²"


def _cell_counts(run: ReportData, findings: Findings) -> dict[str, int]:
    return {
        "field": int(run.inside.sum()),
        "observed": int((findings.observed != found.UNKNOWN_PIXEL).sum()),
        "found": int((findings.observed == found.ANOMALOUS_PIXEL).sum()),
        "estimated": int((findings.estimate == found.ANOMALOUS_PIXEL).sum()),
    }


def _patches(run: ReportData, findings: Findings) -> list[dict[str, float]]:
    largest = findings.patches[:MAX_PATCHES]
    boxes = ndimage.find_objects(findings.patch_numbers, MAX_PATCHES)
    rows = patch_rows(largest, run.grid)
    for row, patch, box in zip(rows, largest, boxes, strict=False):
        x, y = run.position(*patch.middle)
        row.update(x=round(x, 2), y=round(-y, 2), across=max(s.stop - s.start for s in box))
    return rows


def _time_by_phase(path: list[Fix]) -> list[tuple[str, int]]:
    totals: Counter[str] = Counter()
    for before, fix in pairwise(path):
        if fix.phase:
            totals[fix.phase] += round(1000 * (fix.time - before.time))
    return [(phase, round(total / 1000)) for phase, total in totals.most_common()]


def _replay(run: ReportData, path: list[Fix]) -> dict[str, Any]:
    """What the script needs to redraw the map at any time."""
    rows, cols = run.inside.shape
    seen = [o for o in run.observations if 0 <= o.row < rows and 0 <= o.col < cols]
    seen = [o for o in seen if run.inside[o.row, o.col]]
    return {
        "placed": run.grid is not None,
        "rows": rows,
        "cols": cols,
        "cellSize": run.grid.cell_m if run.grid else 1,
        "colours": [
            found.OBSERVED_COLOURS[value] for value in (found.HEALTHY_PIXEL, found.ANOMALOUS_PIXEL)
        ],
        "strokes": map_view.STROKES,
        "starts": [round(summary.start, 2) for summary in run.summaries],
        "path": [(round(t, 2), round(x, 1), round(-y, 1), *rest) for t, x, y, *rest in path],
        "seenAt": [round(o.time, 2) for o in seen],
        "seen": [2 * (o.row * cols + o.col) + o.anomalous for o in seen],
    }
