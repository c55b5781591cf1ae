"""Tuning the planner's constants again, by an evolution strategy on the scripted planner."""

from collections.abc import Callable
from dataclasses import asdict

import numpy as np
from numpy.typing import NDArray

from bounomodes.planning.belief.map import BeliefModel
from bounomodes.planning.factory import build_scripted
from bounomodes.planning.tuning import Tuning
from bounomodes_sim.grid.simulator import simulate
from bounomodes_training.fields import Fields, draw_survey, survey_score

TRIAL = 0.3  # each constant is tried this much higher and lower, as a logarithm
RATE = 0.25
CLIP = 0.3  # of a difference in score, since one lucky survey would swamp many others
BELOW_ONE = ("discount", "map_overlap")  # tuned as odds


def retune(
    start: Tuning,
    fields: Fields,
    belief: BeliefModel,
    surveys: int,
    seed: int,
    progress: Callable[[int], None] = lambda _: None,
) -> Tuning:
    """Tune the constants by flying each survey twice, with opposite changes to all of them.

    The answer is the mean over the second half, which is steadier than the last position.
    """
    rng, names = np.random.default_rng(seed), list(asdict(start))
    odds = np.isin(names, BELOW_ONE)
    values = np.array(list(asdict(start).values()))
    positions = [np.log(values / (1 - values * odds))]

    def tuning(position: NDArray[np.float64]) -> Tuning:
        constants = np.exp(position) / (1 + np.exp(position) * odds)
        return Tuning(*(float(f"{constant:.3g}") for constant in constants))

    for pair in range(surveys // 2):
        truth = fields.draw(rng)
        task, noise = draw_survey(truth, rng)
        change = TRIAL * rng.choice((-1, 1), len(names))
        planners = (
            build_scripted(task, belief, tuning(positions[-1] + c)) for c in (change, -change)
        )
        higher, lower = (
            survey_score(truth, task, simulate(truth, task, p, noise), belief) for p in planners
        )
        positions.append(positions[-1] + RATE * np.clip(higher - lower, -CLIP, CLIP) * change)
        progress(2 * pair + 2)
    return tuning(np.mean(positions[len(positions) // 2 :], axis=0))
