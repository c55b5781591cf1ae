"""How often promising cells have turned out anomalous in this field."""

import math

import numpy as np

from bounomodes.planning.chart import Floats

BINS = 10
CENTRES = np.array([0.01, *((index + 0.5) / BINS for index in range(1, BINS))])
TRUST = 6.0  # readings in a bin that weigh as much as the line through all bins
SLOPE_TRUST = 1.0  # how firmly that line starts out taking promise at its word


class Payoff:
    """A calibration curve from promise to the chance of a find.

    It is steep where anomalies cluster, and flat where they are scattered or are false alarms.
    """

    def __init__(self) -> None:
        self._tries = [0] * BINS
        self._finds = [0] * BINS

    def record(self, promise: float, anomalous: bool) -> None:
        index = int(promise * BINS)
        self._tries[index] += 1
        self._finds[index] += anomalous

    def chance(self, promise: Floats) -> Floats:
        return np.array(self._curve(), np.float32)[(promise * BINS).astype(np.uint8)]

    def threshold(self, price: float) -> float:
        """The least promise whose chance reaches `price`, or infinity."""
        curve = self._curve()
        return max(0.05, float(np.interp(price, curve, CENTRES, right=math.inf)))

    def _curve(self) -> list[float]:
        tries, finds = np.array(self._tries), np.array(self._finds)
        total = max(tries.sum(), 1)
        spread = CENTRES - tries.dot(CENTRES) / total
        slope = (finds.dot(spread) + SLOPE_TRUST) / (tries.dot(spread**2) + SLOPE_TRUST)
        line = np.clip(finds.sum() / total + slope * spread, 0, 1)
        return _rising((finds + TRUST * line).tolist(), (tries + TRUST).tolist())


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
