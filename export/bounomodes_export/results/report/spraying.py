"""What the page's script needs to show any zone at once, and to lay marks over it."""

import shlex
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy import ndimage

from bounomodes_export.estimate import nearest_observation
from bounomodes_export.results.prescription import isoxml
from bounomodes_export.results.prescription.plan import Prescription, percent
from bounomodes_export.results.prescription.settings import (
    MAX_ISO_VALUE,
    MAX_ROUNDING,
    UNITS,
    USUAL_METRIC,
    Cover,
    Treatment,
)
from bounomodes_export.results.prescription.zone import EDGE_M, to_the_edge
from bounomodes_export.results.report import map_view
from bounomodes_export.results.report.findings import NEIGHBOURS, UNKNOWN_PIXEL, Findings
from bounomodes_export.results.report.layers import outlines
from bounomodes_export.results.report.photographs import MAX_PATCHES
from bounomodes_export.results.review.marks import as_geometry

SHARES = (0.5, 0.6, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 0.98)
LARGE_GRID_CELLS, SHARES_IF_LARGE = 250_000, (0.9,)
# A pixel's bits. Each cover has two more: it is in the zone, and in one of the zone's own cells.
IN_FIELD, SEEN, FOUND, FIRST_ZONE, FIRST_CELLS = 1, 2, 4, 8, 16
# Opaque, so that the map has no colour that its legend lacks. Other ground shows the hatching.
ZONE_KINDS = {
    "treated: found": (14, 50, 130, 255),
    "treated: margin, or not seen": (110, 170, 240, 255),
    "found, but not treated": (226, 96, 96, 255),
    "no-spray": (60, 60, 60, 255),
    "seen, not treated": (232, 240, 228, 255),
}
SAMPLES = 30  # of a patch's cells, by which the script tells how it is marked


def zones_for_page(plan: Prescription, command: list[str]) -> dict[str, Any]:
    """The zones hold no mark, so that one can be taken back. `command` made this report."""
    field, used, raster = plan.field, plan.treatment, plan.field.raster
    shares = SHARES_IF_LARGE if field.chance.size > LARGE_GRID_CELLS else SHARES
    own = [used.cover] if isinstance(used.cover, int | float) else []
    covers: list[Cover] = ["found", None, *sorted({*shares, *own})]
    cell_bits = np.uint32(SEEN) * field.seen + np.uint32(FOUND) * field.found
    for index, cover in enumerate(covers):
        cell_bits[field.cells(cover)] |= FIRST_CELLS << 2 * index
    pixels, offered = raster.of_cells(to_the_edge(cell_bits, field.inside), field.grid), []
    for index, cover in enumerate(covers):
        treatment = replace(used, cover=cover)
        zone = plan.zone if cover == used.cover and not plan.review.marks else field.zone(treatment)
        pixels[raster.centred_in(zone)] |= FIRST_ZONE << 2 * index
        value = f"{100 * cover:g}" if isinstance(cover, int | float) else cover or ""
        offered.append(
            {"value": value, "aim": treatment.aim, "m2": zone.area, "thin": field.too_thin(cover)}
        )
    pixels |= IN_FIELD
    pixels *= raster.wholly_in(field.ground)
    flat = pixels.ravel()
    starts = np.r_[0, np.flatnonzero(flat[1:] != flat[:-1]) + 1]
    for key in ("buffer_m", "min_patch_m2"):
        if (size := getattr(used, key)) != getattr(Treatment, key):
            command = [*command, f"--{key.replace('_', '-')}", f"{size:g}"]
    return {
        "image": _zone_image(plan, pixels),
        "matrix": map_view.raster_matrix(raster),
        "script": {
            "covers": offered,
            "chosen": covers.index(used.cover),
            "marked": {"zoneM2": plan.zone.area, "noSprayM2": plan.no_spray_m2},
            "unseen": percent(1 - field.seen_share),
            "title": field.label.title,
            "fieldM2": field.area.area,
            "size": (raster.cols, raster.rows),
            "corner": (raster.west, raster.transform.f),
            "pixel": (raster.pixel_width, -raster.pixel_height),
            "values": flat[starts].tolist(),
            "lengths": np.diff(starts, append=flat.size).tolist(),
            "bits": (IN_FIELD, SEEN, FOUND, FIRST_ZONE, FIRST_CELLS),
            "colours": list(ZONE_KINDS.values()),
            "units": {name: unit._asdict() | {"iso": unit.iso} for name, unit in UNITS.items()},
            "limits": {"iso": MAX_ISO_VALUE, "usual": USUAL_METRIC, "rounding": MAX_ROUNDING},
            "task": isoxml.task_xml(field.label, field.area, raster, used, no_spray=False),
            "gridFile": isoxml.GRID_FILE,
            "zones": {"lost": isoxml.LOST_ZONE, "outside": isoxml.OUTSIDE_ZONE},
            "nameLength": isoxml.MAX_NAME_CHARACTERS,
            "date": field.label.date,
            "stem": field.label.stem,
            "command": shlex.join(command),
            "written": used.rate and [used.rate, used.base_rate, used.unit],
            "writtenAt": used.rate and time.time(),
        },
    }


def _zone_image(plan: Prescription, pixels: NDArray[np.uint32]) -> str:
    rate, found = plan.rates(2, 1, np.uint8), pixels & FOUND > 0
    spared = (rate == 0) & (pixels > 0)
    kinds = [(rate == 2) & found, rate == 2, found & ~spared, spared, pixels & SEEN > 0]
    image = np.select(kinds, np.arange(len(kinds), dtype=np.uint8), np.uint8(UNKNOWN_PIXEL))
    return map_view.cell_image(image, dict(enumerate(ZONE_KINDS.values())))


def patches_for_review(plan: Prescription, surveyed: Findings) -> list[dict[str, Any]]:
    """The polygons that confirming or rejecting each patch would save.

    A rejection also takes the doubtful ground that is in the zone only on the patch's account.
    """
    field, numbers, frame = plan.field, surveyed.patch_numbers, plan.field.grid.frame()
    joined = ndimage.binary_propagation(numbers > 0, NEIGHBOURS, field.cells(None))
    reach = nearest_observation(numbers, numbers > 0, 0) * joined

    def polygons(numbers: NDArray[np.int32]) -> dict[int, dict[str, Any]]:
        listed = to_the_edge(numbers * (numbers <= MAX_PATCHES), field.inside)
        shapes = {n: s.intersection(field.area) for n, s in outlines(listed, field.grid).items()}
        # A little wider than the cells, so that no rounding leaves a sliver of them.
        wider = {n: shapely.buffer(s, EDGE_M, join_style="mitre") for n, s in shapes.items()}
        return {n: as_geometry(frame.unproject(shape)) for n, shape in wider.items()}

    own, rejected, patches = polygons(numbers), polygons(reach), []
    for patch, box in zip(
        surveyed.patches, ndimage.find_objects(numbers, MAX_PATCHES), strict=False
    ):
        cells = np.add(np.argwhere(numbers[box] == patch.number), [side.start for side in box])
        cells = np.vstack([patch.middle, cells[:: 1 + len(cells) // SAMPLES]])
        same = own[patch.number] == rejected[patch.number]
        patches.append(
            {
                "outline": own[patch.number],
                "rejected": None if same else rejected[patch.number],
                "points": np.transpose(field.grid.position(*cells.T)).round(2).tolist(),
            }
        )
    return patches


def report_command(folder: Path, against: Path | None) -> list[str]:
    return ["bnm", "report", str(folder), *(["--against", str(against)] if against else [])]
