"""The grid simulator: it moves where the planner says, and reads the truth there."""

import random
from dataclasses import dataclass, field

import numpy as np

from bounomodes.planning.interface import Cell, Mode, Plan, Planner, Task
from bounomodes.planning.moves import heading_to, quarter_turns
from bounomodes_sim.truth import FULL_HEALTH, Health


@dataclass(frozen=True)
class Noise:
    """The chances of misreading a cell."""

    false_positive: float = 0.0
    false_negative: float = 0.0


PERFECT = Noise()


@dataclass
class GridRun:
    """One entry for each position, the start included."""

    path: list[Cell] = field(default_factory=list)
    modes: list[Mode] = field(default_factory=list)
    readings: list[bool] = field(default_factory=list)
    cost: float = 0.0


def whole_field(truth: Health, budget: float, turn_cost: float = 0.0, seed: int = 0) -> Task:
    """The task of the paper: every cell allowed, from the south-west corner."""
    start = (len(truth) - 1, 0)
    return Task(np.ones(truth.shape, bool), start, budget, turn_cost, seed=seed)


class GridSimulator:
    """A run in progress. The planner is given readings, never the truth."""

    def __init__(self, truth: Health, task: Task, planner: Planner, noise: Noise = PERFECT) -> None:
        self.run = GridRun()
        self._anomalous = truth < FULL_HEALTH
        self._task, self._planner, self._noise = task, planner, noise
        self._random = random.Random(task.seed)
        self._heading: int | None = None
        self._readings: dict[Cell, bool] = {}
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
        # A sensor that mistakes a plant mistakes it again, so a second visit tells nothing new.
        if cell not in self._readings:
            anomalous: bool = self._anomalous.item(cell)
            error_rate = self._noise.false_negative if anomalous else self._noise.false_positive
            self._readings[cell] = anomalous != (self._random.random() < error_rate)
            self._planner.observe(cell, self._readings[cell])
        self.run.path.append(cell)
        self.run.modes.append(mode)
        self.run.readings.append(self._readings[cell])


def simulate(truth: Health, task: Task, planner: Planner, noise: Noise = PERFECT) -> GridRun:
    survey = GridSimulator(truth, task, planner, noise)
    while survey.step():
        pass
    return survey.run
