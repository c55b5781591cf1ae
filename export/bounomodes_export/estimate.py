"""The whole field, estimated from the cells that were observed."""

import math
from collections.abc import Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from bounomodes.errors import BnmError, InputError
from bounomodes.messages.scores import LEAST_ANOMALOUS, MOST_HEALTHY
from bounomodes.planning.belief.map import BeliefMap, BeliefModel
from bounomodes.planning.belief.readings import Readings
from bounomodes.planning.interface import Cell, Floats, Mask
from bounomodes.policies.loader import load_belief

LIKELY, SURE, POSSIBLE = 0.5, 0.75, 0.25  # chances: believed anomalous, nearly sure, and may be
WHOLE_MAP = 0.99  # of the cells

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


def probability_map(
    inside: Mask,
    scores: NDArray[np.floating],
    prior: Floats | None = None,
    model: BeliefModel | None = None,
    close: NDArray[np.floating] | None = None,
) -> Floats:
    """The chance for each cell, and 0 outside the field.

    `scores` are the sweep's, and `close` those of close looks. They and `prior` run from 0
    (healthy) to 1 (anomalous), and are NaN where nothing is known.
    The field is estimated in tiles, so the memory needed is a few numbers for each cell.
    """
    if any(given is not None and given.shape != inside.shape for given in (scores, close, prior)):
        raise InputError(f"the scores and the prior must have the field's shape, {inside.shape}")
    belief = BeliefMap(inside, model or load_belief(), prior)
    belief.readings = Readings(
        _within(inside, scores), None if close is None else _within(inside, close)
    )
    belief.update_all()
    if belief.fault:
        raise BnmError(belief.fault)
    scores, firm = belief.readings.best(), _firm(inside, belief.readings)
    np.maximum(belief.chance, LEAST_ANOMALOUS, out=belief.chance, where=firm & (scores >= 0.5))
    np.minimum(belief.chance, MOST_HEALTHY, out=belief.chance, where=firm & (scores < 0.5))
    return belief.chance


def _within(inside: Mask, scores: NDArray[np.floating]) -> Floats:
    kept = np.where(inside, scores.astype(np.float32, copy=False), np.float32("nan"))
    if ((kept < 0) | (kept > 1)).any():
        raise InputError("a score lies outside the range from 0 to 1")
    return kept


def _firm(inside: Mask, readings: Readings) -> Mask:
    """The cells whose verdicts their neighbours cannot overrule."""
    sweep, check = readings.sweep, readings.check()
    # A whole map of flags is taken as it is, since only a close look can tell a lone find from a
    # misreading, and a find that is smoothed away is not sprayed.
    whole = ((sweep == 0) | (sweep == 1)).sum() >= WHOLE_MAP * inside.sum()
    if whole and not (check.false_alarms or check.missed):
        return inside
    return np.zeros(sweep.shape, bool) if readings.close is None else np.isfinite(readings.close)
