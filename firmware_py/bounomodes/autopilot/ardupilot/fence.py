"""Where ArduCopter's fence lets the aircraft fly."""

import shapely
from shapely.geometry.base import BaseGeometry

from bounomodes.autopilot.ardupilot.params import Params
from bounomodes.errors import InputError
from bounomodes.field.airspace import OPEN_AIR
from bounomodes.field.fence import fence_zones
from bounomodes.field.frame import Frame, Point
from bounomodes.messages.setup import AutopilotConfig

# Bits of FENCE_TYPE.
CEILING, HOME_CIRCLE, POLYGONS, FLOOR = 1, 2, 4, 8
INCLUSION_UNION = 2  # a bit of FENCE_OPTIONS


def fence_types(config: AutopilotConfig) -> int:
    """The kinds of fence that are on, or that will turn themselves on."""
    params = Params(config.params)
    on = config.fence_on or params["fence_enabled"] or params["fence_auto"]
    return int(params["fence_types"]) if on else 0


def unites_inclusions(config: AutopilotConfig) -> bool:
    return bool(int(Params(config.params)["fence_options"]) & INCLUSION_UNION)


def inside_fence(config: AutopilotConfig, frame: Frame, home: Point) -> BaseGeometry:
    if unknown := fence_types(config) & ~(CEILING | HOME_CIRCLE | POLYGONS | FLOOR):
        raise InputError(f"the bits {unknown} of FENCE_TYPE are not understood")
    inclusions: list[BaseGeometry] = [OPEN_AIR]
    exclusions: list[BaseGeometry] = []
    if fence_types(config) & POLYGONS:
        inside, outside = fence_zones(config.fence)
        zones = [frame.project(zone).buffer(0) for zone in inside]
        inclusions += [shapely.union_all(zones)] if zones and unites_inclusions(config) else zones
        exclusions += [frame.project(zone).buffer(0) for zone in outside]
    if fence_types(config) & HOME_CIRCLE:
        inclusions.append(shapely.Point(home).buffer(Params(config.params)["fence_radius_m"]))
    return shapely.intersection_all(inclusions).difference(shapely.union_all(exclusions))
