"""ArduPilot's fence, as the MAVLink mission items that describe it."""

import math
from collections.abc import Iterable
from itertools import islice

import numpy as np
import shapely
from shapely import Polygon

from bounomodes.errors import InputError
from bounomodes.field.assembly import assemble
from bounomodes.field.boundary import Field
from bounomodes.field.drawing import Drawing, Parcel, check_size
from bounomodes.field.rings import (
    MAX_SPAN_M,
    WGS84,
    Ring,
    as_ring,
    check_degrees,
    enclosed,
    polygons_of,
    without_kinks,
)

FenceItem = tuple[int, float, float, float]  # command, param1, latitude, longitude

# MAV_CMD_NAV_FENCE_*. A vertex's param1 is its polygon's vertex count; a circle's is its radius.
INCLUSION_VERTEX, EXCLUSION_VERTEX, INCLUSION_CIRCLE, EXCLUSION_CIRCLE = 5001, 5002, 5003, 5004
RETURN_POINT = 5000
FENCE_COMMANDS = range(RETURN_POINT, 5100)  # the rest of a waypoint file is no part of the fence
CIRCLE_SIDES = 64
ROUND_FIELD_SIDES = 256  # within 3 cm of a centre pivot of 400 m


def fence_zones(items: Iterable[FenceItem]) -> tuple[list[Polygon], list[Polygon]]:
    """The inclusion zones and the exclusion zones, in longitude and latitude."""
    drawing = read_zones(items, only_fence=True)
    return drawing.inclusions, drawing.exclusions


def field_from_fence(items: Iterable[FenceItem], union: bool = False) -> Field:
    """Where ArduPilot lets the copter fly: in every inclusion zone or, with `union`, in any."""
    try:
        items = list(items)
        zones = read_zones(items, only_fence=True)
        drawing = _united(zones) if union else read_fence(items)
        if not drawing.parcels:
            raise InputError(
                "has no inclusion polygon or circle; draw one round the field and upload it"
            )
        fields = assemble(drawing, "fence").fields
        if len(fields) > 1:
            raise InputError(f"its inclusion zones leave {len(fields)} separate places")
    except InputError as error:
        raise InputError(f"autopilot's fence: {error}") from None
    return fields[0]


def read_fence(items: Iterable[FenceItem]) -> Drawing:
    """The zones, with a parcel that they trim: the first inclusion polygon, or else circle."""
    items = list(items)
    drawing = read_zones(items)
    circles = [item for item in items if item[0] == INCLUSION_CIRCLE]
    if circles and not drawing.parcels:
        _, radius_m, lat, lon = circles[0]
        drawing.parcels.append(Parcel("", _circle(lat, lon, radius_m, ROUND_FIELD_SIDES)))
        del drawing.inclusions[0]
    return drawing


def read_zones(items: Iterable[FenceItem], only_fence: bool = False) -> Drawing:
    """The zones, with the first inclusion polygon as a parcel."""
    drawing = Drawing([])
    remaining, vertices = iter(items), 0
    for zones, item in enumerate(remaining, 1):
        command, param1, lat, lon = item
        if command in (INCLUSION_VERTEX, EXCLUSION_VERTEX):
            ring = _polygon(item, remaining)
        elif command in (INCLUSION_CIRCLE, EXCLUSION_CIRCLE):
            ring = _circle(lat, lon, param1, circumscribe=command == EXCLUSION_CIRCLE)
        elif command != RETURN_POINT and (only_fence or command in FENCE_COMMANDS):
            raise InputError(f"a fence item of kind {command} is not understood")
        else:
            continue
        vertices += len(ring)
        check_size(zones, vertices)
        parts = enclosed(ring)
        if not parts:
            raise InputError("a fence polygon encloses no area")
        if command in (EXCLUSION_VERTEX, EXCLUSION_CIRCLE):
            drawing.exclusions.extend(parts)
            continue
        if len(parts := without_kinks(parts)) != 1:
            raise InputError("an inclusion polygon crosses itself")
        drawing.inclusions.extend(parts)
        if command == INCLUSION_VERTEX and not drawing.parcels:
            drawing.parcels.append(Parcel("", ring))
    return drawing


def _united(drawing: Drawing) -> Drawing:
    parts = polygons_of(shapely.union_all(drawing.inclusions))
    rings = [[as_ring(list(ring.coords)) for ring in shapely.get_rings(part)] for part in parts]
    return Drawing([Parcel("", outer, holes) for outer, *holes in rings], [], drawing.exclusions)


def _polygon(first: FenceItem, remaining: Iterable[FenceItem]) -> Ring:
    count = first[1]
    if not 3 <= count < 2**31 or count != int(count):
        raise InputError(f"a fence polygon claims {count:g} vertices")
    corners = [first, *islice(remaining, int(count) - 1)]
    if (found := sum(corner[:2] == first[:2] for corner in corners)) != count:
        raise InputError(f"a fence polygon claims {count:g} vertices and has {found}")
    return as_ring([(lon, lat) for _, _, lat, lon in corners])


def _circle(
    lat: float,
    lon: float,
    radius_m: float,
    sides: int = CIRCLE_SIDES,
    *,
    circumscribe: bool = False,
) -> Ring:
    """A polygon that errs on the safe side of the circle."""
    if not 0 < radius_m <= MAX_SPAN_M / 2:
        raise InputError(f"a fence circle has a radius of {radius_m:g} m")
    check_degrees(as_ring([(lon, lat)]))
    if circumscribe:
        radius_m /= math.cos(math.pi / sides)
    bearings = np.linspace(0, 360, sides, endpoint=False)
    same = np.ones(sides)
    lons, lats, _ = WGS84.fwd(lon * same, lat * same, bearings, radius_m * same)
    return np.column_stack([lons, lats])
