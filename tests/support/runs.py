"""Small run folders whose right answers can be worked out by hand."""

import json

from bounomodes.field.grid import Grid
from bounomodes.journal.lines import End, encode
from bounomodes.messages.records import Milestone, PlacedReading, Survey, Track, Verdict
from bounomodes.messages.setup import AutopilotConfig, Setup
from bounomodes.mission import FieldSettings, Mission

# 6 rows of 10 cells of 10 m, turned so that the columns count up towards a bearing of 60 degrees.
GRID = Grid(-35.36, 149.16, (-50.0, 10.0), 60.0, 10.0, 6, 10)
# Rows 1 and 4 are flown. The estimate spreads these over rows 0 to 2 and rows 3 to 5.
ANOMALOUS = {(1, 6), (1, 7), (4, 1)}


def journal(folder, number, records, *, name="North", complete=True, grid=GRID, params=()):
    corners = (0, 0), (0, grid.cols), (grid.rows, grid.cols), (grid.rows, 0), (0, 0)
    ring = tuple(grid.position(row - 0.5, col - 0.5) for row, col in corners)
    setup = Setup(
        Mission(FieldSettings("north.kml")),
        Survey(name, grid, ((ring,),)),
        (),
        AutopilotConfig(1, True, dict(params), ()),
    )
    path = folder / f"flight-{number:03}.jsonl"
    path.write_bytes(encode([setup, *records, *[End("finished")] * complete]))
    return path


def along(row, cols, start_s):
    """A pass of two seconds and one per cent of battery a cell."""
    for index, col in enumerate(cols):
        time_s, point = start_s + 2 * index, GRID.position(row, col)
        anomalous = (row, col) in ANOMALOUS
        yield Track(time_s, *point, 15, "inspect" if anomalous else "sweep", 90 - index)
        yield PlacedReading(time_s, row, col, *point, anomalous)
        yield Verdict(time_s, row, col, anomalous)


def flight(row, takeoff_s):
    """25 s long."""
    landing = Milestone(takeoff_s + 25, "landing")
    return [Milestone(takeoff_s, "takeoff"), *along(row, range(10), takeoff_s + 2), landing]


def two_flights(folder, **options):
    journal(folder, 1, flight(1, 300), **options)
    journal(folder, 2, flight(4, 40), **options)
    return folder


def simulated(folder, cells, readings, rows=4, cols=5, **changes):
    lines = (f"{step},{row},{col},sweep\n" for step, (row, col) in enumerate(cells))
    (folder / "path.csv").write_text("step,row,col,mode\n" + "".join(lines))
    summary = {"format": 1, "planner": "bnm", "rows": rows, "cols": cols, "budget": 8}
    (folder / "summary.json").write_text(json.dumps(summary | {"readings": readings} | changes))
    return folder
