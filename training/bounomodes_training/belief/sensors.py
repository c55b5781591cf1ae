"""How sensors score a generated field, from the sweep's height and from close by."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.special import expit

from bounomodes.planning.interface import Floats, Mask
from bounomodes_sim.generators import smooth_noise

# In percent.
SENSORS = {"perfect": 42, "misreading": 9, "share": 9, "one plant": 7, "clustered": 33}
FLAG_SENSORS = {"perfect": 85, "misreading": 15}  # for the belief that is shown only flags
# With these, errors correlate by 0.6 between neighbours and by 0.25 at four cells, as real ones do.
CLUSTERED_SHARE, CLUSTER_CELLS = 0.64, 2.07


class Sensed(NamedTuple):
    """A field's truth, and the score that each cell would get from either height."""

    truth: Mask
    sweep: Floats
    close: Floats
    flags: bool  # the sweep's scores are all 0 or 1


def clustered_evidence(
    truth: Mask,
    separation: float,
    rng: np.random.Generator,
    share: float = CLUSTERED_SHARE,
    cells: float = CLUSTER_CELLS,
) -> NDArray[np.float64]:
    """`separation` times the truth plus unit noise, of which `share` is smooth over `cells`."""
    smooth, white = smooth_noise(truth.shape, rng, cells), rng.normal(size=truth.shape)
    return np.asarray(separation * truth + np.sqrt(share) * smooth + np.sqrt(1 - share) * white)


def draw_sensor(truth: Mask, rng: np.random.Generator, flags_only: bool = False) -> Sensed:
    """A field as one of `SENSORS` reads it. One that sees single plants also gets some to see."""
    shares = FLAG_SENSORS if flags_only else SENSORS
    kind = rng.choice(list(shares), p=np.array(list(shares.values())) / sum(shares.values()))
    sweep: NDArray[np.floating] = truth * 1.0
    if kind == "misreading":
        errors = np.where(truth, rng.uniform(0, 0.2), rng.uniform(0, 0.035))
        sweep = (truth ^ (rng.random(truth.shape) < errors)) * 1.0
    elif kind == "share":
        sweep = _by_share(_often(truth, rng), rng)
    elif kind == "one plant":
        truth = truth | (rng.random(truth.shape) < rng.uniform(0, 0.06))
        seen = _often(truth, rng)
        sweep = _by_share(seen, rng) * seen
    elif kind == "clustered":
        sweep = _erring(truth, np.exp(rng.uniform(np.log(0.5), np.log(4.5))), rng)
    close: NDArray[np.floating] = truth * 1.0
    if kind == "one plant":
        close = _by_share(truth, rng) * truth
    elif kind != "perfect" and rng.random() < 0.5:
        close = _by_share(truth, rng) if rng.random() < 0.5 else _erring(truth, 5, rng)
    return Sensed(truth, sweep.astype(np.float32), close.astype(np.float32), kind in FLAG_SENSORS)


def _often(truth: Mask, rng: np.random.Generator) -> Mask:
    """Verdicts that are right in most fields, and in the rest have some clusters of errors."""
    if rng.random() < 0.75:
        return truth
    evidence = clustered_evidence(truth, rng.uniform(3, 5), rng)
    return evidence > rng.uniform(2, 3)


def _by_share(verdicts: Mask, rng: np.random.Generator) -> NDArray[np.float64]:
    """A camera's scores, graded by the share of each cell that is flagged."""
    density = ndimage.gaussian_filter(verdicts * 1.0, rng.uniform(0.4, 1.2))
    uneven = np.exp(rng.uniform(0, 0.8) * rng.normal(size=verdicts.shape))
    above = np.clip(density ** rng.uniform(1, 3) * uneven * np.exp(rng.uniform(-4, 0.3)), 0, 1)
    specks = rng.uniform(0, 0.3) * rng.random(verdicts.shape) ** 4 * (rng.random() < 0.4)
    below = np.clip(density * uneven * rng.uniform(0, 2) + specks - 0.05, 0, 0.998)
    return np.asarray(np.where(verdicts, 0.5 + above / 2, below / 2).round(3))


def _erring(truth: Mask, separation: float, rng: np.random.Generator) -> NDArray[np.float64]:
    """Scores with clustered errors, at any threshold and on any scale."""
    share, cells = rng.uniform(0.3, 0.8), CLUSTER_CELLS * np.exp(rng.normal(0, 0.35))
    evidence = clustered_evidence(truth, separation, rng, share, cells)
    # The threshold lies half way, or higher, as when it is set to keep false alarms few.
    threshold = separation / 2 + rng.normal(0, 0.1) + rng.uniform(-0.3, 1.3) * (rng.random() < 0.5)
    excess, scale = (evidence - threshold) * np.exp(rng.uniform(-0.5, 1.1)), rng.random()
    if scale < 0.65:
        return np.asarray(expit(excess))
    return np.asarray(np.clip(0.5 + excess / 6, 0, 1))
