"""Metres east and north of a point, for geometry that degrees cannot do."""

from typing import TypeVar

import pyproj
import shapely
from shapely.geometry.base import BaseGeometry

Point = tuple[float, float]  # metres (east, north)
Shape = TypeVar("Shape", bound=BaseGeometry)


class Frame:
    """An azimuthal equidistant projection: true to a centimetre within 10 km of its origin."""

    def __init__(self, lat: float, lon: float) -> None:
        self.proj4 = f"+proj=aeqd +lat_0={lat:.9f} +lon_0={lon:.9f} +datum=WGS84 +units=m"
        self._projection = pyproj.Proj(self.proj4)

    def to_metres(self, lat: float, lon: float) -> Point:
        east_m, north_m = self._projection(lon, lat)
        return east_m, north_m

    def to_lat_lon(self, point: Point) -> tuple[float, float]:
        lon, lat = self._projection(*point, inverse=True)
        return lat, lon

    def project(self, lon_lat: Shape) -> Shape:
        return shapely.transform(lon_lat, self._projection, interleaved=False)  # type: ignore[arg-type]

    def unproject(self, metres: Shape) -> Shape:
        return shapely.transform(
            metres,
            lambda x, y: self._projection(x, y, inverse=True),  # type: ignore[arg-type, misc]
            interleaved=False,
        )
