"""Finds the pictures, and the parts of one, that say nothing of the ground."""

import zlib
from collections import deque

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from bounomodes.sensors.detectors.interface import resampled

BLACK, WHITE = 20, 248  # no channel is above the one, or none is below the other
BLIND_SHARE = 0.8  # of a tile's pixels, or of a picture's tiles
SAMPLE_WIDTH_PX = 160
REMEMBERED = 8  # pictures, since a stuck driver may go round its buffers


class UnusablePictureError(ValueError):
    """No reading. The message is short enough for a ground station."""


class PictureScreen:
    """Remembers the last few pictures, since a live sensor's noise makes no two the same."""

    def __init__(self) -> None:
        self._checksums: deque[int] = deque(maxlen=REMEMBERED)

    def blind_tiles(self, picture: Image.Image, rows: int, cols: int) -> NDArray[np.bool_]:
        height = max(round(SAMPLE_WIDTH_PX * picture.height / picture.width), 1)
        sample = picture.resize((SAMPLE_WIDTH_PX, height), Image.Resampling.NEAREST)
        red, green, blue = map(np.asarray, sample.split())
        black, white = (
            resampled(pixels.astype(np.float32), rows, cols) >= BLIND_SHARE
            for pixels in (
                np.maximum(np.maximum(red, green), blue) <= BLACK,
                np.minimum(np.minimum(red, green), blue) >= WHITE,
            )
        )
        if (black | white).mean() >= BLIND_SHARE:
            cause = "black" if black.sum() > white.sum() else "blown out"
            raise UnusablePictureError(f"the picture is {cause}")
        if (checksum := zlib.crc32(sample.tobytes())) in self._checksums:
            raise UnusablePictureError("the picture is frozen")
        self._checksums.append(checksum)
        blind: NDArray[np.bool_] = black | white
        return blind
