"""The report's page: one file, complete without a network and readable without JavaScript."""

import base64
import hashlib
import shlex
from collections import Counter
from dataclasses import astuple, dataclass
from functools import partial
from importlib.resources import files
from itertools import pairwise
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from scipy import ndimage

from bounomodes import __version__
from bounomodes_export.results.prescription.files import IN_FIELD, ZoneChoices
from bounomodes_export.results.prescription.isoxml import GRID_FILE, OUTSIDE_ZONE
from bounomodes_export.results.prescription.settings import MAX_ISO_VALUE, UNITS, Treatment
from bounomodes_export.results.report import change as changes
from bounomodes_export.results.report import findings as found
from bounomodes_export.results.report import map_view, wording
from bounomodes_export.results.report.change import Change
from bounomodes_export.results.report.data import Fix, ReportData, clock
from bounomodes_export.results.report.findings import Findings
from bounomodes_export.results.report.photographs import MOSAIC_PX, patch_photographs
from bounomodes_export.results.report.pins import Walk
from bounomodes_export.results.report.tables import patch_rows

MAX_PATCHES = 200  # in the table; the layers and patches.csv have them all
MAX_LABELS = 30
MAX_EVENTS = 2000
SERVED_MOSAIC_PX = 1000  # a Pi has less memory to lay it in
ZONE_COLOUR = (24, 92, 200, 255)


@dataclass(frozen=True)
class ReportContents:
    """All that a report shows. A run with no place on Earth has no `zones` and no `walk`."""

    folder: Path
    run: ReportData
    findings: Findings
    zones: ZoneChoices | None
    walk: Walk | None
    change: Change | None
    acres: bool  # what the page opens with
    served: bool = False  # by `bnm serve`, which makes a sprayer's files when it is asked


def write_page(page: Path, contents: ReportContents, beside: list[str]) -> None:
    """Write the page. `beside` names the report's other files."""
    run, findings, zones, change = contents.run, contents.findings, contents.zones, contents.change
    css, *scripts = (
        (files(__package__) / name).read_text(encoding="utf-8")
        for name in ("page.css", "page.js", "page_spraying.js")
    )
    script = "".join(scripts)
    path = map_view.corners(run.path)
    view = map_view.whole_view(run, path)
    spray = _spraying(contents, zones) if zones else None
    mosaic_px = SERVED_MOSAIC_PX if contents.served else MOSAIC_PX
    template = _environment(run).get_template("page.html")
    text = template.generate(
        contents=contents,
        run=run,
        zones=zones,
        spraying=spray,
        change=change,
        change_image=change and map_view.cell_image(change.cells, changes.COLOURS),
        change_kinds=change
        and list(zip(changes.LABELS, changes.COLOURS.values(), change.counts(), strict=True)),
        mosaic=run.grid and map_view.mosaic_uri(contents.folder, run.grid, mosaic_px),
        photos=patch_photographs(contents.folder, run.grid, findings.patch_numbers)
        if run.grid
        else {},
        files=beside,
        version=__version__,
        css=css,
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        view=view,
        matrix=map_view.cell_matrix(run),
        outline=map_view.outline(run),
        strokes=map_view.strokes(path),
        chance_image=map_view.chance_image(findings),
        observed_image=map_view.cell_image(findings.observed, found.OBSERVED_COLOURS),
        observed_colours=found.OBSERVED_COLOURS,
        chance_colours=map_view.CHANCE_COLOURS,
        cells=_cell_counts(run, findings),
        patches=_patches(contents),
        check=findings.sweep_check,
        patch_count=len(findings.patches),
        max_labels=MAX_LABELS,
        phases=_time_by_phase(path),
        events=run.events[-MAX_EVENTS:],
        duration=sum(summary.duration for summary in run.summaries),
        replay=_replay(run, path) | {"view": astuple(view), "spraying": spray and spray["script"]},
    )
    with page.open("w", encoding="utf-8", errors="replace", newline="\n") as file:
        file.writelines(text)


def _environment(run: ReportData) -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.filters |= {
        "span": clock if run.grid else lambda steps: f"{steps:,.0f} steps",
        "area": partial(wording.cells_area, run.grid),
        "ground": wording.ground_area,
        "distance": wording.distance,
        "jpeg": partial(map_view.data_uri, kind="jpeg"),
        "moment": wording.moment,
        "count": "{:,}".format,
        "number": lambda value: f"{value:.10g}",
        "rgb": lambda colour: "#{:02x}{:02x}{:02x}".format(*colour),
    }
    return environment


def _cell_counts(run: ReportData, findings: Findings) -> dict[str, float]:
    return {
        "field": int(run.inside.sum()),
        "observed": int((findings.observed != found.UNKNOWN_PIXEL).sum()),
        "found": int((findings.observed == found.ANOMALOUS_PIXEL).sum()),
        **dict(zip(("least", "expected", "most"), findings.affected_cells, strict=True)),
    }


def _patches(contents: ReportContents) -> list[dict[str, Any]]:
    run, numbers = contents.run, contents.findings.patch_numbers
    largest = contents.findings.patches[:MAX_PATCHES]
    boxes = ndimage.find_objects(numbers, MAX_PATCHES)
    rows: list[dict[str, Any]] = patch_rows(largest, run.grid)
    for row, patch, box in zip(rows, largest, boxes, strict=False):
        x, y = run.position(*patch.middle)
        row.update(x=round(x, 2), y=round(-y, 2), across=max(s.stop - s.start for s in box))
        row.update(low=patch.low_cells, high=patch.high_cells, close=patch.close_cells)
        if contents.change:
            row["change"] = changes.of_patch(
                contents.change.cells[box][numbers[box] == patch.number]
            )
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
    times, cells, anomalous = run.seen()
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
        "seenAt": times.round(2).tolist(),
        "seen": (2 * cells + anomalous).tolist(),
    }


def _spraying(contents: ReportContents, zones: ZoneChoices) -> dict[str, Any]:
    """What the page needs to show any of the zones, and to make its ISOXML in the browser."""
    pixels, treatment = zones.pixels.ravel(), zones.treatment
    starts = np.r_[0, np.flatnonzero(pixels[1:] != pixels[:-1]) + 1]
    command = ["bnm", "report", str(contents.folder)]
    for key in ("buffer_m", "min_patch_m2"):
        if (value := getattr(treatment, key)) != getattr(Treatment, key):
            command += [f"--{key.replace('_', '-')}", f"{value:g}"]
    image = np.where(zones.rates(1, 0, np.uint8), np.uint8(0), np.uint8(found.UNKNOWN_PIXEL))
    return {
        "image": map_view.cell_image(image, {0: ZONE_COLOUR}),
        "matrix": map_view.raster_matrix(zones.raster),
        "colour": ZONE_COLOUR,
        "script": {
            "covers": [cover and round(100 * cover, 4) for cover in zones.covers],
            "areas": zones.areas_m2,
            "field": zones.area.area,
            "rows": zones.raster.rows,
            "cols": zones.raster.cols,
            "values": pixels[starts].tolist(),
            "lengths": np.diff(starts, append=pixels.size).tolist(),
            "inField": IN_FIELD,
            "colour": ZONE_COLOUR,
            "units": {name: unit._asdict() | {"iso": unit.iso} for name, unit in UNITS.items()},
            "maxValue": MAX_ISO_VALUE,
            "task": zones.task_xml(),
            "gridFile": GRID_FILE,
            "outsideZone": OUTSIDE_ZONE,
            "command": shlex.join(command),
            "written": treatment.rate
            and [zones.chosen, treatment.rate, treatment.base_rate, treatment.unit],
        },
    }
