"""The environment of the `bnm` policy: the real planner, with the agent as its inspector."""

from dataclasses import replace
from typing import Any

import gymnasium
import numpy as np

from bounomodes.errors import InputError
from bounomodes.planning import make_planner
from bounomodes.planning.belief.map import OUTSIDE, UNSEEN, Floats
from bounomodes.planning.inspection.inspector import ACTIONS, Pose, QFunction
from bounomodes.planning.inspection.window import MAX_TURN_COST, WindowEncoder
from bounomodes.planning.interface import Mask
from bounomodes.planning.moves import ahead, heading_to, quarter_turns
from bounomodes_export.policy.networks import FIND_VALUE, observation_space
from bounomodes_sim.grid.scores import found_share
from bounomodes_sim.grid.simulator import PERFECT, GridSimulator, Noise, simulate, whole_field
from bounomodes_sim.truth import FULL_HEALTH, Health
from bounomodes_training.fields import Fields

# Prices are in finds.
TIME_PRICE = 0.3  # for each step's worth of time lost in a turn
TURN_PRICE = 0.02  # even where turns are free, so that ties go to the straight line
WALL_PRICE = 0.5
REVISIT_PRICE = 0.1  # a healthy reading still improves the map
MAX_EMPTY_SURVEYS = 200


class InspectionEnv(gymnasium.Env[Floats, int]):
    """An episode is one inspection. The sweep between two of them is flown inside `reset`."""

    def __init__(self, fields: Fields) -> None:
        self.observation_space = observation_space("bnm")
        self.action_space = gymnasium.spaces.Discrete(ACTIONS)  # type: ignore[assignment]
        self._fields = fields
        self._survey: GridSimulator | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        super().reset(seed=seed)
        if seed is not None:
            self._survey = None
        for _ in range(MAX_EMPTY_SURVEYS):
            survey = self._survey or self._take_off()
            while (pose := self._planner.arrive(survey.at, survey.budget_left)) is None:
                if not survey.follow(self._planner.carry_on()):
                    break
            else:
                self._survey, self._pose = survey, pose
                return self._encoder.encode(self._planner.belief_map, pose), {}
            self._survey = None
        raise InputError("the maps hold no cluster that the planner would inspect")

    def step(self, action: int) -> tuple[Floats, float, bool, bool, dict[str, Any]]:
        survey, belief_map, before = self._survey, self._planner.belief_map, self._pose
        assert survey is not None, "call reset first"
        # Onboard a move out of the field is masked. Here it costs, and the next action is taken.
        cells = [
            ahead(before.cell, self._encoder.heading(before, int(action) + i)) for i in range(4)
        ]
        wanted, cell = cells[0], next(c for c in cells if belief_map.state(c) != OUTSIDE)
        new = belief_map.state(cell) == UNSEEN
        if not survey.follow(self._planner.inspect([cell])):
            self._survey = None
            return self._encoder.encode(belief_map, before), 0.0, False, True, {}

        heading = heading_to(before.cell, survey.at)
        reward = float(new and self._truth.item(survey.at) < FULL_HEALTH)
        reward -= self._turn_price * quarter_turns(before.heading, heading)
        reward -= WALL_PRICE * (survey.at != wanted) + REVISIT_PRICE * (not new)
        pose = self._planner.arrive(survey.at, survey.budget_left)
        self._pose = pose or Pose(survey.at, heading, new)
        # The policy cannot see why the rules stop it, so a stop is a time limit and not an end.
        return (
            self._encoder.encode(belief_map, self._pose),
            FIND_VALUE * reward,
            False,
            pose is None,
            {},
        )

    def _take_off(self) -> GridSimulator:
        rng = self.np_random
        self._truth = self._fields.draw(rng)
        turn_cost = rng.uniform(0.8, MAX_TURN_COST) if rng.random() < 0.5 else 0.0
        budget = self._truth.size * rng.uniform(0.12, 0.35) * (1 + turn_cost / 6)
        task = whole_field(self._truth, budget, turn_cost, seed=int(rng.integers(2**31)))
        if rng.random() < 0.2:
            task = replace(task, allowed=_with_a_hole(task.allowed, rng))
        noisy = rng.random() < 0.3
        noise = Noise(rng.uniform(0, 0.03), rng.uniform(0, 0.15)) if noisy else PERFECT
        self._encoder = WindowEncoder(turn_cost)
        self._turn_price = TURN_PRICE + TIME_PRICE * turn_cost
        self._planner = make_planner("bnm", task, lambda _: np.zeros(ACTIONS, np.float32))
        return GridSimulator(self._truth, task, self._planner, noise)


def _with_a_hole(allowed: Mask, rng: np.random.Generator) -> Mask:
    """An ellipse cut from the middle, which shows the policy edges at every angle."""
    rows, cols = (np.indices(allowed.shape).T / allowed.shape).T
    centre, radii = rng.uniform(0.4, 0.6, 2), rng.uniform(0.05, 0.25, 2)
    return np.asarray(np.hypot((rows - centre[0]) / radii[0], (cols - centre[1]) / radii[1]) > 1)


def found_by(planner: str, policy: QFunction, truth: Health, turn_cost: float = 0.0) -> float:
    """The share of a map's anomalies that a planner finds on a budget of a fifth of its cells."""
    task = whole_field(truth, 0.2 * truth.size, turn_cost)
    return found_share(truth, simulate(truth, task, make_planner(planner, task, policy)).path)


def evaluate(policy: QFunction, maps: list[Health]) -> dict[str, float]:
    """Whole surveys, every other one with the turn cost of a copter."""
    shares = [found_by("bnm", policy, truth, 1.2 * (i % 2)) for i, truth in enumerate(maps)]
    return {"score": float(np.mean(shares))}
