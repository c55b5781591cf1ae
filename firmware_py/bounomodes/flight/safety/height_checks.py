"""Preflight: whether the survey's height clears the ground, and keeps within the fence."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice

from bounomodes.flight.profile import AutopilotProfile, FenceHeight, Limits
from bounomodes.flight.safety.clearance import least_clearance_m
from bounomodes.flight.safety.failure import Cause, Failure
from bounomodes.flight.safety.terrain_scan import Relief, TerrainScan
from bounomodes.flight.vehicle import Vehicle
from bounomodes.mission import FlightSettings

FENCE_MARGIN_M = 2.0
USABLE_RANGE = 0.8  # of a rangefinder's longest: a tilt or a dip in the ground lengthens its beam
LEVEL_RTL = "mind any hill on the way home; RTL is level if the rangefinder sees no ground"
FLAT = Relief(0, 0, 0, complete=False)


def between_fences(limits: Limits, relief: Relief, level: bool) -> tuple[float, float]:
    """The lowest and highest heights, flown `level` or over the ground, that keep the margin."""

    def heights_m(fence: FenceHeight) -> list[float]:
        sign = fence.follows_ground - (not level)  # 0 if the fence and the flight are parallel
        return [fence.height_m + sign * rise_m for rise_m in (relief.lowest_m, relief.highest_m)]

    return (
        max(heights_m(limits.floor)) + FENCE_MARGIN_M,
        min(heights_m(limits.ceiling)) - FENCE_MARGIN_M,
    )


@dataclass(frozen=True)
class HeightChecks:
    """The checks of the sweep's height, and of the close looks'."""

    vehicle: Vehicle
    terrain: TerrainScan
    profile: AutopilotProfile
    flight: FlightSettings
    height_m: float

    @property
    def above(self) -> str:
        return self.flight.altitude_above

    @property
    def lowest_m(self) -> float:
        return min(self.flight.close_m or math.inf, self.height_m)

    def failures(self) -> Iterator[Failure]:
        relief = self.terrain.relief
        if self.above == "rangefinder":
            yield from self._rangefinder()
        elif self.above == "terrain" and (
            self.vehicle.terrain_height_m is None
            or not (self.terrain.busy or (relief and relief.complete))
        ):
            yield Failure(Cause.NO_TERRAIN, name=self.profile.parameter("terrain_enabled"))
        yield from self.setting_failures()

    def setting_failures(self) -> Iterator[Failure]:
        """The failures that a change of the autopilot's settings can bring about."""
        relief, limits = self.terrain.relief or FLAT, self.profile.limits
        if self.above == "home":
            yield from islice(chain(self._rising_ground(relief), self._low_rtl(relief)), 1)
        reach_m = self.vehicle.longest_range_m or math.inf
        usable_m = USABLE_RANGE * reach_m
        if self.above == "rangefinder" and limits.rtl_altitude_m > usable_m >= self.height_m:
            name, usable_m = self.profile.parameter("rtl_altitude_m"), math.floor(usable_m)
            yield Failure(Cause.RTL_BEYOND_RANGE, name=name, reach_m=reach_m, usable_m=usable_m)
        yield from self._fence(relief)

    def advice(self) -> Iterator[str]:
        relief, ranging = self.terrain.relief, self.vehicle.longest_range_m is not None
        if self.above == "rangefinder" and (
            not (relief and relief.complete)
            or any(self._rising_ground(relief._replace(highest_m=0)))
        ):
            yield LEVEL_RTL
        if self.above == "home" and not (relief and relief.complete):
            lacking = "terrain data are incomplete" if relief else "no terrain data"
            yield f"flat ground is assumed: {lacking}" + (", only a rangefinder" if ranging else "")
        if self.lowest_m < self.height_m:
            yield from self._close_advice(relief)
        limits = self.profile.limits
        if limits.rtl_set_m > max(limits.rtl_ceiling_m, self.lowest_m):
            yield f"the fence holds RTL down to {limits.rtl_ceiling_m:.0f} m"

    def _close_advice(self, relief: Relief | None) -> Iterator[str]:
        if self.above == "home" and not (relief and relief.complete):
            yield f"close looks are {self.lowest_m:g} m above HOME: the ground must not rise"
        rtl_m = max(self.lowest_m, self.profile.limits.rtl_altitude_m)
        if rtl_m < self.height_m:
            name = self.profile.parameter("rtl_altitude_m")
            yield f"from a close look RTL flies at {rtl_m:g} m: {name} must clear all trees"

    def _rising_ground(self, relief: Relief) -> Iterator[Failure]:
        rtl_m = max(self.lowest_m, self.profile.limits.rtl_set_m)
        for place, rise_m, altitude_m in (
            ("under the field", relief.highest_m, self.lowest_m),
            ("on the way home", relief.highest_under_rtl_m, rtl_m),
        ):
            if altitude_m - rise_m < least_clearance_m(self.lowest_m):
                yield Failure(Cause.RISING_GROUND, rise_m=rise_m, place=place)
                return

    def _low_rtl(self, relief: Relief) -> Iterator[Failure]:
        """Why RTL would not climb as high as it is set to, where the ground needs that."""
        limits, name = self.profile.limits, self.profile.parameter
        clearance_m, rise_m = least_clearance_m(self.lowest_m), relief.highest_under_rtl_m
        if rise_m + clearance_m > max(self.lowest_m, limits.rtl_ceiling_m):
            lacking_m = rise_m + clearance_m - limits.rtl_ceiling_m
            value = math.ceil(limits.ceiling.height_m - limits.ceiling.datum_m + lacking_m)
            figures = {"m": limits.rtl_ceiling_m, "rise_m": rise_m, "value": value}
            yield Failure(Cause.RTL_CAPPED, name=name("fence_ceiling_m"), **figures)
        for distance_m, rise_m in self.terrain.rises_from_home():
            if rise_m + clearance_m > max(self.lowest_m, limits.rtl_slope * max(distance_m, 1)):
                yield Failure(Cause.RTL_TOO_SHALLOW, name=name("rtl_slope"), value=0)

    def _rangefinder(self) -> Iterator[Failure]:
        vehicle = self.vehicle
        if (reach_m := vehicle.longest_range_m) is None:
            yield Failure(Cause.NO_RANGEFINDER)
            return
        usable_m = USABLE_RANGE * reach_m
        if self.height_m > usable_m:
            yield Failure(Cause.BEYOND_RANGE, reach_m=reach_m, usable_m=math.floor(usable_m))
        elif vehicle.airborne and vehicle.range_m is None:
            yield Failure(Cause.NO_GROUND, usable_m=usable_m)

    def _fence(self, relief: Relief) -> Iterator[Failure]:
        limits, name = self.profile.limits, self.profile.parameter
        lowest_m, highest_m = between_fences(limits, relief, self.above == "home")
        if (over_m := self.height_m - highest_m) > 0:
            value = math.ceil(limits.ceiling.height_m - limits.ceiling.datum_m + over_m)
            yield Failure(Cause.ABOVE_FENCE, name=name("fence_ceiling_m"), value=value)
        if (under_m := lowest_m - self.lowest_m) > 0:
            key = "close_m" if self.lowest_m < self.height_m else "altitude_m"
            value = math.floor(limits.floor.height_m - limits.floor.datum_m - under_m)
            yield Failure(Cause.BELOW_FENCE, key=key, name=name("fence_floor_m"), value=value)
