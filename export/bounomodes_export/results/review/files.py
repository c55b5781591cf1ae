"""The two files of a review, as the page's server knows them. Nothing heavy is imported here."""

import hashlib
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Literal

import msgspec

from bounomodes.errors import InputError
from bounomodes.files import read_bytes, read_text
from bounomodes.places import CORRECTIONS_FILE, MAX_REVIEW_BYTES, THRESHOLD_FILE

MarkVerdict = Literal["healthy", "anomalous", "no-spray"]
NO_FILE = "none"  # as a version
MAX_MARKS = 2000

_Corner = tuple[
    Annotated[float, msgspec.Meta(ge=-180, le=180)], Annotated[float, msgspec.Meta(ge=-90, le=90)]
]
_Rings = Annotated[
    list[Annotated[list[_Corner], msgspec.Meta(min_length=4)]], msgspec.Meta(min_length=1)
]


class _Polygon(msgspec.Struct, tag="Polygon"):
    """An outer ring, then its holes."""

    coordinates: _Rings


class _MultiPolygon(msgspec.Struct, tag="MultiPolygon"):
    """Several polygons."""

    coordinates: Annotated[list[_Rings], msgspec.Meta(min_length=1)]


class _Properties(msgspec.Struct):
    """The one column that a mark must have."""

    verdict: MarkVerdict


class _Feature(msgspec.Struct):
    """A mark."""

    type: Literal["Feature"]
    properties: _Properties
    geometry: _Polygon | _MultiPolygon


class _Corrections(msgspec.Struct):
    """`corrections.geojson` as the page saves it. `marks.py` reads whatever a GIS makes of it."""

    type: Literal["FeatureCollection"]
    features: Annotated[list[_Feature], msgspec.Meta(max_length=MAX_MARKS)]


class ThresholdRecord(msgspec.Struct, forbid_unknown_fields=True):
    """`threshold.json`. None is the threshold that was flown."""

    format: Literal[1]
    threshold: Annotated[float, msgspec.Meta(gt=0, lt=1)] | None


FORMATS: dict[str, type[msgspec.Struct]] = {
    CORRECTIONS_FILE: _Corrections,
    THRESHOLD_FILE: ThresholdRecord,
}


def check_content(name: str, content: bytes) -> None:
    """Refuse to save what no report could be made from."""
    try:
        msgspec.json.decode(content, type=FORMATS[name])
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name}: {error}") from None


def read_stored(path: Path) -> tuple[bytes, str]:
    """A file and its version, which a save has to name so that it replaces no edit unseen."""
    if not path.exists():
        return b"", NO_FILE
    content = read_bytes(path, MAX_REVIEW_BYTES)
    return content, version_of(content)


def version_of(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def review_stamp(survey: Path) -> str:
    """A text that changes whenever either file does, and is quick to get."""
    stamps = []
    for name in FORMATS:
        with suppress(OSError):
            stat = (survey / name).stat()
            stamps.append((name, stat.st_ino, stat.st_size, stat.st_mtime_ns))
    return repr(stamps)


def read_threshold(survey: Path) -> float | None:
    if not (path := survey / THRESHOLD_FILE).exists():
        return None
    try:
        return msgspec.json.decode(read_text(path, 10_000), type=ThresholdRecord).threshold
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path}: not a format 1 record; give --threshold again: {error}"
        ) from None
