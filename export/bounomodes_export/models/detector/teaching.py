"""Learns from examples how strongly each colour indicates affected ground."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from bounomodes.errors import InputError
from bounomodes.planning.interface import Mask
from bounomodes.sensors.detectors.colour import ColourDetector
from bounomodes.sensors.detectors.interface import Scores
from bounomodes.sensors.detectors.taught import BINS, FORMAT, TaughtColours, colour_bin
from bounomodes_export.models.detector.cells import MIN_COVER, Accuracy, cell_counts, cell_means

HOLD_OUT_EVERY = 3
LEAST_CELLS_ACROSS = 4
MAX_EXAMPLE_PIXELS = 4_000_000
MAX_PIXELS_COUNTED = 3_000_000  # over all the examples
EXPOSURES = (0.85, 1.0, 1.18)  # the examples are counted as if in duller and brighter light too
BLUR = (1, 4, 6, 4, 1)  # across neighbouring colours
RARE = 2e-6  # of the pixels; a colour that is seen less often than this says little
CUTS = (0.5, 0.35, 0.7, 0.2, 0.9)  # between healthy and affected colours; the first wins a tie
THRESHOLDS = np.arange(1, 200) / 200


class LabelledPicture(NamedTuple):
    """A picture with its labels, and which of its cells are held out for testing."""

    rgb: NDArray[np.uint8]
    affected: Mask  # by pixel
    held_out: Mask  # by cell


def shrunk(picture: Image.Image, detector_px: float) -> Image.Image:
    """The picture at the resolution seen in flight, where mixed pixels have other colours."""
    to_fit = int(np.ceil(np.sqrt(picture.width * picture.height / MAX_EXAMPLE_PIXELS)))
    return picture.reduce(max(round(picture.width / detector_px), to_fit))


def whole_pictures(
    pictures: Sequence[tuple[Image.Image, float]], affected: bool
) -> list[LabelledPicture]:
    """Examples of one class, from pictures and the cells across each.

    Every third is held out or, if they are few, the right of each.
    """
    examples = []
    for number, (picture, cells_across) in enumerate(pictures, start=1):
        held_out = np.zeros(_cells(picture, cells_across), bool)
        if len(pictures) >= HOLD_OUT_EVERY:
            held_out[:] = number % HOLD_OUT_EVERY == 0
        else:
            held_out[:, -max(held_out.shape[1] // HOLD_OUT_EVERY, 1) :] = True
        labels = np.full(picture.size[::-1], affected)
        examples.append(LabelledPicture(np.asarray(picture), labels, held_out))
    return examples


def masked_picture(picture: Image.Image, mask: Mask, cells_across: float) -> LabelledPicture:
    """An example with a mask. Every third block of cells is held out, in a diagonal pattern."""
    rows, cols = np.indices(_cells(picture, cells_across))
    side = max(cols.shape[1] // 6, 1)
    return LabelledPicture(
        np.asarray(picture), mask, (rows // side + cols // side) % HOLD_OUT_EVERY == 1
    )


def teach(examples: Sequence[LabelledPicture]) -> tuple[TaughtColours, Accuracy]:
    """The detector, and its accuracy on the cells that had no part in it."""
    healthy, affected = _count_colours(examples)
    if not healthy.any() or not affected.any():
        raise InputError(
            "the examples must show both healthy and affected ground, in several places"
        )
    if all(example.affected.all() or not example.affected.any() for example in examples):
        # A picture of affected ground shows healthy colours too. Only their excess counts.
        healthy, affected = healthy / healthy.sum(), affected / affected.sum()
        scores = (affected - healthy).clip(0) / (affected + healthy + RARE)
    else:
        scores = affected / (affected + healthy + RARE * affected.sum())

    truth = _by_cell(examples, lambda example: example.affected) >= MIN_COVER
    test = _by_cell(examples, lambda example: example.held_out) > 0
    tried = []
    for cut in CUTS:
        # Low scores count as nothing, or much soil would add up to a weed.
        ramp = np.interp(scores, (0.6 * cut, min(1.4 * cut, 1)), (0, 255))
        table = np.rint(ramp).astype(np.uint8).tobytes()
        cells = _cell_scores(examples, TaughtColours(FORMAT, 0, table).detector())
        f1, threshold = _best_threshold(cells[~test], truth[~test])
        accuracy = Accuracy.of(cells[test] >= threshold, truth[test])
        tried.append((f1, TaughtColours(FORMAT, threshold, table), accuracy))
    return max(tried, key=lambda trial: trial[0])[1:]


def _by_cell(
    examples: Sequence[LabelledPicture], values: Callable[[LabelledPicture], Any]
) -> Scores:
    return np.concatenate([cell_means(values(e), e.held_out.shape).ravel() for e in examples])


def _cell_scores(examples: Sequence[LabelledPicture], detector: ColourDetector) -> Scores:
    return _by_cell(examples, lambda example: detector.score_pixels(example.rgb))


def _cells(picture: Image.Image, cells_across: float) -> tuple[int, int]:
    return cell_counts(picture.size, max(cells_across, LEAST_CELLS_ACROSS))


def _count_colours(examples: Sequence[LabelledPicture]) -> NDArray[np.float64]:
    """The colour histograms of the healthy and of the affected pixels."""
    counts = np.zeros((2, int(np.prod(BINS))))
    stride = 1 + sum(example.affected.size for example in examples) // MAX_PIXELS_COUNTED
    for rgb, affected, held_out in examples:
        taught = cell_means(held_out, affected.shape) == 0
        colours, labels = rgb[taught][::stride].T.astype(np.float32), affected[taught][::stride]
        for exposure in EXPOSURES:
            np.add.at(counts, (labels.astype(int), colour_bin(*(exposure * colours))), 1)
    blurred: NDArray[np.float64] = counts.reshape(2, *BINS)
    for axis in (1, 2):
        blurred = np.apply_along_axis(np.convolve, axis, blurred, BLUR, "same")
    return blurred


def _best_threshold(cells: Scores, affected: Mask) -> tuple[float, float]:
    """The best F1, and the middle one of the thresholds that reach it."""
    f1s = np.array([Accuracy.of(cells >= threshold, affected).f1 for threshold in THRESHOLDS])
    best = THRESHOLDS[f1s == f1s.max()]
    return float(f1s.max()), float(best[(len(best) - 1) // 2])
