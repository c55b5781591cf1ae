"""How often promising cells have turned out anomalous in this field."""

import numpy as np

from bounomodes.planning.chart import Floats

BINS = 10
TRUST = 6.0  # promise is taken at its word for this many readings in each bin


class Payoff:
    """A calibration curve from promise to the chance of a find.

    It is steep where anomalies cluster, and flat where they are scattered or are false alarms.
    """

    def __init__(self) -> None:
        self._tries = [TRUST] * BINS
        self._finds = [TRUST * (index + 0.5) / BINS for index in range(BINS)]

    def record(self, promise: float, anomalous: bool) -> None:
        index = int(promise * BINS)
        self._tries[index] += 1
        self._finds[index] += anomalous

    def chance(self, promise: Floats) -> Floats:
        return np.array(self._curve(), np.float32)[(promise * BINS).astype(np.uint8)]

    def threshold(self, price: float) -> float:
        """The least promise whose chance is `price`; above 1 if there is none."""
        curve = self._curve()
        for index, chance in enumerate(curve):
            if chance >= price:
                below = curve[index - 1] if index else 0.0
                return max(0.05, (index + 0.5 - (chance - price) / (chance - below)) / BINS)
        return 2.0

    def clustered(self, price: float) -> bool:
        return self.threshold(price) < 0.6

    def _curve(self) -> list[float]:
        """The rising curve that fits best: bins that fall are pooled (isotonic regression)."""
        pools: list[tuple[float, float, int]] = []
        for finds, tries in zip(self._finds, self._tries, strict=True):
            width = 1
            while pools and pools[-1][0] * tries > finds * pools[-1][1]:
                more_finds, more_tries, more_width = pools.pop()
                finds, tries, width = finds + more_finds, tries + more_tries, width + more_width
            pools.append((finds, tries, width))
        return [finds / tries for finds, tries, width in pools for _ in range(width)]
