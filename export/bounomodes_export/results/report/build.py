"""A run folder made into a page to look at, layers for a GIS and files for a sprayer."""

import tempfile
from pathlib import Path

from bounomodes.errors import InputError
from bounomodes.journal.lines import journal_paths
from bounomodes_export.results.prescription import files as prescription
from bounomodes_export.results.prescription.settings import UNITS, Treatment
from bounomodes_export.results.report import change, pins
from bounomodes_export.results.report.assembly import spray_zones, write_files
from bounomodes_export.results.report.contents import ReportContents
from bounomodes_export.results.report.data import ReportData
from bounomodes_export.results.report.findings import find
from bounomodes_export.results.report.from_journal import read_flown
from bounomodes_export.results.report.from_sim import read_simulated
from bounomodes_export.results.report.page import write_page
from bounomodes_export.results.report.publishing import PAGE, files_in, publish

__all__ = ["Treatment", "write_report"]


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
        spray_zones(folder, run, findings, treatment),
        pins.plan_walk(findings.patches, run.grid, run.start) if run.grid else None,
        change.compare(run, findings, _read(against), against) if against else None,
        acres or UNITS[treatment.unit].area_ha != 1,
    )
    out.mkdir(exist_ok=True)
    # Written aside first, so that a full disk does not cost the report that is already there.
    with tempfile.TemporaryDirectory(dir=out, prefix=".draft-") as name:
        draft = Path(name)
        write_files(draft, contents)
        write_page(draft / PAGE, contents, files_in(draft))
        publish(draft, out)
    return out / PAGE


def _read(folder: Path) -> ReportData:
    if not folder.is_dir():
        raise InputError(f"{folder}: not a folder; name the one that a run was written to")
    on_the_grid = (folder / "path.csv").exists() and not journal_paths(folder)
    return read_simulated(folder) if on_the_grid else read_flown(folder)
