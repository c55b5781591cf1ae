"""What is left to spend: the tighter of the time allowed and the battery, less the way home."""

import math

import numpy as np

from bounomodes.field.airspace import Airspace
from bounomodes.field.frame import Point
from bounomodes.flight.energy import Gauge, Speedometer
from bounomodes.flight.params import Params
from bounomodes.flight.timing import Timing
from bounomodes.mission import Mission
from bounomodes.planning.interface import Cell, Task


class Budget:
    def __init__(self, mission: Mission, params: Params) -> None:
        self._flight = mission.flight
        self._cell_m = mission.field.cell_m
        self.timing = Timing(params, mission.flight.speed_m_s)
        self.gauge = Gauge(mission.battery, params)
        self.speedometer = Speedometer(mission.flight.speed_m_s)
        self.takeoff_s: float | None = None

    def return_s(self, here: Point, way_home: list[Point], altitude_m: float) -> float:
        altitude_m = max(altitude_m, self._flight.altitude_m)
        return self.timing.return_s(here, way_home, altitude_m, self.speedometer.slowest_m_s)

    def spare(self, now_s: float, return_s: float) -> tuple[float, str]:
        """Seconds of survey before the turn for home, and what sets that limit."""
        flown_s = 0.0 if self.takeoff_s is None else now_s - self.takeoff_s
        return min(
            (self._flight.budget_s - flown_s - return_s, "time is up"),
            (self.gauge.spare_s(now_s, return_s), "battery reserve"),
        )

    def outlook_s(
        self, now_s: float, here: Point, altitude_m: float, air: Airspace
    ) -> float | None:
        """Seconds of survey for a flight begun from here, or None if there is no way in or out."""
        way_in = air.way_in(here)
        way_home = air.way_home(way_in[-1]) if way_in else None
        if way_in is None or way_home is None:
            return None
        spare_s, _ = self.spare(now_s, self.return_s(way_in[-1], way_home, altitude_m))
        climb_s = self.timing.climb_s(self._flight.altitude_m - altitude_m)
        return spare_s - climb_s - self.timing.travel_s(here, way_in, self._flight.speed_m_s)

    def task(self, air: Airspace, start: Cell, spare_s: float) -> Task:
        east_m, north_m = air.grid.centres()
        exit_cost = np.hypot(east_m - air.home[0], north_m - air.home[1]) / self._cell_m
        return Task(
            air.allowed,
            start,
            self.steps(air, start, spare_s),
            turn_cost=self.timing.turn_s * self._flight.speed_m_s / self._cell_m,
            exit_cost=exit_cost.astype(np.float32),
            along_rows=True,
        )

    def steps(self, air: Airspace, at: Cell, spare_s: float) -> float:
        """The planner's budget. It sets its own estimate of the way home aside, so add that."""
        exit_steps = math.dist(air.grid.position(*at), air.home) / self._cell_m
        return max(spare_s, 0) * self.speedometer.typical_m_s / self._cell_m + exit_steps
