"""Finds single things of `sensor.smallest_cm` in a picture, and leaves out the specks."""

from itertools import pairwise

import numpy as np
from PIL import Image

from bounomodes.messages.scores import UNKNOWN, WHOLE
from bounomodes.sensors.detectors.interface import STRIP_ROWS, Detector, Shares, narrowed

LEAST_FLAGGED = 6  # of some 3 x 3 pixels of a thing; a sensor's noise flags fewer
REACH = 2  # rows above and below a pixel that decide whether it is kept


def find_things(
    detector: Detector, picture: Image.Image, across_m: float, width_px: float, invert: bool
) -> Shares:
    """The score of each pixel that is part of a thing, and 0 for the rest.

    `width_px` is what `smallest_cm` calls for. A network may be shown more, and find finer specks.
    """
    scores = detector.pixel_shares(picture, across_m)
    if detector.taught:
        scores = np.array(narrowed(Image.fromarray(scores), width_px))
    flagged_above = np.zeros((0, scores.shape[1]), bool)
    for top in range(0, len(scores), STRIP_ROWS):
        window, strip = scores[top : top + STRIP_ROWS + REACH], scores[top : top + STRIP_ROWS]
        known = window != UNKNOWN
        flagged = known & ((window >= WHOLE // 2) != invert)
        first, flagged = len(flagged_above), np.vstack([flagged_above, flagged])
        rows = slice(first, first + len(strip))
        flagged_above, known = flagged[rows][-REACH:], known[: len(strip)]
        if invert:
            np.subtract(WHOLE, strip, out=strip, where=known)
        cores = _neighbourhood_sums(flagged.view(np.uint8)) >= LEAST_FLAGGED
        kept = flagged & (_neighbourhood_sums(cores.view(np.uint8)) > 0)
        strip *= kept[rows] | ~known
    return scores


def tile_shares(things: Shares, rows: int, cols: int) -> Shares:
    """Each tile's mean, rounded up, so that any part of a thing counts."""
    height, width = things.shape
    tops, lefts = np.arange(rows + 1) * height // rows, np.arange(cols + 1) * width // cols
    # A picture may have fewer pixels than tiles. `reduceat` then takes one pixel for each.
    widths = np.maximum(np.diff(lefts), 1)
    shares = np.zeros((rows, cols), np.uint8)
    for row, (top, bottom) in enumerate(pairwise(tops)):
        band = things[top : max(bottom, top + 1)]
        highest = np.maximum.reduceat(band.max(axis=0), lefts[:-1])
        sums = np.add.reduceat(band.sum(axis=0, dtype=np.uint32), lefts[:-1])
        shares[row] = np.where(highest == UNKNOWN, UNKNOWN, np.ceil(sums / (len(band) * widths)))
    return shares


def _neighbourhood_sums(values: Shares) -> Shares:
    """The sum of the 3 x 3 values round each."""
    columns = values.copy()
    columns[1:] += values[:-1]
    columns[:-1] += values[1:]
    sums = columns.copy()
    sums[:, 1:] += columns[:, :-1]
    sums[:, :-1] += columns[:, 1:]
    return sums
