"""The field as it can be flown today: the survey, the autopilot's fence and home, combined."""

import math

import shapely
from shapely.geometry.base import BaseGeometry

from bounomodes.field.airspace import OPEN_AIR, Airspace
from bounomodes.field.frame import Frame, Point
from bounomodes.field.load import fence_zones
from bounomodes.flight.params import Params
from bounomodes.flight.setup import Briefing, Setup, from_rings

# Bits of FENCE_TYPE.
CEILING, HOME_CIRCLE, POLYGONS = 1, 2, 4
HOME_DRIFT_M = 1.0  # arming moves home by less than this


def fence_types(briefing: Briefing) -> int:
    """The kinds of fence that are on, or that will turn themselves on."""
    params = Params(briefing.params)
    on = briefing.fence_on or params["fence_enabled"] or params["fence_auto"]
    return int(params["fence_types"]) if on else 0


class Site:
    def __init__(self, setup: Setup, frame: Frame) -> None:
        self._setup, self._frame = setup, frame
        self.area = from_rings(setup.survey.area_m)
        self._airspace: Airspace | None = None

    def airspace(self, home: Point) -> Airspace:
        if self._airspace is None or math.dist(self._airspace.home, home) > HOME_DRIFT_M:
            self._airspace = Airspace(
                self._setup.survey.grid,
                self.area,
                from_rings(self._setup.keep_out_m),
                self._inside_fence(home),
                self._setup.mission.field.margin_m,
                home,
            )
        return self._airspace

    def _inside_fence(self, home: Point) -> BaseGeometry:
        briefing = self._setup.briefing
        inclusions: list[BaseGeometry] = [OPEN_AIR]
        exclusions: list[BaseGeometry] = []
        if fence_types(briefing) & POLYGONS:
            inside, outside = fence_zones(briefing.fence)
            inclusions += [self._frame.project(zone).buffer(0) for zone in inside]
            exclusions += [self._frame.project(zone).buffer(0) for zone in outside]
        if fence_types(briefing) & HOME_CIRCLE:
            inclusions.append(shapely.Point(home).buffer(Params(briefing.params)["fence_radius_m"]))
        return shapely.intersection_all(inclusions).difference(shapely.union_all(exclusions))
