"""The full sweep: a lawnmower that sees every cell which is still unseen."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bounomodes.planning.coverage import BLANK, reach, seen_from
from bounomodes.planning.interface import Cell, Mask
from bounomodes.planning.moves import distance, heading_to, quarter_turns
from bounomodes.planning.sweep.ground import Ground
from bounomodes.planning.sweep.tours import Pass, Tour, improved, nearest_first, tour_of

MIN_SKIP = 10  # cells beyond two swaths; a pass is cut in two where more than that has been seen
MANY_PASSES = 150  # with more, the first order is kept, so that laying them stays quick


class FullSweep(NamedTuple):
    """A tour that sees everything, and its corners from the aircraft's cell onward."""

    tour: Tour
    corners: list[Cell]


def lay_full(ground: Ground, at: Cell, heading: int | None) -> FullSweep:
    """The cheaper of the sweeps that begin at the top and at the bottom of the field."""
    sweeps, router, turn_cost = [], ground.router, ground.turn_cost
    top_is_nearer = 2 * at[0] < len(ground.allowed)
    for downward in (top_is_nearer, not top_is_nearer):
        passes = list(_passes(ground, downward))
        passes = nearest_first(passes, at, downward, router, turn_cost)[0]
        if len(passes) > MANY_PASSES:
            return _flown(ground, passes, at, heading)
        sweeps.append(_flown(ground, improved(passes, at, router, turn_cost), at, heading))
    return min(sweeps, key=lambda sweep: sweep.tour.cost)


def _passes(ground: Ground, downward: bool) -> Iterator[Pass]:
    """Passes that see one band of rows after another.

    A band takes one long pass, and short ones for what an edge or a hole keeps out of its reach.
    """
    unseen, (above, below) = ground.unseen(), reach(ground.swath)
    in_reach = seen_from(ground.allowed, 1, ground.along)
    open_rows = np.asarray(unseen.any(axis=1))
    if not open_rows.any():
        return
    top, bottom = np.flatnonzero(open_rows)[[0, -1]].tolist()
    while open_rows.any():
        band = _next_band(open_rows, ground.swath, downward)
        middle = min(max((band.start + band.stop - 1) // 2, top + above), bottom - below)
        while unseen[band].any():
            row = _best_row(unseen, band, middle, in_reach, ground.swath)
            wanted = unseen[max(band.start, row - above) : min(band.stop, row + below + 1)]
            for each in _passes_along(ground, row, np.flatnonzero(wanted.any(axis=0)).tolist()):
                rows, cols = ground.view((row, each.first), (row, each.last))
                unseen[rows, cols] = False
                open_rows[rows] = unseen[rows].any(axis=1)
                yield each


def _next_band(open_rows: Mask, swath: int, downward: bool) -> slice:
    """The next rows to see. Rows that make no whole number of swaths are shared out evenly."""
    ahead = open_rows if downward else open_rows[::-1]
    start = int(ahead.argmax())
    rows = int(np.append(ahead[start:], False).argmin())
    stop = start + (math.ceil(rows / math.ceil(rows / swath)) if rows > swath else swath)
    stop = min(stop, len(ahead))
    return slice(start, stop) if downward else slice(len(ahead) - stop, len(ahead) - start)


def _best_row(unseen: Mask, band: slice, middle: int, in_reach: Mask, swath: int) -> int:
    """The row that finishes the most columns of a band, and of those the nearest to `middle`."""
    above, below = reach(swath)
    cols = np.flatnonzero(unseen[band].any(axis=0))
    cells = unseen[band, cols]
    tops, bottoms = band.start + cells.argmax(axis=0), band.stop - 1 - cells[::-1].argmax(axis=0)
    rows = np.arange(max(band.start - below, 0), min(band.stop + above, len(unseen)))[:, None]
    begun = in_reach[rows, cols] & (rows - above <= tops) & (tops <= rows + below)
    finished = begun & (bottoms <= rows + below)
    counts = finished.sum(axis=1) if finished.any() else begun.sum(axis=1)
    best = rows[counts == counts.max(), 0]
    return int(best[np.abs(best - middle).argmin()])


def _passes_along(ground: Ground, row: int, cols: list[int]) -> Iterator[Pass]:
    """Passes in a row that see those of these sorted columns which can be seen from it."""
    before, after = reach(ground.along)
    # The longest first, so that a sliver of the field is flown only for what it alone can see.
    for run in sorted(ground.runs[row], key=lambda run: run[0] - run[1]):
        start, stop = bisect_left(cols, run[0] - before), bisect_right(cols, run[1] + after)
        own, cols = cols[start:stop], cols[:start] + cols[stop:]
        cuts = (np.flatnonzero(np.diff(own) > 2 * ground.swath + MIN_SKIP) + 1).tolist()
        for first, end in pairwise([0, *cuts, len(own)] if own else []):
            yield Pass(row, *ground.shortest_span(own[first:end], run), ground.swath)


def _flown(ground: Ground, passes: list[Pass], at: Cell, heading: int | None) -> FullSweep:
    """Fly the passes as `Sweep` will, leaving out what the legs between them have seen.

    The tour keeps those parts, in case the aircraft takes another way.
    """
    states, corners, costs = ground.states.copy(), [at], []
    for row, first, last, _ in passes:
        cost, join = 0.0, ground.first_needed(states, row, first, last)
        for end in () if join is None else ((row, join), (row, last)):
            for corner in ground.router.route(at, end, heading):
                new_heading = heading_to(at, corner)
                cost += distance(at, corner) + ground.turn_cost * quarter_turns(
                    heading, new_heading
                )
                states[ground.view(at, corner)] = BLANK
                if new_heading == heading and len(corners) > 1:
                    corners.pop()
                corners.append(corner)
                at, heading = corner, new_heading
        costs.append(cost)
    return FullSweep(tour_of(passes, costs, ground.exit_cost(at)), corners)
