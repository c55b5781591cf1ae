"""What is left to spend: the tighter of the time allowed and the battery, less the way home."""

import numpy as np

from bounomodes.field.airspace import Airspace
from bounomodes.field.frame import Point
from bounomodes.flight.energy import Gauge
from bounomodes.flight.params import Params
from bounomodes.flight.timing import Timing
from bounomodes.flight.vehicle import Motion
from bounomodes.flight.wind import Wind
from bounomodes.mission import Mission
from bounomodes.planning.interface import Cell, Task

BEARINGS = np.linspace(-np.pi, np.pi, 73)


class Budget:
    def __init__(self, mission: Mission, params: Params) -> None:
        self._flight = mission.flight
        self.timing = Timing(params, mission.flight.speed_m_s)
        self.gauge = Gauge(mission.battery, params)
        self.wind = Wind(params, mission.flight.speed_m_s)
        self.takeoff_s: float | None = None
        self._along_rows = 0j  # these two are set by `task`
        self._exit_steps = np.zeros((0, 0), np.float32)

    def return_s(self, here: Point, way_home: list[Point], altitude_m: float) -> float:
        altitude_m = max(altitude_m, self._flight.altitude_m)
        return self.timing.return_s(here, way_home, altitude_m, self.wind.speed_m_s)

    def battery_spent(self, motion: Motion, home: Point) -> bool:
        """For a copter that we have not been flying, and whose wind we therefore do not know."""
        half_m_s = self._flight.speed_m_s / 2
        return_s = self.timing.return_s(
            motion.point,
            [home],
            motion.altitude_m,
            lambda way: min(self.wind.speed_m_s(way), half_m_s),
        )
        return self.gauge.spare_s(motion.time_s, return_s) <= 0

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
        return spare_s - climb_s - self.timing.travel_s(here, way_in, self.wind.speed_m_s)

    def task(self, air: Airspace, start: Cell, spare_s: float) -> Task:
        grid = air.grid
        east_m, north_m = grid.centres()
        to_home = complex(*air.home) - (east_m + 1j * north_m)
        self._along_rows = complex(*grid.position(0, 1)) - complex(*grid.position(0, 0))
        # The wind is least known now, so a dire guess must not pen the planner in for good.
        # `spare` still turns us home by the latest one.
        least_m_s = self._flight.speed_m_s / 3
        speeds_m_s = [max(self.wind.reachable_m_s(way), least_m_s) for way in np.exp(1j * BEARINGS)]
        exit_s = np.abs(to_home) / np.interp(np.angle(to_home), BEARINGS, speeds_m_s)
        self._exit_steps = (exit_s / self._step_s).astype(np.float32)
        return Task(
            air.allowed,
            start,
            self.steps(start, spare_s),
            turn_cost=self.timing.turn_s * self._flight.speed_m_s / grid.cell_m,
            exit_cost=self._exit_steps,
            along_rows=True,
        )

    def steps(self, at: Cell, spare_s: float) -> float:
        """The planner's budget. It sets its own estimate of the way home aside, so add that."""
        return max(spare_s, 0) / self._step_s + float(self._exit_steps[at])

    @property
    def _step_s(self) -> float:
        """The time to cross a cell, as the mean of a pass out and a pass back."""
        ways = self._along_rows, -self._along_rows
        return sum(abs(way) / self.wind.speed_m_s(way) for way in ways) / 2
