"""What the page needs to show any of the zones, and to make its ISOXML without us."""

import shlex
from typing import Any

import numpy as np

from bounomodes_export.results.prescription.files import IN_FIELD, ZoneChoices
from bounomodes_export.results.prescription.isoxml import GRID_FILE, OUTSIDE_ZONE
from bounomodes_export.results.prescription.settings import MAX_ISO_VALUE, UNITS, Treatment
from bounomodes_export.results.report import map_view
from bounomodes_export.results.report.contents import ReportContents
from bounomodes_export.results.report.findings import UNKNOWN_PIXEL

ZONE_COLOUR = (24, 92, 200, 255)


def spraying(contents: ReportContents, zones: ZoneChoices) -> dict[str, Any]:
    pixels, treatment = zones.pixels.ravel(), zones.treatment
    starts = np.r_[0, np.flatnonzero(pixels[1:] != pixels[:-1]) + 1]
    command = ["bnm", "report", str(contents.folder)]
    for key in ("buffer_m", "min_patch_m2"):
        if (value := getattr(treatment, key)) != getattr(Treatment, key):
            command += [f"--{key.replace('_', '-')}", f"{value:g}"]
    image = np.where(zones.rates(1, 0, np.uint8), np.uint8(0), np.uint8(UNKNOWN_PIXEL))
    return {
        "image": map_view.cell_image(image, {0: ZONE_COLOUR}),
        "matrix": map_view.raster_matrix(zones.raster),
        "colour": ZONE_COLOUR,
        "script": {
            "covers": [round(100 * cover, 4) for cover in zones.covers],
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
