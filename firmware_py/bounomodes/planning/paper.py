"""The paper's parts: its eight-integer state, its sequence automaton, Algorithms 2 and 3.

The figure that defines the automaton is missing from the paper's source, so the table here is
a reconstruction from the text. See docs/paper.md.
"""

import numpy as np

from bounomodes.planning.belief.map import ANOMALOUS, HEALTHY, OUTSIDE, BeliefMap, Floats
from bounomodes.planning.inspection.inspector import Pose
from bounomodes.planning.interface import Cell
from bounomodes.planning.moves import EAST, NORTH, SOUTH, WEST, ahead
from bounomodes.planning.rules import Rules

ENTERED, DESCENDING, BELOW, STILL_BELOW, LEFT, CROSSING, SEEKING, STILL_SEEKING = range(8)
BROKEN = 12
SEQUENCES = (*range(8), BROKEN)
ALONG = -1  # east or west, as s[7] says

# State: the move that continues the pattern, then the next state inside and outside the cluster.
PATTERN = {
    ENTERED: (ALONG, DESCENDING, LEFT),
    DESCENDING: (SOUTH, DESCENDING, BELOW),
    BELOW: (ALONG, DESCENDING, STILL_BELOW),
    STILL_BELOW: (ALONG, DESCENDING, LEFT),
    LEFT: (NORTH, CROSSING, SEEKING),  # and s[7] flips
    CROSSING: (ALONG, CROSSING, LEFT),
    SEEKING: (ALONG, CROSSING, STILL_SEEKING),
    STILL_SEEKING: (ALONG, CROSSING, STILL_SEEKING),
}
VALUE_COUNTS = (4, 4, 4, 4, 4, 4, len(SEQUENCES), 2)
NOVELTY_ALLOWANCE = 10  # `a` of Algorithm 3
INSPECTION_SHARE = 0.3  # the "estimate" of Algorithm 1, as a share of the budget left

_NEIGHBOUR_CODES = (0, 1, 2, 3, 0)  # by belief map state; a cell with no reading is not known
_ONE_HOT_STARTS = np.cumsum((0, *VALUE_COUNTS[:-1]))


def pattern_heading(pose: Pose) -> int | None:
    """The move that continues the pattern, or None if it is broken."""
    if pose.sequence == BROKEN:
        return None
    move = PATTERN[pose.sequence][0]
    return pose.direction if move == ALONG else move


def state_vector(belief_map: BeliefMap, pose: Pose) -> tuple[int, ...]:
    """s[0] to s[7]. s[7] is 0 for east and 1 for west."""
    neighbours = (_NEIGHBOUR_CODES[belief_map.state(ahead(pose.cell, h))] for h in range(4))
    codes = {ANOMALOUS: 3, HEALTHY: 2} if pose.fresh else {ANOMALOUS: 1}
    own = codes.get(belief_map.state(pose.cell), 0)
    return (*neighbours, own, pose.heading, pose.sequence, int(pose.direction == WEST))


def one_hot(state: tuple[int, ...]) -> Floats:
    observation = np.zeros(sum(VALUE_COUNTS), np.float32)
    values = (*state[:6], SEQUENCES.index(state[6]), state[7])
    observation[_ONE_HOT_STARTS + values] = 1
    return observation


class PaperEncoder:
    """The eight integers, one-hot. The actions are north, east, south and west."""

    layout = "paper-8-integers/1"
    size = sum(VALUE_COUNTS)

    def begin(self, cell: Cell, heading: int) -> Pose:
        return Pose(cell, heading, True, ENTERED, WEST if heading == WEST else EAST)

    def moved(
        self, belief_map: BeliefMap, pose: Pose, cell: Cell, heading: int, fresh: bool
    ) -> Pose:
        inside = belief_map.state(cell) == ANOMALOUS
        sequence, direction = pose.sequence, pose.direction
        if sequence == BROKEN:
            sequence = CROSSING if inside else SEEKING
        elif heading == pattern_heading(pose):
            if sequence == LEFT:
                direction = EAST + WEST - direction
            sequence = PATTERN[sequence][1 if inside else 2]
        elif not (sequence == LEFT and heading == direction):  # Algorithm 4 prices that apart
            sequence = BROKEN
        pose = Pose(cell, heading, fresh, sequence, direction)
        # The field's edge is an edge of the cluster too.
        wanted = pattern_heading(pose)
        if wanted is not None and belief_map.state(ahead(cell, wanted)) == OUTSIDE:
            return pose._replace(sequence=CROSSING if wanted == SOUTH else LEFT)
        return pose

    def encode(self, belief_map: BeliefMap, pose: Pose) -> Floats:
        return one_hot(state_vector(belief_map, pose))

    def heading(self, pose: Pose, action: int) -> int:
        return action


class PaperRules(Rules):
    """Inspect on any new anomaly, until ten steps have found nothing."""

    def __init__(self) -> None:
        super().__init__()
        self._new_anomaly = False

    def noticed(self, cell: Cell, anomalous: bool) -> None:
        self._new_anomaly |= anomalous

    def begin_sweep(self, budget: float) -> None:
        self.inspection_steps = INSPECTION_SHARE * budget
        self._new_anomaly = False

    def should_start(self, at: Cell, sweep_cost: float) -> bool:
        return self._new_anomaly

    def should_stop(self, at: Cell, spare: float, dry_steps: int) -> bool:
        return dry_steps >= NOVELTY_ALLOWANCE

    def end_inspection(self, budget: float, spare: float) -> None:
        self.begin_sweep(budget)
