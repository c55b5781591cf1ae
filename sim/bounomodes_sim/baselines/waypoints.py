"""Planners that fly from waypoint to waypoint."""

from abc import ABC, abstractmethod
from collections import deque

import numpy as np

from bounomodes.planning.interface import Cell, Mode, Plan, Task
from bounomodes.planning.moves import affordable, heading_to, quarter_turns, straight_run
from bounomodes.planning.sweep.routing import Course, Router

BLOCKS_ACROSS, BLOCKS_UP = 16, 8


class WaypointPlanner(ABC):
    """A planner that flies to one waypoint after another."""

    fault: str | None = None

    def __init__(self, task: Task) -> None:
        self._task = task
        self._rng = np.random.default_rng(task.seed)
        self._cells = np.argwhere(task.allowed)
        self._course = Course(Router(task.allowed))
        self._at = task.start
        self._heading: int | None = None  # on which the aircraft came into `_at`
        self._asked: int | None = None

    def observe(self, cell: Cell, anomalous: bool) -> None:  # noqa: B027 (most take no notice)
        pass

    def plan(self, at: Cell, budget_left: float, lookahead: int = 1) -> Plan:
        if at != self._at:
            self._at, self._heading = at, self._asked
        leg = self._waypoint(at) if len(self._cells) > 1 else None
        if leg is None:
            return Plan((), Mode.SWEEP)
        corner = self._course.next_corner(at, leg[0], self._heading)
        self._asked = heading_to(at, corner)
        budget_left -= self._task.turn_cost * quarter_turns(self._heading, self._asked)
        run = straight_run(at, corner, max(1, lookahead))
        return Plan(tuple(affordable(self._task, run, budget_left)), leg[1])

    @abstractmethod
    def _waypoint(self, at: Cell) -> tuple[Cell, Mode] | None:
        """Another cell to head for, or None when done."""


class RandomWaypoint(WaypointPlanner):
    """A planner that picks each waypoint at random."""

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._target = task.start

    def _waypoint(self, at: Cell) -> tuple[Cell, Mode]:
        while self._target == at:
            row, col = self._rng.choice(self._cells).tolist()
            self._target = (row, col)
        return self._target, Mode.SWEEP


class GlrSd(WaypointPlanner):
    """Grid-limited randomness, smallest detour, on 16 x 8 blocks (Matloob et al., 2023)."""

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._route = deque(self._build_route())

    def _waypoint(self, at: Cell) -> tuple[Cell, Mode] | None:
        while self._route and self._route[0] == at:
            self._route.popleft()
        return (self._route[0], Mode.SWEEP) if self._route else None

    def _build_route(self) -> list[Cell]:
        rows, cols = self._task.allowed.shape
        band = (rows - 1 - self._cells[:, 0]) * BLOCKS_UP // rows
        across = self._cells[:, 1] * BLOCKS_ACROSS // cols
        order = band * BLOCKS_ACROSS + np.where(band % 2, BLOCKS_ACROSS - 1 - across, across)
        blocks = [self._cells[order == number] for number in np.unique(order)]

        route_rows, route_cols = np.array([self._task.start], np.int32).T
        legs = np.zeros(0, np.int32)
        length = 0
        # Random points repeat, so the route may never grow as long as a very large budget.
        for count in range(3 * len(self._cells)):
            if length >= self._task.budget:
                break
            block = blocks[count % len(blocks)]
            row, col = block[self._rng.integers(len(block))].tolist()
            away = np.abs(route_rows - row) + np.abs(route_cols - col)
            detours = away.copy()  # after the last point there is no leg to replace
            detours[:-1] += away[1:] - legs
            cut = int(detours.argmin()) + 1
            length += int(detours[cut - 1])
            route_rows = np.concatenate([route_rows[:cut], [row], route_rows[cut:]])
            route_cols = np.concatenate([route_cols[:cut], [col], route_cols[cut:]])
            legs = np.concatenate([legs[: cut - 1], away[cut - 1 : cut + 1], legs[cut:]])
        return list(zip(route_rows.tolist(), route_cols.tolist(), strict=True))
