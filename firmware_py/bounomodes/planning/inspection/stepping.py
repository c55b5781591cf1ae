"""Policies that choose one move at a time: the paper's, and those with a window for a view."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bounomodes.planning.coverage import ANOMALOUS, BLANK, HEALTHY, UNSEEN, Coverage
from bounomodes.planning.inspection.inspector import PolicyError, QFunction, ranked_actions
from bounomodes.planning.interface import Cell, Floats
from bounomodes.planning.moves import ahead

MAX_FORECAST = 4  # cells; enough to keep full speed, and a forecast further on is a guess
REACH = 6  # how far a reading says anything about other cells
HEALTHY_WEIGHT = 150.0  # with no reading near, against 1,000 for a neighbour
_APART = np.maximum(np.hypot(*np.ogrid[-REACH : REACH + 1, -REACH : REACH + 1]), 1)
_WEIGHTS = np.rint(1000 / _APART**2.5 * (_APART <= REACH + 0.5)).astype(np.float32)


def anomalous_share(coverage: Coverage, cell: Cell, radius: int) -> Floats:
    """For each cell within `radius`, the anomalous share of the readings near it."""
    states = coverage.states_near(cell, radius + REACH)
    planes = np.array([states == ANOMALOUS, states == HEALTHY], np.float32)
    windows = sliding_window_view(planes, _WEIGHTS.shape, axis=(1, 2))
    hits, misses = np.tensordot(windows, _WEIGHTS)
    return np.asarray(hits / (hits + misses + HEALTHY_WEIGHT))


class Pose(NamedTuple):
    """Where an inspection stands."""

    cell: Cell
    heading: int
    fresh: bool  # the cell had not been seen before this visit
    # The paper's memory: the state of its sequence automaton, and the direction of its runs.
    sequence: int = 0
    direction: int = 0


class Encoder(Protocol):
    """What a policy sees of the readings, and what its actions mean."""

    layout: str
    size: int

    def begin(self, cell: Cell, heading: int) -> Pose: ...

    def moved(
        self, coverage: Coverage, pose: Pose, cell: Cell, heading: int, fresh: bool
    ) -> Pose: ...

    def encode(self, coverage: Coverage, pose: Pose) -> Floats: ...

    def heading(self, pose: Pose, action: int) -> int: ...


class Stepper:
    """Turns a policy's Q-values into moves that stay inside the field."""

    def __init__(self, encoder: Encoder, policy: QFunction) -> None:
        self.encoder = encoder
        self._policy = policy

    def run(self, coverage: Coverage, pose: Pose, lookahead: int) -> list[Cell]:
        """The policy's move, then those that it would add in the same line on likely readings."""
        heading = self._choose(coverage, pose)
        further = min(lookahead, MAX_FORECAST) - 1
        return self._forecast(coverage, pose, heading, further)

    def _forecast(self, coverage: Coverage, pose: Pose, heading: int, further: int) -> list[Cell]:
        cell = ahead(pose.cell, heading)
        if further <= 0:
            return [cell]
        state = coverage.state(cell)
        if state in (UNSEEN, BLANK):
            likely = anomalous_share(coverage, cell, 0).item() > 0.45
            coverage.record(cell, ANOMALOUS if likely else HEALTHY)
        try:
            pose = self.encoder.moved(coverage, pose, cell, heading, state == UNSEEN)
            if self._choose(coverage, pose) != heading:
                return [cell]
            return [cell, *self._forecast(coverage, pose, heading, further - 1)]
        finally:
            coverage.record(cell, state)

    def _choose(self, coverage: Coverage, pose: Pose) -> int:
        for action in ranked_actions(self._policy, self.encoder.encode(coverage, pose)):
            heading = self.encoder.heading(pose, action)
            if coverage.can_fly(ahead(pose.cell, heading)):
                return heading
        raise PolicyError("there is no cell to move to")
