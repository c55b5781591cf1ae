"""A pin in each patch, in an order that makes a short walk, as GPX and KML."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, ElementTree, SubElement

import numpy as np

from bounomodes.field.frame import Point
from bounomodes.field.grid import Grid
from bounomodes_export.results.report.findings import Patch
from bounomodes_export.results.report.layers import add

MAX_PINS = 200


class Walk(NamedTuple):
    """A round of the largest patches, from the take-off point and back to it."""

    start: Point
    patches: list[Patch]
    length_m: float


def plan_walk(patches: Sequence[Patch], grid: Grid, start: Point) -> Walk:
    """A short round of the patches: nearest neighbour first, then improved by 2-opt."""
    patches = sorted(patches, key=lambda patch: -patch.cells)[:MAX_PINS]
    places = np.array([start, *(grid.position(*patch.middle) for patch in patches)]) @ (1, 1j)
    apart_m = np.abs(places[:, None] - places)
    stops, left = [0], list(range(1, len(places)))
    while left:
        stops.append(left.pop(int(apart_m[stops[-1], left].argmin())))
    order = np.array([*stops, 0])
    while True:
        a, b = order[:-1], order[1:]
        legs_m = apart_m[a, b]
        gain_m = np.triu(
            legs_m[:, None] + legs_m - apart_m[np.ix_(a, a)] - apart_m[np.ix_(b, b)], 2
        )
        first, last = np.unravel_index(gain_m.argmax(), gain_m.shape)
        if gain_m[first, last] < 0.01:
            return Walk(start, [patches[stop - 1] for stop in order[1:-1]], float(legs_m.sum()))
        order[first + 1 : last + 1] = order[first + 1 : last + 1][::-1].copy()


def write_pins(folder: Path, name: str, grid: Grid, walk: Walk) -> None:
    frame, cell_m2 = grid.frame(), grid.cell_m**2
    pins = [
        (
            f"{stop:0{len(str(len(walk.patches)))}} Patch {patch.number} {patch.name}".strip(),
            f"{patch.low_cells * cell_m2:,.0f} to {patch.high_cells * cell_m2:,.0f} m2",
            *(f"{degrees:.7f}" for degrees in frame.to_lat_lon(grid.position(*patch.middle))),
        )
        for stop, patch in enumerate(walk.patches, 1)
    ]
    gpx = Element(
        "gpx", xmlns="http://www.topografix.com/GPX/1/1", version="1.1", creator="Bounomodes"
    )
    kml, route = Element("kml", xmlns="http://www.opengis.net/kml/2.2"), Element("rte")
    document = add(kml, "Document")
    add(document, "name", name)
    add(route, "name", name)
    for label, area, lat, lon in pins:
        waypoint = SubElement(gpx, "wpt", lat=lat, lon=lon)
        add(waypoint, "name", label)
        add(waypoint, "desc", area)
        add(SubElement(route, "rtept", lat=lat, lon=lon), "name", label)
        placemark = add(document, "Placemark")
        add(placemark, "name", label)
        add(placemark, "description", area)
        add(placemark, "Point/coordinates", f"{lon},{lat}")
    if len(pins) > 1:
        gpx.append(route)
        line = add(document, "Placemark")
        add(line, "name", "Walking order")
        add(line, "LineString/coordinates", " ".join(f"{lon},{lat}" for *_, lat, lon in pins))
    for root in (gpx, kml):
        ElementTree(root).write(folder / f"pins.{root.tag}", "utf-8", xml_declaration=True)
