"""Turns routes and plans into targets, without braking where it need not."""

import math
from collections.abc import Callable

from bounomodes.field.airspace import Airspace
from bounomodes.field.frame import Point
from bounomodes.flight.guidance.planner_setup import FlightPlanner
from bounomodes.flight.guidance.setpoints import SetpointTracker
from bounomodes.flight.vehicle import Motion, Vehicle
from bounomodes.planning.interface import Cell, Mode

AT_REST_M_S = 0.8
ARRIVED_M = 1.0
TURN_EARLY_M = 3.0
ON_LINE_M = 1.5
READING_WAIT_S = 0.35  # for a new cell's first reading, before deciding without it
ANSWER_WAIT_S = 0.35  # for a user's planner, before stopping until it has answered
WHOLE_RUN = 100_000


def at_rest_on(motion: Motion, point: Point) -> bool:
    return math.dist(motion.point, point) < ARRIVED_M and motion.speed_m_s < AT_REST_M_S


class RouteFollower:
    """Flies waypoints, and takes each turn as soon as its swing is clear."""

    def __init__(
        self, route: list[Point], vehicle: Vehicle, setpoints: SetpointTracker, air: Airspace
    ) -> None:
        self.ahead = list(route)
        self._vehicle, self._setpoints, self._air = vehicle, setpoints, air

    def steer(self) -> None:
        motion, setpoints = self._vehicle.motion, self._setpoints
        if len(self.ahead) > 1 and math.dist(motion.point, self.ahead[0]) < TURN_EARLY_M:
            clear = self._air.swing_clear(motion.point, setpoints.stopping_point, self.ahead[1])
            if clear or at_rest_on(motion, self.ahead[0]):
                del self.ahead[0]
        setpoints.steer(self.ahead[0])

    @property
    def arriving(self) -> bool:
        near_m = min(TURN_EARLY_M, max(self._air.grid.cell_m / 2, ARRIVED_M))
        return (
            len(self.ahead) == 1 and math.dist(self._vehicle.motion.point, self.ahead[0]) < near_m
        )


class PlanFollower:
    """Asks the planner in each cell, and aims at the far end of the straight run that it gives."""

    def __init__(
        self,
        planner: FlightPlanner,
        verdict: Callable[[Cell], bool | None],
        budget_left: Callable[[Cell], float],
        vehicle: Vehicle,
        setpoints: SetpointTracker,
        air: Airspace,
    ) -> None:
        self._planner, self._verdict, self._budget_left = planner, verdict, budget_left
        self._vehicle, self._setpoints, self._air = vehicle, setpoints, air
        self.mode = Mode.SWEEP
        self.height_m: float | None = None
        self.finished = False
        self._cell = air.nearest_cell(vehicle.motion.point)
        self._entered_s = vehicle.now_s
        self._decided_on: tuple[Cell, bool | None] | None = None
        self._asked_on: tuple[Cell, bool | None] | None = None  # while its answer is awaited
        self._asked_s = 0.0
        self._run = [self._cell]
        self._aimed = False

    def steer(self) -> None:
        motion, now_s = self._vehicle.motion, self._vehicle.now_s
        cell = self._air.grid.cell_at(motion.point)
        if cell is not None and cell != self._cell and self._air.allowed[cell]:
            self._cell, self._entered_s = cell, now_s
        verdict = self._verdict(self._cell)
        informed = verdict is not None or now_s - self._entered_s >= READING_WAIT_S
        if informed and (self._asked_on or self._decided_on != (self._cell, verdict)):
            self._decide(verdict)
        if self._asked_on and now_s - self._asked_s > ANSWER_WAIT_S:
            self._setpoints.brake()
        elif not self._aimed and not self.finished:
            self._aim(motion)

    def _decide(self, verdict: bool | None) -> None:
        if self._asked_on is None:
            self._asked_s = self._vehicle.now_s
        if self._asked_on is None or self._asked_on[0] != self._cell:
            self._asked_on = self._cell, verdict
        plan = self._planner.plan(self._cell, self._budget_left(self._cell), WHOLE_RUN)
        if plan is None:
            return
        self._decided_on, self._asked_on = self._asked_on, None
        self.finished = not plan.cells
        if plan.cells:
            self.mode, self.height_m = plan.mode, plan.height_m
            self._run = _straight_run(self._cell, plan.cells)
            self._aimed = False

    def _aim(self, motion: Motion) -> None:
        if len(self._run) < 2:
            return
        setpoints, grid = self._setpoints, self._air.grid
        centre = grid.position(*self._run[0])
        target = self._best_target(motion, centre)
        if target != centre and (
            target == setpoints.target
            or at_rest_on(motion, centre)
            or self._air.swing_clear(motion.point, setpoints.stopping_point, target)
        ):
            setpoints.steer(target)
            self._aimed = True
        elif motion.speed_m_s < AT_REST_M_S or self._air.swing_clear(
            motion.point, setpoints.stopping_point, centre
        ):
            setpoints.steer(centre)
        elif setpoints.target != centre:
            setpoints.brake()

    def _best_target(self, motion: Motion, centre: Point) -> Point:
        grid = self._air.grid
        end: Point = grid.position(*self._run[-1])
        length_m = math.dist(centre, end)
        along = ((end[0] - centre[0]) / length_m, (end[1] - centre[1]) / length_m)

        def off_line_m(point: Point) -> float:
            return (point[0] - centre[0]) * along[1] - (point[1] - centre[1]) * along[0]

        now_m, at_stop_m = off_line_m(motion.point), off_line_m(self._setpoints.stopping_point)
        if abs(at_stop_m) <= min(max(grid.cell_m / 4, ARRIVED_M / 2), ON_LINE_M):
            return end
        closing_m_s = math.copysign(1, now_m) * (now_m - off_line_m(motion.after(1)))
        if now_m * at_stop_m > 0 and closing_m_s > 0.7 * motion.speed_m_s:
            return centre  # a turn, and too early for it: momentum would not reach the line
        # A far target would mend the offset only slowly, and the pass would wander between rows.
        ahead = math.ceil(self._setpoints.braking_m / grid.cell_m) + 1
        return grid.position(*self._run[min(ahead, len(self._run) - 1)])


def _straight_run(at: Cell, cells: tuple[Cell, ...]) -> list[Cell]:
    down, right = cells[0][0] - at[0], cells[0][1] - at[1]
    run = [at]
    for cell in cells:
        if cell != (run[-1][0] + down, run[-1][1] + right):
            break
        run.append(cell)
    return run
