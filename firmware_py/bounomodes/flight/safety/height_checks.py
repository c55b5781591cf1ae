"""Preflight: whether the survey's height clears the ground, and keeps within the fence."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from bounomodes.flight.profile import AutopilotProfile
from bounomodes.flight.safety.clearance import least_clearance_m
from bounomodes.flight.safety.failure import Cause, Failure
from bounomodes.flight.safety.terrain_scan import Relief, TerrainScan
from bounomodes.flight.vehicle import Vehicle
from bounomodes.mission import FlightSettings

FENCE_MARGIN_M = 2.0
USABLE_RANGE = 0.8  # of a rangefinder's longest: a tilt or a dip in the ground lengthens its beam
LEVEL_RTL = "if the rangefinder loses the ground, RTL flies level: mind any hill on the way home"
FLAT = Relief(0, 0, 0, complete=False)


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
        if self.above == "home":
            yield from self._rising_ground(relief or FLAT)
        elif self.above == "rangefinder":
            yield from self._rangefinder()
        elif self.vehicle.terrain_height_m is None or not (
            self.terrain.busy or (relief and relief.complete)
        ):
            yield Failure(Cause.NO_TERRAIN, name=self.profile.parameter("terrain_enabled"))
        yield from self._fence(FLAT if self.above == "home" else relief or FLAT)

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

    def _close_advice(self, relief: Relief | None) -> Iterator[str]:
        if self.above == "home" and not (relief and relief.complete):
            yield f"close looks are {self.lowest_m:g} m above HOME: the ground must not rise"
        rtl_m = max(self.lowest_m, self.profile.limits.rtl_altitude_m)
        if rtl_m < self.height_m:
            name = self.profile.parameter("rtl_altitude_m")
            yield f"from a close look RTL flies at {rtl_m:g} m: {name} must clear all trees"

    def _rising_ground(self, relief: Relief) -> Iterator[Failure]:
        rtl_m = max(self.lowest_m, self.profile.limits.rtl_altitude_m)
        for place, rise_m, altitude_m in (
            ("the field", relief.highest_m, self.lowest_m),
            ("the way home", relief.highest_under_rtl_m, rtl_m),
        ):
            if altitude_m - rise_m < least_clearance_m(self.lowest_m):
                yield Failure(Cause.RISING_GROUND, rise_m=rise_m, place=place)
                return

    def _rangefinder(self) -> Iterator[Failure]:
        vehicle, profile = self.vehicle, self.profile
        if (reach_m := vehicle.longest_range_m) is None:
            yield Failure(Cause.NO_RANGEFINDER)
            return
        usable_m = USABLE_RANGE * reach_m
        figures = {"reach_m": reach_m, "usable_m": math.floor(usable_m)}
        if self.height_m > usable_m:
            yield Failure(Cause.BEYOND_RANGE, **figures)
        elif profile.limits.rtl_altitude_m > usable_m:
            name = profile.parameter("rtl_altitude_m")
            yield Failure(Cause.RTL_BEYOND_RANGE, name=name, **figures)
        elif vehicle.airborne and vehicle.range_m is None:
            yield Failure(Cause.NO_GROUND, usable_m=usable_m)

    def _fence(self, relief: Relief) -> Iterator[Failure]:
        # The fence's heights are above home, whatever the survey's is above.
        limits, name = self.profile.limits, self.profile.parameter
        if (bound_m := self.height_m + relief.highest_m + FENCE_MARGIN_M) > limits.ceiling_m:
            yield Failure(Cause.ABOVE_FENCE, name=name("fence_ceiling_m"), value=math.ceil(bound_m))
        if (bound_m := self.lowest_m + relief.lowest_m - FENCE_MARGIN_M) < limits.floor_m:
            key = "close_m" if self.lowest_m < self.height_m else "altitude_m"
            value = math.floor(bound_m)
            yield Failure(Cause.BELOW_FENCE, key=key, name=name("fence_floor_m"), value=value)
