"""ESRI shapefiles. Only the .shp is needed; the .prj places it and the .dbf names its fields."""

import io
import re
import warnings
from collections.abc import Callable
from itertools import pairwise

import shapefile
import shapely

from bounomodes.errors import InputError
from bounomodes.field.drawing import Drawing, Parcel, check_size, name_column
from bounomodes.field.formats.crs import to_degrees
from bounomodes.field.rings import Ring, as_ring
from bounomodes.files import decode

HEADER_BYTES = 100
POLYGON_TYPES = (shapefile.POLYGON, shapefile.POLYGONM, shapefile.POLYGONZ)
LINE_TYPES = (shapefile.POLYLINE, shapefile.POLYLINEM, shapefile.POLYLINEZ)


def read_shapefile(data: bytes, sidecar: Callable[[str], bytes | None], crs: str | None) -> Drawing:
    """A shapefile's parcels. `sidecar` reads its companion file with a suffix, if it exists."""
    shapes = _shapes(data)
    are_lines = int.from_bytes(data[32:36], "little") in LINE_TYPES
    names = _names(sidecar(".dbf"), decode(sidecar(".cpg") or b"").strip(), len(shapes))
    parcels = [
        parcel
        for rings, name in zip(shapes, names, strict=True)
        if name is not None
        for parcel in (
            [Parcel(name, r, is_line=True) for r in rings] if are_lines else _nest(rings, name)
        )
    ]
    return Drawing(to_degrees(parcels, decode(sidecar(".prj") or b"").strip() or crs))


def _shapes(data: bytes) -> list[list[Ring]]:
    length = 2 * int.from_bytes(data[24:28])
    if len(data) < max(length, HEADER_BYTES):
        raise InputError("the shapefile is cut short")
    # An index has the same header. Then, where record number 1 would be, comes its offset.
    if int.from_bytes(data[100:104]) == HEADER_BYTES // 2:
        raise InputError("is only a shapefile's index; name its .shp")
    shapes, rings, vertices, kinds = [], 0, 0, POLYGON_TYPES + LINE_TYPES
    try:
        with warnings.catch_warnings(action="ignore"):
            reader = shapefile.Reader(shp=io.BytesIO(data[:length]))
            for shape in reader.iterShapes() if reader.shapeType in kinds else ():
                starts = shape.parts if shape.shapeType in kinds else []
                rings, vertices = rings + max(1, len(starts)), vertices + len(shape.points)
                check_size(rings, vertices)
                spans = pairwise([*starts, len(shape.points)])
                shapes.append([as_ring(shape.points[start:end]) for start, end in spans])
    except InputError:
        raise
    except Exception as error:  # pyshp lets through whatever unpacking bad bytes raises
        raise InputError(f"a damaged shapefile: {error!s:.80}") from None
    return shapes


def _names(dbf: bytes | None, code_page: str, count: int) -> list[str | None]:
    """Each shape's name, or None if it was deleted. A bad table costs only the names."""
    # A .cpg says "UTF-8", "1251", "ANSI 1251" or "88592".
    encoding = re.sub(r"^8859-?", "iso8859-", re.sub(r"^(ANSI|OEM) ", "cp", code_page))
    try:
        with warnings.catch_warnings(action="ignore"):
            table = shapefile.Reader(dbf=io.BytesIO(dbf or b""), encoding="latin-1")
            column = name_column(field[0] for field in table.fields[1:])
            records = [table.record(row, [column] if column else None) for row in range(count)]
    except Exception:
        return [""] * count
    return [
        None if record is None else _text(record[0] if column else None, encoding)
        for record in records
    ]


def _text(value: object, encoding: str) -> str:
    return "" if value is None else decode(str(value).encode("latin-1"), encoding)


def _nest(rings: list[Ring], name: str) -> list[Parcel]:
    """Tell holes by what contains them. The format says by their direction, but writers err."""
    too_short = [Parcel(name, ring) for ring in rings if 0 < len(ring) < 3]  # they earn a note
    rings = [ring for ring in rings if len(ring) >= 3]
    if len(rings) < 2:
        return [Parcel(name, ring) for ring in rings] + too_short
    polygons = [shapely.Polygon(ring) for ring in rings]
    areas = shapely.area(polygons)
    points = shapely.point_on_surface(polygons)
    tree = shapely.STRtree(polygons)
    parcels: dict[int, Parcel] = {}
    for index in sorted(range(len(rings)), key=lambda index: -areas[index]):
        around = [i for i in tree.query(points[index], "within") if areas[i] > areas[index]]
        parent = min(around, key=lambda i: areas[i], default=None)
        if parent in parcels:
            parcels[parent].holes.append(rings[index])
        else:
            parcels[index] = Parcel(name, rings[index])
    return [parcels[index] for index in sorted(parcels)] + too_short
