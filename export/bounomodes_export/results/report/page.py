"""The report's page: one file, complete without a network and readable without JavaScript."""

import base64
import hashlib
import shlex
from collections import Counter
from dataclasses import astuple, dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import jinja2
from scipy import ndimage

from bounomodes import __version__
from bounomodes.errors import InputError
from bounomodes.files import printable
from bounomodes.places import CORRECTIONS_FILE, MAX_REVIEW_BYTES, THRESHOLD_FILE
from bounomodes_export.results.prescription.files import dji_import
from bounomodes_export.results.prescription.plan import Prescription
from bounomodes_export.results.report import change as changes
from bounomodes_export.results.report import downloads, map_view, spraying, threshold, wording
from bounomodes_export.results.report import findings as found
from bounomodes_export.results.report.change import Change
from bounomodes_export.results.report.data import Fix, ReportData
from bounomodes_export.results.report.findings import Findings
from bounomodes_export.results.report.photographs import MAX_PATCHES, Pictures
from bounomodes_export.results.report.pins import MAX_PINS, Walk
from bounomodes_export.results.report.tables import patch_rows
from bounomodes_export.results.review.files import MAX_MARKS
from bounomodes_export.results.review.marks import Review

MAX_LABELS = 30
MAX_EVENTS = 2000
WEB = Path(__file__).resolve().parent / "web"
SCRIPTS = ("gestures", "map", "numbers", "marks", "zone", "isoxml", "spraying", "review", "start")


@dataclass(frozen=True)
class ReportContents:
    """All that a report shows. A run with no place on Earth has no `plan` and no `walk`."""

    folder: Path
    run: ReportData
    surveyed: Findings  # before the marks, which the page lays over them
    findings: Findings  # after the marks, for the totals and the files
    review: Review
    plan: Prescription | None
    walk: Walk | None
    pictures: Pictures
    warnings: list[str]  # of what was left out
    change: Change | None = None
    acres: bool = False  # what the page opens with
    served: bool = False  # by `bnm serve`, which saves marks and makes a sprayer's files


def write_page(page: Path, contents: ReportContents, beside: dict[str, str]) -> None:
    """Write the page. `beside` names the report's other files, each with its checksum."""
    run, surveyed, plan, change = contents.run, contents.surveyed, contents.plan, contents.change
    script = "\n".join((WEB / f"{name}.js").read_text(encoding="utf-8") for name in SCRIPTS)
    path = map_view.corners(run.path)
    view = map_view.whole_view(run, path)
    command = spraying.report_command(contents.folder, change.earlier_folder if change else None)
    # The Pi's paths mean nothing on a phone.
    command = [] if contents.served else command
    spray = plan and spraying.zones_for_page(plan, command)
    review = plan and _review(contents, plan)
    data = {"view": astuple(view), "spraying": spray and spray["script"], "review": review}
    data["warnings"] = list(map(printable, contents.warnings))
    template = _environment(run).get_template("page.html")
    text = template.generate(
        contents=contents,
        run=run,
        plan=plan,
        spraying=spray,
        zone_kinds=spraying.ZONE_KINDS,
        dji_import=plan and dji_import(plan.treatment),
        command=shlex.join(command),
        threshold=_threshold(run),
        change=change,
        change_image=change and map_view.cell_image(change.cells, changes.COLOURS),
        change_kinds=change
        and list(zip(changes.LABELS, changes.COLOURS.values(), change.counts(), strict=True)),
        mosaic=contents.pictures.mosaic and map_view.mosaic_uri(contents.pictures.mosaic),
        photos=contents.pictures.by_patch,
        files=beside,
        downloads=downloads.offered(page.parent, run.label, plan, contents.served),
        version=__version__,
        css=(WEB / "page.css").read_text(encoding="utf-8"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        view=view,
        matrix=map_view.cell_matrix(run),
        outline=map_view.outline(run),
        strokes=map_view.strokes(path),
        chance_image=map_view.chance_image(surveyed),
        observed_image=map_view.cell_image(surveyed.observed, found.OBSERVED_COLOURS),
        observed_colours=found.OBSERVED_COLOURS,
        chance_colours=map_view.CHANCE_COLOURS,
        cells=_cell_counts(run, contents.findings),
        patches=_patches(contents),
        check=surveyed.sweep_check,
        max_labels=MAX_LABELS,
        max_pins=MAX_PINS,
        phases=_time_by_phase(path),
        events=run.events[-MAX_EVENTS:],
        duration=sum(summary.duration for summary in run.summaries),
        replay=_replay(run, path) | data | {"served": contents.served, "id": _identity(run)},
    )
    with page.open("w", encoding="utf-8", errors="replace", newline="\n") as file:
        file.writelines(text)


def _environment(run: ReportData) -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(WEB),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.filters |= {
        "span": wording.clock if run.grid else lambda steps: f"{steps:,.0f} steps",
        "area": partial(wording.cells_area, run.grid),
        "ground": wording.ground_area,
        "distance": wording.distance,
        "jpeg": partial(map_view.data_uri, kind="image/jpeg"),
        "moment": wording.moment,
        "count": "{:,}".format,
        "number": lambda value: f"{value:.10g}",
        "rgb": lambda colour: "#{:02x}{:02x}{:02x}".format(*colour),
    }
    return environment


def _identity(run: ReportData) -> str:
    """Tells surveys apart, for a browser that keeps each one's settings."""
    survey = run.name, run.grid, run.began_unix_s, run.path[:100]
    return hashlib.sha256(ascii(survey).encode()).hexdigest()[:16]


def _review(contents: ReportContents, plan: Prescription) -> dict[str, Any]:
    return {
        "frame": map_view.degrees_and_metres(plan.field.grid),
        "patches": spraying.patches_for_review(plan, contents.surveyed),
        "marks": [mark.feature for mark in contents.review.marks],
        "members": contents.review.members,
        "version": contents.review.version,
        "files": {"marks": CORRECTIONS_FILE, "threshold": THRESHOLD_FILE},
        "limits": {"bytes": MAX_REVIEW_BYTES, "marks": MAX_MARKS},
    }


def _threshold(run: ReportData) -> dict[str, Any]:
    try:
        scale = threshold.flown_scale(run)
    except InputError as error:
        return {"fixed": str(error)}
    return {"fixed": "", "scale": scale, "highest": threshold.highest_threshold(scale)}


def _cell_counts(run: ReportData, findings: Findings) -> dict[str, float]:
    flagged = findings.observed == found.ANOMALOUS_PIXEL
    doubted = flagged & (findings.estimate != found.ANOMALOUS_PIXEL)
    return {
        "field": int(run.inside.sum()),
        "observed": int((findings.observed != found.UNKNOWN_PIXEL).sum()),
        "found": int(flagged.sum()),
        "doubted": int((doubted if findings.marked is None else doubted & ~findings.marked).sum()),
        **dict(zip(("least", "expected", "most"), findings.affected_cells, strict=True)),
    }


def _patches(contents: ReportContents) -> list[dict[str, Any]]:
    run, numbers = contents.run, contents.surveyed.patch_numbers
    largest = contents.surveyed.patches[:MAX_PATCHES]
    standing = {patch.number: patch for patch in contents.findings.patches}
    rows = patch_rows(largest, run.grid)
    for row, patch, box in zip(
        rows, largest, ndimage.find_objects(numbers, MAX_PATCHES), strict=False
    ):
        down, along = ([side.start - 0.5, side.stop - 0.5] for side in box)
        xs, ys = zip(*(run.position(r, c) for r in down for c in along), strict=True)
        row["box"] = [round(value, 2) for value in (min(xs), -max(ys), max(xs), -min(ys))]
        x, y = run.position(*patch.middle)
        row.update(x=round(x, 2), y=round(-y, 2))
        row.update(low=patch.low_cells, high=patch.high_cells, close=patch.close_cells)
        now = standing.get(patch.number)
        row["verdict"] = "rejected" if not now else "confirmed" if now.confirmed else ""
        if contents.change:
            row["change"] = contents.change.patch_words[patch.number] if now else ""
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
