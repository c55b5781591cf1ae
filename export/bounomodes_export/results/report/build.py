"""Builds a report, in the survey's folder or for the phone's page."""

import logging
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Literal, NamedTuple

import msgspec
import numpy as np

from bounomodes.errors import InputError, located
from bounomodes.files import printable, write_whole
from bounomodes.places import THRESHOLD_FILE
from bounomodes_export.results.prescription import files as prescription
from bounomodes_export.results.prescription.plan import Prescription, SurveyedField, prescribe
from bounomodes_export.results.prescription.settings import UNITS, Treatment
from bounomodes_export.results.report import change, layers, pins, publish, tables
from bounomodes_export.results.report.data import ReportData
from bounomodes_export.results.report.findings import (
    ANOMALOUS_PIXEL,
    UNKNOWN_PIXEL,
    Findings,
    find,
    reviewed,
)
from bounomodes_export.results.report.from_journal import read_flown
from bounomodes_export.results.report.from_sim import read_simulated
from bounomodes_export.results.report.page import ReportContents, write_page
from bounomodes_export.results.report.photographs import MOSAIC_PX, read_pictures
from bounomodes_export.results.report.stale_marks import forgotten_no_spray, found_since_marked
from bounomodes_export.results.report.threshold import rejudged
from bounomodes_export.results.review.files import ThresholdRecord, read_threshold
from bounomodes_export.results.review.marks import Review, read_review

SERVED_MOSAIC_PX = 1000  # a Pi has less memory to lay it in
NewThreshold = float | Literal["flown"] | None  # None keeps the one that is stored

log = logging.getLogger(__name__)


class MadeReport(NamedTuple):
    """A report's page, and what the terminal is to say of it."""

    page: Path
    sentences: list[str]
    warnings: list[str]


def write_report(
    folder: Path,
    treatment: Treatment | None = None,
    against: Path | None = None,
    acres: bool = False,
) -> Path:
    """Report on all the flights in a folder, or on a `bnm sim` run. Returns the page.

    A `treatment` with a rate adds a prescription. With no treatment, a prescription that is there
    already is made again with its own settings. `against` is the folder of an earlier survey.
    Warnings are logged.
    """
    made = make_report(folder, treatment, against, acres)
    for warning in made.warnings:
        log.warning("bnm: %s", printable(warning))
    return made.page


def make_report(
    folder: Path,
    treatment: Treatment | None,
    against: Path | None,
    acres: bool,
    threshold: NewThreshold = None,
) -> MadeReport:
    """As `write_report`. A `threshold` is stored with the survey, and holds for later reports."""
    (run, review), out = _read(folder, threshold=threshold), folder / "report"
    if against and against.resolve() == folder.resolve():
        raise InputError(f"--against {against}: is this same survey; name an earlier one")
    if treatment is None:
        record = prescription.read_record(out / prescription.FOLDER) if run.grid else None
        treatment = record.treatment if record else Treatment(unit="gal/ac" if acres else "L/ha")
    contents = _contents(folder, run, review, treatment, MOSAIC_PX)
    contents = replace(contents, acres=acres or UNITS[treatment.unit].area_ha != 1)
    if against:
        contents = _compared(contents, against)
    with publish.drafting(out) as draft:
        _write(draft, contents)
        edits = publish.publish(draft, out)
    if threshold is not None:
        stored = ThresholdRecord(1, None if threshold == "flown" else threshold)
        write_whole(folder / THRESHOLD_FILE, msgspec.json.encode(stored) + b"\n")
    plan = contents.plan
    warnings = [*contents.warnings, *(plan.warnings() if plan else ()), *edits]
    return MadeReport(out / publish.PAGE, plan.sentences() if plan else [], warnings)


def write_served_report(
    folder: Path, out: Path, open_journal: str, against: Path | None, check: Callable[[Path], None]
) -> None:
    """Write a report into `out` for the phone, which may not write it in the survey's folder.

    `open_journal` names the journal that the controller is still writing, if there is one.
    `check` raises `InputError` if the earlier survey is not to be read.
    """
    contents = _contents(folder, *_read(folder, open_journal), Treatment(), SERVED_MOSAIC_PX)
    try:
        if against:
            check(against)
            contents = _compared(contents, against)
    except InputError as error:  # nobody asked for it, so it must not cost them the report
        contents.warnings.append(f"There is no comparison with the last survey: {error}.")
    _write(out, replace(contents, served=True))


def write_sprayer_files(
    folder: Path, out: Path, open_journal: str, against: Path | None, treatment: Treatment
) -> None:
    run, review = _read(folder, open_journal)
    surveyed = find(run)
    plan = _prescribe(folder, run, surveyed, review, treatment)
    assert plan is not None  # since the treatment has a rate
    warnings = _survey_warnings(run, surveyed, review)
    warnings += forgotten_no_spray(run, review, against) if against else []
    prescription.write_prescription(out, plan, warnings + plan.warnings())


def _read(
    folder: Path, open_journal: str = "", threshold: NewThreshold = None
) -> tuple[ReportData, Review]:
    if not folder.is_dir():
        raise InputError(f"{folder}: not a folder; name the one that a run was written to")
    on_the_grid = (folder / "path.csv").exists() and not any(folder.glob("*.jsonl"))
    run = read_simulated(folder) if on_the_grid else read_flown(folder, open_journal)
    if isinstance(threshold, float):
        with located(f"--threshold {threshold:g}"):
            run = rejudged(run, threshold)
    elif threshold is None and (stored := read_threshold(folder)) is not None:
        try:
            run = rejudged(run, stored)
        except InputError as error:
            run.warnings.append(f"{THRESHOLD_FILE} is not used: {error}.")
    if not run.grid or not run.area:
        return run, Review()
    return run, read_review(folder, run.grid.frame(), run.area)


def _contents(
    folder: Path, run: ReportData, review: Review, treatment: Treatment, mosaic_px: int
) -> ReportContents:
    surveyed = find(run)
    findings = reviewed(run, surveyed, review)
    plan = _prescribe(folder, run, surveyed, review, treatment)
    walk = pins.plan_walk(findings.patches, run.grid, run.start) if run.grid else None
    pictures = read_pictures(folder, run.grid, surveyed.patch_numbers, mosaic_px)
    warnings = _survey_warnings(run, surveyed, review) + pictures.warnings()
    return ReportContents(folder, run, surveyed, findings, review, plan, walk, pictures, warnings)


def _survey_warnings(run: ReportData, surveyed: Findings, review: Review) -> list[str]:
    return [*run.warnings, *review.warnings, *found_since_marked(run, surveyed, review)]


def _compared(contents: ReportContents, against: Path) -> ReportContents:
    earlier, review = _read(against)
    before = reviewed(earlier, find(earlier), review)
    contents.warnings.extend(f"In {against.name}: {warning}" for warning in earlier.warnings)
    contents.warnings.extend(forgotten_no_spray(contents.run, contents.review, against))
    since = change.compare(contents.run, contents.findings, earlier, before, against)
    return replace(contents, change=since)


def _prescribe(
    folder: Path, run: ReportData, surveyed: Findings, review: Review, treatment: Treatment
) -> Prescription | None:
    if not run.grid or not run.area or np.isnan(surveyed.chance).all():
        if treatment.rate is None:
            return None
        cause = "nothing was observed" if run.grid else "a bnm sim run has no place on Earth"
        raise InputError(f"{folder}: {cause}, so there can be no prescription")
    seen, found = surveyed.observed != UNKNOWN_PIXEL, surveyed.observed == ANOMALOUS_PIXEL
    field = SurveyedField(run.label, run.grid, run.area, surveyed.chance, seen, found)
    return prescribe(field, treatment, review, run.threshold)


def _write(draft: Path, contents: ReportContents) -> None:
    run, plan = contents.run, contents.plan
    tables.write_tables(draft, run, contents.findings)
    if run.grid and contents.walk:
        layers.write_layers(draft, run.name, run.grid, contents.findings, run.evidence)
        pins.write_pins(draft, run.name, run.grid, contents.walk)
        if contents.pictures.mosaic:
            layers.write_mosaic(draft / "mosaic.tif", run.grid, contents.pictures.mosaic)
        if contents.change:
            meaning = ", ".join(f"{value} {label}" for value, label in enumerate(change.LABELS))
            cells = contents.change.cells
            layers.write_cells(draft / "change.tif", run.grid, cells, meaning, change.COLOURS)
    if plan and plan.treatment.rate is not None:
        warnings = [*contents.warnings, *plan.warnings()]
        further = prescription.write_prescription(draft / prescription.FOLDER, plan, warnings)
        contents.warnings.extend(further)
    write_page(draft / publish.PAGE, contents, publish.digests(draft))
