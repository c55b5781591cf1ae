"""From a picture to its tiles."""

import zlib
from collections import deque
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from bounomodes.flight.mapping.optics import (
    best_width_px,
    detector_width_px,
    ground_across_m,
    needs_detail,
)
from bounomodes.messages.scores import UNKNOWN, WHOLE, Tiles
from bounomodes.mission import CAMERA_SCHEME, SensorSettings
from bounomodes.sensors.detectors import load_detector
from bounomodes.sensors.detectors.interface import (
    Scores,
    cell_threshold,
    least_share,
    narrowed,
    resampled,
)
from bounomodes.sensors.detectors.things import find_things, tile_shares

BLACK, WHITE = 20, 248  # no channel is above the one, or none is below the other
BLIND_SHARE = 0.8  # of a tile's pixels, or of a picture's tiles
SAMPLE_WIDTH_PX = 160
REMEMBERED = 8  # pictures, since a stuck driver may go round its buffers
TILE_M = 0.6  # a larger tile would spread what it holds over the cells beside it
FEWEST_TILES, MOST_TILES = 32, 192  # across


class UnusablePictureError(ValueError):
    """A picture that gives no reading. The message is short enough for a ground station."""


class PictureScreen:
    """A check for black, blown-out and frozen pictures. A live sensor never repeats a picture."""

    def __init__(self) -> None:
        self._checksums: deque[int] = deque(maxlen=REMEMBERED)

    def blind_tiles(self, picture: Image.Image, rows: int, cols: int) -> NDArray[np.bool_]:
        width = max(SAMPLE_WIDTH_PX, 3 * cols)
        height = max(round(width * picture.height / picture.width), 1)
        sample = picture.resize((width, height), Image.Resampling.NEAREST)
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


class PictureReader:
    """Turns a picture into tiles."""

    def __init__(self, settings: SensorSettings, folder: Path) -> None:
        self._detector = load_detector(settings.url.removeprefix(CAMERA_SCHEME), folder, settings)
        self._settings, self._screen = settings, PictureScreen()
        self.taught = self._detector.taught
        self._min_share = least_share(cell_threshold(self._detector, settings), settings.invert)

    def read(self, picture: Image.Image, number: int, height_m: float, width_px: int = 0) -> Tiles:
        """It is scored at about `width_px`, or else at the best width for that height."""
        settings = self._settings
        across_m = ground_across_m(settings, height_m)
        cols = min(max(round(across_m / TILE_M), FEWEST_TILES), MOST_TILES)
        rows = max(round(cols * picture.height / picture.width), 1)
        blind = self._screen.blind_tiles(picture, rows, cols)
        if needs_detail(settings, self.taught):
            picture = narrowed(picture, width_px or best_width_px(settings, height_m, self.taught))
        if settings.smallest_cm:
            things_px = detector_width_px(settings, height_m)
            things = find_things(self._detector, picture, across_m, things_px, settings.invert)
            shares = tile_shares(things, rows, cols)
        else:
            shares = self._mean_shares(self._detector.score(picture, across_m), rows, cols)
        shares[blind] = UNKNOWN
        if (shares == UNKNOWN).all():
            raise UnusablePictureError("the detector gives no scores")
        return Tiles(cols, shares.tobytes(), self._min_share, number).deflate()

    def _mean_shares(self, scores: Scores, rows: int, cols: int) -> NDArray[np.uint8]:
        scores = resampled(scores, rows, cols)
        shares = np.rint(WHOLE * (1 - scores if self._settings.invert else scores).clip(0, 1))
        return np.where(np.isnan(scores), UNKNOWN, shares).astype(np.uint8)
