"""The maps that a policy learns from, and those kept apart to judge it."""

from dataclasses import dataclass
from itertools import cycle
from pathlib import Path

import numpy as np

from bounomodes.errors import InputError
from bounomodes_sim.generators import generate
from bounomodes_sim.truth import FULL_HEALTH, Health, load_folder

# Listed once for each share of the maps that it gets.
MIXTURE = (
    *("epidemic", "rows", "clumps", "epidemic", "rows", "scales"),
    *("epidemic", "edges", "ragged", "epidemic", "rows", "speckled"),
    *("epidemic", "clumps", "colonies"),
)
SHAPES = {"bnm": ((100, 100), (64, 80), (56, 100), (90, 90)), "bnm-paper": ((72, 72),)}
TRAINING_MAPS, VALIDATION_MAPS = 550, 44
# `bnm bench` counts its seeds from 0, so it never meets these maps.
TRAINING_SEED, VALIDATION_SEED = 1_000_000, 2_000_000
USERS_VALIDATION_MAPS = 12
MAX_CROP = 128


@dataclass(frozen=True)
class Fields:
    """The maps of one training run."""

    training: list[Health]
    validation: list[Health]  # chooses the checkpoint

    def draw(self, rng: np.random.Generator) -> Health:
        """A training map: cropped if large, then turned and mirrored at random."""
        health = self.training[rng.integers(len(self.training))]
        top, left = rng.integers(np.maximum(np.array(health.shape) - MAX_CROP, 0) + 1)
        health = health[top : top + MAX_CROP, left : left + MAX_CROP]
        health = np.rot90(health, int(rng.integers(4)))
        return health[::-1] if rng.random() < 0.5 else health


def generated_fields(planner: str, count: int = TRAINING_MAPS) -> Fields:
    kinds = MIXTURE if planner == "bnm" else ("epidemic",)
    judged = VALIDATION_MAPS if planner == "bnm" else VALIDATION_MAPS // 2

    def maps(first_seed: int, count: int) -> list[Health]:
        seeds = range(first_seed, first_seed + count)
        return list(map(generate, cycle(kinds), cycle(SHAPES[planner]), seeds))

    return Fields(maps(TRAINING_SEED, count), maps(VALIDATION_SEED, min(count, judged)))


def users_fields(
    folder: Path, anomalous: str | None = None, map_cell: str | None = None
) -> tuple[Fields, dict[str, Health]]:
    """A user's maps, and by name the quarter of them that training never sees."""
    maps = {
        name: health
        for name, health in load_folder(folder, anomalous, map_cell).items()
        if (health < FULL_HEALTH).any() and min(health.shape) >= 8
    }
    if len(maps) < 2:
        raise InputError(
            f"{folder}: needs two maps or more, each with an anomaly and at least 8 cells a side, "
            "so that one can be held out"
        )
    held_out = {name: maps.pop(name) for name in list(maps)[1::4]}
    training = list(maps.values())
    # Maps are scarce, so checkpoints are chosen on the training maps, from other corners.
    rng = np.random.default_rng(VALIDATION_SEED)
    validation = [Fields(training, []).draw(rng) for _ in range(USERS_VALIDATION_MAPS)]
    return Fields(training, validation), held_out
