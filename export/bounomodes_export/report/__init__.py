"""A run folder made into a page to look at and layers for a GIS."""

import tempfile
from pathlib import Path

from bounomodes.errors import InputError
from bounomodes.journal.lines import journal_paths
from bounomodes.overwriting import refuse_foreign_files
from bounomodes_export.report import layers, tables
from bounomodes_export.report.findings import find
from bounomodes_export.report.from_journal import read_flown
from bounomodes_export.report.from_sim import read_simulated
from bounomodes_export.report.page import write_page

__all__ = ["write_report"]

PAGE = "index.html"
OUR_MARK = b'<meta name="generator" content="Bounomodes">'


def write_report(folder: Path) -> Path:
    """Report on all the flights in a folder, or on a `bnm sim` run. Returns the page."""
    if not folder.is_dir():
        raise InputError(f"{folder}: not a folder; name the one that a run was written to")
    run = read_simulated(folder) if _is_simulated(folder) else read_flown(folder)
    findings = find(run)
    out = folder / "report"
    out.mkdir(exist_ok=True)
    # Written aside first, so that a full disk does not cost the report that is already there.
    with tempfile.TemporaryDirectory(dir=out, prefix=".draft-") as name:
        draft = Path(name)
        tables.write_tables(draft, run, findings)
        if run.grid:
            layers.write_layers(draft, run.name, run.grid, findings)
        write_page(draft / PAGE, run, findings)
        names = sorted({*layers.FILES, *(file.name for file in draft.iterdir())})
        refuse_foreign_files(
            (out / name for name in names),
            "bnm report",
            lambda: _is_our_page(out / PAGE),
            f"move {out} out of the way",
        )
        for stale in layers.FILES:
            if not (draft / stale).exists():
                (out / stale).unlink(missing_ok=True)
        # The page goes first, since it is what marks the other files as ours.
        for file in sorted(draft.iterdir(), key=lambda file: file.name != PAGE):
            file.replace(out / file.name)
    return out / PAGE


def _is_our_page(page: Path) -> bool:
    return page.is_file() and OUR_MARK in page.read_bytes()


def _is_simulated(folder: Path) -> bool:
    return (folder / "path.csv").exists() and not journal_paths(folder)
