"""What the camera asks of a detector."""

import math
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from bounomodes.messages.events import PixelRange
from bounomodes.messages.scores import UNKNOWN, WHOLE
from bounomodes.mission import SensorSettings
from bounomodes.sensors.camera.pi_capture import SPARE_WIDTH

Scores = NDArray[np.float32]
Shares = NDArray[np.uint8]  # scores from 0 to `WHOLE`, or `UNKNOWN`
STRIP_ROWS = 64  # of a large picture are worked on at a time


class Detector(Protocol):
    """Scores the parts of a picture. `across_m` is the ground that the picture spans."""

    threshold: float  # its default for the mean score at which a cell is anomalous
    taught: PixelRange | None  # None if it knows no scale, and ignores `across_m`
    description: str  # what it is, or how its file was read, in one line

    def score(self, picture: Image.Image, across_m: float | None = None) -> Scores:
        """Scores from 0 (healthy) to 1 for equal tiles of an RGB picture, as fine as it can."""

    def pixel_shares(self, picture: Image.Image, across_m: float | None = None) -> Shares:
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


def narrowed(picture: Image.Image, width_px: float) -> Image.Image:
    """The picture at about that width, if it is wider."""
    if picture.width <= SPARE_WIDTH * width_px:
        return picture
    size = math.ceil(width_px), max(round(width_px * picture.height / picture.width), 1)
    return picture.resize(size, Image.Resampling.BOX, reducing_gap=1.0)


def resampled(scores: Scores, rows: int, cols: int) -> Scores:
    """The mean score in each of other equal tiles."""
    return np.asarray(Image.fromarray(scores).resize((cols, rows), Image.Resampling.BOX))
