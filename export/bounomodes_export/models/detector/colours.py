"""Learns from examples how strongly each colour indicates affected ground."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from bounomodes.planning.interface import Mask
from bounomodes.sensors.detectors.interface import Scores, as_scores
from bounomodes.sensors.detectors.taught import BINS, FORMAT, TaughtColours, colour_bin
from bounomodes_export.models.detector.cells import Accuracy
from bounomodes_export.models.detector.examples import Label, LabelledPicture, any_masked

LEAST_CELLS_ACROSS = 4  # of a small picture, for choosing the threshold
MAX_PIXELS_COUNTED = 3_000_000  # over all the examples
EXPOSURES = (0.85, 1.0, 1.18)  # the examples are counted as if in duller and brighter light too
BLUR = (1, 4, 6, 4, 1)  # across neighbouring colours
RARE = 2e-6  # of the pixels; a colour that is seen less often than this says little
CUTS = (0.5, 0.35, 0.7, 0.2, 0.9)  # between healthy and affected colours; the first wins a tie
THRESHOLDS = np.arange(1, 200) / 200


def fit_colours(examples: Sequence[LabelledPicture]) -> TaughtColours:
    healthy, affected = _count_colours(examples)
    if any_masked(examples):
        scores = affected / (affected + healthy + RARE * (affected.sum() + 1))
    else:
        # A picture of affected ground shows healthy colours too. Only their excess counts.
        healthy, affected = healthy / (healthy.sum() + 1), affected / (affected.sum() + 1)
        scores = (affected - healthy).clip(0) / (affected + healthy + RARE)

    examples = [e._replace(cell_m=min(e.cell_m, e.across_m / LEAST_CELLS_ACROSS)) for e in examples]
    tried = []
    for cut in CUTS:
        # Low scores count as nothing, or much soil would add up to a weed.
        ramp = np.interp(scores, (0.6 * cut, min(1.4 * cut, 1)), (0, 255))
        table = np.rint(ramp).astype(np.uint8).tobytes()
        detector = TaughtColours(FORMAT, 0, table).detector()
        cells = [e.judge(as_scores(detector.pixel_shares(e.picture))) for e in examples]
        f1, threshold = _best_threshold(*map(np.concatenate, zip(*cells, strict=True)))
        tried.append((f1, TaughtColours(FORMAT, threshold, table)))
    return max(tried, key=lambda trial: trial[0])[1]


def _count_colours(examples: Sequence[LabelledPicture]) -> NDArray[np.float64]:
    """The colour histograms of the healthy and of the affected pixels."""
    counts = np.zeros((2, int(np.prod(BINS))))
    stride = 1 + sum(e.picture.width * e.picture.height for e in examples) // MAX_PIXELS_COUNTED
    for example in examples:
        labels = np.asarray(example.labels).ravel()[::stride]
        known = labels != Label.UNKNOWN
        colours = np.asarray(example.picture).reshape(-1, 3)[::stride][known].T.astype(np.float32)
        affected = (labels[known] >= Label.AFFECTED).astype(int)
        for exposure in EXPOSURES:
            np.add.at(counts, (affected, colour_bin(*(exposure * colours))), 1)
    blurred: NDArray[np.float64] = counts.reshape(2, *BINS)
    for axis in (1, 2):
        blurred = np.apply_along_axis(np.convolve, axis, blurred, BLUR, "same")
    return blurred


def _best_threshold(cells: Scores, affected: Mask) -> tuple[float, float]:
    """The best F1, and the middle one of the thresholds that reach it."""
    f1s = np.array([Accuracy.of(cells >= threshold, affected).f1 for threshold in THRESHOLDS])
    best = THRESHOLDS[f1s == f1s.max()]
    return float(f1s.max()), float(best[(len(best) - 1) // 2])
