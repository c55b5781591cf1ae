"""A spreadsheet with a header: a corner on each row, or a polygon on each row as WKT."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import groupby, islice
from typing import NamedTuple

import shapely

from bounomodes.errors import InputError, located
from bounomodes.field.drawing import Drawing, Parcel, check_size, name_column, name_key
from bounomodes.field.formats.crs import to_degrees
from bounomodes.field.formats.lines import (
    MAX_DRAWN_CORNERS,
    boundary_along,
    doubts_about,
    simple_outline,
)
from bounomodes.field.formats.wkt import parcels_in_wkt
from bounomodes.field.rings import Ring, as_ring, check_degrees
from bounomodes.files import is_comment

Rows = Iterator[tuple[int, list[str]]]  # each with the number of its line

MAX_TITLE_LINES = 20
# In order of preference, since a table may give both degrees and metres.
EAST = ("longitude", "lon", "long", "lng", "longitud", "längengrad", "easting", "east", "x")
NORTH = ("latitude", "lat", "latitud", "breitengrad", "northing", "north", "y")
GEOMETRY = ("wkt", "geometry", "geom")
FIELD = ("field", "field_name", "fieldname", "field_id", "parcel", "parcel_id", "polygon", "ring")
_ANGLE = re.compile(
    r"([NSEW+-]?)([0-9.]+(?:E[+-]?[0-9]+)?)"
    r"(?:[°º](?:([0-9.]+)['\u2032\u2019](?:([0-9.]+)(?:[\"\u2033\u201d]|''))?)?)?([NSEW]?)"
)


class TableHeader(NamedTuple):
    """Where a table's columns are."""

    line: int
    delimiter: str
    names: list[str]
    coordinates: tuple[int, ...]  # east and north, or the one that holds WKT


def find_header(text: str) -> TableHeader | None:
    for number, line in enumerate(islice(io.StringIO(text), MAX_TITLE_LINES), 1):
        for delimiter in ",;\t| ":
            names = [name.strip().lower() for name in next(_rows(line[:5000], delimiter), [])]
            east, north, wkt = (_column(names, words) for words in (EAST, NORTH, GEOMETRY))
            if wkt is not None and delimiter != " " and (len(names) > 1 or len(line) < 12):
                return TableHeader(number, delimiter, names, (wkt,))
            if east is not None and north is not None and east != north:
                return TableHeader(number, delimiter, names, (east, north))
    return None


class _Corner(NamedTuple):
    """One row of a table of corners."""

    line: int
    field: str
    point: tuple[float, float]


def read_table(text: str, header: TableHeader, crs: str | None) -> Drawing:
    notes: list[str] = []
    rows = _filled_rows(text, header, notes)
    if len(header.coordinates) == 1:
        return Drawing(_read_shapes(rows, header, crs, notes), notes=notes)
    # Columns of latitude and longitude are degrees, whatever system the mission names.
    in_degrees = _words(header.names[header.coordinates[1]])[0].startswith(("lat", "breit"))
    logged = any(word.startswith("time") for name in header.names for word in _words(name))
    parcels = []
    for parcel in to_degrees(_fields(_corners(rows, header), notes), None if in_degrees else crs):
        parcels.append(Parcel(parcel.name, ring := _outline(parcel.outer, logged)))
        if logged:
            notes += [f"a track {doubt}" for doubt in doubts_about(ring, flown=False)]
    return Drawing(parcels, notes=notes)


def _filled_rows(text: str, header: TableHeader, notes: list[str]) -> Rows:
    body = text.split("\n", header.line)[header.line :] or [""]
    for number, row in enumerate(_rows(body[0], header.delimiter), header.line + 1):
        row += [""] * (len(header.names) - len(row))
        if [cell.strip().lower() for cell in row] == header.names:  # two tables, joined
            continue
        if not is_comment(",".join(row)):
            if any(map(str.strip, row)):
                yield number, row
        elif all(re.search("[0-9]", row[column]) for column in header.coordinates):
            notes.append(f"line {number} begins with #, and is ignored")  # it may be corner #1


def _corners(rows: Rows, header: TableHeader) -> list[_Corner]:
    group = next((header.names.index(name) for name in FIELD if name in header.names), None)
    corners, name = [], ""
    for number, row in rows:
        if any(map(str.strip, row[len(header.names) :])):
            raise InputError(f"line {number}: has more values than the header has names")
        east, north = (row[column] for column in header.coordinates)
        point = _coordinate(east, "EW", number), _coordinate(north, "NS", number)
        # A spreadsheet may name a field only on its first row.
        name = ("" if group is None else row[group].strip()) or name
        corners.append(_Corner(number, name, point))
        check_size(0, len(corners))
    return corners


def _fields(corners: list[_Corner], notes: list[str]) -> list[Parcel]:
    """Each run of rows with one name. A slip in a name would cut a corner off its field."""
    parcels = []
    for _, members in groupby(corners, lambda corner: name_key(corner.field)):
        run = list(members)
        spellings = [name for name, _ in Counter(c.field for c in run).most_common()]
        if (count := len({corner.point for corner in run})) < 3:
            what = f"the field {spellings[0]!r:.40}" if spellings[0] else "a field"
            hint = "; is its name mistyped, or are its rows apart?" * (len(run) < len(corners))
            raise InputError(f"line {run[0].line}: {what} needs 3 corners, and has {count}{hint}")
        if len(spellings) > 1:
            notes.append(f"{spellings[0]!r:.40} and {spellings[1]!r:.40} are taken for one field")
        parcels.append(Parcel(spellings[0], as_ring([corner.point for corner in run])))
    return parcels


def _read_shapes(
    rows: Rows, header: TableHeader, crs: str | None, notes: list[str]
) -> list[Parcel]:
    named_by = name_column(header.names)
    parcels: list[Parcel] = []
    for number, row in rows:
        name = row[header.names.index(named_by)] if named_by else ""
        shape = row[header.coordinates[0]] if len(header.names) > 1 else ",".join(row)
        with located(f"line {number}"):
            found, crs = parcels_in_wkt(shape, name, crs)
        if not found:
            notes.append(f"line {number} holds no polygon, and is ignored")
        parcels += found
        check_size(len(parcels), 0)
    return to_degrees(parcels, crs)


def _outline(ring: Ring, logged: bool) -> Ring:
    if len(ring) < 4:
        return ring
    check_degrees(ring)
    try:
        if logged and len(ring) > MAX_DRAWN_CORNERS:
            return boundary_along(ring)
        return ring if shapely.is_simple(shapely.linearrings(ring)) else simple_outline(ring)
    except InputError as error:
        raise InputError(
            f"holds no polygon: its line of points {error}; are they in order?"
        ) from None


def _rows(text: str, delimiter: str) -> Iterator[list[str]]:
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    try:
        yield from csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    except csv.Error as error:
        raise InputError(f"not a readable table: {error}") from None


def _words(name: str) -> list[str]:
    return [word for word in re.findall(r"[^\W\d_]+", name) if word not in ("gps", "point")] or [""]


def _column(names: list[str], wanted: tuple[str, ...]) -> int | None:
    """The column whose first word is wanted, so that "Latitude (deg)" and "lat_dd" are found."""
    first_words = [_words(name)[0] if len(_words(name)) <= 3 else "" for name in names]
    return next((first_words.index(word) for word in wanted if word in first_words), None)


def _coordinate(cell: str, hemispheres: str, line: int) -> float:
    """A cell's number: decimal, with a point or a comma, or degrees, minutes and seconds."""
    text = "".join(cell.split()).upper().replace(",", ".").replace("\N{MINUS SIGN}", "-")
    try:
        found = _ANGLE.fullmatch(text.lstrip("'")[:100])
        if not found or (found[1] and found[5]):
            raise ValueError
        sign = found[1] or found[5]
        degrees, minutes, seconds = (float(part or 0) for part in found.groups()[1:4])
        if sign not in ("", "+", "-", *hemispheres) or max(minutes, seconds) >= 60:
            raise ValueError
    except ValueError:
        what = "latitude" if hemispheres == "NS" else "longitude"
        raise InputError(f"line {line}: expected a {what}, not {cell!r:.40}") from None
    return (degrees + minutes / 60 + seconds / 3600) * (-1 if sign in ("-", "S", "W") else 1)
