"""What is left to spend: the tighter of the time allowed and the battery, less the way home."""

import cmath
import math
from collections.abc import Callable
from copy import deepcopy
from itertools import pairwise
from typing import NamedTuple

from bounomodes.field.airspace import Airspace
from bounomodes.field.frame import Point
from bounomodes.flight.energy.battery_reserve import Batteries
from bounomodes.flight.energy.wind import WindEstimator
from bounomodes.flight.profile import Limits
from bounomodes.flight.states import Reason
from bounomodes.flight.vehicle import Vehicle
from bounomodes.messages import events as ev
from bounomodes.messages.records import TurnHome
from bounomodes.messages.setup import Setup

Speed = Callable[[complex], float]  # along a leg, east + north * 1j

LIFT_OFF_LEAD_S = 1.0  # the autopilot reports a take-off a little after it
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

    def descent_s(self, height_m: float) -> float:
        return max(height_m, 0) / self._limits.guided_descent_m_s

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


class FlightTimer:
    """The time from take-off to disarming, through a restart of the controller too."""

    def __init__(self, vehicle: Vehicle, earlier_takeoff_s: float | None) -> None:
        self._vehicle, self._earlier_takeoff_s = vehicle, earlier_takeoff_s
        self._grounded_s: float | None = None
        self.takeoff_s: float | None = None  # None on the ground
        self.landed = False  # after a flight

    def update(self) -> None:
        vehicle = self._vehicle
        if vehicle.airborne and self.takeoff_s is None:
            self.takeoff_s, self.landed = self._lift_off_s(), False
        elif not vehicle.armed and self.takeoff_s is not None:
            self.takeoff_s, self.landed = None, True
        if not vehicle.armed or vehicle.flags.get("airborne") is False:
            self._grounded_s = vehicle.now_s

    @property
    def flown_s(self) -> float:
        return 0.0 if self.takeoff_s is None else self._vehicle.now_s - self.takeoff_s

    def _lift_off_s(self) -> float:
        if self._grounded_s is not None:
            return round(self._grounded_s - LIFT_OFF_LEAD_S, 3)
        # We started in the air. With no journal to say since when, assume since the boot.
        earlier_s = self._earlier_takeoff_s
        return earlier_s if earlier_s is not None and earlier_s <= self._vehicle.now_s else 0.0


class Spare(NamedTuple):
    """The time before the turn for home, and what sets it."""

    seconds: float
    limit: Reason


class InHand(NamedTuple):
    """What is left beyond the way home and the reserve."""

    seconds: float
    charge_percent: float | None


class FlightBudget:
    """The deadline for turning home, from the timer, the batteries, the wind and the way."""

    def __init__(self, vehicle: Vehicle, setup: Setup, limits: Limits) -> None:
        self._vehicle = vehicle
        self._wind_aloft: WindEstimator | None = None  # as it was before the descent
        self.flight = flight = setup.mission.flight
        self.timer = FlightTimer(vehicle, setup.resume.takeoff_s)
        self.batteries = Batteries(setup.mission.battery, limits.packs, dict(setup.resume.drain_a))
        self.wind = WindEstimator(limits.tilt_deg, flight.speed_m_s)
        self.travel = TravelTime(limits, flight.speed_m_s)

    def set_limits(self, limits: Limits) -> None:
        self.batteries.set_limits(limits.packs)
        self.travel = TravelTime(limits, self.flight.speed_m_s)
        for wind in filter(None, (self.wind, self._wind_aloft)):
            wind.limit_tilt(limits.tilt_deg)

    def on_event(self, event: ev.Event) -> None:
        vehicle = self._vehicle
        if isinstance(event, ev.Battery) and (pack := self.batteries.packs.get(event.pack)):
            pack.update(vehicle.now_s, event, vehicle.armed, vehicle.airborne)
        elif isinstance(event, ev.Tick):
            self.timer.update()

    def spare(self, return_s: float) -> Spare:
        by_time_s = self.flight.budget_s - self.timer.flown_s - return_s
        by_battery_s = self.batteries.spare_s(self._vehicle.now_s, return_s)
        if by_time_s < by_battery_s:
            return Spare(by_time_s, Reason.TIME_UP)
        return Spare(by_battery_s, Reason.BATTERY_RESERVE)

    def in_hand(self, return_s: float) -> InHand:
        now_s = self._vehicle.now_s
        pack = self.batteries.weakest(now_s, return_s)
        seconds = self.spare(return_s).seconds
        percent = 100 * pack.in_hand(now_s, return_s) if pack else None
        return InHand(seconds if math.isfinite(seconds) else 0.0, percent)

    def turn_home(self, reason: Reason, return_s: float) -> TurnHome:
        """The figures behind a turn for home, which `return_s` has been allowed for."""
        vehicle, wind = self._vehicle, self.wind.wind
        way = complex(*(vehicle.home or vehicle.motion.point)) - complex(*vehicle.motion.point)
        figures = {
            "flown_s": self.timer.flown_s,
            "home_m": abs(way),
            "home_s": return_s,
            "homeward_m_s": self.wind.speed_m_s(way),
        }
        if wind is not None:
            figures["wind_m_s"] = abs(wind)
            figures["wind_from_deg"] = (270 - math.degrees(cmath.phase(wind))) % 360
        if pack := self.batteries.weakest(vehicle.now_s, return_s):
            figures["charge_percent"] = 100 * (pack.charge or 0)
            figures["reserve_percent"] = 100 * pack.reserve
        if pack and pack.drain_per_s:
            figures["drain_percent_min"] = 100 * 60 * pack.drain_per_s
            figures["homeward_drain_percent_min"] = 100 * 60 * pack.homeward_drain_per_s
        rounded = {name: round(figure, 1) for name, figure in figures.items()}
        return TurnHome(vehicle.now_s, reason.value, **rounded)

    def keep_wind_aloft(self) -> None:
        """Remember the wind before a descent. It is weaker below, and the way home may be above."""
        self._wind_aloft = deepcopy(self.wind)

    def return_s(
        self, here: Point, way_home: list[Point], altitude_m: float, climb_m: float = 0
    ) -> float:
        """The time home at an altitude, which a climb of `climb_m` must first regain."""
        winds = [self.wind, *filter(None, [self._wind_aloft])]
        return_s = self.travel.return_s(
            here, way_home, altitude_m, lambda way: min(wind.speed_m_s(way) for wind in winds)
        )
        return return_s + (self.travel.climb_s(climb_m) if climb_m else 0)

    @property
    def unsteered_return_s(self) -> float:
        """The time home of a copter that we are not steering."""
        vehicle, motion = self._vehicle, self._vehicle.motion
        half_m_s = self.flight.speed_m_s / 2  # since its wind may not have been measured
        return self.travel.return_s(
            motion.point,
            [vehicle.home or motion.point],
            motion.altitude_m,
            lambda way: min(self.wind.speed_m_s(way), half_m_s),
        )

    def battery_spent(self, reserve_share: float = 1.0) -> bool:
        """Whether such a copter has to start for home now."""
        vehicle, return_s = self._vehicle, self.unsteered_return_s
        spare_s = self.batteries.spare_s(vehicle.now_s, return_s, reserve_share)
        unknowable = spare_s == math.inf and vehicle.has_problem("no battery")  # no drain to go by
        return spare_s <= 0 or unknowable or self.batteries.fault is not None

    def overhead_s(self, air: Airspace, height_m: float) -> tuple[float, float] | None:
        """The times to reach a survey at a height, and to come home. None if there is no way."""
        here, altitude_m = self._vehicle.motion.point, self._vehicle.motion.altitude_m
        way_in = air.way_in(here)
        way_home = air.way_home(way_in[-1]) if way_in else None
        if way_in is None or way_home is None:
            return None
        climb_s = self.travel.climb_s(height_m - altitude_m)
        out_s = climb_s + self.travel.route_s(here, way_in, self.wind.speed_m_s)
        return out_s, self.return_s(way_in[-1], way_home, max(altitude_m, height_m))

    def survey_s(self, air: Airspace, height_m: float) -> float | None:
        """Seconds of survey at a height, if begun now. None if there is no way in or out."""
        overhead_s = self.overhead_s(air, height_m)
        return None if overhead_s is None else self.spare(overhead_s[1]).seconds - overhead_s[0]
