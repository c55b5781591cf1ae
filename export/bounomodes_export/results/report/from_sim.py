"""A `bnm sim` folder as a `ReportData`."""

import csv
import io
from pathlib import Path
from typing import Annotated, Literal

import msgspec
import numpy as np
from msgspec import Meta
from numpy.typing import NDArray

from bounomodes.errors import InputError
from bounomodes.field.grid import MAX_CELLS
from bounomodes.files import read_text
from bounomodes.planning.coverage import footprint
from bounomodes_export.results.report.data import Fix, FlightSummary, ReportData, TimedVerdict

MAX_FILE_BYTES = 200_000_000
COLUMNS = ("step", "row", "col", "mode")


class Summary(msgspec.Struct):
    """What a report needs of `summary.json`."""

    format: Literal[1]
    planner: str
    rows: Annotated[int, Meta(ge=1)]
    cols: Annotated[int, Meta(ge=1)]
    budget: Annotated[float, Meta(ge=0)]
    readings: Annotated[str, Meta(pattern=r"\A[01]*\Z")]
    swath: Annotated[int, Meta(ge=1, le=1000)] = 1
    # A string for each row, where the path does not tell it all: . is unseen and - is no data.
    cells: list[Annotated[str, Meta(pattern=r"\A[01.-]*\Z")]] | None = None


def read_simulated(folder: Path) -> ReportData:
    summary = _summary(folder / "summary.json")
    rows, cols = summary.rows, summary.cols
    steps = _steps(folder / "path.csv", summary)
    duration = len(steps) - 1
    inside = np.ones((rows, cols), dtype=bool)
    verdicts = [TimedVerdict(step, row, col, bool(flag)) for step, row, col, _, flag in steps]
    if summary.cells is not None:
        marks = np.array([list(line) for line in summary.cells])
        inside, verdicts = marks != "-", _first_seen(marks, summary.swath, verdicts)
        steps_read = [step for step in steps if inside[step[1:3]]]
    else:
        steps_read = steps
    return ReportData(
        name=folder.resolve().name,
        grid=None,
        simulated=True,
        inside=inside,
        rings=[((-0.5, 0.5), (cols - 0.5, 0.5), (cols - 0.5, 0.5 - rows), (-0.5, 0.5 - rows))],
        summaries=[FlightSummary(0, duration, summary.budget, summary.planner, "finished")],
        path=[Fix(step, col, -row, mode if step else None) for step, row, col, mode, _ in steps],
        verdicts=np.array(verdicts, np.float64).reshape(-1, len(TimedVerdict._fields)),
        events=[],
        reading_columns=(*COLUMNS, "anomalous"),
        readings=steps_read,
    )


def _first_seen(
    marks: NDArray[np.str_], swath: int, below: list[TimedVerdict]
) -> list[TimedVerdict]:
    waiting, verdicts = np.isin(marks, ("0", "1")), []
    for step, row, col, _ in below:
        rows, cols = footprint((row, col), swath)
        for r, c in (
            np.argwhere(waiting[rows, cols]) + np.array([rows.start, cols.start])
        ).tolist():
            verdicts.append(TimedVerdict(step, r, c, marks.item(r, c) == "1"))
        waiting[rows, cols] = False
    return verdicts


def _summary(path: Path) -> Summary:
    try:
        summary = msgspec.json.decode(read_text(path, MAX_FILE_BYTES), type=Summary)
    except (msgspec.DecodeError, RecursionError) as error:
        raise InputError(f"{path}: not a format 1 summary of bnm sim: {error}") from None
    if summary.rows * summary.cols > MAX_CELLS:
        raise InputError(f"{path}: more than the limit of {MAX_CELLS:,} cells")
    if summary.cells is not None and list(map(len, summary.cells)) != [summary.cols] * summary.rows:
        raise InputError(f"{path}: its cells are not {summary.rows} rows of {summary.cols}")
    return summary


def _steps(path: Path, summary: Summary) -> list[tuple[int, int, int, str, int]]:
    lines = csv.reader(io.StringIO(read_text(path, MAX_FILE_BYTES)))
    filled = (line for line in lines if any(map(str.strip, line)))
    cells = []
    try:
        if tuple(name.strip().lower() for name in next(filled, ())) != COLUMNS:
            raise ValueError
        for step, (number, row, col, mode) in enumerate(filled):
            on_grid = 0 <= int(row) < summary.rows and 0 <= int(col) < summary.cols
            if int(number) != step or not on_grid or not mode.strip().isidentifier():
                raise ValueError
            cells.append((step, int(row), int(col), mode.strip().lower()))
    except (ValueError, csv.Error):
        raise InputError(
            f"{path}: line {lines.line_num}: expected {','.join(COLUMNS)}, in order, "
            f"on a {summary.rows} x {summary.cols} grid"
        ) from None
    if not cells or len(cells) != len(summary.readings):
        raise InputError(
            f"{path}: {len(cells)} steps, but summary.json has {len(summary.readings)} readings"
        )
    return [(*cell, int(flag)) for cell, flag in zip(cells, summary.readings, strict=True)]
