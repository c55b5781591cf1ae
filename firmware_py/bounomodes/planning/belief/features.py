"""What the belief network is shown: planes of a window, and a summary of the whole field."""

import numpy as np

from bounomodes.planning.belief.readings import Readings
from bounomodes.planning.interface import Cell, Floats, Indices, Mask
from bounomodes.planning.windows import cut

LAYOUT = "planes-6-summary-92/1"
PLANES, SUMMARY_SIZE = 6, 92
FLAG_PLANES, FLAG_FIGURES = 4, 68  # flags from the sweep leave the rest at zero
# How many of the planes and of the summary's figures each layout takes, from the first on.
# The released one knows verdicts alone.
SIZES = {LAYOUT: (PLANES, SUMMARY_SIZE), "planes-4-summary-68/1": (FLAG_PLANES, FLAG_FIGURES)}
STRIDE = 8  # the sides of a window are multiples of this, since the network halves them thrice
# Pairs of readings this far apart show the size of patches and the direction of streaks.
LAGS = np.array([(0, 1), (1, 0), (1, 1), (1, -1), (0, 2), (2, 0), (0, 4), (4, 0), (0, 9), (9, 0)])
MAX_READINGS = 4000  # a summary of more is no better, and takes longer
BLOCK = 8
GRADE_BINS = np.array([0, 0.1, 0.25, 0.4, 0.5, 0.6, 0.75, 0.9, 1], np.float32)


def planes(
    inside: Mask, readings: Readings, prior: Floats | None, corner: Cell, shape: Cell
) -> Floats:
    """Read healthy, read anomalous, outside, the centred prior, and two planes of grades.

    Those are the sweep's score less the cell's verdict, and how sure a close look was.
    Flags from the sweep leave both at zero. All zero means unknown.
    """
    stack, read = np.zeros((PLANES, *shape), np.float32), readings.window(corner, shape)
    scores = read.best()
    stack[0], stack[1], stack[2] = scores < 0.5, scores >= 0.5, ~cut(inside, corner, shape)
    if prior is not None:
        stack[3] = cut(prior, corner, shape)
    np.subtract(read.sweep, stack[1], out=stack[4], where=read.sweep == read.sweep)
    if read.close is not None:
        np.fmax(np.maximum(read.close, 1 - read.close), 0, out=stack[5])
    return stack


def flags_alone(planes: Floats, summary: Floats) -> bool:
    """Whether neither the window nor the field's summary holds a grade or a close look."""
    return not (summary[FLAG_FIGURES:].any() or planes[FLAG_PLANES:].any())


def by_rank(index: Floats) -> Floats:
    """An index in any unit, high where trouble is likely, as a prior. NaN stays NaN."""
    known = np.sort(index[np.isfinite(index)])
    ranks = (known.searchsorted(index, "left") + known.searchsorted(index, "right")) / 2
    return np.where(np.isfinite(index), (ranks / max(len(known), 1)) ** 4, np.nan).astype("f4")


def centred(prior: Floats, inside: Mask) -> Floats:
    """A prior of 0 to 1 less its mean, and 0 where it says nothing."""
    known = inside & np.isfinite(prior)
    mean = prior[known].mean() if known.any() else 0
    return np.where(known, prior - mean, 0).astype(np.float32)


def summary(readings: Readings, area: int, prior: Floats | None) -> Floats:
    """The kind of field and of sensor, and how well the centred prior has foretold the readings."""
    scores = readings.best()
    read = np.flatnonzero(scores == scores)
    rows, cols = np.divmod(read[:: 1 + len(read) // MAX_READINGS], scores.shape[1])
    own = _verdicts(scores[rows, cols])
    near = _verdicts(_at_lags(scores, rows, cols, LAGS))
    hits, misses = np.fmax(near, 0), np.fmax(1 - near, 0)
    both, neither = hits @ own, misses @ (1 - own)
    mixed = (hits @ (1 - own) + misses @ own) / 2
    # A hit between two healthy cells, or the reverse, suggests specks or a sensor that errs.
    behind = _verdicts(_at_lags(scores, rows, cols, -LAGS[:2]))
    specks = ((misses[:2] * np.fmax(1 - behind, 0)) @ own).sum()
    gaps = ((hits[:2] * np.fmax(behind, 0)) @ (1 - own)).sum()
    # The mean over blocks is not swollen by inspections, as the mean over readings is.
    block = rows // BLOCK * (scores.shape[1] // BLOCK + 1) + cols // BLOCK
    counts = np.bincount(block)
    shares = np.bincount(block, own)[counts > 0] / counts[counts > 0]
    found = own.sum()
    rates = np.array([(shares.sum() + 0.3) / (len(shares) + 3), (found + 1) / (len(own) + 10)])
    figures = {
        "pairs at each lag": np.log1p(np.array([both, mixed, neither])) / 4 - 0.7,
        "clustering at each lag": 4 * (both + 0.5) / (both + mixed + 1) - 2,
        "edges at each lag": np.log((mixed + 0.5) / (mixed + neither + 10)) / 2 + 1.5,
        "counts": np.log1p(np.array([len(own), found, specks, gaps])) / 4 - 0.7,
        "speck and gap rates": np.log(np.array([specks + 0.3, gaps + 0.1]) / (found + 3)) / 2 + 1,
        "hit rates": np.log(rates) + 2,
        "density within patches": 4 * (shares @ shares + 0.1) / (shares.sum() + 0.3) - 2,
        "share read": 4 * len(read) / area,
        "unused, so that released beliefs find the rest in place": 0,
        "prior's record": np.zeros(7) if prior is None else _agreement(prior, rows, cols, own),
        "the sweep's grades": _grades(readings.sweep, rows, cols),
        "the sweep's record": _record(readings),
    }
    return np.concatenate(list(figures.values()), axis=None, dtype=np.float32)


def _verdicts(scores: Floats) -> Floats:
    """1 for an anomalous score and 0 for a healthy one. NaN stays NaN."""
    return np.asarray((scores >= 0.5) + 0 * scores, np.float32)


def _grades(sweep: Floats, rows: Indices, cols: Indices) -> Floats:
    """How the scores between 0 and 1 are spread, and how alike neighbours are. Flags give zeros."""
    own = sweep[rows, cols]
    graded = own[(own > 0) & (own < 1)]
    if not len(graded):
        return np.zeros(16, np.float32)
    shares = np.sqrt(np.histogram(graded, GRADE_BINS)[0] / len(own))
    # Two overlapping groups show in the shape of the log-odds.
    log_odds = np.log((graded + 0.01) / (1.01 - graded))
    mean, deviation = log_odds.mean(), log_odds.std() + 0.05
    standard = (log_odds - mean) / deviation
    squared = standard * standard
    skew, kurtosis = (squared * standard).mean(), (squared * squared).mean()
    shape = [mean / 2, np.log(deviation), np.arcsinh(skew), np.log((kurtosis + 1) / 4)]
    # Among cells read as healthy, a likeness is mostly that of the sensor's errors.
    near = _at_lags(sweep, rows, cols, LAGS[[0, 1, 6, 7]]).reshape(2, 2, -1)
    likeness = []
    for below in (0.5, 2):
        centre = own[own < below].sum() / max((own < below).sum(), 1)
        first, second = (
            np.where((own < below) & (near < below), s - centre, 0) for s in (own, near)
        )
        squares = (first**2 + second**2).sum(axis=(1, 2)) / 2
        likeness += list(2 * (first * second).sum(axis=(1, 2)) / (squares + 0.05))
    sureness = len(graded) / (len(graded) + 20)
    return np.array([*2 * shares, *sureness * np.array([*shape, *likeness])], np.float32)


def _record(readings: Readings) -> Floats:
    """How far the close looks have borne the sweep out. With none, it is zeros."""
    anomalous, healthy = readings.sweep_by_close_verdict()
    if not len(anomalous) + len(healthy):
        return np.zeros(8, np.float32)
    check = readings.check()
    means = [(scores.sum() + 0.5) / (len(scores) + 1) for scores in (anomalous, healthy)]
    scatter = ((anomalous - means[0]) ** 2).sum() + ((healthy - means[1]) ** 2).sum()
    separation = (means[0] - means[1]) / np.sqrt((scatter + 0.1) / (sum(check) + 1))
    precision = (check.confirmed + 1) / (check.confirmed + check.false_alarms + 2)
    figures = 4 * means[0] - 2, 4 * means[1] - 2, np.arcsinh(separation) - 1, 4 * precision - 2
    return np.array([*np.log1p(check) / 4, *figures], np.float32)


def _agreement(prior: Floats, rows: Indices, cols: Indices, own: Floats) -> list[float]:
    """Hit rates where the prior is high and low: cell by cell, and over a cell's surroundings."""
    around = np.nan_to_num(_at_lags(prior, rows, cols, np.vstack([LAGS[2:8], -LAGS[2:8]])))
    figures = [1.0]
    for values in (prior[rows, cols], around.mean(axis=0)):
        high = np.clip(2 * values, 0, 1)
        rates = [(w @ own + 1) / (w.sum() + 5) for w in (high, 1 - high)]
        figures += [np.log(rates[0] / rates[1]), 3 * rates[0] - 1, np.log1p(high.sum()) / 3]
    return figures


def _at_lags(values: Floats, rows: Indices, cols: Indices, lags: Indices) -> Floats:
    """For each lag, the values that far from the given cells. NaN off the grid."""
    rows, cols = rows + lags[:, :1], cols + lags[:, 1:]
    height, width = values.shape
    on_grid = (rows >= 0) & (rows < height) & (cols >= 0) & (cols < width)
    return np.where(on_grid, values.take(rows * width + cols, mode="clip"), np.float32("nan"))
