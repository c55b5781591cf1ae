"""A picture cut into cells, and a detector's accuracy over them."""

from collections.abc import Iterable
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from bounomodes.planning.interface import Mask
from bounomodes.sensors.detectors.interface import Detector, Scores, Shares, as_scores, resampled
from bounomodes.sensors.detectors.things import find_things, tile_shares

MIN_COVER = 0.05  # of a cell that a mask must mark, for the cell to count as affected
MAX_WIDTH_PX = 2000  # of the scores of one picture


class Accuracy(NamedTuple):
    """A confusion matrix: how many cells a detector got right and wrong."""

    found: int
    missed: int
    false_alarms: int
    rightly_healthy: int

    @classmethod
    def of(cls, flagged: Mask, affected: Mask) -> "Accuracy":
        return cls(
            *(int((f & a).sum()) for a in (affected, ~affected) for f in (flagged, ~flagged))
        )

    @classmethod
    def total(cls, parts: Iterable["Accuracy"]) -> "Accuracy":
        return cls(*map(sum, zip((0, 0, 0, 0), *parts, strict=True)))

    @property
    def precision(self) -> float:
        return self.found / max(self.found + self.false_alarms, 1)

    @property
    def recall(self) -> float:
        return self.found / max(self.found + self.missed, 1)

    @property
    def f1(self) -> float:
        return 2 * self.found / max(2 * self.found + self.false_alarms + self.missed, 1)

    @property
    def flagging_all(self) -> "Accuracy":
        """What flagging every one of the same cells would score."""
        return Accuracy(self.found + self.missed, 0, self.false_alarms + self.rightly_healthy, 0)

    def __str__(self) -> str:
        right = (self.found + self.rightly_healthy) / max(sum(self), 1)
        return (
            f"accuracy {right:.0%}, precision {self.precision:.0%}, recall {self.recall:.0%}, "
            f"F1 {self.f1:.2f} ({sum(self):,} cells, {self.found + self.missed:,} affected); "
            f"flagging everything would score {self.flagging_all.f1:.2f}"
        )


def cell_counts(size: tuple[int, int], cells_across: float) -> tuple[int, int]:
    """The rows and columns of cells, as nearly square as divides the picture evenly."""
    width, height = size
    rows, cols = round(cells_across * height / width), round(cells_across)
    return min(max(rows, 1), height), min(max(cols, 1), width)


def cell_means(values: Any, shape: tuple[int, int]) -> Scores:
    return resampled(np.asarray(values, np.float32), *shape)


def score_things(
    detector: Detector, picture: Image.Image, across_m: float, width_px: float, invert: bool
) -> Scores:
    """A picture's scores as in a flight with `smallest_cm`."""
    things = find_things(detector, picture, across_m, width_px, invert)
    return np.nan_to_num(as_scores(tile_shares(things, *_bounded(things.shape))))


def coarsened(shares: Shares) -> Scores:
    """A mosaic's scores, few enough to draw."""
    return as_scores(
        np.array(Image.fromarray(shares).resize(_bounded(shares.shape)[::-1], Image.Resampling.BOX))
    )


def _bounded(shape: tuple[int, ...]) -> tuple[int, int]:
    rows, cols = (max(round(side * min(MAX_WIDTH_PX / shape[1], 1)), 1) for side in shape)
    return rows, cols


def score_picture(detector: Detector, picture: Image.Image, frames_across: float) -> Scores:
    """A picture's scores, taken one camera frame's worth of ground at a time, as in flight."""
    rows, cols = cell_counts(picture.size, frames_across) if frames_across >= 1.5 else (1, 1)
    scale = min(MAX_WIDTH_PX / picture.width, 1)
    xs, ys = np.linspace(0, picture.width, cols + 1), np.linspace(0, picture.height, rows + 1)
    scores = np.zeros((max(round(scale * ys[-1]), 1), round(scale * xs[-1])), np.float32)
    for (top, bottom), (left, right) in product(pairwise(ys.round()), pairwise(xs.round())):
        part = scores[
            round(scale * top) : round(scale * bottom), round(scale * left) : round(scale * right)
        ]
        if part.size:
            frame = picture.crop((left, top, right, bottom))
            part[:] = resampled(detector.score(frame), *part.shape)
    return np.nan_to_num(scores)
