"""The ground to treat: what is believed anomalous, or is expected to hold a share of it."""

import math
from typing import Literal

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely import MultiPolygon
from shapely.geometry.base import BaseGeometry

from bounomodes.field.grid import Grid
from bounomodes.field.rings import polygons_of
from bounomodes.planning.interface import Floats, Mask
from bounomodes_export.estimate import LIKELY, POSSIBLE, Value, nearest_observation
from bounomodes_export.results.gis import cell_shapes
from bounomodes_export.results.prescription.settings import Cover, Treatment

EDGE_M = 0.05  # kept from the field's edge, so that no rounding of degrees can cross it
MAX_GROWTHS = 8
DEFAULT_COVER = 0.9  # for the ground that is in doubt
CORNER_SIDES = 2  # of a rounded corner; more would lengthen the files for 0.2 m2 a patch


def likeliest_cells(chance: Floats, cover: float) -> Mask:
    """The fewest cells whose chances add up to `cover` of the whole. NaN is outside the field."""
    values = np.sort(chance[np.isfinite(chance)])[::-1]
    expected = values.cumsum(dtype=np.float64)
    if not values.size or not expected[-1]:
        return np.zeros(chance.shape, bool)
    return np.asarray(chance >= values[np.searchsorted(expected, cover * expected[-1])])


def cells_to_treat(chance: Floats, found: Mask, cover: Cover) -> Mask:
    """The zone's cells. `found` are those that were seen anomalous."""
    # If nothing was found, the chances only express uncertainty, which is no reason to spray.
    if cover == "found" or not found.any():
        return found
    if cover is not None:
        return likeliest_cells(chance, cover)
    # Thousands of cells have small chances, which add up but are not worth the product.
    return (chance >= LIKELY) | ((chance >= POSSIBLE) & likeliest_cells(chance, DEFAULT_COVER))


def treatable(area: BaseGeometry) -> BaseGeometry:
    return area.buffer(-EDGE_M, join_style="mitre")


def treated_zone(
    cells: Mask,
    inside: Mask,
    grid: Grid,
    ground: BaseGeometry,
    treatment: Treatment,
    healthy: BaseGeometry | None = None,
) -> MultiPolygon:
    """The part of `ground` to treat for these cells, in the grid's metres.

    Cells that are marked `healthy` go before the zone is widened, so that they leave no rim.
    """
    core = MultiPolygon([part for part, _ in cell_shapes(to_the_edge(cells, inside), grid)])
    if healthy:
        kept = polygons_of(core.difference(healthy.buffer(EDGE_M)))
        core = MultiPolygon([part for part in kept if part.intersects(ground)])
    # Buffering also joins the cells that meet at a corner. Round corners save 2% of a lone cell's
    # ground, but a cover keeps square ones, so that stored settings give the zone that they gave.
    corners: Literal["round", "mitre"] = "round" if treatment.cover is None else "mitre"
    wider = core.buffer(max(treatment.buffer_m, 0.01), CORNER_SIDES, join_style=corners)
    zone = wider.intersection(ground)
    shapely.prepare(core)
    parts = [part for part in polygons_of(zone) if core.intersects(part)]
    least_m2 = treatment.min_patch_m2
    # A patch that is too small is widened, since dropping it would leave known weeds standing.
    if any(part.area < least_m2 for part in parts):
        parts = polygons_of(shapely.union_all([_grown(p, ground, least_m2) for p in parts]))
    zone = MultiPolygon(parts)
    # A gap that small is filled, since a boom cannot switch off for it.
    gaps = [gap for gap in polygons_of(ground.difference(zone)) if gap.area < least_m2]
    shapely.prepare(zone)
    if gaps := [gap.buffer(0.001) for gap in gaps if zone.dwithin(gap, 0.001)]:
        zone = shapely.union_all([zone, *gaps]).intersection(ground)
    return MultiPolygon(polygons_of(zone.simplify(0.005)))


def to_the_edge(values: NDArray[Value], inside: Mask) -> NDArray[Value]:
    """The field's edge runs through cells whose centres are outside it. They follow a neighbour."""
    return nearest_observation(values, inside, 0)


def _grown(patch: BaseGeometry, ground: BaseGeometry, least_m2: float) -> BaseGeometry:
    for _ in range(MAX_GROWTHS):
        if (lacking_m2 := 1.001 * least_m2 - patch.area) < 0.001 * least_m2:
            break
        # A square-cornered buffer of d adds about d * length + 4 * d * d.
        by_m = (math.sqrt(patch.length**2 + 16 * lacking_m2) - patch.length) / 8
        wider = patch.buffer(max(by_m, 0.1), join_style="mitre").intersection(ground)
        patch = MultiPolygon([part for part in polygons_of(wider) if part.intersects(patch)])
    return patch
