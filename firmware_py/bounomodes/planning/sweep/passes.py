"""Where the passes go when not all fit: as many as do, where coverage is thinnest."""

import heapq
import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bounomodes.planning.coverage import reach
from bounomodes.planning.interface import Cell, Mask
from bounomodes.planning.sweep.ground import Ground
from bounomodes.planning.sweep.routing import find_runs
from bounomodes.planning.sweep.tours import Pass, Tour, nearest_first, tour_of

Line = tuple[int, int, int]  # a row, and a first and last column

MIN_DEPTH = 0.5  # of the spacing; ground between two passes lies as far from them as this
FLOWN_SHARE = 0.6  # a row with this share of its cells seen counts as an earlier pass
MOST_TRIMMED = 0.5  # of a pass, taken off the ends of all so that one more fits


class Gap(NamedTuple):
    """Rows that no pass has covered. Each side is an earlier pass (closed) or the field's edge."""

    first: int
    last: int
    closed_above: bool
    closed_below: bool
    swath: int

    def spacing(self, count: int) -> float:
        closed = (self.closed_above + self.closed_below) / 2
        return (self.last - self.first + 1 + closed * self.swath) / (count + closed or 1e-9)

    def rows(self, count: int, tie: float) -> list[int]:
        spacing = self.spacing(count)
        top = self.first - 0.5 + (spacing - self.swath / 2 if self.closed_above else spacing / 2)
        top -= (1 - self.swath % 2) / 2  # an even swath reaches one row further down than up
        rows = (math.floor(top + i * spacing + 0.5 + tie) for i in range(count))
        return [min(max(row, self.first), self.last) for row in rows]

    def stretched_rows(self, count: int, tie: float, stretch: float) -> list[int]:
        """As `rows`, but skipping `stretch` times as many rows beside the one closed side."""
        spare = self.last - self.first + 1 - count * self.swath
        if stretch == 1 or not count or spare <= 0 or self.closed_above == self.closed_below:
            return self.rows(count, tie)
        used = round(spare * stretch / (stretch + count - 0.5)) + self.swath
        above, below = reach(self.swath)
        if self.closed_above:
            rest = self._replace(first=self.first + used)
            return [rest.first - 1 - below, *rest.rows(count - 1, tie)]
        rest = self._replace(last=self.last - used)
        return [*rest.rows(count - 1, tie), rest.last + 1 + above]


@dataclass(frozen=True)
class Layout:
    """Lays passes over a field."""

    ground: Ground
    # Passes stop short of the edge by this share of their spacing. The leg to the next pass
    # then sees ground on both its sides, and the saving buys more passes.
    inset: float

    def lay(self, unseen: Mask, at: Cell, budget: float, stretch: float = 1) -> Tour:
        """The densest tour within `budget`, or a single pass if none fits.

        The first pass skips `stretch` times as many rows as the others.
        """
        ground = self.ground
        gaps = self._gaps(unseen, FLOWN_SHARE) or self._gaps(unseen, 1.0)
        if not gaps:
            return Tour([], [], ground.exit_cost(at))
        order = _thinnest_first(gaps, at[0], budget)
        tie = 1e-6 if 2 * at[0] < len(unseen) else -1e-6
        lobes = Lobes(ground.router.column_runs, ~unseen & ground.allowed)

        @cache
        def tour(count: int) -> Tour:
            counts = np.bincount(order[:count], minlength=len(gaps)).tolist()
            passes = [
                found
                for gap, n in zip(gaps, counts, strict=True)
                for row in gap.stretched_rows(n, tie, stretch)
                for found in self._passes_in(row, gap.spacing(n), unseen)
            ]
            spacing = max((each.spacing for each in passes), default=0)
            if spacing > 4 * ground.swath:
                lines = lobes.lines([each[:3] for each in passes], spacing)
                passes += [Pass(*line, spacing) for line in islice(lines, count + 1)]
            return self._order(passes, at)

        # Cost is close to linear in the count, so interpolation ends in a few tries.
        fits, too_many = 0, len(order) + 1
        # The ground between a row's runs must be crossed too.
        spans = [runs[-1][1] + 1 - runs[0][0] for runs in ground.runs.values()]
        count = int(budget * len(spans) / sum(spans))
        while too_many - fits > 1 + fits // 50:
            count = min(max(count, fits + 1), too_many - 1)
            cost = tour(count).cost
            fits, too_many = (count, too_many) if cost <= budget else (fits, count)
            if 0 <= budget - cost < cost / count / 2:
                break  # another pass would not fit
            count = int(count * budget / max(cost, 1)) + (cost <= budget) * (1 + fits // 50)
        if ground.swath > 1 and 0 < fits < len(order):
            return self._trimmed(tour(fits + 1), tour(fits), at, budget)
        return tour(max(fits, 1))

    def _trimmed(self, denser: Tour, fitting: Tour, at: Cell, budget: float) -> Tour:
        """The denser tour, with its passes shortened to fit, if that is worth while.

        Wide passes are few, so what is left over from whole ones is much of the budget.
        """
        overlap = any(each.spacing < self.ground.swath for each in denser.passes)
        if overlap or denser.cost - budget > MOST_TRIMMED * (denser.cost - fitting.cost):
            return fitting
        for _ in range(3):  # an end beside a hole saves nothing, so the first guess may fall short
            if denser.cost > budget:
                cells = math.ceil((denser.cost - budget) / max(2 * len(denser.passes) - 1, 1))
                denser = self._order([each.shortened(cells) for each in denser.passes], at)
        return denser if denser.cost <= budget else fitting

    def _gaps(self, unseen: Mask, flown_share: float) -> list[Gap]:
        cells = np.count_nonzero(self.ground.visible, axis=1)
        is_open = np.count_nonzero(unseen, axis=1) > (1 - flown_share) * cells
        _, firsts, lasts = find_runs(is_open[None])
        top, bottom = np.flatnonzero(cells)[[0, -1]].tolist()
        return [
            Gap(first, last, first > top, last < bottom, self.ground.swath)
            for first, last in zip(firsts.tolist(), lasts.tolist(), strict=True)
        ]

    def _passes_in(self, row: int, spacing: float, unseen: Mask) -> list[Pass]:
        """A pass for each run of the row, less any end that lies close beside seen ground."""
        ground, (before, after) = self.ground, reach(self.ground.along)
        row = min(max(row, next(iter(ground.runs))), next(reversed(ground.runs)))
        beside = max(0, int(spacing / 2.5) - ground.swath // 2)
        near = slice(max(0, row - beside), row + beside + 1)
        wanted = unseen[row] & (unseen[near] == ground.visible[near]).all(axis=0)
        if not wanted.any():
            wanted = unseen[row]
        cols, passes = np.flatnonzero(wanted).tolist(), []
        share = self.inset * (spacing > 4 * ground.swath)
        for first, last in ground.runs[row]:
            inset = int(min(share * spacing, (last + 1 - first) / 10))
            run = (first + inset, last - inset)
            if own := cols[bisect_left(cols, run[0] - before) : bisect_right(cols, run[1] + after)]:
                passes.append(Pass(row, *ground.shortest_span(own, run), spacing))
        if not passes:  # all that is left of the row lies within the inset, or cannot be flown
            passes = [Pass(row, c, c, spacing) for c in cols if ground.allowed[row, c]][:1]
        return passes

    def _order(self, passes: list[Pass], at: Cell) -> Tour:
        """Nearest end first, from the nearer side of the field."""
        ground, rows = self.ground, [each.row for each in passes] or [0]
        downward = at[0] - min(rows) <= max(rows) - at[0]
        passes, costs = nearest_first(passes, at, downward, ground.router, ground.turn_cost)
        end = (passes[-1].row, passes[-1].last) if passes else at
        return tour_of(passes, costs, ground.exit_cost(end))


def _thinnest_first(gaps: list[Gap], row: int, budget: float) -> list[int]:
    """The gap that each further pass should go in, to bring cells closest to a pass."""

    def entry(index: int, count: int) -> tuple[float, int, int]:
        gap = gaps[index]
        gain = gap.spacing(count) * gap.spacing(count + 1)
        # What is spent on getting there is not spent on the pass.
        away = max(gap.first - row, row - gap.last, 0)
        return -gain / (1 + 4 * away / max(budget, 1)), index, count

    queue = sorted(entry(index, 0) for index in range(len(gaps)))
    order = []
    while queue:
        _, index, count = heapq.heappop(queue)
        order.append(index)
        if (count + 1) * gaps[index].swath <= gaps[index].last - gaps[index].first:
            heapq.heappush(queue, entry(index, count + 1))
    return order


class Lobes:
    """Parts of a ragged field that stick out between two passes, and so need one of their own.

    A lobe's columns, followed up and down to the edge, meet nothing that has been seen.
    """

    def __init__(self, column_runs: NDArray[np.int32], seen: Mask) -> None:
        self._runs = column_runs
        self._crossed = np.zeros(column_runs.max() + 2, bool)
        self._crossed[column_runs[seen]] = self._crossed[-1] = True  # run -1 is outside the field

    def lines(self, passes: Iterable[Line], spacing: float) -> Iterator[Line]:
        """A line along the middle of each lobe that `passes` leave out, the deepest first."""
        crossed = self._crossed.copy()
        for row, first, last in passes:
            crossed[self._runs[row, first : last + 1]] = True
        step = max(1, min(int(spacing / 6), len(self._runs) // 100))  # rows, on a large field
        sampled = self._runs[::step]
        while not crossed.all():
            rows, firsts, lasts = find_runs(~crossed[sampled])
            depths = lasts - firsts + 1
            if not len(rows) or depths.max() <= MIN_DEPTH * spacing:
                return
            deepest = depths.argmax()
            middle = (firsts[deepest] + lasts[deepest]) // 2
            same = sampled[rows, middle] == sampled[rows[deepest], middle]
            rivals = np.flatnonzero(same & (firsts <= middle) & (middle <= lasts))
            rivals = rivals[depths[rivals] > 0.7 * depths[deepest]]
            chosen = rivals[len(rivals) // 2]
            row, first, last = step * int(rows[chosen]), int(firsts[chosen]), int(lasts[chosen])
            crossed[self._runs[row, first : last + 1]] = True
            yield row, first, last
