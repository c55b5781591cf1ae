"""KML polygons and paths, wherever in the document they are."""

import re
from collections.abc import Mapping
from dataclasses import replace

from bounomodes.errors import InputError
from bounomodes.field.drawing import Drawing, Parcel, check_size
from bounomodes.field.formats.lines import UNREADABLE_LINE, was_flown
from bounomodes.field.formats.xml_stream import XmlReader
from bounomodes.field.rings import Ring, as_ring, enclosed

# AgOpenGPS saves the ground that an implement has covered beside the field's boundaries.
WORKED_STRIP = re.compile(r"Sections(_[0-9]+)+")
AGOPENGPS_FOLDERS = {"Sections", "Field Stats"}


def read_kml(text: str) -> Drawing:
    reader = _KmlReader()
    reader.parse(text)
    drawing = Drawing(reader.parcels, notes=[UNREADABLE_LINE] * reader.has_bad_line)
    if reader.strips:
        drawing.notes.append(f"{reader.strips:,} worked strips of AgOpenGPS are left out")
    if reader.strips or reader.folders & AGOPENGPS_FOLDERS:
        # It names the outer boundary, and follows it with the inner ones.
        listed = [p for p in reader.parcels if p.layer == "Boundaries" and not p.is_line]
        inner = {id(parcel): parcel for parcel in listed[1:] if not parcel.name}
        drawing.parcels[:] = [parcel for parcel in reader.parcels if id(parcel) not in inner]
        drawing.exclusions.extend(zone for p in inner.values() for zone in enclosed(p.outer))
    return drawing


class _KmlReader(XmlReader):
    """Collects the shapes of a KML document as it is parsed."""

    def __init__(self) -> None:
        super().__init__()
        self.parcels: list[Parcel] = []
        self.folders: set[str] = set()
        self.strips = 0
        self.has_bad_line = False
        self._open_folders: list[str] = []
        self._name = ""
        self._shapes: list[Parcel] = []  # this placemark's; its name may follow
        self._outer: Ring | None = None
        self._holes: list[Ring] = []
        self._track: list[str] = []
        self._rings = self._vertices = 0

    def opened(self, attributes: Mapping[str, str]) -> None:
        if self.path[-1] == "folder":
            self._open_folders.append("")

    def closed(self, text: str) -> None:
        match self.path[-3:]:
            case [*_, "folder", "name"]:
                self._open_folders[-1] = text.strip()
            case [*_, "folder"] if len(self.path) > 1:
                self.folders.add(self._open_folders.pop())
            case [*_, "placemark", "name"]:
                self._name = text
            case [*_, "placemark"] | [_]:
                self._end_placemark()
            case _ if WORKED_STRIP.fullmatch(self._name.strip()):
                pass  # there may be more of them than the limits allow
            case ["outerboundaryis", "linearring", "coordinates"]:
                self._outer = self._ring(text)
            case ["innerboundaryis", "linearring", "coordinates"]:
                self._holes.append(self._ring(text))
            case [*_, "polygon"]:
                if self._outer is not None:
                    self._shapes.append(Parcel("", self._outer, self._holes))
                self._outer, self._holes = None, []
            case [*_, "linestring" | "linearring", "coordinates"]:
                self._add_line(text)
            case [*_, "track", "coord"]:
                self._track.append(",".join(text.split()))
            case [*_, "track"]:
                self._add_line(" ".join(self._track))
                self._track = []

    def _end_placemark(self) -> None:
        if WORKED_STRIP.fullmatch(self._name.strip()):
            self.strips += 1
        else:
            layer = self._open_folders[-1] if self._open_folders else ""
            self.parcels += [replace(shape, name=self._name, layer=layer) for shape in self._shapes]
        self._name, self._shapes = "", []

    def _add_line(self, text: str) -> None:
        try:
            line = _points(corners := _corners(text))
        except InputError:  # a bad line does not spoil the polygons beside it
            self.has_bad_line = True
            return
        heights = ["".join(corner.split(",")[2:]) for corner in corners]
        self._shapes.append(Parcel("", line, is_line=True, flown=was_flown(line, heights)))

    def _ring(self, text: str) -> Ring:
        corners = _corners(text)
        self._rings += 1
        self._vertices += len(corners)
        check_size(self._rings, self._vertices)
        return _points(corners)


def _corners(text: str) -> list[str]:
    # The standard allows no space beside a comma, but Google Earth does.
    return " ".join(text.split()).replace(", ", ",").replace(" ,", ",").split()


def _points(corners: list[str]) -> Ring:
    check_size(0, len(corners))
    points = [corner.rstrip(",").split(",") for corner in corners]
    if odd := next((point for point in points if len(point) not in (2, 3)), None):
        raise InputError(f"expected longitude,latitude[,height], not {','.join(odd)!r:.60}")
    return as_ring(points)
