"""The file that `bnm teach` writes: a score for each colour, learnt from examples."""

from pathlib import Path
from typing import Annotated, Any

import msgspec
import numpy as np

from bounomodes.errors import InputError
from bounomodes.files import read_text
from bounomodes.sensors.detectors.colour import ColourDetector

FORMAT = 1
MAX_BYTES = 1_000_000
# Bins of the share of red, the share of green, and the logarithm of brightness.
BINS = (64, 64, 10)
SHARE_RANGE = (0.1, 0.74)
BRIGHTNESS_RANGE = (40.0, 766.0)


class TaughtColours(msgspec.Struct, frozen=True):
    """A taught detector, as it is stored."""

    format: int
    threshold: Annotated[float, msgspec.Meta(ge=0, le=1)]
    scores: Annotated[
        bytes, msgspec.Meta(min_length=int(np.prod(BINS)), max_length=int(np.prod(BINS)))
    ]  # from 0 to 255, one for each bin

    def detector(self) -> ColourDetector:
        scores = np.frombuffer(self.scores, np.uint8) / 255
        return ColourDetector(lambda *rgb: scores[colour_bin(*rgb)], self.threshold)


def colour_bin(red: Any, green: Any, blue: Any) -> Any:
    """The flat index of each colour's bin, for arrays of floats."""
    total = np.maximum(red + green + blue, 1)
    places = (
        np.interp(red / total, SHARE_RANGE, (0, BINS[0])),
        np.interp(green / total, SHARE_RANGE, (0, BINS[1])),
        np.interp(np.log(total), np.log(BRIGHTNESS_RANGE), (0, BINS[2])),
    )
    return np.ravel_multi_index([place.astype(int) for place in places], BINS, mode="clip")


def load_taught(path: Path) -> ColourDetector:
    try:
        table = msgspec.json.decode(read_text(path, MAX_BYTES), type=dict[str, Any])
        if (version := table.get("format", FORMAT)) != FORMAT:
            raise InputError(f"{path}: this bnm reads detector format {FORMAT}, not {version!r}")
        return msgspec.convert(table, TaughtColours).detector()
    except (msgspec.DecodeError, RecursionError) as error:
        raise InputError(f"{path}: not a detector written by bnm teach: {error}") from None
