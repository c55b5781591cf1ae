"""GPX tracks and routes, as a phone or a handheld GPS records a walk round a field."""

from collections.abc import Mapping

import numpy as np

from bounomodes.field.drawing import Drawing, Parcel, check_size
from bounomodes.field.formats.lines import closes, was_flown
from bounomodes.field.formats.xml_stream import XmlReader
from bounomodes.field.rings import Ring, as_ring


def read_gpx(text: str) -> Drawing:
    reader = _GpxReader()
    reader.parse(text)
    return Drawing(reader.lines)


class _GpxReader(XmlReader):
    """Collects each track and route as a line."""

    def __init__(self) -> None:
        super().__init__()
        self.lines: list[Parcel] = []
        self._name = ""
        self._segments: list[Ring] = []
        self._points: list[tuple[str, str]] = []
        self._heights: list[str] = []  # one for each point of the open track
        self._vertices = 0

    def opened(self, attributes: Mapping[str, str]) -> None:
        if self.path[-1] in ("trkpt", "rtept"):
            self._heights.append("")
            self._points.append((attributes.get("lon", ""), attributes.get("lat", "")))
            self._vertices += 1
            check_size(len(self.lines) + len(self._segments), self._vertices)

    def closed(self, text: str) -> None:
        if self.path[-2:] in (["trk", "name"], ["rte", "name"]):
            self._name = text
        if self.path[-2:] in (["trkpt", "ele"], ["rtept", "ele"]) and self._heights:
            self._heights[-1] = text.strip()
        if self.path[-1] in ("trkseg", "trk", "rte") and self._points:
            self._segments.append(as_ring(self._points))
            self._points = []
        if self.path[-1] in ("trk", "rte"):
            lines = self._segments
            flown = bool(lines) and was_flown(np.concatenate(lines), self._heights)
            # A pause begins a new segment of the same walk.
            if not all(map(closes, lines)):
                lines = [np.concatenate(lines)]
            self.lines += [Parcel(self._name, line, is_line=True, flown=flown) for line in lines]
            self._name, self._segments, self._heights = "", [], []
