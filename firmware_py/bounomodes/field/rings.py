"""Rings as people draw them, made into valid polygons in longitude and latitude."""

import math
from typing import Any

import numpy as np
import pyproj
import shapely
from numpy.typing import NDArray
from shapely import Polygon
from shapely.geometry.base import BaseGeometry

from bounomodes.errors import InputError

Ring = NDArray[np.float64]  # one row of (x, y) or (longitude, latitude) per vertex

MAX_SPAN_M = 100_000
MAX_COORDINATE = 1e9  # in any unit
MAX_CROSSINGS = 100
LARGE_RING = 2000  # vertices
# A loop this small a share of its ring is a slip of the mouse, not a second field.
KINK_SHARE = 0.002
METRES_PER_DEGREE = 111_320
WGS84 = pyproj.Geod(ellps="WGS84")
_CRS_HINT = "name their system with field.crs or --crs, such as EPSG:32632"


def as_ring(points: Any) -> Ring:
    """The first two numbers of each point."""
    try:
        if any(isinstance(point, str) or len(point) < 2 for point in points):
            raise ValueError
        ring = np.array([point[:2] for point in points], dtype=np.float64).reshape(len(points), 2)
    except (TypeError, ValueError, LookupError, OverflowError):
        raise InputError("a polygon's corners are not pairs of numbers") from None
    if not (sane := np.abs(ring) < MAX_COORDINATE).all():
        raise InputError(f"a polygon has the impossible coordinate {ring[~sane][0]:g}")
    return ring


def metres_per_degree(lat: float) -> NDArray[np.float64]:
    """The rough length of a degree of longitude and of one of latitude, near this latitude."""
    return np.array([math.cos(math.radians(lat)), 1], np.float64) * METRES_PER_DEGREE


def check_degrees(ring: Ring) -> None:
    lon, lat = np.abs(ring).max(axis=0)
    if lon <= 90 < lat <= 180:
        raise InputError(f"a latitude of {lat:g} degrees: are latitude and longitude swapped?")
    if lon > 180 or lat > 90:
        x, y = ring[np.abs(ring).max(axis=1).argmax()]
        raise InputError(f"coordinates such as {x:.1f}, {y:.1f} are not degrees; {_CRS_HINT}")
    width, height = np.ptp(ring, axis=0)
    if width > 180:
        raise InputError("a polygon crosses the 180th meridian, which is not supported")
    span_m = max(metres_per_degree(lat) * (width, height))
    if span_m > MAX_SPAN_M:
        raise InputError(
            f"a polygon is {span_m / 1000:,.0f} km across, over the limit of "
            f"{MAX_SPAN_M // 1000} km; look for a stray corner or, for metres, {_CRS_HINT}"
        )


def enclosed(ring: Ring) -> list[Polygon]:
    """What a ring encloses, whether or not it is closed, clockwise, or touches itself."""
    if len(ring) == 0:
        return []
    check_degrees(ring)
    ring = ring[np.r_[True, np.diff(ring, axis=0).any(axis=1)]]
    if len(ring) < 3 + int((ring[0] == ring[-1]).all()):
        return []
    polygon = Polygon(ring)
    # Even asking whether a huge scribble is valid takes minutes, so try some of its edges first.
    if len(ring) > LARGE_RING:
        _refuse_scribble(polygon, every=len(ring) // 200)
    if polygon.is_valid:
        return [polygon]
    _refuse_scribble(polygon, every=1)
    return polygons_of(shapely.make_valid(polygon, method="structure", keep_collapsed=False))


def without_kinks(parts: list[Polygon]) -> list[Polygon]:
    least = KINK_SHARE * sum(part.area for part in parts)
    return [part for part in parts if part.area >= least]


def polygons_of(shape: BaseGeometry) -> list[Polygon]:
    parts = shapely.get_parts(shapely.get_parts(shape))  # a collection may hold multipolygons
    return [part for part in parts if isinstance(part, Polygon) and part.area > 0]


def geodesic_area_m2(shape: BaseGeometry) -> float:
    oriented = (shapely.orient_polygons(part) for part in polygons_of(shape))
    return sum(WGS84.geometry_area_perimeter(part)[0] for part in oriented)


def _refuse_scribble(polygon: Polygon, every: int) -> None:
    """Refuse a ring that crosses itself so often that repairing it would take minutes."""
    ring = shapely.get_coordinates(polygon)
    edges = np.asarray(shapely.linestrings(np.stack([ring[:-1], ring[1:]], axis=1)))
    tree, crossings = shapely.STRtree(edges), 0
    for edge in edges[::every]:
        crossings += len(tree.query(edge, predicate="crosses"))
        if crossings > 2 * MAX_CROSSINGS:  # each is found from both of its edges
            raise InputError(
                f"a polygon crosses itself over {MAX_CROSSINGS} times: are its corners in order?"
            )
