"""A picture's tiles, laid onto the grid's cells."""

import math
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from bounomodes.field.frame import Point
from bounomodes.field.grid import Grid
from bounomodes.flight.mapping.optics import footprint_m
from bounomodes.flight.mapping.view import View
from bounomodes.messages.scores import UNKNOWN, WHOLE, Tiles
from bounomodes.planning.interface import Cell

MIN_SEEN = 0.6  # of a cell, for the picture to count as a reading of it
SAMPLES_PER_CELL = 8  # along each side
MAX_SAMPLES = 192  # along each side of the picture, unless it has more tiles than that


class SeenCell(NamedTuple):
    """One picture's reading of one cell."""

    cell: Cell
    point: Point  # the middle of the part that was seen
    share: float  # of that part, which is anomalous


def project(
    tiles: Tiles, view: View, grid: Grid, field: BaseGeometry, max_aside_deg: float
) -> list[SeenCell]:
    """The cells in a picture. Its samples are weighed by the ground that each stands for."""
    shares = np.frombuffer(tiles.shares, np.uint8).reshape(-1, tiles.cols)
    across_m, along_m = footprint_m(view.fov_deg, view.height_m)
    for axis, side_m in enumerate((along_m, across_m)):
        wanted = min(SAMPLES_PER_CELL * max(side_m / grid.cell_m, 2), MAX_SAMPLES)
        shares = shares.repeat(math.ceil(wanted / shares.shape[axis]), axis)
    up, right = -_middles(shares.shape[0])[:, None], _middles(shares.shape[1])[None, :]
    east_m, north_m = view.ground(right, up)
    row, col = (np.rint(index).astype(int) for index in grid.indices(east_m, north_m))
    usable = (shares != UNKNOWN) & view.within(max_aside_deg, right, up)
    usable &= (row >= 0) & (row < grid.rows) & (col >= 0) & (col < grid.cols)
    area_m2 = across_m * along_m / shares.size / view.rays(right, up)[2][usable] ** 3

    cells, index = np.unique((row * grid.cols + col)[usable], return_inverse=True)
    seen_m2 = np.bincount(index, area_m2)
    # The verge beside a cell at the edge is no part of its score.
    shapely.prepare(field)
    area_m2 *= shapely.contains_xy(field, east_m[usable], north_m[usable])
    in_field_m2 = np.bincount(index, area_m2)
    share, east, north = (
        np.bincount(index, area_m2 * values[usable]) / np.maximum(in_field_m2, 1e-9)
        for values in (shares / WHOLE, east_m, north_m)
    )
    # A picture that is smaller than a cell can fill only so much of it.
    most_m2 = min(across_m, grid.cell_m) * min(along_m, grid.cell_m)
    return [
        SeenCell(
            divmod(int(cells[i]), grid.cols),
            (float(east[i]), float(north[i])),
            round(float(share[i]), 6),
        )
        for i in np.flatnonzero((seen_m2 >= MIN_SEEN * most_m2) & (in_field_m2 > 0))
    ]


def _middles(count: int) -> np.ndarray:
    return (2 * np.arange(count) + 1) / count - 1
