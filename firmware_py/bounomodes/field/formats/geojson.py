"""GeoJSON (RFC 7946), and the older kind with a `crs` member."""

import json
from collections.abc import Iterator
from typing import Any

from bounomodes.errors import InputError
from bounomodes.field.drawing import Drawing, Parcel, check_size, name_column
from bounomodes.field.formats.crs import to_degrees
from bounomodes.field.formats.lines import UNREADABLE_LINE
from bounomodes.field.rings import as_ring

MAX_DEPTH = 20


def parse_json(text: str) -> dict[str, Any]:
    """The object in a text that begins with a brace."""
    try:
        document: dict[str, Any] = json.loads(text, strict=False)
    except ValueError as error:
        # In East Asian code pages, the second byte of a character can be a backslash.
        hint = "; is it saved as UTF-8?" if "escape" in str(error) and not text.isascii() else ""
        raise InputError(f"not valid JSON: {error}{hint}") from None
    except RecursionError:
        raise InputError("its JSON is nested too deeply") from None
    return document


def read_geojson(document: dict[str, Any], crs: str | None) -> Drawing:
    if "type" not in document:
        raise InputError("JSON, but neither GeoJSON nor a QGroundControl plan")
    by_crs: dict[str | None, list[Parcel]] = {}
    rings = vertices = 0
    notes = []
    for name, polygon, its_crs, is_line in _shapes(document, "", crs, depth=0):
        if is_line:
            try:
                lines = [Parcel(name, as_ring(line), is_line=True) for line in polygon]
                by_crs.setdefault(its_crs, []).extend(lines)
            except InputError:  # a bad line does not spoil the polygons beside it
                notes = [UNREADABLE_LINE]
            continue
        rings += len(polygon)
        vertices += sum(len(_list(ring, "a ring")) for ring in polygon)
        check_size(rings, vertices)
        if polygon:
            outer, *holes = map(as_ring, polygon)
            by_crs.setdefault(its_crs, []).append(Parcel(name, outer, holes))
    parcels = [parcel for key, group in by_crs.items() for parcel in to_degrees(group, key)]
    return Drawing(parcels, notes=notes)


def _shapes(
    node: Any, name: str, crs: str | None, depth: int
) -> Iterator[tuple[str, list[Any], str | None, bool]]:
    """The name, rings, coordinate system and whether the rings are only lines."""
    if node is None:
        return
    if not isinstance(node, dict) or depth > MAX_DEPTH:
        raise InputError("not valid GeoJSON: expected a feature or a geometry")
    crs = _declared_crs(node.get("crs")) or crs
    match str(node.get("type")).strip().lower():
        case "featurecollection":
            for feature in _list(node.get("features"), "features"):
                yield from _shapes(feature, name, crs, depth + 1)
        case "feature":
            yield from _shapes(node.get("geometry"), _name(node), crs, depth + 1)
        case "geometrycollection":
            for geometry in _list(node.get("geometries"), "geometries"):
                yield from _shapes(geometry, name, crs, depth + 1)
        case "polygon":
            yield name, _list(node.get("coordinates"), "coordinates"), crs, False
        case "multipolygon":
            for polygon in _list(node.get("coordinates"), "coordinates"):
                yield name, _list(polygon, "a polygon"), crs, False
        case "linestring":
            yield name, [node.get("coordinates")], crs, True
        case "multilinestring":
            if isinstance(lines := node.get("coordinates"), list):
                yield name, lines, crs, True
        case "point" | "multipoint":
            pass
        case _:
            raise InputError(f"not valid GeoJSON: unknown type {node.get('type')!r:.40}")


def _declared_crs(member: Any) -> str | None:
    match member:
        case None:
            return None
        case str(name) | {"properties": {"name": str(name)}}:
            return name
        case {"properties": {"code": int(code) | str(code)}}:
            return f"EPSG:{code}"
    raise InputError("its crs member names no coordinate system")


def _name(feature: dict[str, Any]) -> str:
    properties = feature.get("properties")
    if not isinstance(properties, dict) or (column := name_column(properties)) is None:
        return ""
    return str(properties[column]) if isinstance(properties[column], str | int) else ""


def _list(value: Any, what: str) -> list[Any]:
    if not isinstance(value, list):
        raise InputError(f"not valid GeoJSON: {what} must be a list")
    return value
