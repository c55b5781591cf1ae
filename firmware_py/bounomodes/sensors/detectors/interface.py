"""What the camera asks of a detector."""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from bounomodes.mission import SensorSettings

Scores = NDArray[np.float32]


class Detector(Protocol):
    """Scores the parts of a picture."""

    threshold: float  # its default for the mean score at which a cell is anomalous

    def score(self, picture: Image.Image) -> Scores:
        """Scores from 0 (healthy) to 1 for equal tiles of an RGB picture, as fine as it can."""


def cell_threshold(detector: Detector, settings: SensorSettings) -> float:
    return detector.threshold if settings.threshold is None else settings.threshold


def resampled(scores: Scores, rows: int, cols: int) -> Scores:
    """The mean score in each of other equal tiles."""
    return np.asarray(Image.fromarray(scores).resize((cols, rows), Image.Resampling.BOX))
