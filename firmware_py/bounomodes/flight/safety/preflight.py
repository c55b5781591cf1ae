"""Everything that must hold before a survey starts. Each failure names its fix."""

import math
from collections.abc import Iterator

import shapely

from bounomodes.flight.context import FlightContext
from bounomodes.flight.energy.battery_reserve import Batteries, BatteryEstimator
from bounomodes.flight.field_choice import why_no_field
from bounomodes.flight.profile import AutopilotProfile
from bounomodes.flight.safety.failure import Cause, Failure, Remedy
from bounomodes.flight.safety.height_checks import HeightChecks
from bounomodes.flight.safety.sensor_checks import SensorChecks
from bounomodes.planning.factory import MAX_SWATH

CHARGED_CELL_V = 3.95  # a lithium cell at rest with 90% of its charge is above this
FRESH_CELL_V, FRESH_SHARE = 4.1, 0.7  # a cell above this voltage holds more than this share
LEAST_USEFUL_SHARE = 0.05  # above the reserve
MIN_SURVEY_S = 10.0
HOME_ELSEWHERE_M = 20.0
LEAST_AUTO_M = 5.0  # any lower, the pilot must name the height


class Preflight:
    """The checks, on the aircraft as it is now."""

    def __init__(self, context: FlightContext) -> None:
        self._context, self._profile = context, context.profile
        self._mission, self._vehicle, self.sweep = context.mission, context.vehicle, context.sweep
        self.summary = ""  # the area that can be flown, of the whole field, and for how long
        self.unreachable_m2 = 0.0
        self._least_s = 0.0  # the shortest flight that is of any use

    @property
    def field_name(self) -> str | None:
        """That of a field which the aircraft's place has chosen, and the pilot must be told."""
        choice = self._context.choice
        return choice.name if choice and not choice.doubt else None

    @property
    def sensor(self) -> SensorChecks:
        return SensorChecks(self._vehicle, self._context.views, self._mission, self.sweep.height_m)

    @property
    def _height(self) -> HeightChecks:
        parts = self._vehicle, self._context.terrain, self._profile, self._mission.flight
        return HeightChecks(*parts, self.sweep.height_m)

    def failures(self) -> list[Failure]:
        """The user's own mistakes first, then what needs a setting, then what may pass."""
        profile, vehicle = self._profile, self._vehicle
        if unsupported := profile.unsupported():
            return [unsupported]
        of_field = list(self._field()) if vehicle.located else []  # first, as it sets the height
        found = [*self._autopilot(), *self._health(), *self.sensor.failures()]
        batteries = self._context.budget.batteries
        found += _battery_failures(batteries, profile, vehicle.armed, self._least_s)
        return sorted(found + of_field, key=lambda failure: failure.remedy is not Remedy.EDIT)

    def setting_failures(self) -> list[Failure]:
        """Those that a change in flight can bring about, less any that a new plan gets round."""
        found = [*self._autopilot(), *self._height.setting_failures()]
        if error := self._context.airspace.fence_error:
            found.append(Failure(Cause.BAD_FENCE, text=error))
        return found

    def advice(self, proved: bool = True) -> list[str]:
        """What the pilot should know before take-off, though it is no bar to a start."""
        flags = self._vehicle.flags
        found = [*self._profile.advice(flags), *self._height.advice()]
        if not proved or any(self._profile.failsafe_failures(flags)):
            found.append("the copter will hover if the Pi dies; you must then take over")
        found += self._farm_advice() if self.field_name else ()
        return [*found, *self.sensor.advice(), *_battery_advice(self._context.budget.batteries)]

    def _farm_advice(self) -> Iterator[str]:
        vehicle = self._vehicle
        if self._context.lacks_prior:
            yield "no prior map for this field"
        if vehicle.armed and vehicle.home and (site := vehicle.site):
            # A home that was set by hand stays at the last gate, where arming would have moved it.
            away_m = math.dist(vehicle.home, vehicle.frame.to_metres(site.lat, site.lon))
            if away_m > HOME_ELSEWHERE_M:
                yield f"home is {away_m:,.0f} m from the take-off"

    def _autopilot(self) -> Iterator[Failure]:
        if self._mission.safety.require_companion_failsafe:
            yield from self._profile.failsafe_failures(self._vehicle.flags)
        yield from self._profile.setting_failures()

    def _health(self) -> Iterator[Failure]:
        vehicle, flags = self._vehicle, self._vehicle.flags
        if problem := vehicle.problems.get("link"):
            yield Failure(Cause.LINK_DOWN, text=problem.text)
        if problem := vehicle.problems.get("telemetry"):
            yield Failure(Cause.NO_TELEMETRY, message=problem.text)
        if flags.get("other_vehicle") and self._mission.link.system_id is None:
            yield Failure(Cause.TWO_VEHICLES)
        if problem := vehicle.problems.get("disk"):
            yield Failure(Cause.JOURNAL_FAILING, text=problem.text)
        if not flags.get("gps_fix"):
            yield Failure(Cause.NO_FIX)
        elif not vehicle.located:
            yield Failure(Cause.POOR_EKF)
        # Before arming, the ground-station failsafe only says that we were not yet running.
        if vehicle.alarm and vehicle.armed:
            yield Failure(Cause.ALARM, alarm=vehicle.alarm.value)
        if self._context.thrust.lost:
            yield Failure(Cause.THRUST_LOST)
        if self._mission.safety.rc_channel and "switch_on" not in flags:
            yield Failure(Cause.NO_SWITCH)

    def _carried_out_of_fence(self) -> bool:
        """Arming would move a circular fence here with home, but outside it there is no arming."""
        vehicle = self._vehicle
        old, new = vehicle.reported_home, vehicle.home
        if vehicle.armed or old is None or new is None or old == new:
            return False
        fences = [self._profile.inside_fence(vehicle.frame, home) for home in (old, new)]
        in_old, in_new = shapely.contains_xy(fences, *vehicle.motion.point)
        return bool(in_new and not in_old)

    def _field(self) -> Iterator[Failure]:
        context, vehicle, motion = self._context, self._vehicle, self._vehicle.motion
        distance_m = shapely.distance(context.area, shapely.Point(motion.point))
        if (choice := context.choice) and choice.doubt:
            unchosen = why_no_field(choice, distance_m, self._mission.field)
            yield Failure(Cause.ARMED_WITH_NO_FIELD) if vehicle.armed else unchosen
            return
        if not math.isfinite(distance_m) or distance_m > self._mission.field.max_distance_m:
            yield Failure(Cause.FIELD_FAR, km=distance_m / 1000)
            return
        air = context.airspace()
        if error := context.airspace.fence_error:
            yield Failure(Cause.BAD_FENCE, text=error)
            return
        if self._carried_out_of_fence():
            yield Failure(Cause.HOME_LEFT_BEHIND)
            return
        if air.fenced_share < 0.5:
            name = self._profile.parameter("fence_radius_m")
            yield Failure(Cause.FENCED_OUT, share=1 - air.fenced_share, name=name)
            return
        if not air.allowed.any():
            yield Failure(Cause.NO_CELL)
            return
        if self._mission.flight.close_m and not air.low.allowed.any():
            yield Failure(Cause.NO_LOW_CELL)
            return
        self.sweep.choose(air)
        if self.sweep.automatic and self.sweep.height_m < LEAST_AUTO_M:
            yield Failure(Cause.LOW_CEILING, limit=self.sweep.ceiling.cause, m=self.sweep.height_m)
            return
        if (swath := self.sweep.swath) and swath.across > MAX_SWATH:
            cell_m = math.ceil(air.grid.cell_m * swath.across / MAX_SWATH)
            yield Failure(Cause.WIDE_SWATH, cells=swath.across, cell_m=cell_m)
        if (overhead_s := context.budget.overhead_s(air, self.sweep.height_m)) is None:
            yield Failure(Cause.NO_WAY)
            return
        out_s, home_s = overhead_s
        survey_s = context.budget.spare(home_s).seconds - out_s
        self._least_s = out_s + MIN_SURVEY_S + home_s
        flyable_ha, field_ha = air.flyable_m2 / 10_000, context.area.area / 10_000
        self.summary = f"{flyable_ha:.1f} ha of {field_ha:.1f}, {_duration(max(survey_s, 0))}"
        self.summary = f"{self.field_name}: {self.summary}" if self.field_name else self.summary
        self.unreachable_m2 = air.unreachable_m2
        context.terrain.cover(air)
        yield from self._height.failures()
        if context.terrain.busy:
            yield Failure(Cause.READING_TERRAIN)
        before_takeoff = not vehicle.airborne and context.budget.timer.takeoff_s is None
        if before_takeoff and self._mission.flight.budget_s < self._least_s:
            yield Failure(Cause.SMALL_BUDGET, needed_s=math.ceil(self._least_s))


def _battery_failures(
    batteries: Batteries, profile: AutopilotProfile, armed: bool, least_s: float
) -> Iterator[Failure]:
    if not batteries.packs:
        yield Failure(Cause.NO_PACKS, name=profile.parameter("battery1_monitor"))
    for number, pack in batteries.packs.items():
        words = {"pack": "battery", "aside": ""}
        if len(batteries.packs) > 1:
            aside = f"; if it feeds a payload, set battery.ignore = [{number}]"
            words = {"pack": f"battery {number}", "aside": aside}
        if pack.charge is None:
            name = profile.parameter(f"battery{number}_monitor")
            yield Failure(Cause.NO_MONITOR, name=name, **words)
        elif pack.limits.capacity_mah <= 0:
            name = profile.parameter(f"battery{number}_mah")
            yield Failure(Cause.NO_CAPACITY, name=name, **words)
        elif pack.charge < pack.reserve + _useful_share(pack, least_s) and not armed:
            # In the air this is no bar, since selecting GUIDED must still bring it home.
            cause = Cause.STALE_COUNT if _looks_swapped(pack) else Cause.LOW_CHARGE
            yield Failure(cause, charge=pack.charge, **words)
        elif pack.reads_full and (cell_v := pack.resting_cell_v or 0) < CHARGED_CELL_V:
            # The autopilot counts from its boot, so a used pack reads as full.
            yield Failure(Cause.USED_PACK, cell_v=cell_v, **words)


def _duration(seconds: float) -> str:
    return f"{seconds / 60:.0f} min" if seconds > 30 else f"{seconds:.0f} s"


def _useful_share(pack: BatteryEstimator, least_s: float) -> float:
    # A full pack may always try, or one flight's wrong reading would bar all that could correct it.
    needed = 0 if pack.reads_full else pack.homeward_drain_per_s * least_s
    return max(needed, LEAST_USEFUL_SHARE)


def _looks_swapped(pack: BatteryEstimator) -> bool:
    """Whether a fresh pack seems to have been fitted with the power on, and the count run on."""
    return (pack.resting_cell_v or 0) > FRESH_CELL_V and (pack.charge or 1) < FRESH_SHARE


def _battery_advice(batteries: Batteries) -> Iterator[str]:
    for pack in batteries.packs.values():
        if pack.resting_cell_v is None or pack.reads_full or pack.charge is None:
            continue
        if _looks_swapped(pack):
            stale = Failure(Cause.STALE_COUNT, pack="battery", charge=pack.charge)
            yield f"{stale.problem}; {stale.fix}"
        if not pack.drain_per_s:
            yield f"at {pack.charge:.0%} the battery may last less"
