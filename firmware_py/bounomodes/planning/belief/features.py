"""What the belief network is shown: planes of a window, and a summary of the whole field."""

import numpy as np

from bounomodes.planning.interface import Cell, Floats, Indices, Mask
from bounomodes.planning.windows import cut

LAYOUT = "planes-4-summary-68/1"
PLANES = 4
STRIDE = 8  # the sides of a window are multiples of this, since the network halves them thrice
# Pairs of readings this far apart show the size of patches and the direction of streaks.
LAGS = np.array([(0, 1), (1, 0), (1, 1), (1, -1), (0, 2), (2, 0), (0, 4), (4, 0), (0, 9), (9, 0)])
MAX_READINGS = 4000  # a summary of more is no better, and takes longer
BLOCK = 8
SUMMARY_SIZE = 68


def planes(inside: Mask, scores: Floats, prior: Floats | None, corner: Cell, shape: Cell) -> Floats:
    """Read healthy, read anomalous, outside, and the centred prior. All zero means unknown."""
    stack, read = np.zeros((PLANES, *shape), np.float32), cut(scores, corner, shape, np.nan)
    np.fmax(1 - read, 0, out=stack[0])
    np.fmax(read, 0, out=stack[1])
    stack[2] = ~cut(inside, corner, shape)
    if prior is not None:
        stack[3] = cut(prior, corner, shape)
    return stack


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


def summary(scores: Floats, area: int, prior: Floats | None) -> Floats:
    """What kind of field this is, and how well the centred prior has foretold the readings."""
    read = np.flatnonzero(scores == scores)
    rows, cols = np.divmod(read[:: 1 + len(read) // MAX_READINGS], scores.shape[1])
    own = scores[rows, cols]
    near = _at_lags(scores, rows, cols, LAGS)
    hits, misses = np.fmax(near, 0), np.fmax(1 - near, 0)
    both, neither = hits @ own, misses @ (1 - own)
    mixed = (hits @ (1 - own) + misses @ own) / 2
    # A hit between two healthy cells, or the reverse, suggests specks or a sensor that errs.
    behind = _at_lags(scores, rows, cols, -LAGS[:2])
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
        "graded scores": 8 * own @ (1 - own) / (len(own) + 1),
        "prior's record": np.zeros(7) if prior is None else _agreement(prior, rows, cols, own),
    }
    return np.concatenate(list(figures.values()), axis=None, dtype=np.float32)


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


def field_kind(figures: Floats) -> Floats:
    """Eight figures of a summary: how anomalies cluster, how many there are, the prior's record."""
    clustering = figures[3 * len(LAGS) : 4 * len(LAGS)].reshape(-1, 2).mean(axis=1)
    hit_rate, density, share_read, has_prior, prior_lift = figures[[56, 58, 59, 61, 62]]
    return np.array([*clustering[[0, 3, 4]], hit_rate, density, share_read, has_prior, prior_lift])
