"""Warnings of marks that were right once, and may give the wrong dose now."""

from pathlib import Path

import numpy as np
import shapely

from bounomodes.errors import InputError
from bounomodes_export.results.gis import cells_under
from bounomodes_export.results.report.data import ReportData
from bounomodes_export.results.report.findings import ANOMALOUS_PIXEL, Findings
from bounomodes_export.results.review.marks import Review, read_review

MAX_NAMED = 5
LEAST_FORGOTTEN = 0.5  # of an earlier no-spray area; one that is drawn again is never the same


def found_since_marked(run: ReportData, surveyed: Findings, review: Review) -> list[str]:
    """Anomalies that a later flight found, on ground that had been marked healthy before it."""
    healthy = [mark for mark in review.marks if mark.verdict == "healthy"]
    if not run.grid or all(mark.flights >= len(run.summaries) for mark in healthy):
        return []
    times, cells, anomalous = run.seen()
    flight = np.zeros(run.inside.shape, np.int16)  # the first that flagged each cell, from 1
    starts = [summary.start for summary in run.summaries]
    latest_first = np.flatnonzero(anomalous)[::-1]
    flight.put(cells[latest_first], np.searchsorted(starts, times[latest_first]))
    unreviewed = cells_under(review.ground["healthy"], run.grid)
    for flights in {mark.flights for mark in healthy}:
        ground = shapely.union_all([mark.shape for mark in healthy if mark.flights == flights])
        unreviewed &= ~(cells_under(ground, run.grid) & (flight <= flights))
    unreviewed &= surveyed.observed == ANOMALOUS_PIXEL
    numbers = [str(number) for number in np.unique(surveyed.patch_numbers[unreviewed]) if number]
    named = ", ".join(numbers[:MAX_NAMED]) + (" and others" if numbers[MAX_NAMED:] else "")
    return [
        f"A later flight found anomalies on ground that you had marked healthy, and they do not "
        f"get the rate. Look at patch {named} again, and confirm or reject it."
    ] * bool(numbers)


def forgotten_no_spray(run: ReportData, review: Review, earlier: Path) -> list[str]:
    """Marks belong to one survey, but a pond outlasts it."""
    if not run.grid or not run.area:
        return []
    try:
        marks = read_review(earlier, run.grid.frame(), run.area).marks
    except InputError as error:
        return [f"The last survey's no-spray areas could not be read: {error}."]
    areas = [mark.shape.intersection(run.area) for mark in marks if mark.verdict == "no-spray"]
    spared = review.ground["no-spray"]
    count = sum(area.difference(spared).area > LEAST_FORGOTTEN * area.area for area in areas)
    return [
        f"{earlier.resolve().name} has {count} no-spray area(s) that this survey lacks. "
        "If they still hold, draw them again."
    ] * bool(count)
