"""Close inspection: a policy's Q-values, turned into moves that stay inside the mask."""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

from bounomodes.planning.belief.map import OUTSIDE, UNSEEN, BeliefMap, Floats
from bounomodes.planning.interface import Cell
from bounomodes.planning.moves import ahead

QFunction = Callable[[Floats], Floats]

ACTIONS = 4
MAX_FORECAST = 4  # cells; enough to keep full speed, and a forecast further on is a guess


class PolicyError(Exception):
    """The policy raised, or its answer was not four numbers."""


class Pose(NamedTuple):
    """Where an inspection is, and which way it is going."""

    cell: Cell
    heading: int
    fresh: bool  # the cell had not been seen before this visit
    # The paper's memory: the state of its sequence automaton, and the direction of its runs.
    sequence: int = 0
    direction: int = 0


class Encoder(Protocol):
    """What a policy sees of the belief map, and what its actions mean."""

    layout: str
    size: int

    def begin(self, cell: Cell, heading: int) -> Pose: ...

    def moved(
        self, belief_map: BeliefMap, pose: Pose, cell: Cell, heading: int, fresh: bool
    ) -> Pose: ...

    def encode(self, belief_map: BeliefMap, pose: Pose) -> Floats: ...

    def heading(self, pose: Pose, action: int) -> int: ...


class Inspector:
    """Asks the policy for a move, and for those likely to follow it."""

    def __init__(self, encoder: Encoder, policy: QFunction) -> None:
        self.encoder = encoder
        self._policy = policy

    def run(self, belief_map: BeliefMap, pose: Pose, lookahead: int) -> list[Cell]:
        """The policy's move, then those that it would add in the same line on likely readings."""
        heading = self._choose(belief_map, pose)
        further = min(lookahead, MAX_FORECAST) - 1
        return self._forecast(belief_map, pose, heading, further)

    def _forecast(
        self, belief_map: BeliefMap, pose: Pose, heading: int, further: int
    ) -> list[Cell]:
        cell = ahead(pose.cell, heading)
        if further > 0:
            fresh = belief_map.state(cell) == UNSEEN
            with belief_map.supposing(cell):
                pose = self.encoder.moved(belief_map, pose, cell, heading, fresh)
                if self._choose(belief_map, pose) == heading:
                    return [cell, *self._forecast(belief_map, pose, heading, further - 1)]
        return [cell]

    def _choose(self, belief_map: BeliefMap, pose: Pose) -> int:
        observation = self.encoder.encode(belief_map, pose)
        try:
            values = self._policy(observation).tolist()
            usable = len(values) == ACTIONS and math.isfinite(sum(values))
        except Exception as error:  # whatever is wrong with the model, the flight goes on
            raise PolicyError(f"the policy failed: {type(error).__name__}: {error}") from error
        if not usable:
            raise PolicyError("the policy returned NaN or the wrong number of values")
        for _ in range(ACTIONS):
            action = values.index(max(values))
            heading = self.encoder.heading(pose, action)
            if belief_map.state(ahead(pose.cell, heading)) != OUTSIDE:
                return heading
            values[action] = -math.inf
        raise PolicyError("there is no cell to move to")
