"""The paper's training tasks, and the reward of its Algorithm 4."""

from typing import Any

import gymnasium
import numpy as np

from bounomodes.planning.coverage import ANOMALOUS, HEALTHY, OUTSIDE, UNSEEN, Coverage
from bounomodes.planning.inspection.inspector import ACTIONS, QFunction
from bounomodes.planning.inspection.stepping import Pose
from bounomodes.planning.interface import Cell, Floats
from bounomodes.planning.moves import EAST, WEST, ahead
from bounomodes.planning.paper import BROKEN, LEFT, NOVELTY_ALLOWANCE, PaperEncoder, pattern_heading
from bounomodes_export.models.networks import observation_space
from bounomodes_sim.truth import Health
from bounomodes_training.fields import Fields

# Task-1 enters a cluster at its right edge, so heading west; Task-2 at its left edge.
ENTRY_HEADINGS = {1: WEST, 2: EAST}
PROSE_FIND, PROSE_REVISIT = 1.0, -0.5


def pattern_reward(before: Pose, heading: int, after: Pose) -> float:
    """The reward for a move, by the paper's Algorithm 4."""
    if after.sequence == BROKEN:
        return -1.0
    if heading == pattern_heading(before):
        return 1.0
    if before.sequence == LEFT and heading == before.direction:
        return -10.0
    return -1.0


class PaperEnv(gymnasium.Env[Floats, int]):
    """One inspection, from a cluster's edge until Algorithm 3 ends it."""

    def __init__(self, fields: Fields, prose_reward: bool = False) -> None:
        self.observation_space = observation_space(PaperEncoder.layout)
        self.action_space = gymnasium.spaces.Discrete(ACTIONS)  # type: ignore[assignment]
        self.task = 1
        self.found = 0
        self._fields, self._prose_reward = fields, prose_reward
        self._encoder = PaperEncoder()

    def set_task(self, task: int) -> None:
        self.task = task

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        super().reset(seed=seed)
        rng, heading = self.np_random, ENTRY_HEADINGS[self.task]
        while not ((health := self._fields.draw(rng)) < 1).any():
            pass
        self._anomalous = anomalous = health < 1
        self._coverage = Coverage(np.isfinite(health))
        row = int(rng.choice(np.flatnonzero(anomalous.any(axis=1))))
        cell = (row, int(np.flatnonzero(anomalous[row])[-1 if heading == WEST else 0]))
        self._read(ahead(cell, (heading + 2) % 4))
        self._read(cell)
        # In a survey, the cluster has often been crossed by an earlier pass.
        if rng.random() < 0.5:
            earlier = row + int(rng.integers(2, 12))
            for col in range(max(0, cell[1] - 15), cell[1] + 16):
                self._read((earlier, col))
        self._pose = self._encoder.begin(cell, heading)
        self._dry_steps, self.found = 0, 1
        return self._encoder.encode(self._coverage, self._pose), {}

    def step(self, action: int) -> tuple[Floats, float, bool, bool, dict[str, Any]]:
        before, heading = self._pose, int(action)
        cell = ahead(before.cell, heading)
        state = self._coverage.state(cell)
        if state == OUTSIDE:  # onboard such a move is masked; here it is lost
            self._pose, reward = before._replace(fresh=False), -1.0
        else:
            self._read(cell)
            self._pose = self._encoder.moved(self._coverage, before, cell, heading, state == UNSEEN)
            reward = pattern_reward(before, heading, self._pose)
        find = state == UNSEEN and self._coverage.state(cell) == ANOMALOUS
        if self._prose_reward:
            reward += PROSE_FIND * find + PROSE_REVISIT * (state != UNSEEN)
        self.found += find
        self._dry_steps = 0 if find else self._dry_steps + 1
        # The state cannot show the allowance running out, so that is a time limit, not an end.
        stopped = self._dry_steps >= NOVELTY_ALLOWANCE
        return self._encoder.encode(self._coverage, self._pose), reward, False, stopped, {}

    def _read(self, cell: Cell) -> None:
        rows, cols = self._anomalous.shape
        if 0 <= cell[0] < rows and 0 <= cell[1] < cols:
            self._coverage.record(cell, ANOMALOUS if self._anomalous[cell] else HEALTHY)


def evaluate(policy: QFunction, maps: list[Health], prose_reward: bool) -> dict[str, float]:
    """Mean anomalies found and reward per episode, for each task. The score is the mean reward."""
    result = {}
    for task in ENTRY_HEADINGS:
        found = total = 0.0
        for seed, truth in enumerate(maps):
            env = PaperEnv(Fields([truth], []), prose_reward)
            env.set_task(task)
            observation, stopped = env.reset(seed=seed)[0], False
            while not stopped:
                observation, reward, _, stopped, _ = env.step(int(policy(observation).argmax()))
                total += reward
            found += env.found
        result[f"task{task}_found"] = found / len(maps)
        result[f"task{task}_reward"] = total / len(maps)
    return {"score": (result["task1_reward"] + result["task2_reward"]) / 2, **result}
