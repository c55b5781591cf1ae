"""The whole field, estimated from the cells that were observed."""

import math
from collections.abc import Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from bounomodes.planning.interface import Cell, Mask

Value = TypeVar("Value", bound=np.generic)


def nearest_observation(values: NDArray[Value], observed: Mask, unknown: float) -> NDArray[Value]:
    """Give each cell the value of the nearest observed one, or `unknown` if there is none."""
    if not observed.any():
        return np.full_like(values, unknown)
    nearest = ndimage.distance_transform_edt(~observed, return_distances=False, return_indices=True)
    estimate: NDArray[Value] = values[tuple(nearest)]
    return estimate


def adaptive_disk(values: NDArray[Value], path: Sequence[Cell], unknown: float) -> NDArray[Value]:
    """The paper's estimator: each observation paints a disk over those before it.

    The more observations, the smaller the disks. Cells that no disk reaches get `unknown`.
    """
    if not path:
        return np.full_like(values, unknown)
    radius = int(1 + math.sqrt(2 * values.size / (math.pi * len(path))))
    cells = np.array(path)
    disk = np.argwhere(np.hypot(*np.indices((2 * radius + 1,) * 2) - radius) <= radius)
    padded = np.full(np.add(values.shape, 2 * radius), -1)
    painted = (cells[:, None] + disk).reshape(-1, 2)
    np.maximum.at(padded, tuple(painted.T), np.arange(len(cells)).repeat(len(disk)))
    latest = padded[radius:-radius, radius:-radius]
    return np.where(latest >= 0, values[tuple(cells.T)][latest], unknown).astype(values.dtype)
