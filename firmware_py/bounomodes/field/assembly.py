"""The fields that a drawing adds up to."""

from dataclasses import replace
from typing import Literal, NamedTuple

import shapely
from shapely import Polygon

from bounomodes.errors import InputError
from bounomodes.field.boundary import Field
from bounomodes.field.drawing import Drawing, Parcel, check_drawing, name_key, tidy_name
from bounomodes.field.overlaps import settle_overlaps
from bounomodes.field.pieces import Piece, join_neighbours, nest
from bounomodes.field.rings import enclosed, polygons_of, without_kinks

Overlap = Literal["keep-out", "join"]


class Assembly(NamedTuple):
    """The separate fields of a drawing, and what was assumed to arrive at them."""

    fields: list[Field]
    notes: tuple[str, ...]
    obstacles: int  # parcels that turned out to be no field


def assemble(
    drawing: Drawing, default_name: str, only: str | None = None, overlap: Overlap = "keep-out"
) -> Assembly:
    """In the order of the file. With `only`, just the parcels of that name.

    Parcels that adjoin are one field, unless one lies inside the other.
    """
    check_drawing(drawing)
    parcels = enumerate(drawing.parcels, 1)
    pieces = nest([piece for number, parcel in parcels for piece in _repair(parcel, number)])
    pieces, remarks = settle_overlaps(pieces, overlap == "join" or drawing.all_surveyed)
    obstacles = {piece.number for piece in pieces if piece.role == "obstacle"}
    if len(pieces) > 1:  # too thin for a field, though not for a wire over one
        pieces = [piece for piece in pieces if not piece.is_seam()]
    if only is None:
        pieces = [piece for piece in pieces if piece.role != "obstacle"]
    else:
        exact = [piece for piece in pieces if piece.name.casefold() == only.casefold()]
        pieces = exact or [piece for piece in pieces if name_key(piece.name) == name_key(only)]
    pieces = join_neighbours(pieces)
    if not pieces:
        raise InputError("no polygon in it encloses any area")
    for fence in drawing.inclusions:
        pieces = [
            replace(piece, outline=part)
            for piece in pieces
            for part in without_kinks(polygons_of(piece.outline.intersection(fence)))
        ]
    if not pieces:
        raise InputError("no part of the field is inside every inclusion fence")
    notes = (*drawing.notes, *remarks)
    fields = []
    for number, piece in enumerate(pieces, 1):
        name = piece.name or (default_name if len(pieces) == 1 else f"{default_name} {number}")
        inner = [Polygon(ring) for ring in piece.outline.interiors]
        # One spelling for each shape, so that a file saved another way is still the same ground.
        zones = map(
            _filled, (*inner, *piece.holes, *dict.fromkeys(piece.avoid), *drawing.exclusions)
        )
        keep_out = tuple(sorted(zones, key=lambda zone: zone.bounds))
        fields.append(Field(name, _filled(piece.outline), keep_out, notes))
    return Assembly(fields, notes, len(obstacles))


def _repair(parcel: Parcel, number: int) -> list[Piece]:
    holes = [hole for ring in parcel.holes for hole in enclosed(ring)]
    parts = without_kinks(enclosed(parcel.outer))
    pieces = [Piece(tidy_name(parcel.name), part, holes, number, parcel.layer) for part in parts]
    return [piece for piece in pieces if not piece.net().is_empty]


def _filled(polygon: Polygon) -> Polygon:
    return shapely.normalize(Polygon(polygon.exterior))
