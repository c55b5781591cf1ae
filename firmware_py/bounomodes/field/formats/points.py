"""Mission Planner's and MAVProxy's text files: .poly, .fen and QGC WPL fences."""

import io
import re
from collections.abc import Iterator
from itertools import groupby

import shapely

from bounomodes.errors import InputError
from bounomodes.field.drawing import Drawing, Parcel, check_size
from bounomodes.field.fence import read_fence
from bounomodes.field.rings import Ring, as_ring, enclosed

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


def read_points(text: str, suffix: str) -> Drawing:
    """Latitude and longitude on each line. In a .fen the first is the return point."""
    rows = _rows(_lines(text), (2, 3), "a latitude and a longitude")
    ring = as_ring([point for point, _ in groupby((row[1], row[0]) for row in rows)])
    if len(ring) > 3 and _begins_with_return_point(ring, text.lstrip()[:40].lower(), suffix):
        ring = ring[1:]
    return Drawing([Parcel("", ring)])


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
        if line := line.partition("#")[0].strip().strip(",; \t"):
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
