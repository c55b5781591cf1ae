"""Polygons that overlap. One may be an obstacle, so their union is never taken for granted."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import repeat

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely import Polygon
from shapely.geometry.base import BaseGeometry

from bounomodes.field.drawing import check_size, named_keep_out
from bounomodes.field.pieces import INNER_SHARE, SEAM_DEG, Piece
from bounomodes.field.rings import METRES_PER_DEGREE

SLIVER_M = 0.5  # neighbours drawn by hand lap over each other by up to this
OBSTACLE_SHARE = 0.2  # of a field's area; a larger polygon over its edge may be a second field
JOIN_HINT = 'if their union is meant, set field.overlap = "join" or give --overlap join'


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
            notes.append(f"{_call(pieces[zone])} is kept out of, as its name says")
        elif overlaps and not named[large]:
            check_size(len(notes), 0)
            pieces[large], pieces[small], note = _settle(a, b, join)
            notes.append(note)
    return pieces, list(dict.fromkeys(notes))


def _settle(large: Piece, small: Piece, join: bool) -> tuple[Piece, Piece, str]:
    both, share = f"{_call(large)} and {_call(small)}", small.outline.area / large.outline.area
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
        note = f"{_call(small)} laps over {_call(large)}, and is kept out of; {JOIN_HINT}"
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


def _call(piece: Piece) -> str:
    return repr(piece.name) if piece.name else f"polygon {piece.number}"


def _in_metres(shapes: list[BaseGeometry]) -> NDArray[np.object_]:
    """Near enough for telling a sliver from an overlap."""
    lon, lat = shapely.get_coordinates(shapes[0])[0]
    scale = METRES_PER_DEGREE * np.array([math.cos(math.radians(lat)), 1])
    return shapely.transform(shapes, lambda points: (points - (lon, lat)) * scale)
