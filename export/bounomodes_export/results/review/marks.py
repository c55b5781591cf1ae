"""`corrections.geojson`: polygons that overrule the survey, as the page or a GIS saved them."""

import json
import math
import re
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, get_args

import shapely
from shapely import MultiPolygon, Polygon
from shapely.geometry.base import BaseGeometry

from bounomodes.errors import InputError, located
from bounomodes.field.formats.geojson import parse_json, read_geojson
from bounomodes.field.frame import Frame
from bounomodes.field.rings import Ring, enclosed, polygons_of
from bounomodes.files import decode
from bounomodes.places import CORRECTIONS_FILE
from bounomodes_export.results.prescription.raster import DECIMALS
from bounomodes_export.results.review.files import MAX_MARKS, NO_FILE, MarkVerdict, read_stored

VERDICTS: tuple[MarkVerdict, ...] = get_args(MarkVerdict)
NOT_CARRIED = {"crs", "bbox", "features"}  # members that would be wrong once the page has saved


class Mark(NamedTuple):
    """One feature of the file."""

    verdict: MarkVerdict
    name: str
    shape: BaseGeometry  # in the survey's metres
    feature: dict[str, Any]  # in degrees, with all the user's own columns

    @property
    def flights(self) -> float:
        """How many had been flown when it was made. One from a GIS holds for them all."""
        flights = self.feature["properties"].get("flights")
        return flights if isinstance(flights, int | float) else math.inf


@dataclass(frozen=True)
class Review:
    """A survey's marks."""

    marks: list[Mark] = field(default_factory=list)
    version: str = NO_FILE
    members: dict[str, Any] = field(default_factory=dict)  # of the file, beside its features
    warnings: list[str] = field(default_factory=list)

    @cached_property
    def ground(self) -> dict[MarkVerdict, BaseGeometry]:
        """The ground of each verdict. `no-spray` always wins, and otherwise the smaller mark."""
        parts: dict[MarkVerdict, list[BaseGeometry]] = {verdict: [] for verdict in VERDICTS}
        marks = sorted(self.marks, key=lambda mark: -round(mark.shape.area, 2))
        tree = shapely.STRtree([mark.shape for mark in marks])
        for index, (verdict, _, shape, _) in enumerate(marks):
            over = (marks[other] for other in tree.query(shape) if other > index)
            rivals = [m.shape for m in over if {m.verdict, verdict} == {"healthy", "anomalous"}]
            parts[verdict].append(shape.difference(shapely.union_all(rivals)))
        return {verdict: shapely.union_all(shapes) for verdict, shapes in parts.items()}

    def in_words(self) -> str:
        verdicts = [mark.verdict for mark in self.marks]
        return ", ".join(f"{verdicts.count(v)} {v}" for v in VERDICTS if v in verdicts)


def read_review(survey: Path, frame: Frame, area: BaseGeometry) -> Review:
    """A mark that cannot be read stops the report, since it may be the one that guards a pond."""
    path = survey / CORRECTIONS_FILE
    warnings = [
        f"{other.name} is not read. Marks count only in {CORRECTIONS_FILE}."
        for other in sorted(survey.iterdir())
        if re.search(r"(?i)^[^.]*corrections.*\.(geojson|json|gpkg|shp|kml|txt)$", other.name)
        and not (path.exists() and other.samefile(path))
    ]
    content, version = read_stored(path)
    if version == NO_FILE:
        return Review(warnings=warnings)
    marks = []
    with located(path):
        document = _collection(decode(content))
        for number, feature in enumerate(document["features"], 1):
            with located(f"feature {number}"):
                marks.append(mark := _mark(feature, document.get("crs"), frame))
            if not mark.shape.intersects(area):
                warnings.append(
                    f"Feature {number} of {CORRECTIONS_FILE} lies outside the field, "
                    "and changes nothing."
                )
    members = {key: value for key, value in document.items() if key not in NOT_CARRIED}
    return Review(marks, version, members, warnings)


def as_geometry(in_degrees: BaseGeometry) -> dict[str, Any]:
    rounded = shapely.transform(in_degrees, lambda xy: xy.round(DECIMALS))
    parts = shapely.orient_polygons(MultiPolygon(polygons_of(rounded)))
    geometry: dict[str, Any] = json.loads(shapely.to_geojson(parts))
    return geometry


def _collection(text: str) -> dict[str, Any]:
    document = parse_json(text) if text.lstrip().startswith("{") else {}
    # A column may hold NaN, which Python reads and a browser does not.
    document = json.loads(json.dumps(document), parse_constant=lambda _: None)
    if str(document.get("type")).lower() == "feature":
        document = {"crs": document.get("crs"), "features": [document]}
    if not isinstance(document.get("features"), list):
        raise InputError("expected GeoJSON features: polygons, each with a verdict")
    if document.get("format", 1) != 1:
        raise InputError(f"this bnm reads format 1, not {document['format']!r:.20}")
    if len(document["features"]) > MAX_MARKS:
        raise InputError(f"more than the limit of {MAX_MARKS:,} marks")
    return document


def _mark(feature: Any, crs: Any, frame: Frame) -> Mark:
    if not isinstance(feature, dict):
        raise InputError("not valid GeoJSON: expected a feature")
    given = feature["properties"] if isinstance(feature.get("properties"), dict) else {}
    columns = {_column(key): value for key, value in given.items()}
    typed = re.sub(r"[\W_]", "", str(columns.get("verdict"))).lower()
    verdict = next((known for known in VERDICTS if known.replace("-", "") == typed), None)
    if verdict is None:
        has = f"the verdict {columns['verdict']!r:.30}" if columns.get("verdict") else "no verdict"
        raise InputError(f"has {has}; give it healthy, anomalous or no-spray")
    parcels = read_geojson({"type": "Feature", "crs": crs} | feature, None).parcels
    shape = shapely.union_all(
        [
            _within(parcel.outer).difference(shapely.union_all([*map(_within, parcel.holes)]))
            for parcel in parcels
            if not parcel.is_line
        ]
    )
    if not shape.area:
        raise InputError("is not a polygon; draw an area, or delete the feature")
    name = "" if columns.get("name") is None else str(columns["name"])
    kept = {key: value for key, value in feature.items() if key not in NOT_CARRIED}
    kept |= {"type": "Feature", "properties": columns | {"verdict": verdict}}
    in_metres = shapely.make_valid(frame.project(shape), method="structure", keep_collapsed=False)
    return Mark(verdict, name, in_metres, kept | {"geometry": as_geometry(shape)})


def _column(key: str) -> str:
    return plain if (plain := key.strip().lower()) in ("verdict", "name") else key


def _within(ring: Ring) -> BaseGeometry:
    if len(ring) and (abs(ring) > 180).any():
        raise InputError("its coordinates are not degrees; save the file in EPSG:4326")
    return shapely.union_all(enclosed(ring)) or Polygon()
