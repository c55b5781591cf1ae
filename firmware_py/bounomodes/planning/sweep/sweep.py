"""Flying a boustrophedon sweep, from wherever the aircraft turns out to be."""

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from bounomodes.planning.coverage import ANOMALOUS, BLANK, HEALTHY, OUTSIDE, UNSEEN, Coverage, view
from bounomodes.planning.interface import Cell, Mask, Mode, Task, Window
from bounomodes.planning.moves import distance
from bounomodes.planning.sweep.full import FullSweep, lay_full
from bounomodes.planning.sweep.ground import Ground
from bounomodes.planning.sweep.passes import Layout
from bounomodes.planning.sweep.routing import Course
from bounomodes.planning.sweep.tours import Pass, Tour

STRAY_CELLS = 2  # how far an overshoot or a clipped corner takes the aircraft
# Of respacing.
FRESH_SHARE = 0.9  # of the ground ahead must be unseen
BASE_RATE = 0.01  # added to the anomalous shares that are compared, since either may be zero
MAX_STRETCH = 4.0
LEAST_CROSSWISE = 4  # swaths; across a narrower field, passes would be mostly turns
_UNCOVERED = frozenset((UNSEEN, OUTSIDE))


def full_sweep(task: Task, seen: Mask | None = None) -> list[Cell]:
    """The corners of the lawnmower that sees all that is not yet `seen`, whatever the budget.

    The first is `task.start`. A planner flies it if its steps, its turns and the way home from
    its last corner are within the budget.
    """
    coverage = Coverage.of(task)
    if seen is not None:
        coverage.states[seen & coverage.visible] = BLANK
    coverage.fly_over(task.start, task.swath, task.swath_along)
    ground, sweep = _cheapest_full(_grounds(task, coverage), task.start, None)
    return [ground.turned(corner) for corner in sweep.corners]


def _grounds(task: Task, coverage: Coverage) -> list[Ground]:
    """The ways that passes may run, first along the longer side."""
    if task.along_rows or task.swath_along not in (None, task.swath):
        return [Ground(task, coverage, False)]
    upright = len(task.allowed) > task.allowed.shape[1]
    # The shorter side may be the better fit for a whole number of swaths.
    ways = (upright, not upright) if task.swath > 1 else (upright,)
    return [Ground(task, coverage, transposed) for transposed in ways]


def _cheapest_full(
    grounds: list[Ground], at: Cell, heading: int | None
) -> tuple[Ground, FullSweep]:
    sweeps = ((g, lay_full(g, g.turned(at), g.turned_heading(heading))) for g in grounds)
    return min(sweeps, key=lambda pair: pair[1].tour.cost)


class Sweep:
    """The passes still to fly. Inside, cells are those of its `Ground`."""

    def __init__(
        self, task: Task, coverage: Coverage, inset: float, worth: Callable[[Window], float]
    ) -> None:
        self._grounds = _grounds(task, coverage)
        self._ground = ground = self._grounds[0]
        self._layout = Layout(ground, inset)
        self._worth = worth
        self._course = Course(ground.router)
        self.full = False  # the passes see every cell that is unseen
        # The first pass shrinks from its start as it is flown.
        self._passes: deque[Pass] = deque()
        self._cost_after: deque[float] = deque()
        self._begun = False
        self._pass_ended = False  # since the passes were last laid

    @property
    def finished(self) -> bool:
        return not self._passes

    @property
    def pass_length(self) -> float:
        return self._layout.ground.pass_length

    def run_crosswise(self) -> None:
        """From now on lay passes across the field, if they may run either way.

        Short passes are many, so they spread more evenly and follow the readings more closely.
        """
        ground = self._grounds[-1]
        if ground.pass_length >= LEAST_CROSSWISE * ground.swath:
            self._layout = Layout(ground, self._layout.inset)

    def lay_full(self, at: Cell, heading: int | None, budget: float, least_share: float) -> float:
        """Plan to see every cell, if `budget` pays for that.

        Returns the share of it that `budget` pays for, or 0 if that is surely below `least_share`.
        """
        if least_share * np.count_nonzero(self._ground.unseen()) > budget * self._ground.swath:
            return 0.0
        ground, (tour, _) = _cheapest_full(self._grounds, at, heading)
        if tour.cost <= budget:
            self._follow(ground, Course(ground.router), tour)
            self.full, self._begun = True, False
        return budget / tour.cost if tour.cost else math.inf

    def lay(self, at: Cell, budget: float) -> None:
        """Plan the rest of the sweep to cost `budget`. A pass that has been begun is kept."""
        ground = self._layout.ground
        start, unseen = ground.turned(at), ground.unseen()
        self._begun &= ground is self._ground
        kept = [self._passes[0]] if self._begun else []
        for current in kept:
            budget -= self._cost_of_pass(start)
            start = (current.row, current.last)
            unseen[ground.view(current[:2], start)] = False
        tour = self._layout.lay(unseen, start, budget)
        if kept and tour.cost > budget and len(tour.passes) == 1:
            tour = Tour([], [], ground.exit_cost(start))
        elif not kept and all(
            ground.first_needed(ground.states, *p[:3]) is None for p in tour.passes
        ):
            # What is left lies where no whole pass can run, or beyond the ends of shortened ones.
            tour = lay_full(ground, start, None).tour
        tour = Tour(kept + tour.passes, [tour.cost] * len(kept) + tour.cost_after, tour.cost)
        self._follow(ground, Course(ground.router, self._leg_worth), tour)
        self.full = False

    def respace(self, at: Cell, budget: float) -> bool:
        """At the end of a pass, lay the rest again. Returns whether it has.

        The next pass lies closer if the last one's near edge was more anomalous than the rest
        of what has been read, and further off if it was less so.
        """
        ground, ended, self._pass_ended = self._ground, self._pass_ended, False
        if not (ended and self._passes):
            return False
        here = ground.turned(at)
        seen, rows = ground.view(here, here)[0], [each.row for each in self._passes]
        depth = max(ground.swath // 2, 1)
        if min(rows) >= seen.stop:
            edge, ahead = slice(seen.stop - depth, seen.stop), slice(seen.stop, None)
        elif max(rows) < seen.start:
            edge, ahead = slice(seen.start, seen.start + depth), slice(seen.start)
        else:
            return False
        unseen = np.zeros_like(ground.visible)
        unseen[ahead] = ground.states[ahead] == UNSEEN
        if unseen.sum() < FRESH_SHARE * ground.visible[ahead].sum():
            return False
        overall, near = (
            BASE_RATE
            + np.sum(part == ANOMALOUS) / max(np.isin(part, (ANOMALOUS, HEALTHY)).sum(), 1)
            for part in (ground.states, ground.states[edge])
        )
        tour = self._layout.lay(unseen, here, budget, min(overall / near, MAX_STRETCH))
        self._follow(ground, Course(ground.router), tour)
        return True

    def _follow(self, ground: Ground, course: Course, tour: Tour) -> None:
        self._ground, self._course = ground, course
        self._passes, self._cost_after = deque(tour.passes), deque(tour.cost_after)
        self._pass_ended = False

    def cost_left(self, at: Cell) -> float:
        """What finishing the sweep and getting home would cost."""
        here = self._ground.turned(at)
        if not self._passes:
            return self._ground.exit_cost(here)
        return self._cost_of_pass(here) + self._cost_after[0]

    def advance(self, at: Cell, displaced: bool) -> None:
        """Strike off what has been covered, and what the aircraft has strayed past."""
        ground = self._ground
        row, col = ground.turned(at)
        # A wide view seldom misses anything by straying, and a second visit would cost far more.
        displaced &= not (self.full and ground.swath > 1)
        while self._passes:
            current = self._passes[0]
            step = 1 if current.last >= current.first else -1
            start, past = current.first, (col - current.first) * step
            if displaced and abs(row - current.row) <= STRAY_CELLS and 0 <= past <= STRAY_CELLS:
                start = col + step * (self._begun or past > 0)
            if (first := self._first_needed(current, start, step)) is not None:
                if first != current.first:
                    near = STRAY_CELLS + ground.along
                    self._begun |= distance((row, col), (current.row, first)) <= near
                    self._passes[0] = Pass(current.row, first, current.last, current.spacing)
                return
            self._passes.popleft()
            self._cost_after.popleft()
            self._begun, self._pass_ended, displaced = False, True, False

    def next_corner(self, at: Cell, heading: int | None) -> tuple[Cell, Mode]:
        """The far end of the next straight run."""
        here = self._ground.turned(at)
        current = self._passes[0]
        end = (here[0], current.last)
        # Close beside the pass is as good as on it, and saves two turns.
        if (
            abs(here[0] - current.row) <= self._leeway(current)
            and (self._begun or here[0] == current.row)
            and (here[1] - current.first) * (current.last - current.first) <= 0
            and here[1] != current.first
            and self._ground.router.in_line(here, end)
        ):
            return self._ground.turned(end), Mode.SWEEP
        corner = self._course.next_corner(here, current[:2], self._ground.turned_heading(heading))
        return self._ground.turned(corner), Mode.TRANSIT

    def _first_needed(self, current: Pass, start: int, step: int) -> int | None:
        """The first column from `start` on that has yet to be flown, if there is one."""
        ground, row, leeway = self._ground, current.row, self._leeway(current) * self._begun
        cols = range(start, current.last + step, step)
        if cols and ground.swath > 1:  # seen from beside the pass is not seen whole
            return ground.first_needed(ground.states, row, start, current.last, leeway)
        beside = ground.states[max(0, row - leeway) : row + leeway + 1]
        return next((c for c in cols if _UNCOVERED.issuperset(beside[:, c].tolist())), None)

    def _leg_worth(self, start: Cell, end: Cell) -> float:
        ground = self._layout.ground
        start, end = ground.turned(start), ground.turned(end)
        whole, *ends = (
            self._worth(view(*leg, ground.swath, ground.along))
            for leg in ((start, end), (start, start), (end, end))
        )
        # Two legs share the view at their corner, which is much of a wide one's.
        return whole - sum(ends) / 2 * (ground.swath > 1)

    def _cost_of_pass(self, here: Cell) -> float:
        current = self._passes[0]
        turns = self._ground.turn_cost * 2 * (here[0] != current.row)
        return distance(here, current[:2]) + turns + abs(current.last - current.first)

    def _leeway(self, current: Pass) -> int:
        """How many rows off a pass may be flown without leaving the coverage uneven."""
        return int(current.spacing >= 3 + self._ground.swath)
