"""How good a survey was. Every planner is scored alike, on the truth that it flew over."""

from collections.abc import Sequence

import numpy as np

from bounomodes.planning.interface import Cell, Floats, Mask
from bounomodes_sim.truth import FULL_HEALTH, Health

MISS_WEIGHT = 100  # for calling a cell healthier than it is, against 1 for the reverse
MIN_PATCH_CELLS = 5
SPRAYED_SHARE = 0.9  # of the anomalous cells


def visited_mask(shape: tuple[int, ...], path: Sequence[Cell]) -> Mask:
    visited = np.zeros(shape, bool)
    visited[tuple(np.array(path, int).reshape(-1, 2).T)] = True
    return visited


def found_share(truth: Health, seen: Sequence[Cell]) -> float:
    """The share of the anomalous cells that were seen; 1 if there are none."""
    found = visited_mask(truth.shape, seen)[truth < FULL_HEALTH]
    return float(found.mean()) if found.size else 1.0


def map_scores(truth: Health, chance: Floats) -> dict[str, float]:
    """How good a map of chances is. docs/reference/benchmarks.md defines the measures."""
    known = np.isfinite(truth)
    sick, chances = truth[known] < FULL_HEALTH, chance[known].astype(float)
    count = max(int(sick.sum()), 1)
    ties = np.random.default_rng(0).random(sick.size)
    likeliest = np.lexsort((ties, -chances))
    held, expected = sick[likeliest].cumsum(), chances[likeliest].cumsum()
    return {
        "wrong": np.count_nonzero((chances >= 0.5) != sick) / count,
        "brier": float(np.mean((chances - sick) ** 2) / (sick.var() or 1)),
        "spray": float(np.argmax(held >= SPRAYED_SHARE * held[-1]) + 1) / sick.size,
        "cover": float(held[np.argmax(expected >= SPRAYED_SHARE * expected[-1])] / count),
    }


def s_eca(truth: Health, estimate: Health) -> float:
    """The paper's score: the negative asymmetric mean squared error. 0 is perfect."""
    weights = np.where(truth < estimate, MISS_WEIGHT, 1)
    return -float(np.nanmean(weights * (truth - estimate) ** 2))


def patches_reached(truth: Health, path: Sequence[Cell]) -> float:
    """The share of patches (8-connected, of five cells or more) that the path touched."""
    from scipy import ndimage  # a third of a second, which `bnm sim` need not spend

    labels, count = ndimage.label(truth < FULL_HEALTH, np.ones((3, 3)))
    large = np.bincount(labels.ravel())[1:] >= MIN_PATCH_CELLS
    touched = np.bincount(labels[visited_mask(truth.shape, path)], minlength=count + 1)[1:] > 0
    return float(touched[large].mean()) if large.any() else 1.0


def count_turns(path: Sequence[Cell]) -> int:
    moves = np.diff(path, axis=0)
    return int(np.count_nonzero(np.diff(moves, axis=0).any(axis=1)))
