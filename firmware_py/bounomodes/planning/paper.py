"""The paper's parts: its eight-integer state, its sequence automaton, Algorithms 2 and 3.

The figure that defines the automaton is missing from the paper's source, so the table here is
a reconstruction from the text. See docs/research/paper.md.
"""

import numpy as np

from bounomodes.planning.coverage import ANOMALOUS, HEALTHY, Coverage
from bounomodes.planning.inspection.inspector import Inspector, PolicyError, QFunction, Situation
from bounomodes.planning.inspection.stepping import Pose, Stepper
from bounomodes.planning.interface import Cell, Floats, Mode, Observation, Plan
from bounomodes.planning.moves import EAST, NORTH, SOUTH, WEST, ahead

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

_NEIGHBOUR_CODES = (0, 1, 2, 3, 0)  # by state; a cell with no reading is not known
_ONE_HOT_STARTS = np.cumsum((0, *VALUE_COUNTS[:-1]))


def pattern_heading(pose: Pose) -> int | None:
    """The move that continues the pattern, or None if it is broken."""
    if pose.sequence == BROKEN:
        return None
    move = PATTERN[pose.sequence][0]
    return pose.direction if move == ALONG else move


def state_vector(coverage: Coverage, pose: Pose) -> tuple[int, ...]:
    """s[0] to s[7]. s[7] is 0 for east and 1 for west."""
    neighbours = (_NEIGHBOUR_CODES[coverage.state(ahead(pose.cell, h))] for h in range(4))
    codes = {ANOMALOUS: 3, HEALTHY: 2} if pose.fresh else {ANOMALOUS: 1}
    own = codes.get(coverage.state(pose.cell), 0)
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

    def moved(self, coverage: Coverage, pose: Pose, cell: Cell, heading: int, fresh: bool) -> Pose:
        inside = coverage.state(cell) == ANOMALOUS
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
        if wanted is not None and not coverage.can_fly(ahead(cell, wanted)):
            return pose._replace(sequence=CROSSING if wanted == SOUTH else LEFT)
        return pose

    def encode(self, coverage: Coverage, pose: Pose) -> Floats:
        return one_hot(state_vector(coverage, pose))

    def heading(self, pose: Pose, action: int) -> int:
        return action


class PaperInspector(Inspector):
    """Starts at any new anomaly, and stops when the last few steps have found none."""

    yields_to_sweep = False

    def __init__(self, coverage: Coverage, policy: QFunction) -> None:
        super().__init__(coverage)
        self._stepper = Stepper(PaperEncoder(), policy)
        self._new_anomalies: set[Cell] = set()
        self._pose: Pose | None = None  # set while inspecting
        self._previous_pose: Pose | None = None
        self._at: Cell | None = None
        self._fresh = True
        self._dry_steps = 0

    def on_verdict(self, observation: Observation) -> None:
        cell = observation.cell
        if not observation.anomalous:
            self._new_anomalies.discard(cell)
            return
        self._new_anomalies.add(cell)
        # The step into the cell has yet to be counted, unless this reading is late.
        self._dry_steps = 0 if cell == self._at else -1

    def on_move(self, saw_new: bool) -> None:
        self._fresh, self._previous_pose = saw_new, self._pose
        self._dry_steps += 1

    def begin_sweep(self, budget: float) -> None:
        self.inspection_steps = 0.0 if self.fault else INSPECTION_SHARE * budget
        self._new_anomalies.clear()

    def give_up(self, budget: float) -> None:
        self._pose = None
        self.begin_sweep(budget)

    def steer(self, situation: Situation, lookahead: int) -> Plan | None:
        at, heading, encoder = situation.at, situation.heading, self._stepper.encoder
        self._at = at
        if self.fault or heading is None:
            return None
        if self._pose is not None:
            # From the previous pose, since this cell's reading may come after a first call.
            if self._previous_pose is not None:
                self._pose = encoder.moved(
                    self.coverage, self._previous_pose, at, heading, self._fresh
                )
            if self._dry_steps >= NOVELTY_ALLOWANCE:
                self.give_up(situation.budget)
        elif self._new_anomalies:
            self._pose, self._previous_pose, self._dry_steps = encoder.begin(at, heading), None, 0
        if self._pose is None:
            return None
        try:
            cells = self._stepper.run(self.coverage, self._pose, lookahead)
        except PolicyError as error:
            self.policy_fault = str(error)
            self.give_up(situation.budget)
            return None
        return Plan(tuple(cells), Mode.INSPECT)
