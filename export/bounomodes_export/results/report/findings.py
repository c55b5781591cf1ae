"""What a run found: the observed cells, the belief between them, and its patches."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from bounomodes.planning.belief.readings import Readings, SweepCheck
from bounomodes.planning.interface import Cell, Floats, Mask, Observation
from bounomodes_export.estimate import LIKELY, POSSIBLE, SURE, nearest_observation, probability_map
from bounomodes_export.results.gis import cells_under
from bounomodes_export.results.report.data import ReportData
from bounomodes_export.results.review.marks import Review

HEALTHY_PIXEL, ANOMALOUS_PIXEL, UNKNOWN_PIXEL = 0, 1, 255
NEIGHBOURS = np.ones((3, 3))
Raster = NDArray[np.uint8]
Colour = tuple[int, int, int, int]

# Strong where the sensor looked, pale where it did not. They differ in lightness as well as hue.
OBSERVED_COLOURS = {HEALTHY_PIXEL: (96, 176, 132, 255), ANOMALOUS_PIXEL: (150, 12, 36, 255)}
ESTIMATED_COLOURS = {HEALTHY_PIXEL: (240, 238, 232, 255), ANOMALOUS_PIXEL: (248, 190, 170, 255)}


class Patch(NamedTuple):
    """Cells estimated to be anomalous that touch by an edge or a corner."""

    number: int  # from 1, largest first
    cells: int
    observed_cells: int
    middle: Cell  # somewhere to walk to: of its observed cells, the nearest to its centroid
    low_cells: float
    high_cells: float
    close_cells: int  # that had a close look
    confirmed: bool = False  # all of it is marked anomalous
    name: str = ""


@dataclass(frozen=True)
class Findings:
    """The maps and the patches that a report shows."""

    observed: Raster
    chance: Floats  # NaN outside the field, and everywhere if nothing was observed
    estimate: Raster
    patch_numbers: NDArray[np.int32]  # 0 outside every patch
    patches: list[Patch]
    affected_cells: tuple[float, float, float]  # in the field: the least, expected and most
    sweep_check: SweepCheck
    marked: Mask | None = None  # the cells whose verdict is a mark's


def find(run: ReportData) -> Findings:
    observed = np.full(run.inside.shape, UNKNOWN_PIXEL, dtype=np.uint8)
    observed.put(*run.seen()[1:])  # in order, so the latest stands
    readings = _readings(run, observed)
    chance = np.full(run.inside.shape, np.nan, np.float32)
    if (observed != UNKNOWN_PIXEL).any():
        believed = probability_map(run.inside, readings.sweep, run.prior, close=readings.close)
        chance[run.inside] = believed[run.inside]
    if run.single_plants:  # one plant is reason enough, whatever lies round it
        np.maximum(chance, LIKELY, out=chance, where=observed == ANOMALOUS_PIXEL)
    return _findings(observed, chance, readings, _numbered(chance >= LIKELY), readings.best())


def reviewed(run: ReportData, surveyed: Findings, review: Review) -> Findings:
    """The findings once marks have overruled them. Patches keep their numbers."""
    if not run.grid or not review.marks or np.isnan(surveyed.chance).all():
        return surveyed
    healthy, anomalous = (cells_under(review.ground[v], run.grid) for v in ("healthy", "anomalous"))
    named = []
    for mark in sorted(review.marks, key=lambda mark: -mark.shape.area):
        if mark.verdict == "anomalous":
            cells, middle = cells_under(mark.shape, run.grid), mark.shape.point_on_surface()
            # A mark that lies between the cells' centres is a patch all the same.
            if not cells.any() and (cell := run.grid.cell_at((middle.x, middle.y))):
                cells[cell] = anomalous[cell] = True
            named += [(np.nonzero(cells), mark.name)] if mark.name else []
    healthy, anomalous = healthy & run.inside, anomalous & run.inside
    chance = np.where(anomalous, 1, np.where(healthy, 0, surveyed.chance)).astype(np.float32)
    kept, joined = surveyed.patch_numbers * (chance >= LIKELY), _numbered(chance >= LIKELY)
    grown = np.isin(joined, joined[kept > 0])
    added = _numbered((joined > 0) & ~grown)
    numbers = np.where(added > 0, added + len(surveyed.patches), 0).astype(np.int32)
    numbers[grown] = nearest_observation(kept, kept > 0, 0)[grown]
    readings = _readings(run, surveyed.observed)
    scores = np.where(anomalous | healthy, chance, readings.best())
    findings = _findings(surveyed.observed, chance, readings, numbers, scores)
    unmarked = set(np.unique(numbers[~anomalous]).tolist())
    names = {number: name for cells, name in named for number in np.unique(numbers[cells])}
    patches = [
        patch._replace(confirmed=patch.number not in unmarked, name=names.get(patch.number, ""))
        for patch in findings.patches
    ]
    return replace(findings, patches=patches, marked=anomalous | healthy)


def _numbered(cells: Mask) -> NDArray[np.int32]:
    """The cells that touch by an edge or a corner, numbered from 1 by their size."""
    labels, count = ndimage.label(cells, NEIGHBOURS)
    sizes = np.bincount(labels.ravel())[1:]
    by_size = np.zeros(count + 1, dtype=np.int32)
    by_size[1 + np.argsort(-sizes, kind="stable")] = np.arange(1, count + 1)
    numbers: NDArray[np.int32] = by_size[labels]
    return numbers


def _findings(
    observed: Raster, chance: Floats, readings: Readings, numbers: NDArray[np.int32], scores: Floats
) -> Findings:
    estimate = (chance >= LIKELY).astype(np.uint8)
    estimate[np.isnan(chance)] = UNKNOWN_PIXEL
    least, most = _least_and_most(chance, scores)
    patches = _patches(numbers, readings, least, most)
    expected = float(np.nansum(chance))
    # Ground away from every patch adds its chance, since it may hold patches that were not seen.
    high = float(np.nansum(np.where(most > 0, np.maximum(most, chance), chance)))
    affected = min(float(least.sum()), expected), expected, high
    return Findings(observed, chance, estimate, numbers, patches, affected, readings.check())


def _readings(run: ReportData, observed: Raster) -> Readings:
    scores = np.where(observed == UNKNOWN_PIXEL, np.float32("nan"), observed)
    if run.evidence is not None:
        # Votes are written later than verdicts, so a journal that was cut short has stale ones.
        graded = run.evidence[0]
        np.copyto(scores, graded, where=np.isfinite(graded) & ((graded >= 0.5) == scores))
    readings = Readings(scores)
    for cell, sweep_score in run.close_looks.items():
        if np.isfinite(score := scores.item(cell)):
            readings.put(Observation(cell, score, close=True))
            scores[cell] = np.nan if sweep_score is None else sweep_score
    return readings


def _least_and_most(chance: Floats, scores: Floats) -> tuple[Floats, Floats]:
    """The least and the most of each cell that may belong to a patch.

    A patch's outline runs through the cells at its edge. A score tells how much of such a cell
    was flagged: at least twice its excess over a half, or for a healthy cell at most itself.
    """
    patch = chance >= LIKELY
    edge = ndimage.binary_dilation(chance < LIKELY)
    least = np.where(edge, np.fmin(2 * scores - 1, 0.5).clip(0), 1) * (chance >= SURE)
    fringe = ndimage.binary_propagation(patch, NEIGHBOURS, chance >= POSSIBLE)
    beside = ndimage.binary_dilation(patch) & (scores < 0.5)
    return least, np.where(fringe, 1, np.where(beside, scores, 0))


def _patches(
    numbers: NDArray[np.int32], readings: Readings, least: Floats, most: Floats
) -> list[Patch]:
    row, col = np.nonzero(numbers)
    present, patch = np.unique(numbers[row, col], return_inverse=True)
    seen = np.isfinite(readings.best()[row, col])
    close = 0 * seen if readings.close is None else np.isfinite(readings.close[row, col])
    sizes = np.bincount(patch)
    middle_row, middle_col = np.bincount(patch, row) / sizes, np.bincount(patch, col) / sizes
    distance = np.hypot(row - middle_row[patch], col - middle_col[patch])
    best = np.lexsort((distance, ~seen, patch))[np.cumsum(sizes) - sizes]
    lows = np.bincount(patch, least[row, col]).tolist()
    # A cell beyond every patch counts for the nearest.
    nearest = nearest_observation(numbers, numbers > 0, 0)
    highs = np.bincount(nearest[most > 0], most[most > 0])[present].tolist()
    counts = sizes, np.bincount(patch, seen), row[best], col[best], np.bincount(patch, close)
    return [
        Patch(number, size, seen_cells, (r, c), lows[index], highs[index], close_cells)
        for index, (number, size, seen_cells, r, c, close_cells) in enumerate(
            np.column_stack([present, *counts]).astype(int).tolist()
        )
    ]
