"""Close inspection: a policy's Q-values, turned into moves that stay inside the mask."""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

from bounomodes.planning.chart import OUTSIDE, UNSEEN, Chart, Floats
from bounomodes.planning.interface import Cell
from bounomodes.planning.moves import ahead

QFunction = Callable[[Floats], Floats]

ACTIONS = 4
MAX_FORECAST = 4  # cells; enough to keep full speed, and a forecast further on is a guess


class PolicyError(Exception):
    """The policy raised, or its answer was not four numbers."""


class Pose(NamedTuple):
    cell: Cell
    heading: int
    fresh: bool  # the cell had not been seen before this visit
    # The paper's memory: the state of its sequence automaton, and the direction of its runs.
    sequence: int = 0
    direction: int = 0


class View(Protocol):
    """What a policy sees of the chart, and what its actions mean."""

    layout: str
    size: int

    def begin(self, cell: Cell, heading: int) -> Pose: ...

    def moved(self, chart: Chart, pose: Pose, cell: Cell, heading: int, fresh: bool) -> Pose: ...

    def encode(self, chart: Chart, pose: Pose) -> Floats: ...

    def heading(self, pose: Pose, action: int) -> int: ...


class Inspector:
    def __init__(self, view: View, policy: QFunction) -> None:
        self.view = view
        self._policy = policy

    def run(self, chart: Chart, pose: Pose, lookahead: int) -> list[Cell]:
        """The policy's move, then those that it would add in the same line on likely readings."""
        heading = self._choose(chart, pose)
        further = min(lookahead, MAX_FORECAST) - 1
        return self._forecast(chart, pose, heading, further)

    def _forecast(self, chart: Chart, pose: Pose, heading: int, further: int) -> list[Cell]:
        cell = ahead(pose.cell, heading)
        if further > 0:
            fresh = chart.state(cell) == UNSEEN
            with chart.supposing(cell):
                pose = self.view.moved(chart, pose, cell, heading, fresh)
                if self._choose(chart, pose) == heading:
                    return [cell, *self._forecast(chart, pose, heading, further - 1)]
        return [cell]

    def _choose(self, chart: Chart, pose: Pose) -> int:
        observation = self.view.encode(chart, pose)
        try:
            values = self._policy(observation).tolist()
            usable = len(values) == ACTIONS and math.isfinite(sum(values))
        except Exception as error:  # whatever is wrong with the model, the flight goes on
            raise PolicyError(f"the policy failed: {type(error).__name__}: {error}") from error
        if not usable:
            raise PolicyError("the policy returned NaN or the wrong number of values")
        for _ in range(ACTIONS):
            action = values.index(max(values))
            heading = self.view.heading(pose, action)
            if chart.state(ahead(pose.cell, heading)) != OUTSIDE:
                return heading
            values[action] = -math.inf
        raise PolicyError("there is no cell to move to")
