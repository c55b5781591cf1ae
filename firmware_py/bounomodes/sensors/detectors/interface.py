"""What the camera asks of a detector."""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from bounomodes.messages.scores import UNKNOWN, WHOLE
from bounomodes.mission import SensorSettings

Scores = NDArray[np.float32]
Shares = NDArray[np.uint8]  # scores from 0 to `WHOLE`, or `UNKNOWN`
STRIP_ROWS = 64  # of a large picture are worked on at a time


class Detector(Protocol):
    """Scores the parts of a picture."""

    threshold: float  # its default for the mean score at which a cell is anomalous

    def score(self, picture: Image.Image) -> Scores:
        """Scores from 0 (healthy) to 1 for equal tiles of an RGB picture, as fine as it can."""

    def pixel_shares(self, picture: Image.Image) -> Shares:
        """A score for each pixel of an RGB picture, which is looked at in full."""


def cell_threshold(detector: Detector, settings: SensorSettings) -> float:
    """With `smallest_cm`, any share at all flags a cell, unless the user has set one."""
    if settings.threshold is not None:
        return settings.threshold
    return 0.0 if settings.smallest_cm else detector.threshold


def least_share(threshold: float, invert: bool) -> float:
    """The share that flags a cell. Inverted, a share is of what scores low."""
    return 1 - threshold if invert and threshold else threshold


def as_scores(shares: Shares) -> Scores:
    scores: Scores = np.divide(shares, WHOLE, dtype=np.float32)
    scores[shares == UNKNOWN] = np.nan
    return scores


def resampled(scores: Scores, rows: int, cols: int) -> Scores:
    """The mean score in each of other equal tiles."""
    return np.asarray(Image.fromarray(scores).resize((cols, rows), Image.Resampling.BOX))
