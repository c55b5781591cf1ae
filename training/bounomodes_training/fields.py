"""The maps that a policy learns from and is judged on."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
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
TRAINING_MAPS, VALIDATION_MAPS = {"bnm": 100_000, "bnm-paper": 550}, {"bnm": 45, "bnm-paper": 22}
# `bnm bench` counts its seeds from 0, so it never meets these maps.
TRAINING_SEED, VALIDATION_SEED = 1_000_000, 2_000_000
USERS_VALIDATION_MAPS = 12
LEAST_SIDE, MAX_CROP = 8, 128  # cells


@dataclass(frozen=True)
class GeneratedMaps:
    """Maps of each kind and shape in turn, made when they are asked for."""

    kinds: Sequence[str]
    shapes: Sequence[tuple[int, int]]
    seeds: range

    def __len__(self) -> int:
        return len(self.seeds)

    def __getitem__(self, index: int) -> Health:
        kind, shape = self.kinds[index % len(self.kinds)], self.shapes[index % len(self.shapes)]
        return generate(kind, shape, self.seeds[index])

    def __iter__(self) -> Iterator[Health]:
        return (self[index] for index in range(len(self)))


@dataclass(frozen=True)
class Fields:
    """The maps of one training run."""

    training: list[Health] | GeneratedMaps
    validation: list[Health] | GeneratedMaps  # chooses the checkpoint

    def draw(self, rng: np.random.Generator) -> Health:
        """A training map: cropped if large, then turned and mirrored at random."""
        health = self.training[int(rng.integers(len(self.training)))]
        top, left = rng.integers(np.maximum(np.array(health.shape) - MAX_CROP, 0) + 1)
        health = health[top : top + MAX_CROP, left : left + MAX_CROP]
        health = np.rot90(health, int(rng.integers(4)))
        return health[::-1] if rng.random() < 0.5 else health


def generated_fields(planner: str, count: int | None = None) -> Fields:
    def maps(first_seed: int, most: int) -> list[Health] | GeneratedMaps:
        seeds = range(first_seed, first_seed + min(most, count or most))
        if planner == "bnm":
            return GeneratedMaps(MIXTURE, SHAPES[planner], seeds)
        # An episode of the paper's is over sooner than its map is made.
        return [generate("epidemic", SHAPES[planner][0], seed) for seed in seeds]

    return Fields(
        maps(TRAINING_SEED, TRAINING_MAPS[planner]), maps(VALIDATION_SEED, VALIDATION_MAPS[planner])
    )


UsersMaps = tuple[Fields, dict[str, Health]]  # to learn from, and those held out, by name


def users_fields(
    folder: Path, anomalous: str | None = None, map_cell: str | None = None
) -> UsersMaps:
    """A user's maps, and by name the quarter of them that training never sees."""
    maps = {
        name: health
        for name, health in load_folder(folder, anomalous, map_cell).items()
        if (health < FULL_HEALTH).any() and min(health.shape) >= LEAST_SIDE
    }
    if len(maps) < 2:
        raise InputError(
            f"{folder}: needs two maps or more, each with an anomaly and at least {LEAST_SIDE} "
            "cells a side, so that one can be held out"
        )
    held_out = {name: maps.pop(name) for name in list(maps)[1::4]}
    training = list(maps.values())
    # Maps are scarce, so checkpoints are chosen on the training maps, from other corners.
    rng = np.random.default_rng(VALIDATION_SEED)
    validation = [Fields(training, []).draw(rng) for _ in range(USERS_VALIDATION_MAPS)]
    return Fields(training, validation), held_out
