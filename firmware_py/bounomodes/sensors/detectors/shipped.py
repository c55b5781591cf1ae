"""The detectors that ship. They use ratios of the channels, which shade changes little."""

from typing import Any

import numpy as np

from bounomodes.sensors.detectors.colour import ColourDetector

DEEP_SHADE = 75  # red + green + blue; below it, colour is mostly noise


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
