"""The built-in copter's fence."""

import math
from collections.abc import Mapping

import shapely
from pymavlink.dialects.v20 import all as mavlink
from shapely.geometry.base import BaseGeometry

from bounomodes.field.fence import FenceItem, fence_zones
from bounomodes.field.frame import Frame
from bounomodes_sim.sitl.builtin.params import INCLUSION_UNION


class Fence:
    """Polygons, a circle round home, a ceiling and a floor."""

    def __init__(self, frame: Frame, params: Mapping[str, float]) -> None:
        self._frame, self._params = frame, params
        self.commanded = False
        self.items: list[FenceItem] = []
        self._inside: list[BaseGeometry] = []
        self._outside: list[BaseGeometry] = []

    @property
    def on(self) -> bool:
        return self.commanded or bool(self._params["FENCE_ENABLE"])

    def store(self, items: list[FenceItem]) -> None:
        inside, outside = fence_zones(items)
        self.items = items
        self._inside = [self._frame.project(zone) for zone in inside]
        self._outside = [self._frame.project(zone) for zone in outside]

    @property
    def safe_ceiling_m(self) -> float:
        """The highest that RTL climbs above home."""
        capped = self._kinds & mavlink.FENCE_TYPE_ALT_MAX
        return self._params["FENCE_ALT_MAX"] - self._params["FENCE_MARGIN"] if capped else math.inf

    @property
    def _kinds(self) -> int:
        return int(self._params["FENCE_TYPE"]) if self.on else 0

    def holds(self, point: complex, altitude_m: float, home: complex, with_floor: bool) -> bool:
        """Whether a place is inside. Its altitude is above home."""
        params, kinds = self._params, self._kinds
        too_low = with_floor and altitude_m < params["FENCE_ALT_MIN"]
        return not (
            (kinds & mavlink.FENCE_TYPE_ALT_MAX and altitude_m > params["FENCE_ALT_MAX"])
            or (kinds & mavlink.FENCE_TYPE_ALT_MIN and too_low)
            or (kinds & mavlink.FENCE_TYPE_CIRCLE and abs(point - home) > params["FENCE_RADIUS"])
            or (kinds & mavlink.FENCE_TYPE_POLYGON and not self._in_polygons(point))
        )

    def _in_polygons(self, point: complex) -> bool:
        inside, outside = (
            [bool(shapely.contains_xy(zone, point.real, point.imag)) for zone in zones]
            for zones in (self._inside, self._outside)
        )
        united = inside and int(self._params["FENCE_OPTIONS"]) & INCLUSION_UNION
        return (any(inside) if united else all(inside)) and not any(outside)
