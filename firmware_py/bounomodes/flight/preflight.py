"""Everything that must hold before a survey starts. Each failure names its fix."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import shapely

from bounomodes.errors import InputError
from bounomodes.flight.budget import Budget
from bounomodes.flight.params import Params
from bounomodes.flight.setup import Setup
from bounomodes.flight.site import CEILING, Site, fence_types
from bounomodes.flight.vehicle import Vehicle

# FS_GCS_ENABLE's values for plain RTL. SmartRTL would retrace the survey on the reserve.
HOMING_FAILSAFES = {1, 2}
AUTO_EXEMPT, LANDING_EXEMPT, PILOT_MODES_EXEMPT = 2, 8, 16  # bits of FS_OPTIONS
ALL_EXEMPT = AUTO_EXEMPT | LANDING_EXEMPT | PILOT_MODES_EXEMPT
GUIDED_USES_WPNAV = 64
MIN_SURVEY_S = 10.0
CHARGED_CELL_V = 3.95  # a lithium cell at rest with 90% of its charge is above this
TOPICS = (
    "link",
    "vehicle",
    "failsafe",
    "autopilot settings",
    "position",
    "battery",
    "sensor",
    "disk",
    "field",
)


class Failure(NamedTuple):
    topic: str
    problem: str  # short enough for one status text
    fix: str
    bad_input: bool = False  # the mission file is at fault, and waiting will not help


class Preflight:
    def __init__(self, setup: Setup, vehicle: Vehicle, site: Site, budget: Budget) -> None:
        self._setup, self._vehicle, self._site, self._budget = setup, vehicle, site, budget
        self._mission = setup.mission
        self._params = Params(setup.briefing.params)
        self.outlook_s = 0.0

    def failures(self) -> list[Failure]:
        """The user's own mistakes first, then what needs a setting, then what may pass."""
        if not self._setup.briefing.is_arducopter:
            return [Failure("vehicle", "not an ArduPilot copter", "connect to ArduCopter 4.6+")]
        found = [*self._failsafe(), *self._settings(), *self._health(), *self._battery()]
        if self._vehicle.navigating and self._vehicle.home is not None:
            found += self._field(self._vehicle.home)
        return sorted(found, key=lambda failure: not failure.bad_input)

    @property
    def watched(self) -> bool:
        """Whether the autopilot will come home by itself when our heartbeat stops."""
        return not any(self._unwatched())

    @property
    def advice(self) -> str | None:
        """No bar to a start, since RTL is a safe answer and these bits alter other failsafes."""
        options = int(self._params["failsafe_options"])
        if not self._watching_us or options & ALL_EXEMPT == ALL_EXEMPT:
            return None
        return f"a Pi fault would end LAND or AUTO: set FS_OPTIONS to {options | ALL_EXEMPT}"

    @property
    def _watching_us(self) -> bool:
        ours = self._params["gcs_system_id"] == self._setup.briefing.system_id
        return ours and bool(self._params["gcs_failsafe"])

    def _failsafe(self) -> Iterator[Failure]:
        if self._mission.safety.require_companion_failsafe:
            yield from self._unwatched()

    def _unwatched(self) -> Iterator[Failure]:
        params, own_id = self._params, self._setup.briefing.system_id
        for wrong, quantity, value in (
            (params["gcs_failsafe"] not in HOMING_FAILSAFES, "gcs_failsafe", 1),
            (params["gcs_system_id"] != own_id, "gcs_system_id", own_id),
            (params["gcs_system_id_high"] > own_id, "gcs_system_id_high", 0),
            (not 3 <= params["gcs_timeout_s"] <= 10, "gcs_timeout_s", 5),
        ):
            if wrong:
                fix = f"set {params.name(quantity)} to {value}"
                yield Failure("failsafe", "no failsafe if the Pi dies", fix)
        if self._vehicle.flags.get("other_component"):
            fix = "give the gimbal, camera or other program a system id of its own"
            yield Failure("failsafe", "a heartbeat masks the Pi's", fix)

    def _settings(self) -> Iterator[Failure]:
        params, flight = self._params, self._mission.flight
        skipping = params.name("arming_checks") == "ARMING_SKIPCHK"
        terrain = flight.altitude_above == "terrain"
        options = int(params["failsafe_options"])
        for wrong, problem, quantity, value in (
            (params["arming_checks"] == -skipping, "arming checks are off", "arming_checks",
             int(not skipping)),
            (self._watching_us and not options & PILOT_MODES_EXEMPT,
             "a Pi fault would overrule pilot", "failsafe_options", options | ALL_EXEMPT),
            (terrain and params["rangefinder"] and params["follows_rangefinder"],
             "height would follow rangefinder", "follows_rangefinder", 0),
            (params["rtl_final_m"] != 0, "RTL would not land", "rtl_final_m", 0),
            (params["rally_points"] != 0, "RTL may go to a rally point", "rally_points", 0),
            (terrain and params["rtl_altitude_type"] != 1, "RTL ignores terrain",
             "rtl_altitude_type", 1),
            (int(params["guided_options"]) & GUIDED_USES_WPNAV, "GUIDED stops at each target",
             "guided_options", int(params["guided_options"]) & ~GUIDED_USES_WPNAV),
        ):  # fmt: skip
            if wrong:
                fix = f"set {params.name(quantity)} to {value}"
                yield Failure("autopilot settings", problem, fix)
        has_ceiling = fence_types(self._setup.briefing) & CEILING
        if has_ceiling and flight.altitude_m + 2 > params["fence_ceiling_m"]:
            fix = "lower flight.altitude_m, or raise FENCE_ALT_MAX to 2 m above it"
            yield Failure("field", "altitude is above the fence", fix)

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
        elif self._mission.flight.altitude_above == "terrain" and vehicle.terrain_height_m is None:
            fix = "set TERRAIN_ENABLE to 1 and load terrain for the field"
            yield Failure("position", "no terrain data", fix)
        # Before arming, the ground-station failsafe only says that we were not yet running.
        if vehicle.alarm and vehicle.armed:
            yield Failure("vehicle", vehicle.alarm, "clear it; see the autopilot's messages")
        if vehicle.now_s - vehicle.last_reading_s > self._mission.sensor.stale_s:
            cause = vehicle.problems.get("sensor") or f"start it on {self._mission.sensor.url}"
            yield Failure("sensor", "no sensor readings", f"check the sensor: {cause}")
        if self._mission.safety.rc_channel and "switch_on" not in flags:
            fix = "turn the transmitter on, or check safety.rc_channel"
            yield Failure("link", "no RC switch signal", fix)

    def _battery(self) -> Iterator[Failure]:
        gauge = self._budget.gauge
        if not self._params["battery_monitor"] or gauge.charge is None:
            fix = "set BATT_MONITOR to one that measures current"
            yield Failure("battery", "no battery monitor", fix)
        elif self._params["battery_mah"] <= 0:
            yield Failure("battery", "battery size unknown", "set BATT_CAPACITY")
        elif gauge.charge < gauge.reserve + 0.05 and not self._vehicle.armed:
            # In the air this is no bar, since selecting GUIDED must still bring it home.
            yield Failure("battery", f"battery at {gauge.charge:.0%}", "fit a charged battery")
        elif gauge.reads_full and (cell_v := gauge.resting_cell_v or 0) < CHARGED_CELL_V:
            # The autopilot counts from its boot, so a used pack reads as full.
            fix = f"{cell_v:.2f} V a cell: fit a charged battery, or set battery.cells"
            yield Failure("battery", "battery reads full but is not", fix)

    def _field(self, home: tuple[float, float]) -> Iterator[Failure]:
        vehicle, settings = self._vehicle, self._mission.field
        here = vehicle.motion.point
        distance_m = shapely.distance(self._site.area, shapely.Point(here))
        if not math.isfinite(distance_m) or distance_m > settings.max_distance_m:
            fix = "check field.boundary (latitude and longitude swapped?) or field.max_distance_m"
            yield Failure("field", f"field is {distance_m / 1000:,.1f} km away", fix, True)
            return
        try:
            air = self._site.airspace(home)
        except InputError as error:
            yield Failure("field", "cannot use the fence", f"upload it again: {error}")
            return
        if air.fenced_share < 0.5:
            fix = "upload a fence round this field, or widen FENCE_RADIUS"
            yield Failure("field", f"{1 - air.fenced_share:.0%} of field is outside fence", fix)
            return
        if not air.allowed.any():
            fix = "reduce field.cell_m or field.margin_m"
            yield Failure("field", "no cell fits in the field", fix, True)
            return
        outlook_s = self._budget.outlook_s(vehicle.now_s, here, vehicle.motion.altitude_m, air)
        if outlook_s is None:
            fix = "take off inside the fence, clear of holes and exclusion zones"
            yield Failure("field", "no clear way in and home", fix)
            return
        self.outlook_s = max(outlook_s, 0)
        if not vehicle.airborne and math.isfinite(outlook_s) and outlook_s < MIN_SURVEY_S:
            needed_s = math.ceil(self._mission.flight.budget_s - outlook_s + MIN_SURVEY_S)
            fix = f"raise flight.budget_s to {needed_s} or more"
            yield Failure("field", "budget too small to get home", fix, True)
