"""`--anomalous`: which of a map's pixels are the trouble."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from bounomodes.errors import InputError
from bounomodes_sim.maps.files import Pixels

CHOICES = "dark, light, a value such as 2, a colour such as '#ff7f0e', or a limit such as '>0.5'"
COMPARISONS = {">": np.greater, ">=": np.greater_equal, "<": np.less, "<=": np.less_equal}
MAX_LISTED = 8
SAMPLED_PIXELS = 4_000_000


@dataclass(frozen=True)
class AnomalyRule:
    """A parsed rule. `kind` is dark, light, value, colour or a comparison's sign."""

    kind: str
    numbers: tuple[float, ...] = ()

    @classmethod
    def parse(cls, text: str) -> "AnomalyRule":
        words = "".join(text.lower().split()).strip("'\"")
        if words in ("dark", "light"):
            return cls(words)
        if re.fullmatch(r"#[0-9a-f]{6}(,#[0-9a-f]{6})*", words):
            return cls("colour", tuple(int(colour[1:], 16) for colour in words.split(",")))
        sign = next((sign for sign in (">=", "<=", ">", "<") if words.startswith(sign)), "")
        parts = [words[len(sign) :].replace(",", ".")] if sign else words.split(",")
        try:
            numbers = tuple(map(float, parts))
        except ValueError:
            numbers = (math.nan,)
        if not all(map(math.isfinite, numbers)):
            raise InputError(f"--anomalous {text}: expected {CHOICES}")
        return cls(sign or "value", numbers)

    def health(self, pixels: Pixels, white: float) -> NDArray[np.float64]:
        """Each pixel's health from 0 to 1, or NaN for no data. Transparent ones are healthy."""
        if self.kind in ("dark", "light"):
            health = self._by_brightness(pixels, white)
        else:
            health = np.where(self._matches(pixels), 0.0, 1.0)
            if pixels.alpha is not None and pixels.palette is None:
                health[pixels.alpha == 0] = 1
        health[~has_data(pixels)] = np.nan
        return health

    def _by_brightness(self, pixels: Pixels, white: float) -> NDArray[np.float64]:
        if pixels.palette is not None or pixels.values.ndim == 3:
            brightness = np.asarray(Image.fromarray(_rgb(pixels)).convert("L")) / 255
        else:
            brightness = pixels.values.astype(np.float64) / white
        if ((brightness < 0) | (brightness > 1))[has_data(pixels)].any():
            raise InputError("pixel values lie outside the range from black to white")
        if self.kind == "dark":
            harm = 1 - brightness
        else:  # the 1 of a mask of 0 and 1 is lighter than black, however little
            harm = np.where(brightness > 0, np.maximum(brightness, 0.01), 0)
        if pixels.alpha is not None:
            harm = harm * (pixels.alpha / 255)
        return np.asarray(np.round(1 - harm, 2))

    def _matches(self, pixels: Pixels) -> NDArray[np.bool_]:
        if self.kind == "colour":
            if pixels.values.dtype != np.uint8:
                raise InputError("holds numbers, not colours")
            return np.isin(_packed(_rgb(pixels)), self.numbers)
        values = pixels.values
        if values.ndim == 3:
            if (values != values[..., :1]).any():
                raise InputError("holds colours, not numbers")
            values = values[..., 0]
        # In the file's own precision, or a stored 0.4 would count as over 0.4.
        numbers = np.array(self.numbers, values.dtype if values.dtype.kind == "f" else float)
        if self.kind == "value":
            return np.isin(values, numbers)
        return np.asarray(COMPARISONS[self.kind](values, numbers[0]))


def has_data(pixels: Pixels) -> NDArray[np.bool_]:
    known = np.isfinite(pixels.values) if pixels.values.ndim == 2 else np.ones(pixels.shape, bool)
    return known if pixels.has_data is None else known & pixels.has_data


def white_level(pixels: Pixels) -> float:
    """The value of white, which only some kinds of number settle."""
    kind = pixels.values.dtype
    if kind == np.uint8:
        return 255
    if kind.kind == "b":
        return 1
    top = float(np.max(pixels.values, initial=0, where=has_data(pixels)))
    # Some tools widen 8-bit values without scaling them.
    return 255 if top == 255 else 1 if kind.kind == "f" else 65535


def contents(pixels: Pixels) -> str:
    """What the file holds, for choosing a rule."""
    step = math.ceil(math.sqrt(math.prod(pixels.shape) / SAMPLED_PIXELS))
    pixels = pixels[::step, ::step]
    values = pixels.values[has_data(pixels)]
    coloured = values.ndim == 2 and bool((values != values[:, :1]).any())
    if values.ndim == 2:
        values = _packed(values) if coloured else values[:, 0]
    found, counts = np.unique(values, return_counts=True)
    if not found.size:
        return "no data"
    if len(found) > MAX_LISTED and not coloured:
        return f"{len(found):,} values from {found[0]:g} to {found[-1]:g}"

    def entry(index: int) -> str:
        name = f"#{found[index]:06x}" if coloured else f"{float(found[index]):g}"
        if pixels.palette is not None:
            name += f" or #{_packed(pixels.palette[found[index]]):06x}"
        return f"{name} ({counts[index] / counts.sum():.1%})"

    listed = ", ".join(map(entry, np.sort(np.argsort(-counts)[:MAX_LISTED])))
    more = f" and {len(found) - MAX_LISTED:,} more" if len(found) > MAX_LISTED else ""
    return f"the {'colours' if coloured else 'values'} {listed}{more}"


def _rgb(pixels: Pixels) -> NDArray[np.uint8]:
    if pixels.palette is not None:
        return np.asarray(pixels.palette[pixels.values])
    return pixels.values if pixels.values.ndim == 3 else np.dstack([pixels.values] * 3)


def _packed(rgb: NDArray[Any]) -> Any:
    return rgb @ np.array([1 << 16, 1 << 8, 1], np.int32)
