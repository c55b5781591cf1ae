"""What the `bnm` policy sees: the belief map round the aircraft, turned to its heading."""

import numpy as np
from numpy.typing import NDArray

from bounomodes.planning.belief.map import BeliefMap, Floats
from bounomodes.planning.inspection.inspector import Pose
from bounomodes.planning.interface import Cell

NEAR = 4  # radius of the window of single cells
BLOCK, BLOCKS = 3, 7  # the wider view: probability averaged over 7 x 7 blocks of 3 x 3 cells
FAR = BLOCK * BLOCKS // 2
SIDE = 2 * NEAR + 1
MAX_TURN_COST = 1.5  # the most that the policy has been trained with

# By state: unseen, healthy, anomalous, outside, blank.
_PLANES = np.array([[0, -1, 1, 0, 0], [0, 0, 0, 1, 1]], np.float32)
_POOL = np.repeat(np.eye(BLOCKS, dtype=np.float32), BLOCK, axis=1) / BLOCK
_MIDDLE = slice(FAR - NEAR, FAR + NEAR + 1)
SIZE = 3 * SIDE**2 + BLOCKS**2 + 1


def _turned_order(heading: int) -> NDArray[np.intp]:
    near, far, rest = np.split(np.arange(SIZE), [3 * SIDE**2, SIZE - 1])
    near = np.rot90(near.reshape(3, SIDE, SIDE), heading, axes=(1, 2))
    far = np.rot90(far.reshape(BLOCKS, BLOCKS), heading)
    return np.concatenate([near.ravel(), far.ravel(), rest])


_ORDERS = [_turned_order(heading) for heading in range(4)]


def mirror_order() -> NDArray[np.intp]:
    """The indices that swap left and right in an observation."""
    near, far, rest = np.split(np.arange(SIZE), [3 * SIDE**2, SIZE - 1])
    flipped = (near.reshape(-1, SIDE)[:, ::-1], far.reshape(-1, BLOCKS)[:, ::-1], rest)
    return np.concatenate(flipped, axis=None)


class WindowEncoder:
    """Planes of probability, readings and closed cells; the wider view; the cost of a turn.

    Ahead is up. The actions are ahead, right, back and left.
    """

    layout = "window-9x9-blocks-7x7/1"
    size = SIZE

    def __init__(self, turn_cost: float = 0.0) -> None:
        self._turn_cost = np.array([min(turn_cost, MAX_TURN_COST)], np.float32)

    def begin(self, cell: Cell, heading: int) -> Pose:
        return Pose(cell, heading, True)

    def moved(
        self, belief_map: BeliefMap, pose: Pose, cell: Cell, heading: int, fresh: bool
    ) -> Pose:
        return Pose(cell, heading, fresh)

    def encode(self, belief_map: BeliefMap, pose: Pose) -> Floats:
        probability = belief_map.probability_near(pose.cell, FAR)
        parts = (
            probability[_MIDDLE, _MIDDLE],
            _PLANES.take(belief_map.states_near(pose.cell, NEAR), axis=1),
            _POOL.dot(probability).dot(_POOL.T),
            self._turn_cost,
        )
        north_up: Floats = np.concatenate(parts, axis=None)
        return north_up.take(_ORDERS[pose.heading])

    def heading(self, pose: Pose, action: int) -> int:
        return (pose.heading + action) % 4
