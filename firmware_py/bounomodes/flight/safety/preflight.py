"""Everything that must hold before a survey starts. Each failure names its fix."""

import math
from collections.abc import Iterator

import shapely

from bounomodes.errors import InputError
from bounomodes.flight.context import FlightContext
from bounomodes.flight.safety import battery_checks, height_checks, sensor_checks
from bounomodes.flight.safety.failure import WAIT, Failure

MIN_SURVEY_S = 10.0


class Preflight:
    """The checks, on the aircraft as it is now."""

    def __init__(self, context: FlightContext) -> None:
        self._context, self._profile = context, context.profile
        self._mission, self._vehicle = context.mission, context.vehicle
        self.outlook_s = 0.0  # how long the survey would last
        self.summary = ""  # the area that can be flown, of the whole field, and for how long

    def failures(self) -> list[Failure]:
        """The user's own mistakes first, then what needs a setting, then what may pass."""
        profile, vehicle = self._profile, self._vehicle
        if unsupported := profile.unsupported():
            return [unsupported]
        found: list[Failure] = []
        if self._mission.safety.require_companion_failsafe:
            found += profile.failsafe_failures(vehicle.flags)
        found += [*profile.setting_failures(), *self._health()]
        found += [*sensor_checks.failures(self._context), *battery_checks.failures(self._context)]
        if vehicle.navigating and vehicle.home is not None:
            found += self._field(vehicle.home)
        return sorted(found, key=lambda failure: not failure.bad_input)

    def advice(self, proved: bool = True) -> list[str]:
        """What the pilot should know before take-off, though it is no bar to a start."""
        context, flags = self._context, self._vehicle.flags
        found = [*self._profile.advice(flags), *height_checks.advice(context)]
        if not proved or any(self._profile.failsafe_failures(flags)):
            found.append("if the Pi dies, the copter will hover until you take over")
        return [*found, *sensor_checks.advice(context)]

    def _health(self) -> Iterator[Failure]:
        vehicle, flags = self._vehicle, self._vehicle.flags
        if problem := vehicle.problems.get("link"):
            yield Failure("link", problem, "check the wiring and link.baud")
        if flags.get("other_vehicle") and self._mission.link.system_id is None:
            yield Failure("link", "two vehicles on the link", "set link.system_id")
        if problem := vehicle.problems.get("disk"):
            yield Failure(
                "disk", "cannot write the journal", f"free or replace the card: {problem}"
            )
        if not flags.get("gps_fix"):
            yield Failure("position", "no GPS fix", "wait under open sky")
        elif not flags.get("ekf_healthy") or vehicle.home is None:
            yield Failure("position", "EKF has no good position", "wait, or see PreArm messages")
        # Before arming, the ground-station failsafe only says that we were not yet running.
        if vehicle.alarm and vehicle.armed:
            yield Failure("vehicle", vehicle.alarm.value, "clear it; see the autopilot's messages")
        if self._mission.safety.rc_channel and "switch_on" not in flags:
            fix = "turn the transmitter on, or check safety.rc_channel"
            yield Failure("link", "no RC switch signal", fix)

    def _field(self, home: tuple[float, float]) -> Iterator[Failure]:
        vehicle, settings = self._vehicle, self._mission.field
        here = vehicle.motion.point
        distance_m = shapely.distance(self._context.airspaces.area, shapely.Point(here))
        if not math.isfinite(distance_m) or distance_m > settings.max_distance_m:
            fix = "check field.boundary (latitude and longitude swapped?) or field.max_distance_m"
            yield Failure("field", f"field is {distance_m / 1000:,.1f} km away", fix, True)
            return
        try:
            air = self._context.airspaces.for_home(home)
        except InputError as error:
            yield Failure("field", "cannot use the fence", f"upload it again: {error}")
            return
        if air.fenced_share < 0.5:
            radius = self._profile.parameter("fence_radius_m")
            fix = f"upload a fence round this field, or widen {radius}"
            yield Failure("field", f"{1 - air.fenced_share:.0%} of field is outside fence", fix)
            return
        if not air.allowed.any():
            fix = "reduce field.cell_m or field.margin_m"
            yield Failure("field", "no cell fits in the field", fix, True)
            return
        budget = self._context.budget
        outlook_s = budget.outlook_s(vehicle.now_s, here, vehicle.motion.altitude_m, air)
        if outlook_s is None:
            fix = "take off inside the fence, clear of holes and exclusion zones"
            yield Failure("field", "no clear way in and home", fix)
            return
        self.outlook_s = max(outlook_s, 0)
        flyable_ha, field_ha = air.flyable_m2 / 10_000, self._context.airspaces.area.area / 10_000
        self.summary = f"{flyable_ha:.1f} ha of {field_ha:.1f}, {self.outlook_s / 60:.0f} min"
        self._context.terrain.cover(air)
        yield from height_checks.failures(self._context)
        if self._context.terrain.busy:
            yield Failure("position", "reading the terrain", WAIT)
        before_takeoff = not vehicle.airborne and self._context.timer.takeoff_s is None
        if before_takeoff and math.isfinite(outlook_s) and outlook_s < MIN_SURVEY_S:
            needed_s = math.ceil(self._mission.flight.budget_s - outlook_s + MIN_SURVEY_S)
            fix = f"raise flight.budget_s to {needed_s} or more"
            yield Failure("field", "budget too small to get home", fix, True)
