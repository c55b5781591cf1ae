"""A picture's tiles, laid onto the grid's cells."""

import math
from itertools import product
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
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
PARTS = 7  # along each side of a cell, to record which of it was seen; samples lie closer
AIM_ERROR_DEG = 1.0  # of an autopilot's attitude and a frame's time together
DENSE_SHARE = 0.1  # above it a cell is taken for part of a patch, and not for single plants

Samples = NDArray[np.float64]


class SeenCell(NamedTuple):
    """One picture's reading of one cell."""

    cell: Cell
    point: Point  # the middle of the part that was seen
    share: float  # of that part, which is anomalous
    mostly: bool  # whether that part is enough to judge the cell by
    parts: int  # a bit for each of its `PARTS` x `PARTS` that was seen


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
    places = np.array(grid.indices(east_m, north_m))
    row, col = np.rint(places).astype(int)
    usable = (shares != UNKNOWN) & view.within(max_aside_deg, right, up)
    usable &= (row >= 0) & (row < grid.rows) & (col >= 0) & (col < grid.cols)
    area_m2 = across_m * along_m / shares.size / view.rays(right, up)[2][usable] ** 3
    places, values = places[:, usable], shares[usable] / WHOLE

    cells, index = np.unique((row * grid.cols + col)[usable], return_inverse=True)
    seen_m2 = np.bincount(index, area_m2)
    parts = np.zeros(len(cells), np.int64)
    down, across = ((places + 0.5) % 1 * PARTS).astype(int).clip(max=PARTS - 1)
    np.bitwise_or.at(parts, index, 1 << down * PARTS + across)
    # The verge beside a cell at the edge is no part of its score.
    shapely.prepare(field)
    area_m2 *= shapely.contains_xy(field, east_m[usable], north_m[usable])

    def mean(values: Samples) -> Samples:
        return np.bincount(index, area_m2 * values) / np.maximum(np.bincount(index, area_m2), 1e-9)

    error = min(view.height_m * math.tan(math.radians(AIM_ERROR_DEG)) / grid.cell_m, 0.25)
    area_m2 *= ~_beside_a_patch(places, mean(values)[index], error)
    share, east, north = map(mean, (values, east_m[usable], north_m[usable]))
    # A picture that is smaller than a cell can fill only so much of it.
    most_m2 = min(across_m, grid.cell_m) * min(along_m, grid.cell_m)
    return [
        SeenCell(
            divmod(int(cells[i]), grid.cols),
            (float(east[i]), float(north[i])),
            round(float(share[i]), 6),
            bool(seen_m2[i] >= MIN_SEEN * most_m2),
            int(parts[i]),
        )
        for i in np.flatnonzero(np.bincount(index, area_m2))
    ]


def _beside_a_patch(places: Samples, shares: Samples, error: float) -> NDArray[np.bool_]:
    """The samples within `error` of a far denser cell, to which they may well belong.

    Counted where they fell, they would ring every patch with flagged cells. `places` are their
    fractional rows and columns, and `shares` those of their own cells.
    """
    if not shares.size or shares.max() <= DENSE_SHARE:
        return np.zeros(shares.shape, bool)
    places = places - np.rint(places.min(axis=1, keepdims=True)) + 1
    by_cell = np.zeros(np.rint(places.max(axis=1)).astype(int) + 2)
    by_cell[tuple(np.rint(places).astype(int))] = shares
    corners = (places + error * np.array(way)[:, None] for way in product((-1, 1), repeat=2))
    densest = np.max([by_cell[tuple(np.rint(corner).astype(int))] for corner in corners], axis=0)
    return np.asarray(densest > np.maximum(DENSE_SHARE, 2 * shares))


def _middles(count: int) -> np.ndarray:
    return (2 * np.arange(count) + 1) / count - 1
