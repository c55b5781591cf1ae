"""One move of an inspection, as the policy of `bnm` sees it and chooses it."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from bounomodes.planning.inspection.paths import HORIZON, RADIUS, all_paths
from bounomodes.planning.inspection.search import Offer
from bounomodes.planning.interface import Cell, Floats, Indices, Task
from bounomodes.planning.moves import NORTH, ahead, quarter_turns

LAYOUT = "moves-window-11-blocks-7/1"
AHEAD, RIGHT, BACK, LEFT = range(4)  # the actions
REWARD, UNSEEN_SHARE, UNCERTAINTY = range(3)  # the planes
NEAR = 5  # moves each way in the window of all three planes
BLOCK, BLOCKS = 3, 7  # the wider view, of the first two: means over 7 x 7 blocks of 3 x 3 moves
FAR = BLOCK * BLOCKS // 2
LIMIT = 4.0  # of every figure, either way

# Where each part lies in an observation.
_WINDOW, _WIDE, _BY_ACTION, _FIGURES = np.cumsum(
    [3 * (2 * NEAR + 1) ** 2, 2 * BLOCKS**2, 4 * 5, 10]
)
WINDOW = np.arange(_WINDOW).reshape(3, 2 * NEAR + 1, 2 * NEAR + 1)
WIDE = np.arange(_WINDOW, _WIDE).reshape(2, BLOCKS, BLOCKS)
BY_ACTION = np.arange(_WIDE, _BY_ACTION).reshape(4, -1)
FIGURES = np.arange(_BY_ACTION, _FIGURES)
SIZE = int(_FIGURES)
SHORTFALLS = BY_ACTION[:, 0]
REWARDS = np.concatenate([WINDOW[REWARD], WIDE[REWARD], BY_ACTION[:, 2]], axis=None)
WORTH, NEEDED = FIGURES[:2].tolist()

_POOL = np.repeat(np.eye(BLOCKS, dtype=np.float32), BLOCK, axis=1) / BLOCK
_MIDDLE = slice(FAR - NEAR, FAR + NEAR + 1)


def turned(quarters: int, mirrored: bool = False) -> Indices:
    """The order of an observation's figures once it is turned right, and then perhaps mirrored."""
    side = -1 if mirrored else 1
    views = [np.rot90(view, quarters, axes=(1, 2))[:, :, ::side] for view in (WINDOW, WIDE)]
    actions = (quarters + side * np.arange(4)) % 4
    return np.concatenate([*views, BY_ACTION[actions], FIGURES], axis=None)


_FROM_NORTH = [turned(heading) for heading in range(4)]


@cache
def _branches(made: tuple[int, ...]) -> dict[int, slice]:
    """The search's paths that begin with these headings, by their next one. They lie together."""
    headings = all_paths().headings
    (begun,) = np.nonzero(np.equal(headings[: len(made)].T, made).all(axis=1))
    following = headings[len(made), begun]
    groups = {heading: begun[following == heading] for heading in set(following.tolist())}
    return {heading: slice(group[0], group[-1] + 1) for heading, group in groups.items()}


class Choice(NamedTuple):
    """A search, and the moves that have been chosen since. It knows of no later reading."""

    task: Task
    offer: Offer
    discount: float
    planes: Floats  # by move, over the search's square, less what those moves will see
    made: tuple[int, ...] = ()  # their headings
    place: Cell = (RADIUS, RADIUS)  # in the square
    fading: float = 1.0  # the discount by then
    gathered: float = 0.0  # what they add to a path's worth

    @property
    def heading(self) -> int | None:
        return self.made[-1] if self.made else self.offer.situation.heading

    def heading_of(self, action: int) -> int:
        return ((self.heading or NORTH) + action) % 4

    def turn_moves(self, heading: int) -> float:
        """What turning to a heading costs, in moves."""
        return self.task.turn_cost / self.task.swath * quarter_turns(self.heading, heading)

    def best_path(self, heading: int) -> int | None:
        """The best of the search's paths that go on this way, if any does."""
        if (paths := _branches(self.made).get(heading)) is None:
            return None
        return int(paths.start + self.offer.values.worth[paths].argmax())

    def after(self, heading: int) -> "Choice":
        place, planes = ahead(self.place, heading), self.planes.copy()
        planes[:, *place] = 0
        fading = self.fading * self.discount ** self.turn_moves(heading)
        gathered = self.gathered + (1 - self.discount) * fading * self.planes[REWARD].item(place)
        made = (*self.made, heading)
        return Choice(*self[:3], planes, made, place, fading * self.discount, gathered)

    def observation(self) -> Floats:
        """Ahead is up, and distances are in moves. docs/research/building.md lists the figures."""
        task, (situation, rewards, values, needed), (row, col) = self.task, self.offer, self.place
        square = self.planes[:, row - FAR : row + FAR + 1, col - FAR : col + FAR + 1]
        paths = [self.best_path(heading) for heading in range(4)]
        worths = [-math.inf if path is None else values.worth.item(path) for path in paths]
        best, by_heading = max(worths), []
        for heading, (path, worth) in enumerate(zip(paths, worths, strict=True)):
            shortfall = min((best - worth) / self.fading / (1 - self.discount), LIMIT)
            by_heading += [shortfall, self.turn_moves(heading)]
            by_heading += (0, 0, 0) if path is None or shortfall == LIMIT else self._outline(path)
        spare = situation.budget - situation.sweep_cost * situation.sweeping
        if task.exit_cost is not None and not situation.sweeping:
            spare -= task.exit_cost.item(situation.at)
        figures = (
            max(best - self.gathered, 0) / self.fading,
            needed,
            rewards.target.worth,
            rewards.mean,
            rewards.marginal,
            math.log1p(max(spare / task.swath - len(self.made), 0) / HORIZON) / 2,
            len(self.made) / 2,
            situation.sweeping,
            task.goal == "map",
            math.log(task.swath),
        )
        parts = (square[:, _MIDDLE, _MIDDLE], _POOL @ square[:2] @ _POOL.T, by_heading, figures)
        north_up = np.concatenate(parts, axis=None, dtype=np.float32)
        return np.asarray(north_up.take(_FROM_NORTH[self.heading or NORTH]).clip(-LIMIT, LIMIT))

    def _outline(self, path: int) -> tuple[float, float, float]:
        """Of what is left of a path: what it gathers, its turns, and its first straight run."""
        turns = all_paths().turns[len(self.made) :, path].tolist()
        gathered = max(self.offer.values.gathered.item(path) - self.gathered, 0) / self.fading
        return gathered, (turns[-1] - turns[0]) / 3, turns.count(turns[0]) / HORIZON
