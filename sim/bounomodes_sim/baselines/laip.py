"""LAIP, a reconstruction: the paper says only that it learns an adaptive path in a Q-table."""

import random
from collections import defaultdict
from functools import cache

from bounomodes.planning.interface import Cell, Mode, Task
from bounomodes.planning.moves import EAST, ahead
from bounomodes_sim.baselines.waypoints import RandomWaypoint
from bounomodes_sim.generators import epidemic
from bounomodes_sim.grid.simulator import simulate, whole_field

# Steps since the last find, the last action, and which of ahead, right and left are unseen.
State = tuple[int, ...]
Table = dict[State, list[float]]

TURNS = (0, 1, 3)
TRAVEL = len(TURNS)  # the last action: on towards a random waypoint, until something is found
MAX_TRAVEL, MEMORY = 20, 4
DISCOUNT, LEARNING_RATE, EXPLORATION = 0.95, 0.08, 0.1
OPTIMISM = 4.0  # the value of an action not yet tried, in finds
TRAINING_MAPS, TRAINING_SEED = 200, 3_000_000


class Laip(RandomWaypoint):
    """A planner that steps to an unseen neighbour or travels on, as its Q-table prefers."""

    def __init__(self, task: Task, table: Table | None = None) -> None:
        """Given a `table`, it explores and learns into it."""
        super().__init__(task)
        self._learning = table is not None
        self._table = learned_table() if table is None else table
        self._random = random.Random(task.seed)
        self._seen: set[Cell] = set()
        self._last: tuple[list[float], int] | None = None
        self._steps = self._finds = 0  # since the last action was chosen
        self._dry_steps = MEMORY
        self._leg: tuple[Cell, tuple[Cell, Mode]] | None = None

    def observe(self, cell: Cell, anomalous: bool) -> None:
        self._finds += anomalous and cell not in self._seen
        self._seen.add(cell)

    def _waypoint(self, at: Cell) -> tuple[Cell, Mode]:
        if self._leg is None or self._leg[0] != at:
            self._seen.add(at)
            self._leg = (at, self._decide(at))
        return self._leg[1]

    def _decide(self, at: Cell) -> tuple[Cell, Mode]:
        self._steps += 1
        self._dry_steps = 0 if self._finds else self._dry_steps + 1
        travelling = self._last is not None and self._last[1] == TRAVEL
        if travelling and not self._finds and self._steps < MAX_TRAVEL:
            return super()._waypoint(at)
        heading = EAST if self._heading is None else self._heading
        cells = [ahead(at, (heading + turn) % 4) for turn in TURNS]
        last_action = TRAVEL if self._last is None else self._last[1]
        state = (min(self._dry_steps, MEMORY), last_action, *map(self._is_unseen, cells))
        values = self._table[state]
        near_a_find = self._dry_steps < MEMORY
        actions = [TRAVEL, *(step for step in range(TRAVEL) if near_a_find and state[2 + step])]
        action = max(actions, key=values.__getitem__)
        if self._learning:
            self._learn(values[action])
            if self._random.random() < EXPLORATION:
                action = self._random.choice(actions)
        self._last, self._steps, self._finds = (values, action), 0, 0
        return super()._waypoint(at) if action == TRAVEL else (cells[action], Mode.INSPECT)

    def _learn(self, best_next: float) -> None:
        if self._last is not None:
            values, action = self._last
            target = DISCOUNT ** (self._steps - 1) * (self._finds + DISCOUNT * best_next)
            values[action] += LEARNING_RATE * (target - values[action])

    def _is_unseen(self, cell: Cell) -> bool:
        rows, cols = self._task.allowed.shape
        inside = 0 <= cell[0] < rows and 0 <= cell[1] < cols and self._task.allowed[cell]
        return bool(inside) and cell not in self._seen


@cache
def learned_table() -> Table:
    """The Q-table, learned on first use from fixed seeds. That takes a second or two."""
    table: Table = defaultdict(lambda: [OPTIMISM] * (TRAVEL + 1))
    for seed in range(TRAINING_SEED, TRAINING_SEED + TRAINING_MAPS):
        truth = epidemic((36, 36), 11 + seed % 5, seed)
        task = whole_field(truth, 250, seed=seed)
        simulate(truth, task, Laip(task, table))
    return table
