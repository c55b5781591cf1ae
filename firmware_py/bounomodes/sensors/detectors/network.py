"""The network that `bnm teach` writes, which judges texture and shape at a known scale."""

import math
from itertools import pairwise, product
from typing import Any

import numpy as np
from PIL import Image

from bounomodes.messages.events import PixelRange
from bounomodes.messages.scores import WHOLE
from bounomodes.sensors.detectors.interface import Scores, Shares, as_scores, narrowed
from bounomodes.sensors.detectors.network_record import NetworkRecord

PICTURE, OCTAVES, SCORES = "picture", "octaves", "scores"
STRIDE = 8  # a picture's sides are a multiple of it
MOST_OCTAVES = 2  # it is trained on pixels up to four times as wide as those it was shown
TILE_PX, MARGIN_PX = 640, 32  # a larger picture is scored in tiles, each with ground round it


class NetworkDetector:
    """Scores each pixel, so that a cell's mean is the share of it that seems affected."""

    def __init__(self, session: Any, record: NetworkRecord) -> None:
        self._session, self._record, self.threshold = session, record, record.threshold
        self.taught: PixelRange | None = record.range
        self.description = (
            f"taught for {record.finest_cm:.3g} to {record.coarsest_cm:.3g} cm a pixel"
        )

    def score(self, picture: Image.Image, across_m: float | None = None) -> Scores:
        return as_scores(self._shares(picture, across_m))

    def pixel_shares(self, picture: Image.Image, across_m: float | None = None) -> Shares:
        shares = self._shares(picture, across_m)
        if shares.shape[1] == picture.width:
            return shares
        return np.array(Image.fromarray(shares).resize(picture.size, Image.Resampling.BILINEAR))

    def _shares(self, picture: Image.Image, across_m: float | None) -> Shares:
        """A picture that is finer than the range is shrunk to it."""
        record = self._record
        across_cm = 100 * across_m if across_m else picture.width * record.finest_cm
        picture = narrowed(picture, across_cm / record.finest_cm)
        octaves = np.clip(math.log2(across_cm / picture.width / record.finest_cm), 0, MOST_OCTAVES)
        shares = np.empty(picture.size[::-1], np.uint8)
        for (left, right), (top, bottom) in product(*map(_spans, picture.size)):
            x, y = max(left - MARGIN_PX, 0), max(top - MARGIN_PX, 0)
            ends = min(right + MARGIN_PX, picture.width), min(bottom + MARGIN_PX, picture.height)
            rgb = np.asarray(picture.crop((x, y, *ends)))
            extra = (0, -rgb.shape[0] % STRIDE), (0, -rgb.shape[1] % STRIDE), (0, 0)
            inputs = {
                PICTURE: np.pad(rgb, extra, "symmetric")[None],
                OCTAVES: np.full((1, 1, 1, 1), octaves, np.float32),
            }
            scores = self._session.run([SCORES], inputs)[0][0, 0]
            inner = scores[top - y : bottom - y, left - x : right - x]
            shares[top:bottom, left:right] = WHOLE * inner + 0.5
        shares *= np.asarray(picture.convert("L")) > 0  # a mosaic's margin, which it never learnt
        return shares


def _spans(length: int) -> list[tuple[int, int]]:
    """Even parts that begin on the network's blocks."""
    step = STRIDE * math.ceil(length / math.ceil(length / TILE_PX) / STRIDE)
    return list(pairwise([*range(0, length, step), length]))
