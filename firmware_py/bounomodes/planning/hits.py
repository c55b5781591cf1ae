"""What the sweep has met so far, outside inspections."""

PRIOR_RATE, PRIOR_CELLS = 0.06, 300
RECENT_CELLS = 120
PRIOR_SOLIDITY, PRIOR_HITS = 0.8, 5


class Hits:
    """A hit is an anomaly on the sweep's own path, and a contact is an unbroken run of them."""

    def __init__(self) -> None:
        self._cells = self._hits = self._contacts = 0
        self._recent_rate = 0.0
        self._in_contact = False

    def record(self, anomalous: bool) -> bool:
        """Returns whether this reading begins a contact."""
        begins = anomalous and not self._in_contact
        self._cells += 1
        self._hits += anomalous
        self._contacts += begins
        self._recent_rate += (anomalous - self._recent_rate) / RECENT_CELLS
        self._in_contact = anomalous
        return begins

    @property
    def rate(self) -> float:
        return self._hits / max(self._cells, 1)

    @property
    def expected_rate(self) -> float:
        """For the rest of the sweep. It errs high: a healthy half says little of the other."""
        overall = (self._hits + PRIOR_RATE * PRIOR_CELLS) / (self._cells + PRIOR_CELLS)
        return max(overall, self._recent_rate)

    @property
    def solidity(self) -> float:
        """The share of hits that followed a hit: near 1 in solid patches, near 0 among specks."""
        followers = self._hits - self._contacts
        return (followers + PRIOR_SOLIDITY * PRIOR_HITS) / (self._hits + PRIOR_HITS)
