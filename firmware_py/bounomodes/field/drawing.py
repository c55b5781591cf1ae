"""What a boundary file holds, in any format: its polygons, their names, and the limits on size."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field

from shapely import Polygon

from bounomodes.errors import InputError
from bounomodes.field.rings import Ring
from bounomodes.files import printable

MAX_VERTICES = 200_000
MAX_RINGS = 10_000
MAX_NAME_CHARACTERS = 80
_KEEP_OUT_WORDS = re.compile(
    r"(?<![a-z])(no[\W_]*(fly|go)|nfz|keep[\W_]*out|obstacle|exclusion)(s|zones?)?(?![a-z])",
    re.IGNORECASE,
)
# What phones and word processors put in place of the typed character.
_AS_TYPED = (
    dict.fromkeys(map(ord, "`\u00b4\u02b9\u02bb\u02bc\u2018\u2019\u201b\u2032"), "'")
    | dict.fromkeys(map(ord, "\u201c\u201d\u201e\u2033"), '"')
    | dict.fromkeys(map(ord, "\u2010\u2011\u2012\u2013\u2014\u2212"), "-")
)
_NAME_COLUMNS = (
    *("name", "field_name", "fieldname", "field", "title", "label"),
    *("nom", "nombre", "nome", "naam", "parcel_id", "field_id", "id"),
)


@dataclass(frozen=True)
class Parcel:
    """One polygon of a file, as drawn."""

    name: str
    outer: Ring
    holes: list[Ring] = field(default_factory=list)
    layer: str = ""  # the folder or table that it is in
    is_line: bool = False  # then `outer` is a path or a track, which may or may not close
    flown: bool = False  # a track whose heights show a take-off and a landing


@dataclass(frozen=True)
class Drawing:
    """The polygons of a file, before they are joined into fields."""

    parcels: list[Parcel]
    inclusions: list[Polygon] = field(default_factory=list)  # a field stays inside all of them
    exclusions: list[Polygon] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # what the reader assumed or left out
    all_surveyed: bool = False  # the format says that no parcel is an obstacle


def check_size(rings: int, vertices: int) -> None:
    if rings > MAX_RINGS:
        raise InputError(f"more than the limit of {MAX_RINGS:,} polygons and holes")
    if vertices > MAX_VERTICES:
        raise InputError(f"more than the limit of {MAX_VERTICES:,} vertices")


def check_drawing(drawing: Drawing) -> None:
    rings = [ring for parcel in drawing.parcels for ring in (parcel.outer, *parcel.holes)]
    sizes = [len(ring) for ring in rings]
    sizes += [len(zone.exterior.coords) for zone in (*drawing.inclusions, *drawing.exclusions)]
    check_size(len(sizes), sum(sizes))


def named_keep_out(*names: str) -> bool:
    """Whether a name says to keep out. Words such as pond or barn do not: they name fields too."""
    return any(map(_KEEP_OUT_WORDS.search, names))


def tidy_name(name: str) -> str:
    return " ".join(printable(name.strip()[:MAX_NAME_CHARACTERS]).split())


def name_key(name: str) -> str:
    """A key shared by names that differ only in case, punctuation's style or accents' encoding."""
    typed = unicodedata.normalize("NFKD", tidy_name(name).translate(_AS_TYPED))
    return unicodedata.normalize("NFKD", typed.casefold())


def name_column(columns: Iterable[str]) -> str | None:
    """Which of a feature's attributes is its name."""
    by_lower_case = {column.strip().lower(): column for column in columns}
    return next((by_lower_case[name] for name in _NAME_COLUMNS if name in by_lower_case), None)
