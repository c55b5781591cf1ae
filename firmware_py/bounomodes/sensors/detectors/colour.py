"""Detectors that judge each pixel by its colour alone.

The rules of those that ship use ratios of the channels, which shade changes little.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from PIL import Image

from bounomodes.flight.mapping.optics import DETECTOR_WIDTH_PX
from bounomodes.messages.events import PixelRange
from bounomodes.messages.scores import WHOLE
from bounomodes.sensors.detectors.interface import STRIP_ROWS, Scores, Shares, as_scores

BITS = 6  # of each channel; the two that are dropped are mostly noise
DROPPED = 8 - BITS
KEPT = 0x010101 * (2**BITS - 1)  # of a pixel's four bytes, once they are shifted

ColourRule = Callable[[Any, Any, Any], Any]  # red, green and blue from 0 to 255, to scores
DEEP_SHADE = 75  # red + green + blue; below it, colour is mostly noise


class ColourDetector:
    """A colour rule as a look-up table, so that a picture costs one look-up a pixel."""

    taught: PixelRange | None = None
    description = "it judges by colour alone"

    def __init__(self, rule: ColourRule, threshold: float) -> None:
        self.threshold = threshold
        levels = (np.arange(2**BITS, dtype=np.float32) + 0.5) * 2**DROPPED - 0.5
        blue, green, red = np.meshgrid(levels, levels, levels, indexing="ij")
        # Spaced out, so that a pixel's own bytes are its index.
        table = np.zeros((2**BITS, 256, 256), np.uint8)
        table[:, : 2**BITS, : 2**BITS] = np.rint(WHOLE * np.float32(rule(red, green, blue)))
        self._table = table.ravel()

    def score(self, picture: Image.Image, across_m: float | None = None) -> Scores:
        if (factor := round(picture.width / DETECTOR_WIDTH_PX)) > 1:
            picture = picture.reduce(factor)
        return as_scores(self.pixel_shares(picture))

    def pixel_shares(self, picture: Image.Image, across_m: float | None = None) -> Shares:
        shares = np.empty(picture.size[::-1], np.uint8)
        for top in range(0, picture.height, STRIP_ROWS):
            part = shares[top : top + STRIP_ROWS]
            strip = picture.crop((0, top, picture.width, top + len(part)))
            pixels = np.frombuffer(strip.tobytes("raw", "RGBX"), "<u4").reshape(part.shape)
            self._table.take(pixels >> DROPPED & KEPT, out=part, mode="wrap")
        return shares


def green_on_brown(red: Any, green: Any, blue: Any) -> Any:
    """Living plants. Straw has excess green too, but more red than green."""
    lit = red + green + blue >= DEEP_SHADE
    greenness = np.interp(_excess_green(red, green, blue), (0.14, 0.18), (0, 1))
    return greenness * (lit & (green > red) & (green > blue))


def yellowing(red: Any, green: Any, blue: Any) -> Any:
    """Strong, light colours of a hue from 42 to 68 degrees. Soil is redder, or duller."""
    brightest = np.maximum(red, green)
    chroma = np.maximum(brightest - blue, 1)
    hue_deg = 60 + 60 * (green - red) / chroma
    return (hue_deg >= 42) & (hue_deg <= 68) & (chroma >= 0.4 * brightest) & (brightest >= 110)


def gaps(red: Any, green: Any, blue: Any) -> Any:
    """Whatever is not green, except deep shade and the glare on a leaf."""
    plant = (_excess_green(red, green, blue) >= 0.05) & (green > red)
    total = red + green + blue
    return ~plant & (total >= DEEP_SHADE) & (total < 720)


# Each with the share of a cell that it must flag.
RULES = {
    "green-on-brown": (green_on_brown, 0.01),
    "yellowing": (yellowing, 0.2),
    "gaps": (gaps, 0.3),
}


def shipped_detector(name: str) -> ColourDetector:
    return ColourDetector(*RULES[name])


def _excess_green(red: Any, green: Any, blue: Any) -> Any:
    return (2 * green - red - blue) / (red + green + blue)
