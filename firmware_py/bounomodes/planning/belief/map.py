"""A field's belief, kept up to date a window at a time."""

import math
from collections import deque
from collections.abc import Callable
from itertools import cycle, product

import numpy as np

from bounomodes.planning.belief import features
from bounomodes.planning.belief.readings import Readings
from bounomodes.planning.interface import Cell, Floats, Mask, Observation
from bounomodes.planning.windows import blur

# From a window's planes and the field's summary to two planes: chance and spread.
BeliefModel = Callable[[Floats, Floats], Floats]
Span = tuple[int, int]  # start and stop along one axis

TILE = 112  # the longest side that is estimated at once
REACH = 9  # how far round new readings the belief is renewed at once
CONTEXT = 8  # cells shown to the model beyond those that it is asked about
BORDER = 4  # and beyond the edge of the grid
TILE_EVERY = 90  # readings for each cell of swath, after which the next tile is renewed
# Of the kernel belief.
WIDTHS = (1, 2, 4, 8)  # cells; a narrower blur counts for more
BASE_RATE, BASE_WEIGHT = 0.08, 0.002  # assumed far from any reading
SPREAD = 0.2


class BeliefMap:
    """Each cell's `chance` of being anomalous, and its `spread`.

    Spread is how far a surprise in that cell would move the mean chance of those round it.
    """

    def __init__(
        self, inside: Mask, model: BeliefModel, prior: Floats | None = None, swath: int = 1
    ) -> None:
        self.fault: str | None = None
        self.readings = Readings(np.full(inside.shape, np.nan, np.float32))
        self.chance = np.zeros(inside.shape, np.float32)
        self.spread = np.zeros(inside.shape, np.float32)
        self.summary = np.zeros(features.SUMMARY_SIZE, np.float32)
        self._inside, self._area, self._model = inside, int(inside.sum()), model
        self._prior = None if prior is None else features.centred(prior, inside)
        spans = product(*map(_tile_spans, inside.shape))
        self._tiles = [(r, c) for r, c in spans if inside[slice(*r), slice(*c)].any()]
        self._stale, self._rotation = deque(self._tiles), cycle(self._tiles)
        self._tile_every, self._since_tile = TILE_EVERY * swath, 0
        self._new: list[Cell] = []
        self._moments = np.zeros((3, 3))  # sums of products of 1, the prior and the verdict

    @property
    def prior_correlation(self) -> float:
        """The prior's correlation with the readings. It is near 0 until both have varied."""
        count, *sums = self._moments[0]
        scatter = self._moments[1:, 1:] - np.outer(sums, sums) / max(count, 1)
        return float(scatter[0, 1] / math.sqrt((scatter[0, 0] + 2) * (scatter[1, 1] + 2)))

    def record(self, observation: Observation) -> float:
        """Take a cell's first verdict, or a changed one. Returns how far off its chance was."""
        cell = observation.cell
        old = self.readings.score(cell)
        self.readings.put(observation)
        new = self.readings.score(cell)
        if self._prior is not None:
            for score, sign in ((old, -1), (new, 1)):
                if not math.isnan(score):
                    terms = np.array([1, self._prior.item(cell), score >= 0.5])
                    self._moments += sign * terms[:, None] * terms
        self._new.append(cell)
        return abs((new >= 0.5) - float(self.chance.item(cell)))

    def update(self) -> None:
        """Renew the belief round the new readings, and in at most one tile."""
        new, self._new = self._new, []
        self._since_tile += len(new)
        spans = [(min(axis) - REACH, max(axis) + REACH + 1) for axis in zip(*new, strict=True)]
        if any(stop - start > TILE for start, stop in spans):  # an earlier flight's readings
            self._stale, spans = deque(self._tiles), []
        elif self._since_tile >= self._tile_every and not self._stale:
            self._stale.append(next(self._rotation))
        if self._stale:
            self._summarise()
            self._estimate(*self._stale.popleft())
            self._since_tile = 0
            if len(self._tiles) == 1:
                return
        if spans:
            self._estimate(*spans)

    def update_all(self) -> None:
        """Renew the whole field, from `readings` as they stand."""
        self._summarise()
        for tile in self._tiles:
            self._estimate(*tile)
        self._stale.clear()
        self._new.clear()

    def _summarise(self) -> None:
        self.summary = features.summary(self.readings, self._area, self._prior)

    def _estimate(self, rows: Span, cols: Span) -> None:
        (top, height, down), (left, width, across) = map(_frame, (rows, cols), self._inside.shape)
        planes = features.planes(
            self._inside, self.readings, self._prior, (top, left), (height, width)
        )
        answer = self._ask(planes)[:, down.start - top :, across.start - left :]
        inside = self._inside[down, across]
        answer = answer[:, : inside.shape[0], : inside.shape[1]] * inside
        self.chance[down, across], self.spread[down, across] = answer

    def _ask(self, planes: Floats) -> Floats:
        try:
            answer = self._model(planes, self.summary)
            if answer.shape != (2, *planes.shape[1:]) or not 0 <= answer.min() <= answer.max() <= 1:
                raise ValueError("its answer is not a chance for each cell")
        except Exception as error:  # whatever is wrong with the model, the flight goes on
            self.fault = f"the belief failed: {type(error).__name__}: {error}"
            self._model, self._stale = kernel_belief, deque(self._tiles)
            return kernel_belief(planes, self.summary)
        return answer


def _tile_spans(length: int) -> list[Span]:
    count = -(-length // TILE)
    return [(length * i // count, length * (i + 1) // count) for i in range(count)]


def _frame(span: Span, length: int) -> tuple[int, int, slice]:
    """Along one axis: the start and length of what the model is shown, and the part to keep."""
    start, stop = max(span[0] - CONTEXT, -BORDER), min(span[1] + CONTEXT, length + BORDER)
    shown = -(-(stop - start) // features.STRIDE) * features.STRIDE
    return start - (shown - stop + start) // 2, shown, slice(max(span[0], 0), min(span[1], length))


def kernel_belief(planes: Floats, summary: Floats) -> Floats:
    """A `BeliefModel` with no network: the anomalous share of the readings nearby."""
    read = planes[0] + planes[1]
    hits, readings = (
        sum(blur(cells, width) / width**2 for width in WIDTHS) for cells in (planes[1], read)
    )
    nearby = (hits + BASE_RATE * BASE_WEIGHT) / (readings + BASE_WEIGHT)
    chance = np.where(read > 0.5, planes[1], nearby)
    return np.stack([chance, np.full_like(chance, SPREAD)])
