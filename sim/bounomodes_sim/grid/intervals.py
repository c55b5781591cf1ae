"""Means and ratios with their 95% intervals. A map is one sample, whatever its seeds."""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from bounomodes_sim.grid.bench import Result

RESAMPLES = 10_000
LEAST_PAIRED_MAPS = 5  # resampling fewer gives an interval that is far too narrow


class Ratio(NamedTuple):
    """A ratio of means, and its interval. Each is NaN where it is not defined."""

    value: float
    low: float = math.nan
    high: float = math.nan


def mean_and_interval(results: Iterable[Result], name: str) -> tuple[float, float]:
    """The mean, and half its interval, which is NaN for one map."""
    samples = _by_map(results, name)
    if len(samples) < 2:
        return float(samples[0]), np.nan
    return float(samples.mean()), float(stats.t.ppf(0.975, len(samples) - 1) * stats.sem(samples))


def paired_ratio(results: Iterable[Result], baseline: Iterable[Result], name: str) -> Ratio:
    """The ratio to a baseline on the same maps, with a seeded bootstrap that keeps each pair."""
    above, below = _by_map(results, name), _by_map(baseline, name)
    if not below.any():
        return Ratio(math.nan)
    value = float(above.sum() / below.sum())
    if len(below) < LEAST_PAIRED_MAPS:
        return Ratio(value)
    random = np.random.default_rng(0)
    draws = (random.integers(len(below), size=len(below)) for _ in range(RESAMPLES))
    sums = np.array([(above[drawn].sum(), below[drawn].sum()) for drawn in draws])
    with np.errstate(divide="ignore", invalid="ignore"):  # the baseline may score 0 on some maps
        ratios = sums[:, 0] / sums[:, 1]
    low, high = np.nanquantile(ratios, [0.025, 0.975], method="nearest")
    return Ratio(value, float(low), float(high))


def _by_map(results: Iterable[Result], name: str) -> NDArray[np.float64]:
    values = defaultdict(list)
    for result in results:
        values[result.case.map_name].append(result.measures[name])
    return np.array([np.mean(values[map_name]) for map_name in sorted(values)])
