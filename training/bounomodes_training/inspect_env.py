"""The Gymnasium environment of `bnm`: the planner that flies, with the agent as its policy."""

from collections.abc import Callable
from typing import Any, NamedTuple

import gymnasium
import numpy as np

from bounomodes.errors import InputError
from bounomodes.planning.belief.map import BeliefMap, BeliefModel
from bounomodes.planning.bnm import Bnm
from bounomodes.planning.coverage import Coverage, footprint
from bounomodes.planning.inspection import choice
from bounomodes.planning.inspection.inspector import ACTIONS
from bounomodes.planning.inspection.steered import SteeredInspector
from bounomodes.planning.interface import Floats, Mode
from bounomodes.planning.moves import ahead
from bounomodes.planning.tuning import Tunings, kind_of
from bounomodes_export.models.networks import observation_space
from bounomodes_sim.grid.simulator import GridSimulator
from bounomodes_sim.truth import FULL_HEALTH
from bounomodes_training.fields import Fields
from bounomodes_training.surveys import Conditions

MOST_DRAWS = 50  # of surveys that end with no inspection
SEEN_LATER = 0.7


class Move(NamedTuple):
    """What one move of an inspection did. A reward is a function of it."""

    finds: int  # anomalous cells that it saw for the first time, whatever the sensor read
    new_cells: int
    steps: float  # of the budget, with the turn
    swath: int
    turn_moves: float  # what its turn cost, in moves
    expected: float  # the mean worth of its cells to the goal, by the belief before it
    needed: float  # the worth below which the aircraft sweeps instead
    elsewhere: float  # the worth of the poorest ground that this survey is likely to inspect
    ends_inspection: bool  # the sweep follows it, or the survey is over


def gain_over_sweeping(move: Move) -> float:
    """The default reward. What a move is expected to gather varies far less than what it finds."""

    def gain(worth: float) -> float:  # rich ground would most likely be seen later in any case
        return worth - SEEN_LATER * max(worth - move.elsewhere, 0)

    return gain(move.expected) - gain(move.needed) - move.elsewhere * move.turn_moves


class InspectEnv(gymnasium.Env[Floats, int]):
    """An episode is a survey, and a step one move of an inspection. The script flies the rest."""

    def __init__(
        self,
        fields: Fields,
        belief: BeliefModel,
        tunings: Tunings,
        conditions: Conditions | None = None,
        reward: Callable[[Move], float] = gain_over_sweeping,
    ) -> None:
        self.observation_space = observation_space(choice.LAYOUT)
        self.action_space = gymnasium.spaces.Discrete(ACTIONS)  # type: ignore[assignment]
        self._fields, self._belief, self._tunings = fields, belief, tunings
        self._conditions, self._reward = conditions or Conditions(), reward

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        super().reset(seed=seed)
        for _ in range(MOST_DRAWS):
            self.survey = self._conditions.draw(self._fields.draw(self.np_random), self.np_random)
            truth, task, noise = self.survey
            coverage = Coverage.of(task)
            belief = BeliefMap(coverage.visible, self._belief, task.prior, task.swath)
            tuning = self._tunings[kind_of(task)]
            self._inspector = SteeredInspector(task, coverage, belief, tuning, None)
            self._planner = Bnm(task, self._inspector)
            self.simulator = GridSimulator(truth, task, self._planner, noise)
            if self._fly_to_choice():
                return self._observation, {}
        raise InputError(
            f"none of {MOST_DRAWS} surveys came to an inspection: the sweep met no anomaly, "
            "or the budget is too small to inspect, or so large that it only sweeps"
        )

    def step(self, action: int) -> tuple[Floats, float, bool, bool, dict[str, Any]]:
        if not self.action_space.contains(action):
            raise InputError(f"the action is {action!r}; expected 0, 1, 2 or 3")
        if (due := self._inspector.due) is None:
            raise gymnasium.error.ResetNeeded("the survey is over: call reset()")
        run, (truth, task, _) = self.simulator.run, self.survey
        seen, cost, rewards = len(run.first_seen), run.cost, due.offer.rewards
        heading = self._inspector.choose(int(action))
        end = np.add(self.simulator.at, np.multiply(ahead((0, 0), heading), task.swath)).clip(0)
        expected = self._inspector.worth(footprint(end.tolist(), task.swath)) / task.swath**2
        self.simulator.step()
        for _ in range(task.swath - 1):
            plan = self._planner.plan(self.simulator.at, self.simulator.budget_left)
            if self._inspector.due or not self.simulator.follow(plan):
                break  # the edge of the field has cut the move short
        new, steps, moved = run.first_seen[seen:], run.cost - cost, len(run.modes)
        over = not self._fly_to_choice()
        move = Move(
            finds=sum(truth.item(cell) < FULL_HEALTH for cell in new),
            new_cells=len(new),
            steps=steps,
            swath=task.swath,
            turn_moves=due.turn_moves(heading),
            expected=expected,
            needed=float(due.offer.needed),
            elsewhere=min(max(0.8 * rewards.marginal, 2.5 * rewards.mean, 0.15), 0.8),
            ends_inspection=over or Mode.SWEEP in run.modes[moved:],
        )
        return self._observation, float(self._reward(move)), over, False, {"move": move}

    def _fly_to_choice(self) -> bool:
        """Fly on until a move is to be chosen. False if the survey ends first."""
        simulator = self.simulator
        while (plan := self._planner.plan(simulator.at, simulator.budget_left)).cells:
            if due := self._inspector.due:
                self._observation = due.observation()
                return True
            simulator.follow(plan)
        self._observation = np.zeros(choice.SIZE, np.float32)
        return False
