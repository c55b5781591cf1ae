"""Cheap imitations of surveys, flown many at once: passes, then a walk that follows the readings.

A track depends only on what it has read, as a planner's does, so it does not bias the belief.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from bounomodes.planning.interface import Floats, Indices, Mask

NEVER = np.iinfo(np.int16).max
REACH = 4
RETARGET_STEPS = 30
_MOVES = np.array([(-1, 0), (0, 1), (1, 0), (0, -1)])
_WINDOW = np.indices((2 * REACH + 1,) * 2).reshape(2, -1).T - REACH
_AHEAD = (_MOVES[:, None] * np.arange(1, 4)[:, None]).reshape(-1, 2)
_WEIGHTS = (np.maximum(np.linalg.norm(_WINDOW[:, None] - _AHEAD, axis=2), 1) ** -3).astype("f4")


def first_seen(readings: Floats, swath: int, rng: np.random.Generator) -> NDArray[np.int16]:
    """For a stack of fields, the step at which each cell is seen: 0 on a pass, or NEVER."""
    count, rows, cols = readings.shape
    padded = np.pad(readings, ((0, 0), (0, -rows % swath), (0, -cols % swath)), "edge")
    blocks = padded.reshape(count, -1, swath, padded.shape[2] // swath, swath).mean(axis=(2, 4))
    swept = np.stack([_passes(blocks.shape[1:], swath, rng) for _ in blocks])
    return _walk(blocks, swept, rng).repeat(swath, 1).repeat(swath, 2)[:, :rows, :cols]


def toured(sweep: Floats, rng: np.random.Generator) -> Mask:
    """The cells of some close looks: round the largest or least certain patches, and between."""
    nearby = ndimage.uniform_filter(np.nan_to_num(sweep), int(rng.choice((1, 3, 5)))).clip(0, 1)
    if rng.random() < 0.35:
        nearby *= 1 - nearby
    worth = nearby.ravel().astype(float) ** rng.uniform(1, 6) + 1e-12
    stops = rng.choice(sweep.size, int(np.exp(rng.uniform(0.7, 4))), p=worth / worth.sum())
    seen, widest, between = np.zeros(sweep.shape, bool), rng.integers(1, 8), rng.random() < 0.25
    places = sorted(divmod(stop, sweep.shape[1]) for stop in stops.tolist())
    for (row, col), (next_row, _) in zip(places, [*places[1:], places[-1]], strict=True):
        height, width = rng.integers(1, widest + 1, 2) + 1
        top, left = max(row - height // 2, 0), max(col - width // 2, 0)
        seen[top : top + height, left : left + width] = True
        seen[row:next_row, col] |= between
    return seen


def _passes(shape: tuple[int, ...], swath: int, rng: np.random.Generator) -> Mask:
    """A lawnmower's track, whole or in part, usually along the longer side."""
    turned = (shape[0] > shape[1]) == (rng.random() < 0.8)
    rows, cols = shape[::-1] if turned else shape
    spacing = min(
        np.exp(rng.uniform(0.6, 2.2) if rng.random() < 0.25 else rng.uniform(2, 3.5)), rows
    )
    lines = np.arange(spacing * rng.uniform(0.3, 0.7), rows, spacing).astype(int)
    if rng.random() < 0.3:
        lines = lines[: rng.integers(len(lines)) + 1]
    inset = int(min(spacing * rng.uniform(0, 0.5), cols / 8)) * (rng.random() < 0.6)
    seen, previous = np.zeros((rows, cols), bool), 0
    for index, line in enumerate(lines):
        seen[line, inset : cols - inset] = True
        seen[previous:line, -1 - inset if index % 2 else inset] = True
        previous = line
    return seen.T if turned else seen


def _walk(readings: Floats, swept: Mask, rng: np.random.Generator) -> NDArray[np.int16]:
    count, rows, cols = readings.shape
    margin = ((0, 0), (REACH, REACH), (REACH, REACH))
    values, seen = np.pad(readings, margin), np.pad(swept, margin).astype(np.float32)
    inside = np.pad(np.ones_like(swept), margin)
    when = np.where(seen, 0, NEVER).astype(np.int16)
    hits = values * seen
    strides = np.array([values.shape[2], 1])
    first = np.arange(count) * values[0].size
    at = rng.integers((rows, cols), size=(count, 2)) + REACH
    heading = rng.integers(4, size=count)
    # Each walker has its own habits: outlines or patches, how straight, how far it will go.
    outlines = (rng.random((count, 1)) < 0.45).astype(np.float32)
    turn_cost = rng.uniform(0.02, 0.45, (count, 1))
    range_cells = rng.uniform(10, 60, (count, 1, 1))
    for step in range(int(0.22 * rows * cols)):
        if step % RETARGET_STEPS == 0:
            target = _targets(hits, seen, inside, outlines, at, range_cells, rng)
        here = (first + at @ strides)[:, None]
        window, ahead = here + _WINDOW @ strides, here + _AHEAD @ strides
        chance = hits.take(window) @ _WEIGHTS / (seen.take(window) @ _WEIGHTS + 0.15)
        worth = (chance * (1 + outlines * (3 - 4 * chance)) + 0.06) * (1 - seen.take(ahead))
        score = (worth * inside.take(ahead)).reshape(count, 4, 3) @ (1, 0.6, 0.4)
        score += 0.2 * np.sign((target - at) @ _MOVES.T) + 0.05 * rng.random((count, 4))
        score -= turn_cost * (1 - _MOVES[heading] @ _MOVES.T) + 99 * ~inside.take(ahead[:, ::3])
        heading = score.argmax(axis=1)
        at = at + _MOVES[heading]
        cells = first + at @ strides
        when.put(cells, np.minimum(when.take(cells), step + 1))
        seen.put(cells, 1)
        hits.put(cells, values.take(cells))
    return when[:, REACH:-REACH, REACH:-REACH]


def _targets(
    hits: Floats,
    seen: Floats,
    inside: Mask,
    outlines: Floats,
    at: Indices,
    range_cells: NDArray[np.float64],
    rng: np.random.Generator,
) -> Indices:
    """For each walker, a promising cell that is not too far away."""
    count, rows, cols = hits.shape

    def pooled(cells: Floats) -> Floats:
        whole = cells[:, : rows // 4 * 4, : cols // 4 * 4]
        strips = np.asarray(sum(whole[:, i::4] for i in range(4)))
        return np.asarray(sum(strips[:, :, i::4] for i in range(4)))

    read = pooled(seen)
    found, near = (ndimage.gaussian_filter(c, (0, 0.6, 0.6)) for c in (pooled(hits), read))
    chance = (found + 0.02) / (near + 0.4)
    worth = (
        chance * (1 + outlines[:, None] * (3 - 4 * chance)) * (pooled(inside.astype("f4")) - read)
    )
    centres = 4 * np.indices(worth.shape[1:]) + 2
    away = np.abs(centres - at[:, :, None, None]).sum(axis=1)
    worth = worth * np.exp(-away / range_cells) * rng.uniform(0.7, 1, worth.shape)
    return np.asarray(centres.reshape(2, -1).T[worth.reshape(count, -1).argmax(axis=1)])
