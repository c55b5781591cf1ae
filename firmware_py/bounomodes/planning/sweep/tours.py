"""The order in which a sweep's passes are flown, and what that costs."""

import math
from typing import NamedTuple

import numpy as np

from bounomodes.planning.interface import Cell
from bounomodes.planning.sweep.routing import Router

CANDIDATES = 4  # how many of the nearest pass ends are compared by their real routes


class Pass(NamedTuple):
    """One straight line of a sweep, from its first column to its last."""

    row: int
    first: int
    last: int
    spacing: float  # rows to the passes on either side

    def reversed(self) -> "Pass":
        return Pass(self.row, self.last, self.first, self.spacing)

    def shortened(self, cells: int) -> "Pass":
        """Less so many cells at each end."""
        cells = min(cells, abs(self.last - self.first) // 2) * (1 if self.last > self.first else -1)
        return Pass(self.row, self.first + cells, self.last - cells, self.spacing)


class Tour(NamedTuple):
    """Passes in the order of flying, and what they cost."""

    passes: list[Pass]
    # For each pass, the cost from its last cell to the end of the sweep and on to home.
    cost_after: list[float]
    cost: float


def tour_of(passes: list[Pass], costs: list[float], exit_cost: float) -> Tour:
    """A tour, from what each pass costs with the way to it."""
    to_go = np.cumsum([exit_cost, *costs[::-1]])[::-1].tolist()
    return Tour(passes, to_go[1:], to_go[0])


def nearest_first(
    passes: list[Pass], at: Cell, downward: bool, router: Router, turn_cost: float
) -> tuple[list[Pass], list[float]]:
    """The passes in order, leaving nothing close behind, and what each costs with the way to it."""
    options = [way for each in passes for way in (each, each.reversed())]
    rows, cols = np.array([way[:2] for way in options], float).reshape(-1, 2).T
    lateness = rows.copy() if downward else -rows
    chosen: list[Pass] = []
    costs: list[float] = []
    for _ in passes:
        handicap = lateness if chosen else 3 * lateness
        bounds = np.abs(rows - at[0]) + np.abs(cols - at[1]) + handicap
        best = (math.inf, 0, 0.0)
        for _ in range(CANDIDATES):
            index = int(bounds.argmin())
            if bounds[index] + 2 * turn_cost >= best[0]:
                break
            bounds[index], late = math.inf, handicap.item(index)
            cost = router.cost(at, options[index][:2], turn_cost, best[0] - late)
            best = min(best, (cost + late, index, cost))
        _, index, cost = best
        lateness[[index, index ^ 1]] = math.inf
        way = options[index]
        chosen.append(way)
        costs.append(cost + turn_cost + abs(way.last - way.first))
        at = (way.row, way.last)
    return chosen, costs


def improved(passes: list[Pass], at: Cell, router: Router, turn_cost: float) -> list[Pass]:
    """Move each pass to where it is the least detour, since nearest first leaves some behind."""
    passes = passes.copy()

    def detour(before: Cell, way: Pass, after: list[Pass]) -> float:
        cost = router.cost(before, way[:2], turn_cost)
        for following in after:
            cost += router.cost((way.row, way.last), following[:2], turn_cost)
            cost -= router.cost(before, following[:2], turn_cost)
        return cost

    for each in sorted(passes, key=lambda each: abs(each.last - each.first)):
        passes.pop(place := passes.index(each))
        ends = [at, *((other.row, other.last) for other in passes)]
        # The sweep's end stays where it is, since the way home has been chosen with it.
        starts = np.array([*(other[:2] for other in passes), ends[-1]])
        best = (detour(ends[place], each, passes[place : place + 1]), place, each)
        for way in (each, each.reversed()):
            steps = abs(np.subtract(ends, way[:2])) + abs(starts - (way.row, way.last))
            steps = (steps - abs(starts - ends)).sum(axis=1)
            if steps[index := int(steps.argmin())] < best[0]:
                cost = detour(ends[index], way, passes[index : index + 1])
                best = (cost, index, way) if cost < best[0] else best
        passes.insert(*best[1:])
    return passes
