"""Where a sweep's passes go and in which order: as many as fit, where coverage is thinnest.

Passes run along rows here. `Sweep` transposes a field that is better swept the other way.
"""

import heapq
import math
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bounomodes.planning.interface import Cell, Mask
from bounomodes.planning.sweep.routing import Router, find_runs

Line = tuple[int, int, int]  # a row, and a first and last column

MIN_DEPTH = 0.5  # of the spacing; ground between two passes lies as far from them as this
FLOWN_SHARE = 0.6  # a row with this share of its cells seen counts as an earlier pass
CANDIDATES = 4  # how many of the nearest pass ends are compared by their real routes


class Pass(NamedTuple):
    """One straight line of a sweep, from its first column to its last."""

    row: int
    first: int
    last: int
    spacing: float  # rows to the passes on either side


class Tour(NamedTuple):
    """Passes in the order of flying, and what they cost."""

    passes: list[Pass]
    # For each pass, the cost from its last cell to the end of the sweep and on to home.
    cost_after: list[float]
    cost: float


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


@dataclass(frozen=True)
class Layout:
    """Lays passes over a field."""

    area: Mask
    router: Router
    turn_cost: float
    exit_cost: Callable[[Cell], float]
    # Passes stop short of the edge by this share of their spacing. The leg to the next pass
    # then sees ground on both its sides, and the saving buys more passes.
    inset: float
    swath: int

    def lay(self, unseen: Mask, at: Cell, budget: float) -> Tour:
        """The densest tour within `budget`, or a single pass if none fits."""
        unseen = unseen & self.area
        gaps = self._gaps(unseen, FLOWN_SHARE) or self._gaps(unseen, 1.0)
        if not gaps:
            return Tour([], [], self.exit_cost(at))
        order = _thinnest_first(gaps, at[0], budget)
        tie = 1e-6 if 2 * at[0] < len(unseen) else -1e-6
        lobes = Lobes(self.router.column_runs, ~unseen & self.area)

        @cache
        def tour(count: int) -> Tour:
            counts = np.bincount(order[:count], minlength=len(gaps)).tolist()
            passes = [
                found
                for gap, n in zip(gaps, counts, strict=True)
                for row in gap.rows(n, tie)
                for found in self._passes_in(row, gap.spacing(n), unseen)
            ]
            spacing = max(each.spacing for each in passes)
            if spacing > 4 * self.swath:
                lines = lobes.lines([each[:3] for each in passes], spacing)
                passes += [Pass(*line, spacing) for line in islice(lines, count + 1)]
            return self._order(passes, at)

        # Cost is close to linear in the count, so interpolation ends in a few tries.
        fits, too_many = 0, len(order) + 1
        # The ground between a row's runs must be crossed too.
        spans = [runs[-1][1] - runs[0][0] for runs in self._runs.values()]
        count = int(budget * len(spans) / sum(spans))
        while too_many - fits > 1 + fits // 50:
            count = min(max(count, fits + 1), too_many - 1)
            cost = tour(count).cost
            fits, too_many = (count, too_many) if cost <= budget else (fits, count)
            if 0 <= budget - cost < cost / count / 2:
                break  # another pass would not fit
            count = int(count * budget / max(cost, 1)) + (cost <= budget) * (1 + fits // 50)
        return tour(max(fits, 1))

    @cached_property
    def _runs(self) -> dict[int, list[tuple[int, int]]]:
        """By row, where each run of the area starts and stops."""
        runs: dict[int, list[tuple[int, int]]] = {}
        for row, first, last in np.column_stack(find_runs(self.area)).tolist():
            runs.setdefault(row, []).append((first, last + 1))
        return runs

    def _gaps(self, unseen: Mask, flown_share: float) -> list[Gap]:
        cells = np.count_nonzero(self.area, axis=1)
        is_open = np.count_nonzero(unseen, axis=1) > (1 - flown_share) * cells
        _, firsts, lasts = find_runs(is_open[None])
        top, bottom = np.flatnonzero(cells)[[0, -1]].tolist()
        return [
            Gap(first, last, first > top, last < bottom, self.swath)
            for first, last in zip(firsts.tolist(), lasts.tolist(), strict=True)
        ]

    def _passes_in(self, row: int, spacing: float, unseen: Mask) -> list[Pass]:
        """A pass for each run of the row, less any end that lies close beside seen ground."""
        reach = max(0, int(spacing / 2.5) - self.swath // 2)
        near = slice(max(0, row - reach), row + reach + 1)
        wanted = unseen[row] & (unseen[near] == self.area[near]).all(axis=0)
        if not wanted.any():
            wanted = unseen[row]
        cols, passes = np.flatnonzero(wanted).tolist(), []
        for start, stop in self._runs[row]:
            inset = int(min(self.inset * spacing, (stop - start) / 10)) * (spacing > 4 * self.swath)
            first, end = bisect_left(cols, start + inset), bisect_left(cols, stop - inset)
            if first < end:
                passes.append(Pass(row, cols[first], cols[end - 1], spacing))
        if not passes:  # all that is left of the row lies within the inset
            passes.append(Pass(row, cols[0], cols[0], spacing))
        return passes

    def _order(self, passes: list[Pass], at: Cell) -> Tour:
        """Nearest end first, from the nearer side of the field, leaving nothing close behind."""
        options = [way for p in passes for way in (p, Pass(p.row, p.last, p.first, p.spacing))]
        rows, cols = np.array([way[:2] for way in options], float).T
        downward = at[0] - rows.min() <= rows.max() - at[0]
        lateness = rows.copy() if downward else -rows
        chosen: list[Pass] = []
        costs: list[float] = []
        for _ in passes:
            handicap = lateness if chosen else 3 * lateness
            bounds = np.abs(rows - at[0]) + np.abs(cols - at[1]) + handicap
            best = (math.inf, 0, 0.0)
            for _ in range(CANDIDATES):
                index = int(bounds.argmin())
                if bounds[index] + 2 * self.turn_cost >= best[0]:
                    break
                bounds[index], late = math.inf, handicap.item(index)
                cost = self.router.cost(at, options[index][:2], self.turn_cost, best[0] - late)
                best = min(best, (cost + late, index, cost))
            _, index, cost = best
            lateness[[index, index ^ 1]] = math.inf
            way = options[index]
            chosen.append(way)
            costs.append(cost + self.turn_cost + abs(way.last - way.first))
            at = (way.row, way.last)
        to_go = np.cumsum([self.exit_cost(at), *costs[::-1]])[::-1].tolist()
        return Tour(chosen, to_go[1:], to_go[0])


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
