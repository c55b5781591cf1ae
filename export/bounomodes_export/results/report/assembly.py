"""The steps that every report takes, wherever it is to be kept."""

import logging
from pathlib import Path

import numpy as np

from bounomodes.errors import InputError
from bounomodes_export.results.prescription import files as prescription
from bounomodes_export.results.prescription.settings import Treatment
from bounomodes_export.results.report import change, layers, pins, tables
from bounomodes_export.results.report.contents import ReportContents
from bounomodes_export.results.report.data import ReportData
from bounomodes_export.results.report.findings import ANOMALOUS_PIXEL, Findings

MAX_DISPLAY_POLYGONS = 1000

log = logging.getLogger(__name__)


def spray_zones(
    folder: Path, run: ReportData, findings: Findings, treatment: Treatment, choices: bool = True
) -> prescription.ZoneChoices | None:
    """With `choices`, there is a zone for each cover on the page's slider too."""
    if not run.grid or not run.area or np.isnan(findings.chance).all():
        if treatment.rate is None:
            return None
        cause = "nothing was observed" if run.grid else "a bnm sim run has no place on Earth"
        raise InputError(f"{folder}: {cause}, so there can be no prescription")
    # With no find to go by, the chances are only the belief's doubt, which is no reason to spray.
    chance = findings.chance * (findings.observed == ANOMALOUS_PIXEL).any()
    name = f"REHEARSAL {run.name}" if run.simulated else run.name
    return prescription.lay_zones(name, run.grid, run.area, chance, treatment, choices)


def write_files(draft: Path, contents: ReportContents) -> None:
    run, zones = contents.run, contents.zones
    tables.write_tables(draft, run, contents.findings)
    if not run.grid or not contents.walk:
        return
    layers.write_layers(draft, run.name, run.grid, contents.findings)
    pins.write_pins(draft, run.name, run.grid, contents.walk)
    if contents.change:
        meaning = ", ".join(f"{value} {label}" for value, label in enumerate(change.LABELS))
        layers.write_cells(
            draft / "change.tif", run.grid, contents.change.cells, meaning, change.COLOURS
        )
    if zones and zones.treatment.rate is not None:
        count = prescription.write_prescription(draft / prescription.FOLDER, zones)
        if count > MAX_DISPLAY_POLYGONS:
            log.warning(
                "bnm: the shapefile has %d polygons, and some displays take only %d; "
                "a larger --buffer-m or --min-patch-m2 makes fewer",
                *(count, MAX_DISPLAY_POLYGONS),
            )
