"""What the belief learns from: generated fields, partly seen, with any sensor and prior."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from bounomodes.planning.belief import features
from bounomodes.planning.belief.map import BORDER
from bounomodes.planning.belief.readings import Readings
from bounomodes.planning.interface import Floats, Mask
from bounomodes.planning.windows import Value, cut
from bounomodes_sim.generators import generate, layered_noise
from bounomodes_training.belief.sensors import Sensed, draw_sensor
from bounomodes_training.belief.tracks import NEVER, first_seen, toured

# In percent.
MIXTURE = {
    "epidemic": 20,
    "rows": 24,
    "scales": 12,
    "edges": 7,
    "clumps": 16,
    "ragged": 6,
    "speckled": 5,
    "streaked": 2,
    "colonies": 4,
    "unclustered": 3,
    "healthy": 1,
}
SWATHS = (1, 1, 1, 1, 1, 1, 1, 2, 3, 5, 5, 8)
# Of the windows: those in which the sweep has seen everything, and those with close looks.
WHOLE_IF_FLAGS, WHOLE_IF_GRADED, CLOSE_IF_FLAGS, CLOSE_IF_GRADED = 0.06, 0.55, 0.04, 0.5


@dataclass(frozen=True)
class Example:
    """A field and one survey of it."""

    sensed: Sensed
    inside: Mask
    when: NDArray[np.int16]  # the step at which each cell is seen
    prior: Floats | None


def draw_examples(count: int, rng: np.random.Generator, flags_only: bool = False) -> list[Example]:
    """Fields of one random shape, under one random swath."""
    shape = (int(rng.integers(40, 125)), int(rng.integers(56, 125)))
    if rng.random() < 0.12:
        shape = (int(rng.integers(12, 40)), int(rng.integers(30, 160)))
    shares = np.array(list(MIXTURE.values())) / sum(MIXTURE.values())
    kinds = rng.choice(list(MIXTURE), count, p=shares)
    truths = [generate(kind, shape, int(rng.integers(2**32, 2**62))) < 1 for kind in kinds]
    sensed = [draw_sensor(truth, rng, flags_only) for truth in truths]
    verdicts = np.stack([field.sweep >= 0.5 for field in sensed]).astype(np.float32)
    swath = min(int(rng.choice(SWATHS)), min(shape) // 8)
    examples = []
    for index, when in enumerate(first_seen(verdicts, swath, rng)):
        truth = truths[index]
        inside = ragged_mask(shape, rng) if rng.random() < 0.2 else np.ones(shape, bool)
        lost = rng.random(shape) < rng.uniform(0, 0.3) * (rng.random() < 0.1)
        prior = None
        if rng.random() < 0.25:
            ground = truth if rng.random() < 0.65 else truths[index - 1]  # or misleading
            prior = features.centred(earlier_map(ground, rng), inside)
        seen_at = np.where(inside & ~lost, when, NEVER)
        examples.append(Example(sensed[index], inside, seen_at, prior))
    return examples


def ragged_mask(shape: tuple[int, int], rng: np.random.Generator) -> Mask:
    """A field with an uneven outline, bays and holes, in one piece."""
    rows, cols = np.linspace(-1, 1, shape[0])[:, None], np.linspace(-1, 1, shape[1])
    bumps = ndimage.gaussian_filter(rng.normal(size=shape), rng.uniform(4, 12))
    height = bumps / bumps.std() - rng.uniform(0, 3) * (rows**2 + cols**2)
    pieces, _ = ndimage.label(height > np.quantile(height, rng.uniform(0.05, 0.4)))
    return np.asarray(pieces == np.bincount(pieces[pieces > 0]).argmax())


def earlier_map(truth: Mask, rng: np.random.Generator) -> Floats:
    """A prior: the trouble was smaller or larger, lay a little aside, and partly differed."""
    shifted = np.roll(truth, rng.integers(-1, 2, 2) * (rng.random() < 0.25), (0, 1))
    signal = ndimage.gaussian_filter(shifted * 1.0, 3 * rng.random() ** 2)
    field = signal / (signal.std() + 1e-6) + np.exp(rng.uniform(-2, 1)) * layered_noise(
        truth.shape, rng
    )
    share = np.clip(truth.mean() * np.exp(rng.normal(-0.1, 0.4)), 0.005, 0.4)
    marked, kind = (field > np.quantile(field, 1 - share)).astype(np.float32), rng.random()
    if kind < 0.65:
        return np.asarray(marked)
    if kind < 0.85:  # an earlier survey's chances
        return np.asarray(ndimage.gaussian_filter(marked, rng.uniform(0.5, 3)))
    return features.by_rank(field.astype(np.float32))


def draw_window(example: Example, side: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """A window's planes with the truth as one more, and the summary, at a random moment."""
    last = int(example.when.max(initial=0, where=example.when < NEVER))
    moment = last * rng.random() ** 1.3 * (rng.random() < 0.88)
    sensed, unread = example.sensed, np.float32("nan")
    whole = rng.random() < (WHOLE_IF_FLAGS if sensed.flags else WHOLE_IF_GRADED)
    sweep = np.where(example.inside if whole else example.when <= moment, sensed.sweep, unread)
    if rng.random() < 0.04:  # the first steps of a flight
        sweep[int(rng.integers(len(sweep) // 3)) :] = np.nan
    close = None
    if rng.random() < (CLOSE_IF_FLAGS if sensed.flags else CLOSE_IF_GRADED):
        close = np.where(toured(sweep, rng) & example.inside, sensed.close, unread)
    turns, mirror = int(rng.integers(4)), int(rng.choice((-1, 1)))

    def turned(values: NDArray[Value]) -> NDArray[Value]:
        return np.ascontiguousarray(np.rot90(values, turns)[::mirror])

    truth, inside = turned(sensed.truth), turned(example.inside)
    readings = Readings(turned(sweep), None if close is None else turned(close))
    prior = None if example.prior is None else turned(example.prior)
    ranges = (sorted((-BORDER, length + BORDER - side)) for length in truth.shape)
    top, left = (int(np.clip(rng.integers(low - 8, high + 9), low, high)) for low, high in ranges)
    planes = features.planes(inside, readings, prior, (top, left), (side, side))
    stack = np.concatenate([planes, cut(truth.astype("f4"), (top, left), (side, side))[None]])
    return stack, features.summary(readings, int(inside.sum()), prior)
