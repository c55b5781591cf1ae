"""Builds a report, in the survey's folder or for the phone's page."""

import logging
import re
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np

from bounomodes.errors import InputError
from bounomodes.files import files_under
from bounomodes.journal.lines import journal_paths
from bounomodes_export.results.prescription import files as prescription
from bounomodes_export.results.prescription.settings import UNITS, Treatment
from bounomodes_export.results.report import change, layers, pins, tables
from bounomodes_export.results.report.data import ReportData
from bounomodes_export.results.report.findings import ANOMALOUS_PIXEL, UNKNOWN_PIXEL, Findings, find
from bounomodes_export.results.report.from_journal import read_flown
from bounomodes_export.results.report.from_sim import read_simulated
from bounomodes_export.results.report.page import ReportContents, write_page

MAX_DISPLAY_POLYGONS = 1000

log = logging.getLogger(__name__)
PAGE = "index.html"
OUR_MARK = '<meta name="generator" content="Bounomodes">'
HEAD_BYTES = 10_000
# A page lists its report's files. Those of the first release did not.
FIRST_FILES = (
    *("readings.csv", "patches.csv", "estimate.tif", "observed.tif", "patches.geojson"),
    *("patches.kml", "patches.shp", "patches.shx", "patches.dbf", "patches.prj"),
)


def write_report(
    folder: Path,
    treatment: Treatment | None = None,
    against: Path | None = None,
    acres: bool = False,
) -> Path:
    """Report on all the flights in a folder, or on a `bnm sim` run. Returns the page.

    A `treatment` with a rate adds a prescription. With no treatment, a prescription that is there
    already is made again with its own settings. `against` is the folder of an earlier survey.
    """
    run, out = _read(folder), folder / "report"
    if against and against.resolve() == folder.resolve():
        raise InputError(f"--against {against}: is this same survey; name an earlier one")
    findings = find(run)
    if treatment is None:
        record = prescription.read_record(out / prescription.FOLDER) if run.grid else None
        treatment = record.treatment if record else Treatment(unit="gal/ac" if acres else "L/ha")
    contents = ReportContents(
        folder,
        run,
        findings,
        _spray_zones(folder, run, findings, treatment),
        pins.plan_walk(findings.patches, run.grid, run.start) if run.grid else None,
        change.compare(run, findings, _read(against), against) if against else None,
        acres or UNITS[treatment.unit].area_ha != 1,
    )
    out.mkdir(exist_ok=True)
    # Written aside first, so that a full disk does not cost the report that is already there.
    with tempfile.TemporaryDirectory(dir=out, prefix=".draft-") as name:
        draft = Path(name)
        _write_files(draft, contents)
        write_page(draft / PAGE, contents, files_under(draft))
        _publish(draft, out)
    return out / PAGE


def _read(folder: Path) -> ReportData:
    if not folder.is_dir():
        raise InputError(f"{folder}: not a folder; name the one that a run was written to")
    on_the_grid = (folder / "path.csv").exists() and not journal_paths(folder)
    return read_simulated(folder) if on_the_grid else read_flown(folder)


def write_served_report(folder: Path, out: Path, open_journal: str) -> None:
    """Write a report into `out` for the phone, which may not write in the survey's folder.

    `open_journal` names the journal that the controller is still writing, if there is one.
    """
    run = read_flown(folder, open_journal)
    assert run.grid is not None
    findings = find(run)
    zones = _spray_zones(folder, run, findings, Treatment())
    walk = pins.plan_walk(findings.patches, run.grid, run.start)
    contents = ReportContents(folder, run, findings, zones, walk, None, acres=False, served=True)
    _write_files(out, contents)
    write_page(out / PAGE, contents, files_under(out))


def write_sprayer_files(folder: Path, out: Path, treatment: Treatment) -> None:
    run = read_flown(folder)
    zones = _spray_zones(folder, run, find(run), treatment, choices=False)
    assert zones is not None  # since the treatment has a rate
    prescription.write_prescription(out, zones)


def _spray_zones(
    folder: Path, run: ReportData, findings: Findings, treatment: Treatment, choices: bool = True
) -> prescription.ZoneChoices | None:
    """The zone to treat and, with `choices`, one for each cover on the page's slider."""
    if not run.grid or not run.area or np.isnan(findings.chance).all():
        if treatment.rate is None:
            return None
        cause = "nothing was observed" if run.grid else "a bnm sim run has no place on Earth"
        raise InputError(f"{folder}: {cause}, so there can be no prescription")
    # If nothing was found, the chances only express uncertainty, which is no reason to spray.
    chance = findings.chance * (findings.observed == ANOMALOUS_PIXEL).any()
    name = f"REHEARSAL {run.name}" if run.simulated else run.name
    seen = findings.observed != UNKNOWN_PIXEL
    return prescription.lay_zones(name, run.grid, run.area, chance, seen, treatment, choices)


def _write_files(draft: Path, contents: ReportContents) -> None:
    run, zones = contents.run, contents.zones
    tables.write_tables(draft, run, contents.findings)
    if not run.grid or not contents.walk:
        return
    layers.write_layers(draft, run.name, run.grid, contents.findings, run.evidence)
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


def _publish(draft: Path, out: Path) -> None:
    """Move a finished report into place, over nothing but an earlier report's own files."""
    ours, names = _files_of(out / PAGE), files_under(draft)
    # Someone else's file under one of our names would be taken for part of this report.
    for name in sorted({*names, *FIRST_FILES} - ours):
        folders = (out / parent for parent in Path(name).parents)
        path = next((folder for folder in folders if folder.is_file()), out / name)
        if path.exists():
            raise InputError(f"{path}: was not written by bnm report; move it out of the way")
    for stale in (out / name for name in ours.difference(names)):
        stale.unlink(missing_ok=True)
        for parent in stale.relative_to(out).parents[:-1]:
            with suppress(OSError):  # not empty
                (out / parent).rmdir()
    # The page goes first, since it is what marks the other files as ours.
    for name in sorted(names, key=lambda name: name != PAGE):
        (out / name).parent.mkdir(parents=True, exist_ok=True)
        (draft / name).replace(out / name)


def _files_of(page: Path) -> set[str]:
    if not page.is_file():
        return set()
    with page.open(encoding="utf-8", errors="replace") as file:
        head = file.read(HEAD_BYTES)
    if OUR_MARK not in head:
        return set()
    listed = re.search(r'<meta name="files" content="([^"]*)">', head)
    names = listed[1].split() if listed else FIRST_FILES
    return {PAGE, *(name for name in names if re.fullmatch(r"(\w+/)*\w+\.\w+", name))}
