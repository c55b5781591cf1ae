"""Reads a boundary file as a `Farm`. Nobody picks its fields by hand, so more care is taken."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely
from shapely import Polygon
from shapely.geometry.base import BaseGeometry

from bounomodes.errors import InputError
from bounomodes.field.assembly import SEAM_DEG, SLIVER_M, assemble
from bounomodes.field.boundary import Field
from bounomodes.field.drawing import (
    Drawing,
    Parcel,
    check_drawing,
    name_key,
    named_keep_out,
    tidy_name,
)
from bounomodes.field.farm import Farm
from bounomodes.field.load import BoundaryFile, errors_in, read_boundary
from bounomodes.field.rings import MAX_SPAN_M, METRES_PER_DEGREE, enclosed
from bounomodes.mission import HERE, FieldSettings

UNNAMED = "field"
PLACE_DECIMALS = range(3, 7)  # of a degree; 100 m at first, so that redrawing an edge keeps a name
SLIVER_DEG = SLIVER_M / METRES_PER_DEGREE


def is_here(pick: int | str | None) -> bool:
    return isinstance(pick, str) and name_key(pick) == HERE


def read_ground(path: Path, settings: FieldSettings) -> Farm | BoundaryFile:
    """A farm if `field.pick` is "here", unless the file holds a field that is called so."""
    path, drawing = read_boundary(path, settings.crs)
    names = {name_key(parcel.name) for parcel in drawing.parcels}
    called_here = HERE in names or (names == {""} and name_key(path.stem) == HERE)
    if not is_here(settings.pick) or called_here:
        return BoundaryFile.assembled(path, drawing, settings.overlap)
    with errors_in(path):
        check_drawing(drawing)
        sound, broken, notes = _sort_parcels(drawing)
    contents = BoundaryFile.assembled(path, sound, settings.overlap)
    with errors_in(path):
        fields, obstacles = _without_obstacles(list(_by_name(contents)))
        faults = [_fault_of(field, broken) for field in fields] + list(broken.values())
    fields = _named_apart([*fields, *broken])
    unusable = {field.name: fault for field, fault in zip(fields, faults, strict=True) if fault}
    return Farm(contents, fields, unusable, (*notes, *obstacles, *contents.notes))


def _sort_parcels(drawing: Drawing) -> tuple[Drawing, dict[Field, str], list[str]]:
    """The polygons that can be read; roughly where the others lie, and why; and notes."""
    sound, broken, notes = list[Parcel](), dict[Field, str](), list[str]()
    first_error: InputError | None = None
    for number, parcel in enumerate(drawing.parcels, 1):
        name = tidy_name(parcel.name)
        label = repr(name) if name else f"polygon {number}"
        try:
            land, *_ = map(enclosed, (parcel.outer, *parcel.holes))
        except InputError as error:
            if named_keep_out(parcel.layer, parcel.name):  # it may lie on the way to any field
                raise InputError(f"the keep-out zone {label} cannot be read: {error}") from None
            first_error = first_error or error
            if (outline := _rough_outline(parcel)).is_empty:
                notes.append(f"{label} is left out: {error}")
            else:
                broken[Field(name, outline)] = str(error)
            continue
        if land:
            sound.append(parcel)
        else:
            notes.append(f"{label} is left out: it encloses no ground")
    if first_error and not sound:
        raise first_error
    return replace(drawing, parcels=sound), broken, notes


def _rough_outline(parcel: Parcel) -> Polygon:
    """The ground round a polygon's corners, less any that have strayed. It may be empty."""
    corners = parcel.outer[(np.abs(parcel.outer) <= (180, 90)).all(axis=1)]
    if len(corners):
        strayed_deg = np.abs(corners - np.median(corners, axis=0)).max(axis=1)
        corners = corners[strayed_deg * METRES_PER_DEGREE < MAX_SPAN_M / 2]
    return shapely.MultiPoint(corners).convex_hull.buffer(SEAM_DEG, join_style="mitre")


def _fault_of(field: Field, broken: dict[Field, str]) -> str | None:
    """A polygon that cannot be read may be an obstacle in any field that it reaches into."""
    for other in broken:
        if other.outline.intersects(field.outline.buffer(-SLIVER_DEG)):
            label = repr(other.name) if other.name else "a polygon"
            return f"{label} may reach into it, and cannot be read"
    return None


def _by_name(contents: BoundaryFile) -> Iterator[Field]:
    """The file's fields, with adjoining parcels of different names apart. A name may be empty."""
    drawing, parcels = contents.drawing, contents.drawing.parcels
    names = [tidy_name(parcel.name) for parcel in parcels]
    corners = [(*parcel.outer.min(axis=0), *parcel.outer.max(axis=0)) for parcel in parcels]
    boxes = shapely.box(*np.transpose(corners))
    tree = shapely.STRtree(boxes)
    for field in contents.fields:
        near = sorted(tree.query(field.outline).tolist())
        if any(field.name == names[index] for index in near):
            yield field
        elif not any(field.name.startswith(f"{names[index]} + ") for index in near):
            yield replace(field, name="")  # its name was made up from its number in the file
        elif contents.overlap == "join" or drawing.all_surveyed:
            yield field
        else:
            members: dict[str, list[int]] = {}
            for index in near:
                members.setdefault(names[index].casefold(), []).append(index)
            land = _land(field)
            shapely.prepare(land)
            for name, own in members.items():
                # Only the parcels round it, since the whole file for each name would take minutes.
                around = np.unique(tree.query(boxes[own], "dwithin", SLIVER_DEG)[1])
                locality = replace(drawing, parcels=[parcels[index] for index in around])
                for part in assemble(locality, "", name).fields:
                    if land.contains(_land(part).point_on_surface()):
                        keep_out = (*part.keep_out, *_zones_beyond(part, field))
                        yield replace(part, name=name and part.name, keep_out=keep_out)


def _land(field: Field) -> BaseGeometry:
    return field.outline.difference(shapely.union_all(field.keep_out))


def _zones_beyond(part: Field, whole: Field) -> Iterator[Polygon]:
    """Those of a joined field that do not touch one part, yet may lie on the way to it."""
    zones = np.array(whole.keep_out, object)
    yield from zones[~shapely.intersects(part.outline, zones)]


def _without_obstacles(fields: list[Field]) -> tuple[list[Field], list[str]]:
    """The fields less those that the others keep out of whole, and a note on each of those."""
    zones = [zone for field in fields for zone in field.keep_out]
    tree, kept, notes = shapely.STRtree(zones), list[Field](), list[str]()
    for field in fields:
        inner = field.outline.buffer(-SEAM_DEG)
        if len(tree.query(inner, "within")):
            label = repr(field.name) if field.name else f"the polygon at {_place(field, 5)}"
            notes.append(f"{label} is kept out of, so it is never chosen")
        else:
            kept.append(field)
    if not kept:
        raise InputError("every polygon in it is kept out of")
    return kept, notes


def _named_apart(fields: list[Field]) -> list[Field]:
    """Add its place to a name that is missing or shared. A number would move with the file."""
    names = [field.name for field in fields]
    for decimals in PLACE_DECIMALS:
        counts = Counter(map(name_key, names))
        names = [
            name
            if name and counts[name_key(name)] == 1
            else f"{field.name or UNNAMED} at {_place(field, decimals)}"
            for name, field in zip(names, fields, strict=True)
        ]
    counts = Counter(map(name_key, names))  # any that are left share their very centre
    return [
        replace(field, name=name if counts[name_key(name)] == 1 else f"{name} ({number})")
        for number, (name, field) in enumerate(zip(names, fields, strict=True), 1)
    ]


def _place(field: Field, decimals: int) -> str:
    centre = field.outline.centroid
    return f"{centre.y:.{decimals}f},{centre.x:.{decimals}f}"
