"""Tuning the script's constants, by an evolution strategy."""

from collections.abc import Callable, Iterator
from dataclasses import asdict, replace

import numpy as np
from joblib import Parallel, delayed
from numpy.typing import NDArray

from bounomodes.planning.factory import Models
from bounomodes.planning.interface import Goal
from bounomodes.planning.tuning import SHARES, Tuning, Tunings
from bounomodes_sim.grid.planners import named_belief
from bounomodes_training.fields import Fields
from bounomodes_training.surveys import WIDE_SWATHS, Conditions

TRIAL = 0.3  # each constant is tried this much higher and lower, as a logarithm
RATE = 0.1  # any faster, and the constants follow the luck of the surveys
CLIP = 0.3  # of a difference in score, since one lucky survey would swamp many others
# Less surprise always gains, at the cost of the processor's time.
KEPT = ("surprise",)

Judge = Callable[[Tuning], float]  # flies one survey, and gives its score


def retune_all(
    start: Tunings, fields: Fields, belief: str | None, surveys: int, seed: int, jobs: int
) -> Iterator[tuple[str, Tuning]]:
    """Each kind of survey's constants, tuned on an equal share of the surveys."""

    def tuned(kind: str) -> tuple[str, Tuning]:
        goal: Goal = "map" if kind.startswith("map") else "find"

        def draw(rng: np.random.Generator) -> Judge:
            swath = 1 if kind == goal else int(rng.choice(WIDE_SWATHS))
            survey = Conditions(goal, swath).draw(fields.draw(rng), rng)
            models = Models(belief=named_belief(belief))
            return lambda tuning: survey.score(
                "bnm-scripted", replace(models, tunings={kind: tuning})
            )

        return kind, retune(start[kind], draw, surveys // len(start), seed)

    yield from Parallel(jobs, return_as="generator")(delayed(tuned)(kind) for kind in start)


def retune(
    start: Tuning, draw: Callable[[np.random.Generator], Judge], surveys: int, seed: int
) -> Tuning:
    """Tune the constants by flying each survey twice, with opposite changes to all of them.

    The answer is the mean over the second half, which is steadier than the last position.
    A constant of zero stays so.
    """
    rng = np.random.default_rng(seed)
    tuned = {name: value for name, value in asdict(start).items() if value and name not in KEPT}
    odds, values = np.isin(list(tuned), SHARES), np.array(list(tuned.values()))
    positions = [np.log(values / (1 - values * odds))]

    def tuning(position: NDArray[np.float64]) -> Tuning:
        constants = np.exp(position) / (1 + np.exp(position) * odds)
        rounded = (float(f"{constant:.3g}") for constant in constants)
        return replace(start, **dict(zip(tuned, rounded, strict=True)))

    for _ in range(surveys // 2):
        judge, change = draw(rng), TRIAL * rng.choice((-1, 1), len(tuned))
        higher, lower = (judge(tuning(positions[-1] + each)) for each in (change, -change))
        positions.append(positions[-1] + RATE * np.clip(higher - lower, -CLIP, CLIP) * change)
    return tuning(np.mean(positions[len(positions) // 2 :], axis=0))
