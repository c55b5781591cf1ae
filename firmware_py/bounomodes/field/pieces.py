"""Valid polygons on their way to becoming fields: nested, grouped and joined."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import shapely
from shapely import Polygon
from shapely.geometry.base import BaseGeometry

from bounomodes.field.drawing import check_size
from bounomodes.field.rings import polygons_of

# Half of the widest gap that rounding leaves between adjoining tiles: at most 11 cm.
SEAM_DEG = 1e-6
INNER_SHARE = 0.9  # a polygon that covers more of another is the same one, drawn twice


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
    """An inner piece may be a mast or a pond, so it is cut from the outer."""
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
    """Those that adjoin at one depth become one. The outermost come first, in the file's order."""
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
