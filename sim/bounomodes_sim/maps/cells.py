"""From pixels to cells. A cell is as bad as its worst pixel, so one weed marks it."""

import math
from collections.abc import Callable, Iterator

import numpy as np
import pyproj
from numpy.typing import NDArray

from bounomodes.errors import InputError
from bounomodes.field.frame import Frame
from bounomodes.field.grid import Grid
from bounomodes_sim.maps.files import Pixels

Values = NDArray[np.float64]
STRIP_PIXELS = 2_000_000
FINER = 2  # pixels to a cell, from which they are reduced rather than sampled


def strips(pixels: Pixels) -> Iterator[tuple[int, Pixels]]:
    """A few rows at a time, with the first one's number, so that a large mask needs little more."""
    rows, cols = pixels.shape
    step = max(1, STRIP_PIXELS // cols)
    return ((top, pixels[top : top + step]) for top in range(0, rows, step))


def to_cells(
    pixels: Pixels, health: Callable[[Pixels], Values], shape: tuple[int, int], to_pixels: Values
) -> Values:
    """Each cell's health. `to_pixels` is 2 x 3, from a cell's (column, row, 1) to a pixel's."""
    row, col = np.indices(shape) + 0.5
    x, y = np.floor([a * col + b * row + c for a, b, c in to_pixels]).astype(int)
    height, width = pixels.shape
    cells = health(pixels[y.clip(0, height - 1), x.clip(0, width - 1)])
    cells[(x < 0) | (x >= width) | (y < 0) | (y >= height)] = np.nan
    if abs(np.linalg.det(to_pixels[:, :2])) < FINER:
        return cells
    from_pixels = np.linalg.inv([*to_pixels, (0, 0, 1)])[:2]
    for top, strip in strips(pixels):
        values = health(strip)
        y, x = np.nonzero(values < 1)
        col, row = np.floor([a * (x + 0.5) + b * (y + top + 0.5) + c for a, b, c in from_pixels])
        within = (row >= 0) & (row < shape[0]) & (col >= 0) & (col < shape[1])
        where = row[within].astype(int), col[within].astype(int)
        np.fmin.at(cells, where, values[y[within], x[within]])
    return cells


def pixel_size_m(pixels: Pixels) -> tuple[float, float] | None:
    """The width and height of a pixel on the ground, if the file says where it lies."""
    if pixels.to_map is None:
        return None
    rows, cols = pixels.shape
    corners = np.array([(0, 1, 0), (0, 0, 1), (1, 1, 1)]) + np.array([[cols / 2], [rows / 2], [0]])
    lons, lats = _transform(pixels.crs, "EPSG:4326", pixels.to_map @ corners)
    frame = Frame(lats[0], lons[0])
    width_m, height_m = (math.hypot(*frame.to_metres(lats[i], lons[i])) for i in (1, 2))
    return width_m, height_m


def grid_to_pixels(pixels: Pixels, grid: Grid) -> Values:
    """The affine map from cells to pixels. Over one field it is true to within centimetres."""
    assert pixels.to_map is not None
    row, col = np.mgrid[0 : grid.rows : 3j, 0 : grid.cols : 3j].reshape(2, -1)
    metres = np.array(grid.position(row - 0.5, col - 0.5))
    x, y = _transform(grid.frame().proj4, pixels.crs, metres)
    found = np.linalg.solve(pixels.to_map[:, :2], np.array([x, y]) - pixels.to_map[:, 2:])
    fit = np.linalg.lstsq(np.column_stack([col, row, np.ones_like(row)]), found.T)[0]
    return np.asarray(fit.T, np.float64)


def _transform(source: str | None, target: str | None, points: Values) -> Values:
    try:
        transformer = pyproj.Transformer.from_crs(source, target, always_xy=True)
        return np.array(transformer.transform(points[0], points[1], errcheck=True))
    except pyproj.exceptions.ProjError:
        raise InputError("its coordinate system cannot be placed on this ground") from None
