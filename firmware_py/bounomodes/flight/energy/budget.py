"""What is left to spend: the tighter of the time allowed and the battery, less the way home."""

from dataclasses import dataclass
from typing import NamedTuple

from bounomodes.field.airspace import Airspace
from bounomodes.field.frame import Point
from bounomodes.flight.energy.battery_reserve import Batteries
from bounomodes.flight.energy.flight_timer import FlightTimer
from bounomodes.flight.energy.travel_time import TravelTime
from bounomodes.flight.energy.wind import WindEstimator
from bounomodes.flight.reasons import Reason
from bounomodes.flight.vehicle import Motion
from bounomodes.mission import FlightSettings


class Spare(NamedTuple):
    """The time before the turn for home, and what sets it."""

    seconds: float
    limit: Reason


@dataclass(frozen=True)
class FlightBudget:
    """Works out the deadline from the timer and the estimators. It has no state of its own."""

    flight: FlightSettings
    timer: FlightTimer
    batteries: Batteries
    wind: WindEstimator
    travel: TravelTime

    def spare(self, now_s: float, return_s: float) -> Spare:
        by_time_s = self.flight.budget_s - self.timer.flown_s(now_s) - return_s
        by_battery_s = self.batteries.spare_s(now_s, return_s)
        if by_time_s < by_battery_s:
            return Spare(by_time_s, Reason.TIME_UP)
        return Spare(by_battery_s, Reason.BATTERY_RESERVE)

    def return_s(self, here: Point, way_home: list[Point], altitude_m: float) -> float:
        altitude_m = max(altitude_m, self.flight.altitude_m)
        return self.travel.return_s(here, way_home, altitude_m, self.wind.speed_m_s)

    def battery_spent(self, motion: Motion, home: Point, reserve_share: float) -> bool:
        """For a copter that we have not been flying, and whose wind we therefore do not know."""
        half_m_s = self.flight.speed_m_s / 2
        return_s = self.travel.return_s(
            motion.point,
            [home],
            motion.altitude_m,
            lambda way: min(self.wind.speed_m_s(way), half_m_s),
        )
        return self.batteries.spare_s(motion.time_s, return_s, reserve_share) <= 0

    def outlook_s(
        self, now_s: float, here: Point, altitude_m: float, air: Airspace
    ) -> float | None:
        """Seconds of survey for a flight begun from here, or None if there is no way in or out."""
        way_in = air.way_in(here)
        way_home = air.way_home(way_in[-1]) if way_in else None
        if way_in is None or way_home is None:
            return None
        spare_s = self.spare(now_s, self.return_s(way_in[-1], way_home, altitude_m)).seconds
        climb_s = self.travel.climb_s(self.flight.altitude_m - altitude_m)
        return spare_s - climb_s - self.travel.route_s(here, way_in, self.wind.speed_m_s)
