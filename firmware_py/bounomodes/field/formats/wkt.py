"""Well-known text, and the shapes that it and well-known binary are parsed into."""

import re
import warnings
from collections.abc import Iterator

import shapely
from shapely import LineString, Polygon
from shapely.errors import GEOSException
from shapely.geometry.base import BaseGeometry

from bounomodes.errors import InputError
from bounomodes.field.drawing import Drawing, Parcel, check_size
from bounomodes.field.formats.crs import to_degrees
from bounomodes.field.rings import as_ring

MAX_COLLECTIONS = 100
CURVES = "has curved edges; convert them to straight ones (in QGIS, Segmentize)"
_START = re.compile(
    r"(?<![\w;])(?:SRID=([0-9]{1,9}); ?)?"
    r"((?:MULTI|CURVE)?(?:POLYGON|LINESTRING|POINT|SURFACE)|GEOMETRYCOLLECTION|CIRCULARSTRING)"
    r"\s*(?:Z|M|ZM)?\s*\(",
    re.IGNORECASE,
)


def is_wkt(text: str) -> bool:
    return bool(_START.match(text.lstrip().lstrip("\"'")))


def read_wkt(text: str, crs: str | None) -> Drawing:
    """One geometry, or several in a row."""
    parcels, crs = parcels_in_wkt(text, "", crs)
    note = "WKT names no order of coordinates, so longitude was taken first, as is usual"
    return Drawing(to_degrees(parcels, crs), notes=[] if crs else [note])


def parcels_in_wkt(text: str, name: str, crs: str | None) -> tuple[list[Parcel], str | None]:
    """The parcels in a text, and their coordinate system: the text's own if it names one."""
    check_size(text.count(")") - text.count("))"), text.count(","))
    if text.upper().count("GEOMETRYCOLLECTION") > MAX_COLLECTIONS:
        raise InputError("its WKT is nested too deeply")
    parcels: list[Parcel] = []
    end = 0
    while start := _START.search(text, end):
        _refuse_stray(text[end : start.start()])
        crs = f"EPSG:{start[1]}" if start[1] and int(start[1]) else crs
        depth = 0
        for bracket in re.compile(r"[()]").finditer(text, start.end() - 1):
            depth, end = depth + (1 if bracket[0] == "(" else -1), bracket.end()
            if not depth:
                break
        try:
            with warnings.catch_warnings(action="ignore"):
                words = " ".join(text[start.start(2) : end].split())
                shape = shapely.from_wkt(words, on_invalid="fix") or shapely.from_wkt(words)
        except NotImplementedError:
            raise InputError(CURVES) from None
        except GEOSException as error:
            raise InputError(f"not valid WKT: {error!s:.100}") from None
        parcels += parcels_of(shape, name)
    _refuse_stray(text[end:])
    return parcels, crs


def _refuse_stray(between: str) -> None:
    """Refuse brackets between geometries: they may be an obstacle with a misspelt keyword."""
    if "(" in between or ")" in between:
        raise InputError(f"not valid WKT: cannot read {between.strip()!r:.40}")


def parcels_of(shape: BaseGeometry, name: str, layer: str = "") -> Iterator[Parcel]:
    waiting = [shape]
    while waiting:
        part = waiting.pop()
        if "Curve" in part.geom_type or part.geom_type in ("CircularString", "MultiSurface"):
            raise InputError(CURVES)
        if isinstance(part, Polygon) and not part.is_empty:
            outer, *holes = (as_ring(shapely.get_coordinates(r)) for r in shapely.get_rings(part))
            yield Parcel(name, outer, holes, layer)
        elif isinstance(part, LineString):
            yield Parcel(name, as_ring(shapely.get_coordinates(part)), layer=layer, is_line=True)
        elif part.geom_type.startswith(("Multi", "Geometry")):
            waiting.extend(shapely.get_parts(part)[::-1])
