"""Boundary formats, told apart by content. A reader is imported only for its own format."""

import re
from pathlib import Path

from bounomodes.errors import InputError
from bounomodes.field.drawing import Drawing, check_drawing
from bounomodes.userfile import decode, read_bytes

MAX_FILE_BYTES = 20_000_000
SHAPEFILE_MAGIC = b"\x00\x00\x27\x0a"
ZIP_MAGIC = b"PK"
_KNOWN = "GeoJSON, KML, KMZ, a shapefile, a .plan, .poly or .fen file, or a QGC WPL 110 fence"


def read_drawing(data: bytes, path: Path, crs: str | None) -> Drawing:
    if data.startswith(ZIP_MAGIC):
        drawing = _read_archive(data, crs)
    elif data.startswith(SHAPEFILE_MAGIC):
        from bounomodes.field.formats.shp import read_shapefile

        drawing = read_shapefile(data, lambda suffix: _beside(path, suffix), crs)
    else:
        drawing = _read_text(data, path.suffix.lower(), crs)
    if not drawing.parcels:
        raise InputError("holds no polygon; lines, points and waypoints are not a boundary")
    return drawing


def _read_text(data: bytes, suffix: str, crs: str | None) -> Drawing:
    declared = re.match(rb"""\s*<\?xml[^>]{1,100}encoding\s*=\s*["']([\w.-]+)""", data)
    text = decode(data, declared[1].decode() if declared else None)
    start = text.lstrip()[:20]
    if not start:
        raise InputError("is empty")
    if start.startswith("<"):
        from bounomodes.field.formats.kml import read_kml

        return read_kml(text)
    if start.startswith("{"):
        from bounomodes.field.formats import geojson, plan

        document = geojson.parse_json(text)
        if document.get("fileType") == "Plan":
            return plan.read_plan(document)
        return geojson.read_geojson(document, crs)
    from bounomodes.field.formats import points

    if points.is_waypoint_list(text):
        return points.read_waypoints(text)
    if points.is_point_list(text):
        return points.read_points(text, suffix)
    if suffix in (".dbf", ".prj", ".cpg"):
        raise InputError("is only a part of a shapefile; name its .shp")
    raise InputError(f"not a boundary file; expected {_KNOWN}")


def _read_archive(data: bytes, crs: str | None) -> Drawing:
    """Every shapefile in a zip or, if it has none, every other boundary file."""
    from bounomodes.field.formats.archive import Archive

    archive = Archive(data)
    layers = archive.names(".shp") or archive.names(".kml", ".geojson", ".plan")
    layers = layers or archive.names(".json", ".poly", ".fen", ".waypoints")
    if not layers:
        raise InputError("holds no polygon in a file that can be read while zipped; unzip it")
    whole = Drawing([])
    for name in layers:
        member = archive.read(name)
        try:
            if name.suffix.lower() == ".shp":
                from bounomodes.field.formats.shp import read_shapefile

                drawing = read_shapefile(member, archive.sidecars(name), crs)
            else:
                drawing = _read_text(member, name.suffix.lower(), crs)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        if drawing.inclusions and len(layers) > 1:
            raise InputError(f"the fence in {name} may not be meant for the other files; unzip it")
        whole.parcels.extend(drawing.parcels)
        whole.inclusions.extend(drawing.inclusions)
        whole.exclusions.extend(drawing.exclusions)
        check_drawing(whole)
    return whole


def _beside(path: Path, suffix: str) -> bytes | None:
    wanted = path.with_suffix(suffix)
    matches = (
        other for other in path.parent.iterdir() if other.name.lower() == wanted.name.lower()
    )
    found = wanted if wanted.exists() else next(matches, None)
    return read_bytes(found, MAX_FILE_BYTES) if found else None
