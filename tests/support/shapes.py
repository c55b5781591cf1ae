"""Random fields, in metres."""

import math

import shapely
from shapely import Polygon, affinity


def random_field(chance, radius_m):
    """A ragged star or a notched rectangle, with up to three holes, turned to any angle."""
    if chance.random() < 0.5:
        count = chance.randint(5, 14)
        spokes = [(chance.uniform(0.5, 1) * radius_m, math.tau * i / count) for i in range(count)]
        outline = Polygon([(r * math.cos(angle), r * math.sin(angle)) for r, angle in spokes])
    else:
        height_m = chance.uniform(0.5, 1) * radius_m
        notch = shapely.box(
            -0.2 * radius_m, chance.uniform(-0.3, 0.6) * height_m, 0.2 * radius_m, 1e4
        )
        outline = shapely.box(-radius_m, -height_m, radius_m, height_m) - notch
    for _ in range(chance.randint(0, 3)):
        east_m, north_m = random_point(chance, outline)
        width_m, length_m = chance.uniform(0.5, 12), chance.uniform(2, 0.4 * radius_m)
        hole = shapely.box(east_m, north_m, east_m + width_m, north_m + length_m)
        hole = affinity.rotate(hole, chance.uniform(0, 180))
        outline = outline - hole if outline.buffer(-1).contains(hole) else outline
    return affinity.rotate(outline, chance.uniform(0, 180), origin=(0, 0))


def random_point(chance, region):
    west, south, east, north = region.bounds
    while True:
        point = chance.uniform(west, east), chance.uniform(south, north)
        if shapely.contains_xy(region, *point):
            return point


def holes_of(field):
    return shapely.union_all([Polygon(ring) for ring in field.interiors])
