"""Small run folders whose right answers can be worked out by hand."""

import json

import numpy as np

from bounomodes.field.grid import Grid
from bounomodes.journal.lines import End, encode
from bounomodes.messages.records import (
    Milestone,
    PlacedReading,
    Survey,
    Tally,
    Track,
    Verdict,
    Votes,
)
from bounomodes.messages.setup import AutopilotConfig, Setup
from bounomodes.mission import FieldSettings, Mission, SensorSettings

# 6 rows of 10 cells of 10 m, turned so that the columns count up towards a bearing of 60 degrees.
GRID = Grid(-35.36, 149.16, (-50.0, 10.0), 60.0, 10.0, 6, 10)
# Rows 1 and 4 are flown. The estimate spreads these over rows 0 to 2 and rows 3 to 5.
ANOMALOUS = {(1, 6), (1, 7), (4, 1)}


def journal(
    folder,
    number,
    records,
    *,
    name="North",
    complete=True,
    grid=GRID,
    params=(),
    setup=(),
    **sensor,
):
    corners = (0, 0), (0, grid.cols), (grid.rows, grid.cols), (grid.rows, 0), (0, 0)
    ring = tuple(grid.position(row - 0.5, col - 0.5) for row, col in corners)
    head = Setup(
        Mission(FieldSettings("north.kml"), sensor=SensorSettings(**sensor)),
        Survey(name, grid, ((ring,),)),
        (),
        AutopilotConfig(1, True, dict(params), ()),
        **dict(setup),
    )
    path = folder / f"flight-{number:03}.jsonl"
    path.write_bytes(encode([head, *records, *[End("finished")] * complete]))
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


def voted(scores, close=None):
    """A flight whose sweep gave these scores, and whose close looks those of a dict by cell."""
    tallies = []
    for cell, swept in np.ndenumerate(scores):
        looked = cell in (close or {})
        score = close[cell] if looked else float(swept)
        sweep_score = float(swept) if looked and np.isfinite(swept) else None
        if np.isfinite(score):
            tallies.append(
                Tally(*cell, score >= 0.5, 1, 1.0 * (score >= 0.5), score, looked, sweep_score)
            )
    verdicts = (Verdict(2, tally.row, tally.col, tally.anomalous) for tally in tallies)
    return [Milestone(1, "takeoff"), *verdicts, Votes(3, tuple(tallies)), Milestone(9, "landing")]


def two_flights(folder, **options):
    journal(folder, 1, flight(1, 300), **options)
    journal(folder, 2, flight(4, 40), **options)
    return folder


def mark(verdict, top, left, bottom, right, grid=GRID, **columns):
    """A feature of corrections.geojson, between fractional rows and columns."""
    corners = (top, left), (top, right), (bottom, right), (bottom, left), (top, left)
    ring = [grid.frame().to_lat_lon(grid.position(*corner))[::-1] for corner in corners]
    geometry = {"type": "Polygon", "coordinates": [ring]}
    return {"type": "Feature", "properties": {"verdict": verdict, **columns}, "geometry": geometry}


def corrections(*marks, **members):
    return json.dumps({"type": "FeatureCollection", "features": marks, **members})


def simulated(folder, cells, readings, rows=4, cols=5, **changes):
    lines = (f"{step},{row},{col},sweep\n" for step, (row, col) in enumerate(cells))
    (folder / "path.csv").write_text("step,row,col,mode\n" + "".join(lines))
    summary = {"format": 1, "planner": "bnm", "rows": rows, "cols": cols, "budget": 8}
    (folder / "summary.json").write_text(json.dumps(summary | {"readings": readings} | changes))
    return folder
