"""A report for the phone's page, which may write nothing into the survey's folder."""

from pathlib import Path

from bounomodes_export.results.prescription.files import write_prescription
from bounomodes_export.results.prescription.settings import Treatment
from bounomodes_export.results.report import pins
from bounomodes_export.results.report.assembly import spray_zones, write_files
from bounomodes_export.results.report.contents import ReportContents
from bounomodes_export.results.report.findings import find
from bounomodes_export.results.report.from_journal import read_flown
from bounomodes_export.results.report.page import write_page
from bounomodes_export.results.report.publishing import PAGE, files_in


def write_served_report(folder: Path, out: Path, open_journal: str) -> None:
    """`open_journal` names the one that the controller is still writing, if there is one."""
    run = read_flown(folder, open_journal)
    assert run.grid is not None
    findings = find(run)
    zones = spray_zones(folder, run, findings, Treatment())
    walk = pins.plan_walk(findings.patches, run.grid, run.start)
    contents = ReportContents(folder, run, findings, zones, walk, None, acres=False, served=True)
    write_files(out, contents)
    write_page(out / PAGE, contents, files_in(out))


def write_sprayer_files(folder: Path, out: Path, treatment: Treatment) -> None:
    run = read_flown(folder)
    zones = spray_zones(folder, run, find(run), treatment, choices=False)
    assert zones is not None  # since the treatment has a rate
    write_prescription(out, zones)
