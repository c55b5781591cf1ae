"""The whole field, estimated from the cells that were observed."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from bounomodes.planning.interface import Mask

Value = TypeVar("Value", bound=np.generic)


def nearest_observation(values: NDArray[Value], observed: Mask, unknown: float) -> NDArray[Value]:
    """Give each cell the value of the nearest observed one, or `unknown` if there is none."""
    if not observed.any():
        return np.full_like(values, unknown)
    nearest = ndimage.distance_transform_edt(~observed, return_distances=False, return_indices=True)
    estimate: NDArray[Value] = values[tuple(nearest)]
    return estimate
