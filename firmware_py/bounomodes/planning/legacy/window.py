"""Policies for `bnm` that see a window round the aircraft and choose each move of an inspection.

The first release shipped one, and users may have fine-tuned it. `bnm train` makes no more of them.
"""

import numpy as np
from numpy.typing import NDArray

from bounomodes.planning.belief.map import BeliefMap
from bounomodes.planning.coverage import UNSEEN, Coverage
from bounomodes.planning.inspection.inspector import PolicyError, QFunction, Situation
from bounomodes.planning.inspection.searching import SearchingInspector
from bounomodes.planning.inspection.stepping import Pose, Stepper, anomalous_share
from bounomodes.planning.interface import Cell, Floats, Mode, Observation, Plan, Task
from bounomodes.planning.tuning import Tuning

NEAR = 4  # radius of the window of single cells
BLOCK, BLOCKS = 3, 7  # the wider view: probability averaged over 7 x 7 blocks of 3 x 3 cells
FAR = BLOCK * BLOCKS // 2
SIDE = 2 * NEAR + 1
MAX_TURN_COST = 1.5  # the most that the policy has been trained with
MAX_DRY_STEPS = 6  # with no find, after which the search steers until the next one

# By state: unseen, healthy, anomalous, outside, blank.
_PLANES = np.array([[0, -1, 1, 0, 0], [0, 0, 0, 1, 1]], np.float32)
_POOL = np.repeat(np.eye(BLOCKS, dtype=np.float32), BLOCK, axis=1) / BLOCK
_MIDDLE = slice(FAR - NEAR, FAR + NEAR + 1)
SIZE = 3 * SIDE**2 + BLOCKS**2 + 1


def layout_of(function: object) -> str:
    """The layout of a user's own policy function. The first release gave every one a window."""
    return getattr(function, "layout", WindowEncoder.layout)


def _turned_order(heading: int) -> NDArray[np.intp]:
    near, far, rest = np.split(np.arange(SIZE), [3 * SIDE**2, SIZE - 1])
    near = np.rot90(near.reshape(3, SIDE, SIDE), heading, axes=(1, 2))
    far = np.rot90(far.reshape(BLOCKS, BLOCKS), heading)
    return np.concatenate([near.ravel(), far.ravel(), rest])


_ORDERS = [_turned_order(heading) for heading in range(4)]


class WindowEncoder:
    """What a window policy sees: the cells nearby, a wider view and the cost of a turn.

    Ahead is up. The actions are ahead, right, back and left.
    """

    layout = "window-9x9-blocks-7x7/1"
    size = SIZE

    def __init__(self, turn_cost: float = 0.0) -> None:
        self._turn_cost = np.array([min(turn_cost, MAX_TURN_COST)], np.float32)

    def begin(self, cell: Cell, heading: int) -> Pose:
        return Pose(cell, heading, True)

    def moved(self, coverage: Coverage, pose: Pose, cell: Cell, heading: int, fresh: bool) -> Pose:
        return Pose(cell, heading, fresh)

    def encode(self, coverage: Coverage, pose: Pose) -> Floats:
        probability = anomalous_share(coverage, pose.cell, FAR)
        probability *= coverage.states_near(pose.cell, FAR) == UNSEEN
        parts = (
            probability[_MIDDLE, _MIDDLE],
            _PLANES.take(coverage.states_near(pose.cell, NEAR), axis=1),
            _POOL.dot(probability).dot(_POOL.T),
            self._turn_cost,
        )
        north_up: Floats = np.concatenate(parts, axis=None)
        return north_up.take(_ORDERS[pose.heading])

    def heading(self, pose: Pose, action: int) -> int:
        return (pose.heading + action) % 4


class WindowInspector(SearchingInspector):
    """An inspector whose policy chooses the moves close after a find, and the search the rest."""

    def __init__(
        self, task: Task, coverage: Coverage, belief: BeliefMap, tuning: Tuning, policy: QFunction
    ) -> None:
        super().__init__(task, coverage, belief, tuning)
        self._stepper = Stepper(WindowEncoder(task.turn_cost), policy)
        self._since_find = MAX_DRY_STEPS

    def on_verdict(self, observation: Observation) -> None:
        super().on_verdict(observation)
        if observation.anomalous:
            self._since_find = 0

    def on_move(self, saw_new: bool) -> None:
        super().on_move(saw_new)
        self._since_find += 1

    def steer(self, situation: Situation, lookahead: int) -> Plan | None:
        plan = super().steer(situation, lookahead)
        if plan is None or situation.heading is None:
            return plan
        if self.policy_fault or self._since_find >= MAX_DRY_STEPS:
            return plan
        pose = Pose(situation.at, situation.heading, True)
        try:
            return Plan(tuple(self._stepper.run(self.coverage, pose, lookahead)), Mode.INSPECT)
        except PolicyError as error:
            self.policy_fault = str(error)
            return plan
