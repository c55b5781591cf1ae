"""The grid simulator: it moves where the planner says, and reads the truth there."""

import random
from dataclasses import dataclass, field

import numpy as np

from bounomodes.flight.mapping.votes import CellVotes, summed
from bounomodes.planning.bnm import Bnm
from bounomodes.planning.coverage import footprint
from bounomodes.planning.interface import Cell, Floats, Goal, Mode, Observation, Plan, Planner, Task
from bounomodes.planning.moves import heading_to, quarter_turns
from bounomodes_sim.truth import FULL_HEALTH, Health

COPTER_TURN_COST = 1.2  # ArduCopter, 5 m cells at 5 m/s, where a straight cell takes a second


@dataclass(frozen=True)
class Noise:
    """How the sensor errs in each reading, and how a cell's readings are voted on."""

    false_positive: float = 0.0
    false_negative: float = 0.0
    readings: int = 1  # of each cell, when it is first seen
    vote_share: float = 0.5


PERFECT = Noise()


@dataclass
class GridRun:
    """What a survey did. Most lists have one entry for each position, the start included."""

    scores: Floats  # each cell's vote, 0 or 1, and NaN if it was not seen
    swath: int = 1
    path: list[Cell] = field(default_factory=list)
    modes: list[Mode] = field(default_factory=list)
    readings: list[bool] = field(default_factory=list)  # the vote of the cell below
    seen_counts: list[int] = field(default_factory=list)  # the length of `first_seen` by then
    first_seen: list[Cell] = field(default_factory=list)  # one entry for each cell that was read
    cost: float = 0.0

    def seen(self, steps: int | None = None) -> list[Cell]:
        """The cells that come into view at each position in turn, up to a number of steps."""
        path = self.path if steps is None else self.path[: steps + 1]
        return path if self.swath == 1 else self.first_seen[: self.seen_counts[len(path) - 1]]


def whole_field(
    truth: Health,
    budget: float,
    turn_cost: float = 0.0,
    seed: int = 0,
    swath: int = 1,
    goal: Goal = "find",
    prior: Floats | None = None,
) -> Task:
    """The task of the paper: every cell allowed, from the south-west corner.

    Cells with no data are outside the field, unless they part it: then they are crossed unread.
    """
    allowed, start = np.ones(truth.shape, bool), (len(truth) - 1, 0)
    if not (known := np.isfinite(truth)).all():
        from scipy import ndimage  # slow to import, and most maps are whole

        if ndimage.label(known)[1] == 1:
            row, col = min(np.argwhere(known).tolist(), key=lambda cell: cell[1] - cell[0])
            allowed, start = known, (row, col)
    return Task(allowed, start, budget, turn_cost, seed=seed, swath=swath, goal=goal, prior=prior)


class GridSimulator:
    """A run in progress. The planner is given readings, never the truth."""

    def __init__(self, truth: Health, task: Task, planner: Planner, noise: Noise = PERFECT) -> None:
        self.run = GridRun(np.full(truth.shape, np.nan, np.float32), task.swath)
        self._anomalous = truth < FULL_HEALTH
        self._unread = np.isfinite(truth) & (task.allowed if task.to_see is None else task.to_see)
        self._task, self._planner, self._noise = task, planner, noise
        self._random = random.Random(task.seed)
        self._votes = CellVotes(noise.vote_share)
        self._heading: int | None = None
        self._enter(task.start, Mode.SWEEP)

    @property
    def at(self) -> Cell:
        return self.run.path[-1]

    @property
    def budget_left(self) -> float:
        return self._task.budget - self.run.cost

    def step(self) -> bool:
        """Make the planner's next move. False if it has none."""
        return self.follow(self._planner.plan(self.at, self.budget_left))

    def follow(self, plan: Plan) -> bool:
        cells, mode = plan
        if not cells:
            return False
        heading = heading_to(self.at, cells[0])
        self.run.cost += 1 + self._task.turn_cost * quarter_turns(self._heading, heading)
        self._heading = heading
        self._enter(cells[0], mode)
        return True

    def _enter(self, cell: Cell, mode: Mode) -> None:
        rows, cols = footprint(cell, self._task.swath, self._task.swath_along)
        # A sensor that mistakes a plant mistakes it again, so a second look tells nothing new.
        for row, col in np.argwhere(self._unread[rows, cols]).tolist():
            self._read((rows.start + row, cols.start + col))
        self.run.seen_counts.append(len(self.run.first_seen))
        self.run.path.append(cell)
        self.run.modes.append(mode)
        self.run.readings.append(self.run.scores.item(cell) == 1)

    def _read(self, cell: Cell) -> None:
        """Read a cell. Its readings are voted on as they are in flight."""
        noise, anomalous = self._noise, self._anomalous.item(cell)
        error_rate = noise.false_negative if anomalous else noise.false_positive
        for _ in range(noise.readings):
            reading = Observation(cell, float(anomalous != (self._random.random() < error_rate)))
            new_verdict, known = self._votes.add(reading), summed(self._votes.tallies[cell])
            if isinstance(self._planner, Bnm):
                self._planner.weigh(known)
            elif new_verdict:
                self._planner.observe(cell, known.anomalous)
        self.run.scores[cell], self._unread[cell] = known.anomalous, False
        self.run.first_seen.append(cell)


def simulate(truth: Health, task: Task, planner: Planner, noise: Noise = PERFECT) -> GridRun:
    simulator = GridSimulator(truth, task, planner, noise)
    while simulator.step():
        pass
    return simulator.run
