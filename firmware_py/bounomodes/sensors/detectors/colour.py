"""Detectors that judge each pixel by its colour alone, from a table of all colours."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from bounomodes.flight.mapping.optics import DETECTOR_WIDTH_PX
from bounomodes.sensors.detectors.interface import Scores

BITS = 6  # of each channel; the two that are dropped are mostly noise
DROPPED = 8 - BITS

ColourRule = Callable[[Any, Any, Any], Any]  # red, green and blue from 0 to 255, to scores


class ColourDetector:
    """Applies its rule to every colour once, so that a picture costs one look-up a pixel."""

    def __init__(self, rule: ColourRule, threshold: float) -> None:
        self.threshold = threshold
        levels = (np.arange(2**BITS, dtype=np.float32) + 0.5) * 2**DROPPED - 0.5
        colours = np.meshgrid(levels, levels, levels, indexing="ij")
        self._table: Scores = np.asarray(rule(*colours), np.float32).ravel()

    def score(self, picture: Image.Image) -> Scores:
        picture = picture.reduce(max(round(picture.width / DETECTOR_WIDTH_PX), 1))
        return self.score_pixels(np.asarray(picture))

    def score_pixels(self, rgb: NDArray[np.uint8]) -> Scores:
        red, green, blue = ((rgb[..., i] >> DROPPED).astype(np.uint32) for i in range(3))
        return self._table.take(red << 2 * BITS | green << BITS | blue)
