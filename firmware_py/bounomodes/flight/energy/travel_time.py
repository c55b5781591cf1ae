"""How long manoeuvres take, from the autopilot's own speed limits."""

from collections.abc import Callable
from itertools import pairwise

from bounomodes.field.frame import Point
from bounomodes.flight.profile import Limits

Speed = Callable[[complex], float]  # along a leg, east + north * 1j

SPOOL_S = 4.0  # from lift-off to full climb rate, and settling at the top
TOUCHDOWN_S = 4.0  # the autopilot's landing detector, then disarming
SPARE_S = 6.0
TRAVEL_MARGIN = 1.1


class TravelTime:
    """Estimates the time of a climb, a route or the whole return."""

    def __init__(self, limits: Limits, speed_m_s: float) -> None:
        self._limits = limits
        self.turn_s = limits.turn_factor * speed_m_s / limits.accel_m_s2

    def climb_s(self, height_m: float) -> float:
        return SPOOL_S + max(height_m, 0) / self._limits.climb_m_s

    def route_s(self, start: Point, route: list[Point], speed_m_s: Speed) -> float:
        """The time along a route, with a stop at each waypoint."""
        legs = [complex(*b) - complex(*a) for a, b in pairwise([start, *route])]
        return sum(abs(leg) / speed_m_s(leg) + 2 * self.turn_s for leg in legs)

    def return_s(
        self, start: Point, route: list[Point], altitude_m: float, speed_m_s: Speed
    ) -> float:
        """The time from turning for home to disarming there, erring long."""
        limits = self._limits
        travel_s = TRAVEL_MARGIN * self.route_s(
            start, route, lambda leg: min(speed_m_s(leg), limits.rtl_m_s)
        )
        top_m = max(altitude_m + limits.rtl_climb_m, limits.rtl_altitude_m)
        slow_m = min(top_m, limits.land_slow_below_m)
        descent_s = (top_m - slow_m) / limits.descent_m_s + slow_m / limits.land_m_s
        pauses_s = 2 * self.turn_s + limits.rtl_loiter_s + TOUCHDOWN_S + SPARE_S
        return self.climb_s(top_m - altitude_m) + travel_s + descent_s + pauses_s
