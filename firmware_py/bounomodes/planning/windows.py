"""Rectangles of the grid, and smoothing within them."""

from functools import lru_cache
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from bounomodes.planning.interface import Cell, Floats, Window

Value = TypeVar("Value", bound=np.generic)


def around(cell: Cell, radius: int) -> Window:
    """The square round a cell, less what lies above or left of the grid."""
    return (
        slice(max(0, cell[0] - radius), cell[0] + radius + 1),
        slice(max(0, cell[1] - radius), cell[1] + radius + 1),
    )


def cut(values: NDArray[Value], corner: Cell, shape: Cell, fill: float = 0) -> NDArray[Value]:
    """A copy of a rectangle that may reach off the grid, where it holds `fill`."""
    part = np.full(shape, fill, values.dtype)
    top, left = max(corner[0], 0), max(corner[1], 0)
    known = values[top : max(corner[0] + shape[0], 0), left : max(corner[1] + shape[1], 0)]
    top, left = top - corner[0], left - corner[1]
    part[top : top + known.shape[0], left : left + known.shape[1]] = known
    return part


def block_means(values: Floats, side: int) -> Floats:
    """Means over squares, counting cells beyond the last row and column as zero."""
    if side == 1:
        return values
    return _pooling(values.shape[0], side) @ values @ _pooling(values.shape[1], side).T


def block_means_round(values: Floats, at: Cell, side: int, radius: int) -> Floats:
    """Means over the squares within `radius` squares of the one centred on `at`."""
    if side == 1:
        return cut(values, (at[0] - radius, at[1] - radius), (2 * radius + 1, 2 * radius + 1))
    rows, cols = (
        (np.arange(length) - middle + (side - 1) // 2) // side
        == np.arange(-radius, radius + 1)[:, None]
        for length, middle in zip(values.shape, at, strict=True)
    )
    return np.asarray(rows.astype(np.float32) @ values @ cols.astype(np.float32).T / side**2)


def blur(values: Floats, sigma: float) -> Floats:
    """A Gaussian blur, with zeros beyond the edges."""
    return gaussian(values.shape[0], sigma) @ values @ gaussian(values.shape[1], sigma)


@lru_cache(maxsize=64)
def gaussian(length: int, sigma: float) -> Floats:
    """The matrix that blurs along one axis."""
    apart = np.abs(np.arange(length) - np.arange(length)[:, None]) / sigma
    # Cut off, since the tails would be denormal numbers, which are slow to multiply.
    weights = np.exp(-(np.minimum(apart, 5) ** 2) / 2) * (apart < 4)
    return np.asarray(weights / (sigma * np.sqrt(2 * np.pi)), np.float32)


@lru_cache(maxsize=32)
def _pooling(length: int, side: int) -> Floats:
    member = np.arange(length) // side == np.arange(-(-length // side))[:, None]
    return np.asarray(member / side, np.float32)
