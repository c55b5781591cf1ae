"""LAIP, a reconstruction: the paper says only that it learns an adaptive path in a Q-table."""

import random
from collections import defaultdict
from functools import cache

from bounomodes.planning.interface import Cell, Mode, Task
from bounomodes.planning.moves import EAST, ahead
from bounomodes_sim.baselines.waypoints import RandomWaypoint
from bounomodes_sim.generators import epidemic
from bounomodes_sim.grid import simulate, whole_field

# What is known of this cell, and of those ahead, right and left.
State = tuple[int, ...]
Table = dict[State, list[float]]

UNSEEN, CLOSED, ANOMALOUS = range(3)
TURNS = (0, 1, 3)
TRAVEL = len(TURNS)  # the last action: on towards a random waypoint, until something is found
MAX_TRAVEL = 20
DISCOUNT, LEARNING_RATE, EXPLORATION = 0.9, 0.05, 0.1
OPTIMISM = 3.0  # the value of an action not yet tried, in finds
TRAINING_MAPS, TRAINING_SEED = 40, 3_000_000


class Laip(RandomWaypoint):
    """Steps to an unseen neighbour or travels on, whichever its table values more."""

    def __init__(self, task: Task, table: Table | None = None) -> None:
        """Given a `table`, it explores and learns into it."""
        super().__init__(task)
        self._learning = table is not None
        self._table = learned_table() if table is None else table
        self._random = random.Random(task.seed)
        self._known: dict[Cell, int] = {}
        self._last: tuple[list[float], int] | None = None
        self._steps = self._finds = 0
        self._leg: tuple[Cell, tuple[Cell, Mode]] | None = None

    def observe(self, cell: Cell, anomalous: bool) -> None:
        self._finds += anomalous and cell not in self._known
        self._known[cell] = ANOMALOUS if anomalous else CLOSED

    def _waypoint(self, at: Cell) -> tuple[Cell, Mode]:
        if self._leg is None or self._leg[0] != at:
            self._known.setdefault(at, CLOSED)
            self._leg = (at, self._decide(at))
        return self._leg[1]

    def _decide(self, at: Cell) -> tuple[Cell, Mode]:
        self._steps += 1
        travelling = self._last is not None and self._last[1] == TRAVEL
        if travelling and not self._finds and self._steps < MAX_TRAVEL:
            return super()._waypoint(at)
        heading = EAST if self._heading is None else self._heading
        cells = [ahead(at, (heading + turn) % 4) for turn in TURNS]
        state = tuple(self._state_of(cell) for cell in (at, *cells))
        values = self._table[state]
        actions = [TRAVEL, *(step for step in range(TRAVEL) if state[1 + step] == UNSEEN)]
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

    def _state_of(self, cell: Cell) -> int:
        rows, cols = self._task.allowed.shape
        inside = 0 <= cell[0] < rows and 0 <= cell[1] < cols and self._task.allowed[cell]
        return self._known.get(cell, UNSEEN) if inside else CLOSED


@cache
def learned_table() -> Table:
    """Learned on first use, from fixed seeds: it takes about a second."""
    table: Table = defaultdict(lambda: [OPTIMISM] * (TRAVEL + 1))
    for seed in range(TRAINING_SEED, TRAINING_SEED + TRAINING_MAPS):
        truth = epidemic((50, 50), 12 + seed % 8, seed)
        task = whole_field(truth, 800, seed=seed)
        simulate(truth, task, Laip(task, table))
    return table
