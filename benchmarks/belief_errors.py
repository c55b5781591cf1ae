"""How well beliefs map a field with a sensor that errs: belief_errors.py [BELIEF.onnx]...

Each file is measured beside the shipped belief, on generated maps that training never met.
"""

import sys
from itertools import cycle
from pathlib import Path

import numpy as np
from scipy import ndimage
from scipy.special import expit

from bounomodes.planning.interface import Floats, Mask
from bounomodes.policies.loader import load_belief
from bounomodes_export.estimate import probability_map
from bounomodes_sim.generators import generate
from bounomodes_sim.grid.scores import map_scores
from bounomodes_training.belief.sensors import clustered_evidence
from bounomodes_training.fields import MIXTURE

MAPS, SHAPE = 60, (80, 100)
SEPARATIONS = (3, 1.5, 0.7)
CLOSE_LOOKS, CLOSE_CELLS = 16, 5  # squares of that side, which are 5% of the field
PASSES = ((1, 12), (1, 4), (5, 20), (5, 10), (5, 6))  # a swath, and the rows from pass to pass


def close_looks(truth: Mask, sweep: Floats) -> Floats:
    """Perfect readings of the squares that the sweep scored highest."""
    worth, close = ndimage.uniform_filter(sweep, CLOSE_CELLS), np.full_like(sweep, np.nan)
    for _ in range(CLOSE_LOOKS):
        middle = np.unravel_index(worth.argmax(), SHAPE)
        square, overlapping = (
            tuple(slice(max(index - reach, 0), index + reach + 1) for index in middle)
            for reach in (CLOSE_CELLS // 2, CLOSE_CELLS - 1)
        )
        close[square], worth[overlapping] = truth[square], -1
    return close


def surveys(truth: Mask, seed: int) -> dict[str, tuple[Floats, Floats | None]]:
    """By name, the scores of a sweep and of its close looks."""
    rng, found = np.random.default_rng([seed, 1]), {}
    for separation in SEPARATIONS:
        sweep = expit(clustered_evidence(truth, separation, rng) - separation / 2).astype("f4")
        found[f"d = {separation}"] = sweep, None
        found[f"d = {separation}, close looks"] = sweep, close_looks(truth, sweep)
    for swath, spacing in PASSES:
        seen = (np.arange(SHAPE[0])[:, None] - (spacing - swath) // 2) % spacing < swath
        found[f"perfect, {swath} rows in {spacing}"] = (
            np.where(seen, truth, np.float32("nan")),
            None,
        )
    return found


def main() -> None:
    beliefs = [*(load_belief(Path(name)) for name in sys.argv[1:]), load_belief()]
    results: dict[str, list[list[list[float]]]] = {}
    for seed, kind in zip(range(MAPS), cycle(MIXTURE)):
        health = generate(kind, SHAPE, seed)
        for name, (sweep, close) in surveys(health < 1, seed).items():
            maps = (probability_map(health >= 0, sweep, None, each, close) for each in beliefs)
            scores = (map_scores(health, chance) for chance in maps)
            row = [[score[key] for key in ("wrong", "spray", "brier")] for score in scores]
            results.setdefault(name, []).append(row)
    print("wrong / spray / brier of", ", ".join([*sys.argv[1:], "the shipped belief"]))
    for name, rows in results.items():
        means = (" / ".join(f"{value:.3f}" for value in mean) for mean in np.mean(rows, axis=0))
        print(f"{name:24}", *means, sep="    ")


if __name__ == "__main__":
    main()
