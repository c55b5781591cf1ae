"""The process that makes one report, or one prescription, in the page's cache."""

import sys
from contextlib import suppress
from pathlib import Path

import msgspec

from bounomodes.errors import InputError
from bounomodes.files import files_under
from bounomodes.journal.lines import read_heading
from bounomodes.places import CORRECTIONS_FILE
from bounomodes.sensors.hosting import hosted
from bounomodes_export.results.phone.report_maker import SPRAYER_FILES, ReportJob
from bounomodes_export.results.phone.surveys import PICTURE_FOLDERS, journals

MAX_CELLS = 1_100_000  # of the grid: 100 ha in 1 m cells


def main(job_json: str, draft: str, open_journal: str, parent_pid: str) -> None:
    # If memory runs out, the kernel is to end this process and never the controller.
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")
    with hosted(parent_pid):
        job = msgspec.json.decode(job_json, type=ReportJob)
        survey, out = Path(job.survey), Path(draft)
        _check(survey)

        from bounomodes_export.results.prescription.files import write_zip
        from bounomodes_export.results.report import build

        against = Path(job.against) if job.against else None
        if job.treatment:
            if against and (against / CORRECTIONS_FILE).is_symlink():
                against = None  # the report says so
            build.write_sprayer_files(survey, out, open_journal, against, job.treatment)
            names = [name for name in files_under(out) if not name.endswith(".zip")]
            write_zip(out / SPRAYER_FILES, out, names)
        else:
            build.write_served_report(survey, out, open_journal, against, _check)


def _check(survey: Path) -> None:
    """Refuse what is too large, and links, which would show what lies outside the surveys."""
    parts = [survey / name for name in PICTURE_FOLDERS]
    read = [path for folder in parts for path in folder.glob("*")]
    read += [p for p in survey.iterdir() if "json" in p.name.lower()]
    for path in [*parts, *read]:
        if path.is_symlink():
            raise InputError(f"{path.name} is a link, which the page does not follow")
    for head in filter(None, map(read_heading, journals(survey))):
        if (cells := head.survey.grid.rows * head.survey.grid.cols) > MAX_CELLS:
            raise InputError(f"its grid has {cells:,} cells, and the limit here is {MAX_CELLS:,}")


if __name__ == "__main__":
    main(*sys.argv[1:])
