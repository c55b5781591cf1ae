"""ISOXML (ISO 11783-10) task data: its partfields' boundaries and obstacles."""

import re
from collections.abc import Callable, Mapping

import numpy as np
import shapely
from shapely import Polygon

from bounomodes.errors import InputError, located
from bounomodes.field.drawing import Drawing, Parcel, check_size
from bounomodes.field.formats.xml_stream import XmlReader
from bounomodes.field.rings import Ring, as_ring, check_degrees, enclosed, metres_per_degree
from bounomodes.files import decode

# The standard's types, which are attribute A of a polygon, a line string or a point.
BOUNDARY_POLYGON = "1"
OBSTACLE_POLYGONS = ("3", "4", "5", "6", "12")  # water, building, road, obstacle, windbreak
EXTERIOR_LINE, INTERIOR_LINE, OBSTACLE_LINE = "1", "2", "9"
OBSTACLE_POINT = "5"
LEAST_OBSTACLE_M = 1.0  # the width of one that states none


def read_isoxml(text: str, sibling: Callable[[str], bytes | None]) -> Drawing:
    """The partfields of a task file. `sibling` reads a file of the same folder, if it exists."""
    reader = _PartfieldReader()
    reader.parse(text)
    for name in sorted(reader.external_files):
        if (data := sibling(f"{name}.XML")) is None:
            raise InputError(f"its fields are in {name}.XML, which is not beside it")
        with located(f"{name}.XML"):
            reader.parse(decode(data))
    if not reader.drawing.parcels:
        raise InputError("holds no polygon: no partfield in the task data has a boundary")
    return reader.drawing


class _PartfieldReader(XmlReader):
    """Collects what lies within PFD elements. A task's treatment zones are not fields."""

    def __init__(self) -> None:
        super().__init__()
        self.drawing = Drawing([])
        self.external_files: set[str] = set()
        self._attributes: dict[str, Mapping[str, str]] = {}  # of the latest element of each name
        self._points: list[tuple[str, str]] = []
        self._rings: list[tuple[str, Ring]] = []  # of the open polygon, with their types
        self._loose_rings: list[tuple[str, Ring]] = []  # some terminals write no polygon
        self._parcels_before = 0  # the open partfield
        self._shapes = self._vertices = 0

    def opened(self, attributes: Mapping[str, str]) -> None:
        self._attributes[self.path[-1]] = attributes

    def closed(self, text: str) -> None:
        attributes = self._attributes[self.path[-1]]
        kind = attributes.get("a", "").strip()
        match self.path[1:]:
            case ["xfr"] if re.fullmatch(r"PFD[0-9]{5}", kind):
                self.external_files.add(kind)
            case ["pfd", "pln", "lsg", "pnt"] | ["pfd", "lsg", "pnt"]:
                self._points.append(self._point(attributes))
            case ["pfd", "pnt"] if kind == OBSTACLE_POINT:
                self._add_obstacle(as_ring([self._point(attributes)]), 0)
            case ["pfd", "pln", "lsg"]:
                self._rings.append((kind, self._take_line()))
            case ["pfd", "lsg"] if kind == OBSTACLE_LINE:
                width_mm = attributes.get("c", "").strip()
                width_m = int(width_mm) / 1000 if re.fullmatch("[0-9]{1,7}", width_mm) else 0
                self._add_obstacle(self._take_line(), width_m)
            case ["pfd", "lsg"]:
                self._loose_rings.append((kind, self._take_line()))
            case ["pfd", "pln"]:
                if kind == BOUNDARY_POLYGON:
                    self._add_boundary(self._rings)
                elif kind in OBSTACLE_POLYGONS:
                    zones = (zone for _, ring in self._rings for zone in enclosed(ring))
                    self.drawing.exclusions.extend(zones)
                self._rings = []
            case ["pfd"]:
                self._add_boundary(self._loose_rings)
                if len(self.drawing.parcels) == self._parcels_before:
                    name = attributes.get("c") or kind
                    self.drawing.notes.append(f"the partfield {name!r:.40} has no boundary")
                self._loose_rings, self._parcels_before = [], len(self.drawing.parcels)

    def _point(self, attributes: Mapping[str, str]) -> tuple[str, str]:
        if "j" in attributes:
            raise InputError("its points are in a binary file, which is not supported")
        self._vertices += 1
        check_size(self._shapes, self._vertices)
        return attributes.get("d", ""), attributes.get("c", "")

    def _take_line(self) -> Ring:
        line, self._points = as_ring(self._points), []
        self._shapes += 1
        return line

    def _add_boundary(self, rings: list[tuple[str, Ring]]) -> None:
        name = self._attributes["pfd"].get("c", "")
        holes = [ring for kind, ring in rings if kind in (INTERIOR_LINE, OBSTACLE_LINE)]
        outers = [ring for kind, ring in rings if kind == EXTERIOR_LINE]
        check_size(len(outers) * len(holes), 0)
        self.drawing.parcels.extend(Parcel(name, outer, holes) for outer in outers)
        if not outers:  # written as a polygon of their own
            self.drawing.exclusions.extend(zone for ring in holes for zone in enclosed(ring))

    def _add_obstacle(self, points: Ring, width_m: float) -> None:
        if not len(points):
            return
        self._shapes += 1
        check_degrees(points)
        scale = metres_per_degree(points[0, 1])
        line = shapely.linestrings(np.vstack([points[:1], points]) * scale)
        zone = line.buffer(max(width_m, LEAST_OBSTACLE_M) / 2, quad_segs=2, cap_style="square")
        if not isinstance(zone, Polygon) or zone.interiors:
            # A keep-out zone has no holes, so a line round the field goes in stretch by stretch.
            for index in range(len(points) - 1):
                self._add_obstacle(points[index : index + 2], width_m)
        else:
            self.drawing.exclusions.append(shapely.transform(zone, lambda xy: xy / scale))
