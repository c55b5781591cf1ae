"""The process that makes one report, or one prescription, in the page's cache."""

import sys
import zipfile
from contextlib import suppress
from pathlib import Path

import msgspec

from bounomodes.errors import InputError
from bounomodes.sensors.hosting import hosted
from bounomodes_export.results.phone.report_maker import SPRAYER_FILES, ReportJob
from bounomodes_export.results.phone.surveys import PICTURE_FOLDERS, head_of, journals

MAX_CELLS = 1_100_000  # of the grid: 100 ha in 1 m cells


def main(job_json: str, draft: str, open_journal: str, parent_pid: str) -> None:
    # If memory runs out, the kernel is to end this process and never the controller.
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")
    with hosted(parent_pid):
        job = msgspec.json.decode(job_json, type=ReportJob)
        survey = Path(job.survey)
        _refuse_links(survey)
        _refuse_too_large(survey)

        from bounomodes_export.results.report import build

        if job.treatment:
            build.write_sprayer_files(survey, Path(draft), job.treatment)
            _zip_layouts(Path(draft))
        else:
            build.write_served_report(survey, Path(draft), open_journal)


def _refuse_links(survey: Path) -> None:
    """What a link leads to would be shown in the report, from outside the survey folders."""
    parts = [survey / name for name in PICTURE_FOLDERS]
    read = [path for folder in (survey, *parts) for path in folder.glob("flight-*")]
    for path in [*parts, survey / "rehearsal.json", *read]:
        if path.is_symlink():
            raise InputError(f"{path.name} is a link, which the page does not follow")


def _refuse_too_large(survey: Path) -> None:
    for head in filter(None, map(head_of, journals(survey))):
        if (cells := head.survey.grid.rows * head.survey.grid.cols) > MAX_CELLS:
            raise InputError(f"its grid has {cells:,} cells, and the limit here is {MAX_CELLS:,}")


def _zip_layouts(folder: Path) -> None:
    files = sorted(path for path in folder.rglob("*") if path.is_file() and path.suffix != ".zip")
    with zipfile.ZipFile(folder / SPRAYER_FILES, "w", zipfile.ZIP_DEFLATED) as archive:
        for path in files:
            archive.write(path, path.relative_to(folder))


if __name__ == "__main__":
    main(*sys.argv[1:])
