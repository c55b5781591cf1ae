"""Lists of numbers: .poly, .fen and QGC WPL fences, and corners with no header."""

import io
import re
from collections.abc import Iterator
from itertools import groupby

import numpy as np
import shapely

from bounomodes.errors import InputError
from bounomodes.field.drawing import Drawing, Parcel, check_size
from bounomodes.field.fence import read_fence
from bounomodes.field.formats.crs import to_degrees
from bounomodes.field.rings import Ring, as_ring, enclosed
from bounomodes.files import is_comment

WAYPOINT_COLUMNS = 12
_NUMBER = re.compile(r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?|nan", re.IGNORECASE)


def is_waypoint_list(text: str) -> bool:
    return next(_lines(text), (0, ""))[1].lstrip('"').upper().startswith("QGC WPL")


def is_point_list(text: str) -> bool:
    return len(_numbers(next(_lines(text), (0, ""))[1])) >= 2


def read_waypoints(text: str) -> Drawing:
    lines = _lines(text)
    next(lines)
    rows = _rows(lines, (WAYPOINT_COLUMNS,), f"{WAYPOINT_COLUMNS} numbers")
    drawing = read_fence((int(r[3]), r[4], r[8], r[9]) for r in rows if 0 <= r[3] < 65536)
    if not drawing.parcels:
        raise InputError("holds no polygon: a waypoint list with no inclusion fence")
    return drawing


def read_points(text: str, suffix: str, crs: str | None) -> Drawing:
    """A polygon with a corner on each line. In a .fen the first is the return point."""
    rows = _rows(_lines(text), (2, 3), "a latitude and a longitude")
    ring = as_ring([point for point, _ in groupby((row[1], row[0]) for row in rows)])
    header = text.lstrip()[:40].lower()
    notes: list[str] = []
    if suffix not in (".fen", ".poly") and "saved by" not in header:
        ring, notes = _in_order(ring, crs)
    if len(ring) > 3 and _begins_with_return_point(ring, header, suffix):
        ring = ring[1:]
    return Drawing([Parcel("", ring)], notes=notes)


def _in_order(ring: Ring, crs: str | None) -> tuple[Ring, list[str]]:
    """A headerless list as longitude and latitude, with notes. `ring` assumed latitude first."""
    second, first = np.abs(ring).max(axis=0)
    if crs and max(first, second) > 180:
        note = (
            "with no header, easting was taken first; a first line northing,easting says otherwise"
        )
        return to_degrees([Parcel("", ring[:, ::-1])], crs)[0].outer, [note]
    if crs and "CRS84" in crs.upper():
        return ring[:, ::-1], []
    if second <= 90 < first <= 180:
        return ring[:, ::-1], ["longitude was taken first, since a latitude cannot exceed 90"]
    if second > 90:
        return ring, []
    lon, lat = ring.mean(axis=0)
    return ring, [
        f"with no header, latitude was taken first, which puts the field at {_place(lat, lon)}; "
        f"if it is at {_place(lon, lat)}, add the first line longitude,latitude"
    ]


def _place(lat: float, lon: float) -> str:
    return f"{abs(lat):.4f} {'NS'[int(lat < 0)]}, {abs(lon):.4f} {'EW'[int(lon < 0)]}"


def _begins_with_return_point(ring: Ring, header: str, suffix: str) -> bool:
    if (ring[-1] == ring[0]).all():
        return False
    if (ring[-1] == ring[1]).all():
        return True
    # The ring was left open. Mission Planner signs the two formats differently.
    if "saved by" in header and "planner" in header:
        return "apm planner" in header
    if suffix in (".fen", ".poly"):
        return suffix == ".fen"
    if shapely.union_all(enclosed(ring[1:])).contains(shapely.Point(ring[0])):
        raise InputError(
            "its first point may be a corner or a fence's return point; "
            "repeat the first corner on the last line"
        )
    return False


def _lines(text: str) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(io.StringIO(text), 1):
        if not is_comment(line) and (line := re.sub(r"(?<=.)#.*", "", line.strip()).strip(",; \t")):
            yield number, line


def _rows(
    lines: Iterator[tuple[int, str]], lengths: tuple[int, ...], expected: str
) -> list[list[float]]:
    rows = []
    for number, line in lines:
        rows.append(_numbers(line))
        check_size(0, len(rows))
        if len(rows[-1]) not in lengths:
            raise InputError(f"line {number}: expected {expected}, not {line!r:.60}")
    return rows


def _numbers(line: str) -> list[float]:
    """A line's numbers, or none if it holds anything else."""
    line = line[:1000].replace('"', "").replace("\N{MINUS SIGN}", "-")
    # Mission Planner writes numbers as the computer's language does: 47,39 8,54.
    words = re.split(r"[\s;]+", line)
    if len(words) > 1 and "." not in line and not any(word.endswith(",") for word in words):
        words = [word.replace(",", ".") for word in words]
    else:
        words = re.split(r"[\s;,]+", line)
    return [float(word) for word in words] if all(map(_NUMBER.fullmatch, words)) else []
