"""How often promising cells have turned out anomalous in this field."""

import math
from bisect import bisect_left
from operator import mul

import numpy as np

from bounomodes.planning.belief.map import Floats

BINS = 10
CENTRES = [0.01, *((index + 0.5) / BINS for index in range(1, BINS))]
MIN_THRESHOLD = 0.05
TRUST = 6.0  # readings in a bin that weigh as much as the line through all bins
SLOPE_TRUST = 1.0  # how firmly that line starts out taking probability at its word


class Payoff:
    """A calibration curve from probability to the chance of a find.

    It is steep where anomalies cluster, and flat where they are scattered or are false alarms.
    """

    def __init__(self) -> None:
        self._tries = [0] * BINS
        self._finds = [0] * BINS

    def record(self, probability: float, anomalous: bool) -> None:
        index = int(probability * BINS)
        self._tries[index] += 1
        self._finds[index] += anomalous

    def chance(self, probability: Floats) -> Floats:
        return np.array(self._curve(), np.float32)[(probability * BINS).astype(np.uint8)]

    def threshold(self, price: float) -> float:
        """The least probability whose chance reaches `price`, or infinity."""
        curve = self._curve()
        above = bisect_left(curve, price)
        if above in (0, BINS):
            return math.inf if above else MIN_THRESHOLD
        short = (curve[above] - price) / (curve[above] - curve[above - 1])
        return max(MIN_THRESHOLD, CENTRES[above] - short * (CENTRES[above] - CENTRES[above - 1]))

    def _curve(self) -> list[float]:
        """Each bin's rate of finds, drawn towards the least-squares line through them all."""
        tries, finds = self._tries, self._finds
        total = max(sum(tries), 1)
        mean, rate = _dot(tries, CENTRES) / total, sum(finds) / total
        spread = [centre - mean for centre in CENTRES]
        variance = _dot(tries, [x * x for x in spread])
        slope = (_dot(finds, spread) + SLOPE_TRUST) / (variance + SLOPE_TRUST)
        line = (min(max(rate + slope * x, 0), 1) for x in spread)
        drawn = [count + TRUST * chance for count, chance in zip(finds, line, strict=True)]
        return _rising(drawn, [count + TRUST for count in tries])


def _dot(counts: list[int], values: list[float]) -> float:
    # On ten numbers numpy's overhead would make this the slowest part of a decision.
    return float(sum(map(mul, counts, values)))


def _rising(all_finds: list[float], all_tries: list[float]) -> list[float]:
    """The rates of finds, with neighbours pooled wherever they fall (isotonic regression)."""
    pools: list[tuple[float, float, int]] = []
    for finds, tries in zip(all_finds, all_tries, strict=True):
        width = 1
        while pools and pools[-1][0] * tries > finds * pools[-1][1]:
            more_finds, more_tries, more_width = pools.pop()
            finds, tries, width = finds + more_finds, tries + more_tries, width + more_width
        pools.append((finds, tries, width))
    return [finds / tries for finds, tries, width in pools for _ in range(width)]
