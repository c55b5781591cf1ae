"""An example to teach from: a picture, what is known of each pixel, and its scale."""

import math
from collections.abc import Iterable
from enum import IntEnum
from itertools import product
from typing import NamedTuple

import numpy as np
from PIL import Image

from bounomodes.planning.interface import Mask
from bounomodes.sensors.detectors.interface import Scores
from bounomodes_export.models.detector.cells import MIN_COVER, cell_counts, cell_means

LEAST_TEXTURE_PX = 16
FILL_STEPS_PX = (16, 32, 64, 128, 256)
LEAST_KNOWN = 0.9  # of a cell, for it to be scored


class Label(IntEnum):
    """What is known of a pixel."""

    UNKNOWN = 0
    HEALTHY = 1
    AFFECTED = 2
    SOMEWHERE = 3  # it is part of affected ground, but may itself be soil or crop


TROUBLE = Label.AFFECTED, Label.SOMEWHERE


class LabelledPicture(NamedTuple):
    """A labelled picture."""

    picture: Image.Image
    labels: Image.Image  # a `Label` for each pixel
    across_m: float
    cell_m: float

    @property
    def pixel_cm(self) -> float:
        return 100 * self.across_m / self.picture.width

    @property
    def most_octaves(self) -> float:
        """How often its detail can be halved before it is too small to show any texture."""
        return max(math.log2(min(self.picture.size) / LEAST_TEXTURE_PX), 0)

    @property
    def cell_shape(self) -> tuple[int, int]:
        return cell_counts(self.picture.size, self.across_m / self.cell_m)

    def pixels(self, *labels: Label) -> int:
        counts = self.labels.histogram()
        return sum(counts[label] for label in labels)

    def holds(self, *labels: Label) -> bool:
        return self.pixels(*labels) > 0

    def at_most(self, pixel_cm: float) -> "LabelledPicture":
        """The same with no finer pixels than that."""
        if (scale := self.pixel_cm / pixel_cm) >= 0.95:
            return self
        width, height = (max(round(scale * side), 1) for side in self.picture.size)
        picture = self.picture.resize((width, height), Image.Resampling.BOX)
        labels = self.labels.resize(picture.size, Image.Resampling.NEAREST)
        return self._replace(picture=picture, labels=labels)

    def judge(self, scores: Scores, least_cover: float = MIN_COVER) -> tuple[Scores, Mask]:
        """For each cell that is labelled, its mean score and whether it is affected."""
        labels = np.asarray(self.labels)
        known = cell_means(labels != Label.UNKNOWN, self.cell_shape) >= LEAST_KNOWN
        affected = cell_means(labels >= Label.AFFECTED, self.cell_shape) >= least_cover
        return cell_means(scores, self.cell_shape)[known], affected[known]

    def cut(self) -> tuple["LabelledPicture", "LabelledPicture"]:
        """Its left and its right, parted so that each has half of any trouble."""
        trouble = np.cumsum((np.asarray(self.labels) >= Label.AFFECTED).sum(axis=0) + 1e-9)
        width, height = self.picture.size
        at = int(np.clip(np.searchsorted(trouble, trouble[-1] / 2) + 1, 1, width - 1))
        left, right = (
            LabelledPicture(
                self.picture.crop(box),
                self.labels.crop(box),
                self.across_m * (box[2] - box[0]) / width,
                self.cell_m,
            )
            for box in ((0, 0, at, height), (at, 0, width, height))
        )
        return left, right


def labelled(
    picture: Image.Image, labels: Image.Image, across_m: float, cell_m: float
) -> LabelledPicture:
    """Labels of any size are laid on the picture. Its pure black, a mosaic's margin, gets none."""
    shown = np.asarray(picture.convert("L")) > 0
    labels = Image.fromarray(
        np.asarray(labels.resize(picture.size, Image.Resampling.NEAREST)) * shown
    )
    return LabelledPicture(
        picture if shown.all() else _filled(picture, shown), labels, across_m, cell_m
    )


def _filled(picture: Image.Image, shown: Mask) -> Image.Image:
    """Ground from nearby in place of the black, whose edge would be learnt as texture."""
    rgb, shown = np.array(picture), shown.copy()
    for step, sign, axis in product(FILL_STEPS_PX, (1, -1), (0, 1)):
        taken = np.roll(shown, sign * step, axis) & ~shown
        if taken.any():
            rgb[taken], shown[taken] = np.roll(rgb, sign * step, axis)[taken], True
    return Image.fromarray(rgb)


def any_masked(examples: Iterable[LabelledPicture]) -> bool:
    """Whether any says just which pixels are trouble."""
    return any(example.holds(Label.AFFECTED) for example in examples)


def mask_labels(mask: Mask) -> Image.Image:
    return Image.fromarray(np.where(mask, np.uint8(Label.AFFECTED), np.uint8(Label.HEALTHY)))
