"""What a boundary file holds, in any format, and the fields that this adds up to."""

from dataclasses import dataclass, field, replace

import numpy as np
import shapely
from shapely import Polygon
from shapely.geometry.base import BaseGeometry

from bounomodes.errors import InputError
from bounomodes.field.boundary import Field
from bounomodes.field.rings import Ring, enclosed, polygons_of, without_kinks

MAX_VERTICES = 200_000
MAX_RINGS = 10_000
MAX_NAME_CHARACTERS = 80
# Half of the widest gap that rounding leaves between adjoining tiles: at most 11 cm.
SEAM_DEG = 1e-6
INNER_SHARE = 0.9  # a polygon that covers more of another is the same one, drawn twice


@dataclass(frozen=True)
class Parcel:
    """One polygon of a file, as drawn."""

    name: str
    outer: Ring
    holes: list[Ring] = field(default_factory=list)


@dataclass(frozen=True)
class Drawing:
    """The polygons of a file, before they are joined into fields."""

    parcels: list[Parcel]
    inclusions: list[Polygon] = field(default_factory=list)  # a field stays inside all of them
    exclusions: list[Polygon] = field(default_factory=list)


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


def tidy_name(name: str) -> str:
    printable = "".join(c if c.isprintable() else " " for c in name.strip()[:MAX_NAME_CHARACTERS])
    return " ".join(printable.split())


@dataclass(frozen=True)
class _Piece:
    """A valid polygon on its way to becoming a field."""

    name: str
    outline: Polygon
    holes: list[Polygon]

    def net(self) -> BaseGeometry:
        return self.outline.difference(shapely.union_all(self.holes))


def assemble(drawing: Drawing, default_name: str, only: str | None = None) -> list[Field]:
    """The separate fields, in the order of the file, or those of the parcels named `only`.

    Parcels that adjoin or overlap are one, unless one lies inside the other.
    """
    check_drawing(drawing)
    pieces = [piece for parcel in drawing.parcels for piece in _repair(parcel)]
    layers = [
        [piece for piece in layer if only in (None, piece.name.casefold())]
        for layer in _layers(pieces)
    ]
    groups = [group for layer in layers if layer for group in _neighbourhoods(layer)]
    pieces = [joined for group in groups for joined in _join(group)]
    if not pieces:
        raise InputError("no polygon in it encloses any area")
    for fence in drawing.inclusions:
        pieces = [
            _Piece(piece.name, part, piece.holes)
            for piece in pieces
            for part in without_kinks(polygons_of(piece.outline.intersection(fence)))
        ]
    if not pieces:
        raise InputError("no part of the field is inside every inclusion fence")
    fields = []
    for number, piece in enumerate(pieces, 1):
        name = piece.name or (default_name if len(pieces) == 1 else f"{default_name} {number}")
        inner = [Polygon(ring) for ring in piece.outline.interiors]
        # One spelling for each shape, so that a file saved another way is still the same ground.
        zones = (_filled(zone) for zone in (*inner, *piece.holes, *drawing.exclusions))
        keep_out = tuple(sorted(zones, key=lambda zone: zone.bounds))
        fields.append(Field(name, _filled(piece.outline), keep_out))
    return fields


def _repair(parcel: Parcel) -> list[_Piece]:
    holes = [hole for ring in parcel.holes for hole in enclosed(ring)]
    parts = without_kinks(enclosed(parcel.outer))
    pieces = [_Piece(tidy_name(parcel.name), part, holes) for part in parts]
    return [piece for piece in pieces if not piece.net().is_empty]


def _layers(pieces: list[_Piece]) -> list[list[_Piece]]:
    """By depth of nesting. An inner piece may be a mast or a pond, so it is cut from the outer."""
    if len(pieces) < 2:
        return [pieces]
    outlines = np.array([piece.outline for piece in pieces])
    tree, areas = shapely.STRtree(outlines), shapely.area(outlines)
    depths = np.zeros(len(pieces), int)
    carved = []
    for piece, area in zip(pieces, areas, strict=True):
        inner = tree.query(piece.outline)
        inner = np.sort(inner[areas[inner] < INNER_SHARE * area])
        if inner.size:
            inner = inner[shapely.covers(_grown([piece.outline]), outlines[inner])]
            depths[inner] += 1
            check_size(len(pieces) + int(depths.sum()), 0)
            on_land = shapely.contains(piece.net(), shapely.point_on_surface(outlines[inner]))
            piece = replace(piece, holes=[*piece.holes, *outlines[inner[on_land]]])
        carved.append(piece)
    layers: dict[int, list[_Piece]] = {}
    for piece, depth in zip(carved, depths.tolist(), strict=True):
        # Tiles that fill their own outline leave nothing of it but seams.
        if not piece.net().buffer(-SEAM_DEG).is_empty:
            layers.setdefault(depth, []).append(piece)
    return [layers[depth] for depth in sorted(layers)]


def _neighbourhoods(pieces: list[_Piece]) -> list[list[_Piece]]:
    if len(pieces) == 1:
        return [pieces]
    nets = [piece.net() for piece in pieces]
    blobs = polygons_of(_grown(nets))
    which, blob = shapely.STRtree(blobs).query(shapely.point_on_surface(nets), predicate="within")
    groups: dict[int, list[_Piece]] = {}
    for index in np.argsort(which):
        groups.setdefault(int(blob[index]), []).append(pieces[which[index]])
    return list(groups.values())


def _join(group: list[_Piece]) -> list[_Piece]:
    """Close the seams. Parcels that meet only at a corner come apart again."""
    if len(group) == 1:
        return group
    nets = [piece.net() for piece in group]
    # The second step leaves a sliver where corners meet; the third takes it away.
    closed = _grown(nets).buffer(-1.5 * SEAM_DEG, join_style="mitre")
    parts = polygons_of(closed.buffer(0.5 * SEAM_DEG, join_style="mitre"))
    tree = shapely.STRtree(shapely.point_on_surface(nets))
    members = [(sorted(tree.query(part, predicate="contains")), part) for part in parts]
    return [
        _Piece(_joint_name([group[index].name for index in indices]), part, [])
        for indices, part in sorted(members, key=lambda member: member[0])
        if indices
    ]


def _grown(shapes: list[BaseGeometry]) -> BaseGeometry:
    return shapely.union_all(shapely.buffer(shapes, SEAM_DEG, join_style="mitre"))


def _joint_name(names: list[str]) -> str:
    names = [name for name in dict.fromkeys(names) if name]
    return " + ".join(names) if len(names) <= 3 else f"{names[0]} + {len(names) - 1} more"


def _filled(polygon: Polygon) -> Polygon:
    return shapely.normalize(Polygon(polygon.exterior))
