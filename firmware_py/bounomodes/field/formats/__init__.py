"""Boundary formats, told apart by content. A reader is imported only for its own format."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path, PurePath

from bounomodes.errors import InputError, located
from bounomodes.field.drawing import Drawing, check_drawing
from bounomodes.field.formats.lines import resolve_lines
from bounomodes.files import decode, read_bytes

MAX_FILE_BYTES = 20_000_000
SHAPEFILE_MAGIC = b"\x00\x00\x27\x0a"
SQLITE_MAGIC = b"SQLite format 3\0"
ZIP_MAGIC = b"PK"
TASK_FILE = "taskdata.xml"
_KNOWN = (
    "GeoJSON, KML, KMZ, a shapefile, GeoPackage, ISOXML, GPX, WKT, a CSV of latitude and "
    "longitude, a .plan, .poly or .fen file, or a QGC WPL 110 fence"
)
# A zip's files by suffix or name. Only those of the first kind that it has are read.
_KINDS = (
    (".shp",),
    (".kml", ".geojson", ".plan"),
    (TASK_FILE,),
    (".json", ".poly", ".fen", ".waypoints"),
    (".gpkg", ".gpx", ".wkt", ".csv"),
)
_PACKED = (".zip", ".kmz")
_DEERE = re.compile(r"gs[23]_[0-9]{4}|jd-data|.*\.(fds|fdd|fdl|fdshape|jdl)", re.IGNORECASE)
MAX_SEARCHED = 2000  # names in a folder, which may be a whole disk

Sibling = Callable[[str], bytes | None]  # a file of the same folder by name, if there is one


def read_drawing(data: bytes, path: Path, crs: str | None) -> Drawing:
    if data.startswith(ZIP_MAGIC):
        drawing = _read_archive(data, crs)
    else:
        drawing = _read_file(data, path, partial(_beside, path), crs)
    drawing = resolve_lines(drawing)
    if not drawing.parcels:
        notes = "".join(f". Note: {note}" for note in drawing.notes[:1])
        raise InputError(f"holds no polygon; points and waypoints are not a boundary{notes}")
    return drawing


def task_file_in(folder: Path) -> Path:
    """The task file of a TASKDATA folder, or of the stick that holds one. A file stays itself."""
    if not folder.is_dir():
        return folder
    patterns = (TASK_FILE, f"taskdata/{TASK_FILE}")
    any_case = ("".join(f"[{c}{c.upper()}]" if c.isalpha() else c for c in p) for p in patterns)
    if found := next((found for pattern in any_case for found in folder.glob(pattern)), None):
        return found
    inside = (path.relative_to(folder) for path in islice(folder.rglob("*"), MAX_SEARCHED))
    names = sorted(name for name in inside if not name.name.startswith("."))
    if readable := _boundary_files(names):
        raise InputError(f"{folder}: is a folder; name a file in it, such as {readable[0]}")
    raise InputError(f"{folder}: {_why_no_boundary([PurePath(folder.name), *names])}")


def _named(names: Sequence[PurePath], kind: tuple[str, ...]) -> list[PurePath]:
    return [name for name in names if {name.suffix.lower(), name.name.lower()} & {*kind}]


def _boundary_files(names: Sequence[PurePath]) -> list[PurePath]:
    """Those whose names say that they may hold a boundary, the likeliest first."""
    return [name for kind in (*_KINDS, _PACKED) for name in _named(names, kind)]


def _why_no_boundary(names: Sequence[PurePath]) -> str:
    if any(_DEERE.fullmatch(part) for name in names for part in name.parts):
        return (
            "is a John Deere display's data, whose format is closed; upload it to Operations "
            "Center, and export the boundary from there as a shapefile"
        )
    return f"holds no polygon, since no file in it is named as a boundary; expected {_KNOWN}"


def _read_file(data: bytes, path: PurePath, sibling: Sibling, crs: str | None) -> Drawing:
    if data.startswith(SHAPEFILE_MAGIC):
        from bounomodes.field.formats.shp import read_shapefile

        return read_shapefile(data, lambda suffix: sibling(path.stem + suffix), crs)
    if data.startswith(SQLITE_MAGIC):
        from bounomodes.field.formats.gpkg import read_geopackage

        if sibling(f"{path.name}-wal"):
            raise InputError("has changes that are not saved in it yet; close it in your GIS")
        return read_geopackage(data, crs)
    if _DEERE.fullmatch(path.suffix):
        raise InputError(_why_no_boundary([path]))
    declared = re.match(rb"""\s*<\?xml[^>]{1,100}encoding\s*=\s*["']([\w.-]+)""", data)
    text = decode(data, declared[1].decode() if declared else None)
    start = text.lstrip()[:20]
    if not start:
        raise InputError("is empty")
    if start.startswith("<"):
        return _read_xml(text, sibling)
    if start.startswith("{"):
        from bounomodes.field.formats import geojson, plan

        document = geojson.parse_json(text)
        if document.get("fileType") == "Plan":
            return plan.read_plan(document)
        return geojson.read_geojson(document, crs)
    return _read_plain_text(text, path.suffix.lower(), crs)


def _read_xml(text: str, sibling: Sibling) -> Drawing:
    from bounomodes.field.formats import gpx, isoxml, kml, xml_stream

    match xml_stream.root_name(text):
        case "gpx":
            return gpx.read_gpx(text)
        case "iso11783_taskdata" | "xfc":
            return isoxml.read_isoxml(text, sibling)
    return kml.read_kml(text)


def _read_plain_text(text: str, suffix: str, crs: str | None) -> Drawing:
    from bounomodes.field.formats import points, table, wkt

    if points.is_waypoint_list(text):
        return points.read_waypoints(text)
    if points.is_point_list(text):
        return points.read_points(text, suffix, crs)
    if suffix in (".dbf", ".prj", ".cpg"):
        raise InputError("is only a part of a shapefile; name its .shp")
    if wkt.is_wkt(text):
        return wkt.read_wkt(text, crs)
    if "\0" not in text and (header := table.find_header(text)):
        return table.read_table(text, header, crs)
    raise InputError(f"not a boundary file; expected {_KNOWN}")


def _read_archive(data: bytes, crs: str | None) -> Drawing:
    """Every shapefile in a zip or, if it has none, every boundary file of another kind."""
    from bounomodes.field.formats.archive import Archive

    archive = Archive(data)
    names = archive.names()
    layers = next(filter(None, (_named(names, kind) for kind in _KINDS)), [])
    others = [name for name in _boundary_files(names) if name not in layers]
    if not layers and others:
        raise InputError(f"holds no polygon but in {others[0]}; unzip it, and name that file")
    if not layers:
        raise InputError(_why_no_boundary(names))
    notes = [f"{name} in the zip is not read; unzip it to use that file" for name in others]
    whole = Drawing([], notes=notes)
    for name in layers:
        with located(name):
            drawing = _read_file(archive.read(name), name, archive.siblings(name), crs)
        if len(layers) == 1:
            return replace(drawing, notes=drawing.notes + notes)
        if drawing.inclusions:
            raise InputError(f"the fence in {name} may not be meant for the other files; unzip it")
        whole.parcels.extend(replace(p, layer=p.layer or name.stem) for p in drawing.parcels)
        whole.exclusions.extend(drawing.exclusions)
        whole.notes.extend(drawing.notes)
        check_drawing(replace(whole, parcels=[p for p in whole.parcels if not p.is_line]))
    return whole


def _beside(path: Path, name: str) -> bytes | None:
    wanted = path.with_name(name)
    matches = (other for other in path.parent.iterdir() if other.name.lower() == name.lower())
    found = wanted if wanted.exists() else next(matches, None)
    return read_bytes(found, MAX_FILE_BYTES) if found else None
