"""Preflight: whether the survey's height clears the ground, and keeps within the fence."""

import math
from collections.abc import Iterator

from bounomodes.flight.context import FlightContext
from bounomodes.flight.safety.clearance import least_clearance_m
from bounomodes.flight.safety.failure import Failure
from bounomodes.flight.safety.terrain_scan import Relief

FENCE_MARGIN_M = 2.0
USABLE_RANGE = 0.8  # of a rangefinder's longest: a tilt or a dip in the ground lengthens its beam
FOLLOW_TERRAIN = 'set flight.altitude_above = "terrain"'
FLAT = Relief(0, 0, 0, complete=False)


def failures(context: FlightContext) -> Iterator[Failure]:
    above, relief = context.mission.flight.altitude_above, context.terrain.relief
    if above == "home":
        yield from _rising_ground(context, relief or FLAT)
    elif above == "rangefinder":
        yield from _rangefinder(context)
    elif context.vehicle.terrain_height_m is None or not (
        context.terrain.busy or (relief and relief.complete)
    ):
        name = context.profile.parameter("terrain_enabled")
        fix = f"set {name} to 1 and load terrain for the field"
        yield Failure("position", "no terrain data", fix)
    yield from _fence(context, FLAT if above == "home" else relief or FLAT)


def advice(context: FlightContext) -> Iterator[str]:
    relief, ranging = context.terrain.relief, context.vehicle.longest_range_m is not None
    if context.mission.flight.altitude_above == "rangefinder" and (
        not (relief and relief.complete)
        or any(_rising_ground(context, relief._replace(highest_m=0)))
    ):
        yield "if the rangefinder loses the ground, RTL flies level: mind any hill on the way home"
    if context.mission.flight.altitude_above != "home" or (relief and relief.complete):
        return
    lacking = "terrain data are incomplete" if relief else "no terrain data"
    yield f"flat ground is assumed: {lacking}" + (", only a rangefinder" if ranging else "")


def _rising_ground(context: FlightContext, relief: Relief) -> Iterator[Failure]:
    flight = context.mission.flight
    least_m = least_clearance_m(flight)
    rtl_m = max(flight.altitude_m, context.profile.limits.rtl_altitude_m)
    for place, rise_m, altitude_m in (
        ("the field", relief.highest_m, flight.altitude_m),
        ("the way home", relief.highest_under_rtl_m, rtl_m),
    ):
        if altitude_m - rise_m < least_m:
            problem = f"ground rises {rise_m:.0f} m under {place}"
            yield Failure("field", problem, FOLLOW_TERRAIN, bad_input=True)
            return


def _rangefinder(context: FlightContext) -> Iterator[Failure]:
    vehicle, profile = context.vehicle, context.profile
    if vehicle.longest_range_m is None:
        fix = f"fit one that looks down, or {FOLLOW_TERRAIN}"
        yield Failure("position", "no rangefinder", fix)
        return
    usable_m = USABLE_RANGE * vehicle.longest_range_m
    problem = f"rangefinder reaches {vehicle.longest_range_m:.0f} m"
    if context.mission.flight.altitude_m > usable_m:
        fix = f"lower flight.altitude_m to {math.floor(usable_m)}"
        yield Failure("field", problem, fix, bad_input=True)
    elif profile.limits.rtl_altitude_m > usable_m:
        fix = f"lower {profile.parameter('rtl_altitude_m')} to a height of {math.floor(usable_m)} m"
        yield Failure("autopilot settings", problem, fix)
    elif vehicle.airborne and vehicle.range_m is None:
        yield Failure("position", "rangefinder sees no ground", f"fly below {usable_m:.0f} m")


def _fence(context: FlightContext, relief: Relief) -> Iterator[Failure]:
    """The fence's heights are above home, whatever the survey's is above."""
    profile, altitude_m = context.profile, context.mission.flight.altitude_m
    if (needed_m := altitude_m + relief.highest_m + FENCE_MARGIN_M) > profile.limits.ceiling_m:
        name = profile.parameter("fence_ceiling_m")
        fix = f"lower flight.altitude_m, or raise {name} to {math.ceil(needed_m)}"
        yield Failure("field", "altitude is above the fence", fix)
    if (needed_m := altitude_m + relief.lowest_m - FENCE_MARGIN_M) < profile.limits.floor_m:
        name = profile.parameter("fence_floor_m")
        fix = f"raise flight.altitude_m, or lower {name} to {math.floor(needed_m)}"
        yield Failure("field", "altitude is below the fence", fix)
