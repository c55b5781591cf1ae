"""Paths and tracks: which of them go once round a piece of ground, and so are a boundary."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import shapely
from shapely import Polygon

from bounomodes.errors import InputError, located
from bounomodes.field.drawing import Drawing, Parcel, check_drawing, named_keep_out
from bounomodes.field.rings import Ring, check_degrees, enclosed, metres_per_degree

MAX_GAP_M = 15.0  # between a walk's ends
MAX_GAP_SHARE = 0.05  # of its length
JITTER_M = 2.0  # of a handheld GPS
MAX_DRAWN_CORNERS = 50
MIN_WIDTH_M = 5.0  # there and back along one path encloses a strip as wide as the GPS's error
MAX_WINDING = 1.7  # its length over that of a string drawn tight round it
MAIN_LOOP_SHARE = 0.95  # of all that it encloses
THIN_SHARE = 0.3  # of the area of a circle of the same perimeter; a strip of 1 by 8 has this
LEAST_CLIMB_M, CLIMB_WITHIN_M = 5.0, 15.0  # at both ends of a flight; steeper than any field
UNREADABLE_LINE = "a line has points that cannot be read, and is ignored"


def resolve_lines(drawing: Drawing) -> Drawing:
    """The drawing with its lines made into polygons, if it has no polygons of its own."""
    lines = [parcel for parcel in drawing.parcels if parcel.is_line]
    polygons = [parcel for parcel in drawing.parcels if not parcel.is_line]
    if not lines:
        return drawing
    if polygons:
        rings = [line for line in lines if closes(line.outer)]
        zones = [replace(r, is_line=False) for r in rings if named_keep_out(r.layer, r.name)]
        ignored = len(rings) - len(zones)
        notes = [f"{ignored:,} closed line(s) are ignored; draw an obstacle as a polygon"]
        return replace(drawing, parcels=polygons + zones, notes=drawing.notes + notes[:ignored])
    check_drawing(drawing)
    causes, doubts = [], []
    for line in lines:
        label = f"the line {line.name!r:.40}" if line.name else "a line"
        try:
            ring = boundary_along(line.outer)
            doubts += [f"{label} {doubt}" for doubt in doubts_about(ring, line.flown)]
            polygons.append(Parcel(line.name, ring, layer=line.layer))
        except InputError as error:
            causes.append(f"{label} {error}")
    if not polygons:
        raise InputError(f"holds no polygon, and {causes[0]}")
    notes = [f"{cause}, and is ignored" for cause in causes]
    return replace(drawing, parcels=polygons, notes=drawing.notes + notes + doubts)


def doubts_about(ring: Ring, flown: bool) -> list[str]:
    """Why a track's ring may be no field. A flight out and home again encloses a sliver."""
    shape = Polygon((ring - ring[0]) * metres_per_degree(ring[0, 1])).simplify(JITTER_M)
    thin = 4 * math.pi * shape.area < THIN_SHARE * shape.length**2
    if thin and flown:
        raise InputError("is the track of a flight, with a take-off and a landing, not a boundary")
    if thin:
        width_m = 2 * shape.area / shape.length
        return [f"goes round a strip only about {width_m:.0f} m wide; check that it is the field"]
    return ["was flown; check that it follows the field's edge"] if flown else []


def was_flown(line: Ring, heights: Sequence[str]) -> bool:
    """Whether a track climbs straight up at its start, and comes straight down at its end."""
    try:
        heights_m = np.array([float(height or "nan") for height in heights])
    except ValueError:  # a boundary does not need them
        return False
    line, heights_m = line[np.isfinite(heights_m)], heights_m[np.isfinite(heights_m)]
    if not len(line):
        return False

    def climbs(points: Ring, up_m: Ring) -> bool:
        away_m = np.hypot(*((points - points[0]) * metres_per_degree(points[0, 1])).T)
        before_leaving = np.maximum.accumulate(away_m) <= CLIMB_WITHIN_M
        return bool(min(up_m[before_leaving].max(), np.median(up_m)) >= up_m[0] + LEAST_CLIMB_M)

    return climbs(line, heights_m) and climbs(line[::-1], heights_m[::-1])


def closes(line: Ring) -> bool:
    with suppress(InputError):
        return len(_once_round(line)) > 0
    return False


def boundary_along(line: Ring) -> Ring:
    """The ring that a line makes, or an error that completes the sentence 'The line ...'."""
    return simple_outline(_once_round(line))


def simple_outline(ring: Ring) -> Ring:
    """The one piece of ground that a ring of recorded points goes round."""
    scale = metres_per_degree(ring[0, 1])
    smooth_m = shapely.LineString(ring * scale).simplify(JITTER_M, preserve_topology=False)
    not_a_boundary = InputError("is a track that does not go once round a piece of ground")
    if smooth_m.length > MAX_WINDING * smooth_m.convex_hull.length:
        raise not_a_boundary
    if len(ring) <= MAX_DRAWN_CORNERS and (ring[0] == ring[-1]).all() and Polygon(ring).is_valid:
        return ring  # drawn, not recorded, so it may be as narrow as a shed
    try:
        loops = enclosed(ring)
    except InputError:  # standing still draws a scribble
        loops = enclosed(shapely.get_coordinates(smooth_m) / scale)
    main = max(loops, key=lambda loop: loop.area, default=Polygon())
    area_m2 = main.area * scale.prod()
    if 2 * area_m2 <= MIN_WIDTH_M * smooth_m.length:
        raise not_a_boundary
    if main.area < MAIN_LOOP_SHARE * sum(loop.area for loop in loops):
        raise not_a_boundary
    return shapely.get_coordinates(main.exterior)


def _once_round(line: Ring) -> Ring:
    """The line up to where it comes back to its start, which a walker may overshoot."""
    if len(line) < 4:
        raise InputError("has too few points to enclose a field")
    with located("cannot be placed"):
        check_degrees(line)
    metres = (line - line[0]) * metres_per_degree(line[0, 1])
    walked_m = np.r_[0, np.hypot(*np.diff(metres, axis=0).T).cumsum()]
    gap_m = np.hypot(*metres.T)
    late = np.flatnonzero(walked_m >= 0.75 * walked_m[-1])[::-1]
    end = late[gap_m[late].argmin()]
    if gap_m[end] > min(MAX_GAP_M, MAX_GAP_SHARE * walked_m[-1]):
        raise InputError(f"ends {gap_m[-1]:,.0f} m from its start, so it is not a boundary")
    return line[: end + 1]
