"""GeoPackage: an SQLite database whose tables hold well-known binary geometry."""

import sqlite3
import warnings
from collections.abc import Iterator
from contextlib import closing
from itertools import count

import shapely
from shapely.errors import GEOSException

from bounomodes.errors import InputError
from bounomodes.field.drawing import Drawing, Parcel, check_size, name_column
from bounomodes.field.formats.crs import to_degrees
from bounomodes.field.formats.wkt import CURVES, parcels_of
from bounomodes.files import decode

ENVELOPE_BYTES = {0: 0, 1: 32, 2: 48, 3: 48, 4: 64}
CURVE_TYPES = range(8, 15)  # of well-known binary, less the thousands that mean height or measure
MAX_STEPS = 100_000_000  # of SQLite's engine: a view can be a query that never ends
_LAYERS = """
    SELECT table_name, column_name, organization, organization_coordsys_id, definition
    FROM gpkg_geometry_columns LEFT JOIN gpkg_spatial_ref_sys USING (srs_id)
    WHERE upper(geometry_type_name) NOT IN ('POINT', 'MULTIPOINT')
"""


def read_geopackage(data: bytes, crs: str | None) -> Drawing:
    """The polygons of every layer. The file itself is never opened, so nothing can change it."""
    parcels: list[Parcel] = []
    try:
        with closing(sqlite3.connect(":memory:")) as database:
            # These two bytes may ask for a write-ahead log, which memory cannot have.
            database.deserialize(data[:18] + b"\1\1" + data[20:])
            database.text_factory = decode
            steps = count(step=10_000)
            database.set_progress_handler(lambda: next(steps) > MAX_STEPS, 10_000)
            for table, column, authority, code, definition in database.execute(_LAYERS).fetchall():
                if str(authority).upper() == "EPSG":
                    its_crs: str | None = f"EPSG:{code}"
                else:
                    known = str(definition).upper().startswith(("GEO", "PROJ", "COMP", "BOUND"))
                    its_crs = str(definition) if known else crs
                parcels += to_degrees(list(_layer(database, str(table), str(column))), its_crs)
                check_size(sum(not parcel.is_line for parcel in parcels), 0)
    except (sqlite3.Error, UnicodeError, MemoryError) as error:
        raise InputError(f"not a readable GeoPackage: {error!s:.80}") from None
    return Drawing(parcels)


def _layer(database: sqlite3.Connection, table: str, column: str) -> Iterator[Parcel]:
    quoted = table.replace('"', '""')
    rows = database.execute(f'SELECT * FROM "{quoted}"')
    columns = [entry[0].lower() for entry in rows.description]
    if column.lower() not in columns:
        raise InputError(f"not a readable GeoPackage: {table!r:.40} has no column {column!r:.40}")
    named_by, rings, vertices = name_column(columns), 0, 0
    for row in rows:
        if (blob := row[columns.index(column.lower())]) is None:
            continue
        name = row[columns.index(named_by)] if named_by else None
        for parcel in parcels_of(_geometry(blob), "" if name is None else str(name), table):
            if not parcel.is_line:
                rings += 1 + len(parcel.holes)
                vertices += sum(map(len, (parcel.outer, *parcel.holes)))
                check_size(rings, vertices)
            yield parcel


def _geometry(blob: object) -> shapely.geometry.base.BaseGeometry:
    damaged = InputError("not a readable GeoPackage: a geometry is damaged")
    if not isinstance(blob, bytes) or len(blob) < 13 or blob[:2] != b"GP":
        raise damaged
    binary = blob[8 + ENVELOPE_BYTES.get(blob[3] >> 1 & 7, len(blob)) :]
    if int.from_bytes(binary[1:5], "little" if any(binary[:1]) else "big") % 1000 in CURVE_TYPES:
        raise InputError(CURVES)
    try:
        with warnings.catch_warnings(action="ignore"):
            return shapely.from_wkb(binary, on_invalid="fix") or shapely.from_wkb(binary)
    except (GEOSException, NotImplementedError):
        raise damaged from None
