"""Works out the fields of a drawing: its polygons are repaired, nested, kept apart or joined.

Of two polygons that overlap, one may be an obstacle, so their union is never taken for granted.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import repeat
from typing import Literal, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely import Polygon
from shapely.geometry.base import BaseGeometry

from bounomodes.errors import InputError
from bounomodes.field.boundary import Field
from bounomodes.field.drawing import (
    Drawing,
    Parcel,
    check_drawing,
    check_size,
    name_key,
    named_keep_out,
    tidy_name,
)
from bounomodes.field.rings import (
    METRES_PER_DEGREE,
    enclosed,
    metres_per_degree,
    polygons_of,
    without_kinks,
)

# Half of the widest gap that rounding leaves between adjoining tiles: at most 11 cm.
SEAM_DEG = 1e-6
INNER_SHARE = 0.9  # a polygon that covers more of another is the same one, drawn twice
Overlap = Literal["keep-out", "join"]
SLIVER_M = 0.5  # neighbours drawn by hand lap over each other by up to this
OBSTACLE_SHARE = 0.2  # of a field's area; a larger polygon over its edge may be a second field
JOIN_HINT = 'if their union is meant, set field.overlap = "join" or give --overlap join'


@dataclass(frozen=True)
class Piece:
    """A valid polygon, and what has been worked out about it."""

    name: str
    outline: Polygon
    holes: list[Polygon]
    number: int = 0  # of its parcel in the file, from 1
    layer: str = ""
    depth: int = 0  # how many pieces it lies inside
    role: Literal["field", "apart", "obstacle"] = "field"  # one that is apart joins no other
    avoid: tuple[Polygon, ...] = ()  # kept out of, also where they lie beyond its edge

    def net(self) -> BaseGeometry:
        return self.outline.difference(shapely.union_all(self.holes))

    def is_seam(self) -> bool:
        return bool(self.net().buffer(-SEAM_DEG).is_empty)


def nest(pieces: list[Piece]) -> list[Piece]:
    """The pieces with each inner one cut from the outer, since it may be a mast or a pond."""
    if len(pieces) < 2:
        return pieces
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
    # Tiles that fill their own outline leave nothing of it but seams.
    return [
        replace(piece, depth=depth)
        for piece, depth in zip(carved, depths.tolist(), strict=True)
        if not (piece.holes and piece.is_seam())
    ]


def join_neighbours(pieces: list[Piece]) -> list[Piece]:
    """Join the pieces that adjoin at one depth. The outermost come first, in the file's order."""
    layers: dict[int, list[Piece]] = {}
    for piece in pieces:
        if piece.role == "field":
            layers.setdefault(piece.depth, []).append(piece)
    groups = [group for depth in sorted(layers) for group in _neighbourhoods(layers[depth])]
    # Last, so that they move no other field's number.
    apart = [piece for piece in pieces if piece.role != "field"]
    return [joined for group in groups for joined in _join(group)] + apart


def _neighbourhoods(pieces: list[Piece]) -> list[list[Piece]]:
    if len(pieces) == 1:
        return [pieces]
    nets = [piece.net() for piece in pieces]
    blobs = polygons_of(_grown(nets))
    which, blob = shapely.STRtree(blobs).query(shapely.point_on_surface(nets), predicate="within")
    groups: dict[int, list[Piece]] = {}
    for index in np.argsort(which):
        groups.setdefault(int(blob[index]), []).append(pieces[which[index]])
    return list(groups.values())


def _join(group: list[Piece]) -> list[Piece]:
    """Close the seams. Parcels that meet only at a corner come apart again."""
    if len(group) == 1:
        return group
    nets = [piece.net() for piece in group]
    # The second step leaves a sliver where corners meet; the third takes it away.
    closed = _grown(nets).buffer(-1.5 * SEAM_DEG, join_style="mitre")
    parts = polygons_of(closed.buffer(0.5 * SEAM_DEG, join_style="mitre"))
    tree = shapely.STRtree(shapely.point_on_surface(nets))
    members = [(sorted(tree.query(part, predicate="contains")), part) for part in parts]
    avoid = tuple(dict.fromkeys(zone for piece in group for zone in piece.avoid))
    return [
        Piece(_joint_name([group[index].name for index in indices]), part, [], avoid=avoid)
        for indices, part in sorted(members, key=lambda member: member[0])
        if indices
    ]


def _grown(shapes: list[BaseGeometry]) -> BaseGeometry:
    return shapely.union_all(shapely.buffer(shapes, SEAM_DEG, join_style="mitre"))


def _joint_name(names: list[str]) -> str:
    names = [name for name in dict.fromkeys(names) if name]
    return " + ".join(names) if len(names) <= 3 else f"{names[0]} + {len(names) - 1} more"


class Assembly(NamedTuple):
    """The separate fields of a drawing, and what was assumed to arrive at them."""

    fields: list[Field]
    notes: tuple[str, ...]
    obstacles: int  # parcels that turned out to be no field


def assemble(
    drawing: Drawing, default_name: str, only: str | None = None, overlap: Overlap = "keep-out"
) -> Assembly:
    """A drawing's fields, in the order of the file. With `only`, just the parcels of that name.

    Parcels that adjoin are one field, unless one lies inside the other.
    """
    check_drawing(drawing)
    parcels = enumerate(drawing.parcels, 1)
    pieces = [piece for number, parcel in parcels for piece in _repair(parcel, number)]
    empty = _empty_parcels(drawing, pieces)
    pieces = nest(pieces)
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
    notes = (*drawing.notes, *empty, *remarks)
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


def zone_counts(fields: list[Field]) -> list[int]:
    """How many keep-out zones are each field's own: they touch it, or no field is nearer.

    A field also keeps out of the others' zones, since they may lie on its way in or home.
    """
    zones = list(dict.fromkeys(zone for field in fields for zone in field.keep_out))
    tree = shapely.STRtree([field.outline for field in fields])
    nearest = tree.query_nearest(np.array(zones, object), all_matches=True).T.tolist()
    owned = {(zones[zone], owner) for zone, owner in nearest}
    return [sum((z, index) in owned for z in field.keep_out) for index, field in enumerate(fields)]


def _empty_parcels(drawing: Drawing, pieces: list[Piece]) -> list[str]:
    """A note for each parcel that no piece came of."""
    kept = {piece.number for piece in pieces}
    return [
        f"{_label(Piece(tidy_name(parcel.name), Polygon(), [], number))} encloses no ground, "
        "and is ignored"
        for number, parcel in enumerate(drawing.parcels, 1)
        if number not in kept
    ]


def _repair(parcel: Parcel, number: int) -> list[Piece]:
    holes = [hole for ring in parcel.holes for hole in enclosed(ring)]
    parts = without_kinks(enclosed(parcel.outer))
    pieces = [Piece(tidy_name(parcel.name), part, holes, number, parcel.layer) for part in parts]
    return [piece for piece in pieces if not piece.net().is_empty]


def _filled(polygon: Polygon) -> Polygon:
    return shapely.normalize(Polygon(polygon.exterior))


def settle_overlaps(pieces: list[Piece], join: bool) -> tuple[list[Piece], list[str]]:
    """The pieces, each marked with what it is and must avoid, and what to tell the user."""
    if len(pieces) < 2:
        return pieces, []
    named = [named_keep_out(piece.layer, piece.name) for piece in pieces]
    if all(named):  # then the words are part of the farm's name
        named = [False] * len(pieces)
    # An inner polygon is a hole already. These others may lie on the way in or home.
    zones = tuple(p.outline for p, zone in zip(pieces, named, strict=True) if zone and not p.depth)
    pieces = [p if zone else replace(p, avoid=zones) for p, zone in zip(pieces, named, strict=True)]
    notes = []
    for large, small, overlaps in _neighbours(pieces):
        a, b = pieces[large], pieces[small]
        if named[large] != named[small] and (overlaps or a.depth == b.depth):
            zone, field = (large, small) if named[large] else (small, large)
            pieces[zone] = replace(pieces[zone], role="obstacle")
            pieces[field] = _avoiding(pieces[field], pieces[zone].outline)
            notes.append(f"{_label(pieces[zone])} is kept out of, as its name says")
        elif overlaps and not named[large]:
            check_size(len(notes), 0)
            pieces[large], pieces[small], note = _settle(a, b, join)
            notes.append(note)
    return pieces, list(dict.fromkeys(notes))


def _settle(large: Piece, small: Piece, join: bool) -> tuple[Piece, Piece, str]:
    both, share = f"{_label(large)} and {_label(small)}", small.outline.area / large.outline.area
    if share >= INNER_SHARE and _is_within(*_in_metres([small.outline, large.outline])):
        holes = [
            hole
            for one, other in ((large, small), (small, large))
            for hole in one.holes
            if other.net().contains(hole.point_on_surface())
        ]
        return _avoiding(large, *holes), small, f"{both} are taken for one outline, drawn twice"
    if join:
        return large, small, f"{both} overlap, and are joined"
    large, small = _avoiding(large, small.outline), _avoiding(small, large.outline)
    if share <= OBSTACLE_SHARE:
        note = f"{_label(small)} laps over {_label(large)}, and is kept out of; {JOIN_HINT}"
        return large, replace(small, role="obstacle"), note
    small = replace(small, role="apart") if small.role == "field" else small
    return large, small, f"{both} overlap, so each keeps out of the other; {JOIN_HINT}"


def _neighbours(pieces: list[Piece]) -> Iterator[tuple[int, int, bool]]:
    """Each pair that touches, the larger first, and whether they share more than a sliver."""
    nets = _in_metres([piece.net() for piece in pieces])
    order = np.argsort([-piece.outline.area for piece in pieces], kind="stable")
    rank, tree = np.argsort(order), shapely.STRtree(nets)
    for large in order.tolist():
        near = np.sort(tree.query(nets[large], "dwithin", 2 * SEAM_DEG * METRES_PER_DEGREE))
        if (near := near[rank[near] > rank[large]]).size:
            # A strip too thin to have a core of its own can still reach into the other's.
            core, *cores = shapely.buffer(nets[[large, *near]], -SLIVER_M, join_style="mitre")
            shapely.prepare([core, nets[large]])
            deep = shapely.intersects(core, nets[near]) | shapely.intersects(nets[large], cores)
            yield from zip(repeat(large), near.tolist(), deep.tolist())


def _avoiding(piece: Piece, *zones: Polygon) -> Piece:
    return replace(piece, avoid=(*piece.avoid, *zones))


def _is_within(inner: BaseGeometry, outer: BaseGeometry) -> bool:
    return bool(outer.buffer(SLIVER_M, join_style="mitre").covers(inner))


def _label(piece: Piece) -> str:
    return repr(piece.name) if piece.name else f"polygon {piece.number}"


def _in_metres(shapes: list[BaseGeometry]) -> NDArray[np.object_]:
    """The shapes in rough metres, near enough for telling a sliver from an overlap."""
    lon, lat = shapely.get_coordinates(shapes[0])[0]
    return shapely.transform(shapes, lambda points: (points - (lon, lat)) * metres_per_degree(lat))
