"""Ways between cells that stay inside the mask and turn seldom."""

import heapq
import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bounomodes.planning.interface import Cell, Mask
from bounomodes.planning.moves import distance, heading_to, quarter_turns

Worth = Callable[[Cell, Cell], float]

DETOUR_TURNS = 3
MIN_GAIN = 0.5  # in finds, to make up for a turn that the other L would have saved


class Router:
    """Finds routes. It searches runs (unbroken stretches of a row), which are few."""

    def __init__(self, allowed: Mask) -> None:
        self._allowed = allowed
        self._row_run = _number_runs(allowed)
        self.column_runs = _number_runs(allowed.T).T  # for each cell its run, or -1

    def route(self, start: Cell, end: Cell, heading: int | None = None) -> list[Cell]:
        """The corners on the way, then `end`. An L if one fits, begun on `heading` if it can be."""
        if start == end:
            return []
        direct = self._direct(start, end, heading)
        return direct or self._straighten(self._search(start, end)[1], heading)

    def cost(self, start: Cell, end: Cell, turn_cost: float, limit: float = math.inf) -> float:
        """About what the route costs. The search gives up, with infinity, at `limit` steps."""
        # Between cells in line, each L is that line.
        if self.corners_of_ls(start, end):
            return distance(start, end) + turn_cost * ((start[0] != end[0]) + (start[1] != end[1]))
        return self._search(start, end, limit)[0] + turn_cost * DETOUR_TURNS

    def in_line(self, start: Cell, end: Cell) -> bool:
        """Whether a straight line of allowed cells joins the two."""
        runs = self._row_run if start[0] == end[0] else self.column_runs
        return bool(runs.item(start) == runs.item(end) >= 0)

    def corners_of_ls(self, start: Cell, end: Cell) -> list[Cell]:
        """The corners of the Ls that fit between two cells."""
        corners = ((end[0], start[1]), (start[0], end[1]))
        return [c for c in corners if self.in_line(start, c) and self.in_line(c, end)]

    def _direct(self, start: Cell, end: Cell, heading: int | None) -> list[Cell]:
        if start[0] == end[0] or start[1] == end[1]:
            return [end] if self.in_line(start, end) else []
        corners = self.corners_of_ls(start, end)
        if not corners:
            return []

        def preference(corner: Cell) -> tuple[int, int]:
            # Then the long leg first: an aircraft that overshot a corner carries on, not back.
            return -quarter_turns(heading, heading_to(start, corner)), distance(start, corner)

        return [max(corners, key=preference), end]

    @cached_property
    def _links(self) -> dict[int, list[tuple[int, int, int, int]]]:
        """For each run, the runs that it touches: (run, its row, first and last shared column)."""
        rows, firsts, lasts = find_runs(self._allowed[:-1] & self._allowed[1:])
        uppers, lowers = self._row_run[rows, firsts], self._row_run[rows + 1, firsts]
        links: dict[int, list[tuple[int, int, int, int]]] = {}
        table = np.column_stack([rows, firsts, lasts, uppers, lowers])
        for row, first, last, upper, lower in table.tolist():
            links.setdefault(upper, []).append((lower, row + 1, first, last))
            links.setdefault(lower, []).append((upper, row, first, last))
        return links

    def _search(self, start: Cell, end: Cell, limit: float = math.inf) -> tuple[float, list[Cell]]:
        """A*, moving along a row only when it must: the steps, and where each run is entered."""
        end_row, end_col = end
        goal = self._row_run.item(end)
        entered: dict[int, tuple[Cell, int]] = {}
        queue = [(0, 0, self._row_run.item(start), start, -1)]
        while queue:
            length, minus_steps, run, cell, parent = heapq.heappop(queue)
            if length > limit:
                return math.inf, []
            if run in entered:
                continue
            entered[run] = (cell, parent)
            if run == goal:
                break
            for other, row, first, last in self._links.get(run, ()):
                if other not in entered:
                    col = first if cell[1] < first else last if cell[1] > last else cell[1]
                    steps = 1 + abs(col - cell[1]) - minus_steps
                    bound = steps + abs(row - end_row) + abs(col - end_col)
                    heapq.heappush(queue, (bound, -steps, other, (row, col), run))
        else:
            raise ValueError(f"no way from {start} to {end}: the mask is not connected")
        cells = [] if cell == end else [end]
        while run >= 0:
            cell, run = entered[run]
            cells.append(cell)
        return length, cells[::-1]

    def _straighten(self, cells: list[Cell], heading: int | None) -> list[Cell]:
        """Replace staircases with as few Ls as a halving search finds."""
        corners: list[Cell] = []
        here = 0
        while here < len(cells) - 1:
            there = len(cells) - 1
            while not (legs := self._direct(cells[here], cells[there], heading)):
                there = (here + there) // 2
            corners += legs
            heading = heading_to([cells[here], *legs][-2], legs[-1])
            here = there
        return _without_straight_corners([cells[0], *corners])


def find_runs(mask: Mask) -> tuple[NDArray[np.intp], NDArray[np.intp], NDArray[np.intp]]:
    """The row, first column and last column of each run of true cells."""
    rows, cols = np.nonzero(np.diff(mask, axis=1, prepend=False, append=False))
    return rows[::2], cols[::2], cols[1::2] - 1


def _number_runs(mask: Mask) -> NDArray[np.int32]:
    starts = mask.copy()
    starts[:, 1:] &= ~mask[:, :-1]
    numbers = np.cumsum(starts, dtype=np.int32).reshape(mask.shape)
    numbers[~mask] = -1
    return numbers


def _without_straight_corners(cells: list[Cell]) -> list[Cell]:
    kept = cells[:1]
    for cell in cells[1:]:
        if len(kept) > 1 and any(kept[-2][axis] == kept[-1][axis] == cell[axis] for axis in (0, 1)):
            kept.pop()
        if cell != kept[-1]:
            kept.append(cell)
    return kept[1:]


class Course:
    """A route that is being flown. It is searched again only when the aircraft leaves it."""

    def __init__(self, router: Router, worth: Worth | None = None) -> None:
        """Follow routes. Of two Ls, take the one whose legs are `worth` more, if that is given."""
        self._router, self._worth = router, worth
        self._from: Cell = (-1, -1)
        self._corners: list[Cell] = []

    def next_corner(self, at: Cell, end: Cell, heading: int | None) -> Cell:
        if self._corners and self._corners[0] == at:
            self._from = self._corners.pop(0)
        if not self._corners or self._corners[-1] != end or not self._on_leg(at):
            self._from, self._corners = at, self._route(at, end, heading)
        return self._corners[0]

    def _route(self, at: Cell, end: Cell, heading: int | None) -> list[Cell]:
        corners = self._router.route(at, end, heading)
        other = (at[0] + end[0] - corners[0][0], at[1] + end[1] - corners[0][1])
        if self._worth and len(corners) == 2 and self._router.corners_of_ls(at, end)[1:]:
            gain = self._worth(at, other) + self._worth(other, end)
            gain -= self._worth(at, corners[0]) + self._worth(corners[0], end)
            if gain > MIN_GAIN:
                return [other, end]
        return corners

    def _on_leg(self, at: Cell) -> bool:
        corner = self._corners[0]
        return distance(self._from, at) + distance(at, corner) == distance(self._from, corner)
