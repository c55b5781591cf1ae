"""What a run found: the observed cells, the belief between them, and its patches."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from bounomodes.planning.interface import Cell, Floats
from bounomodes_export.estimate import nearest_observation, probability_map
from bounomodes_export.results.report.data import ReportData

HEALTHY_PIXEL, ANOMALOUS_PIXEL, UNKNOWN_PIXEL = 0, 1, 255
LIKELY, SURE, POSSIBLE = 0.5, 0.75, 0.25  # chances: for a patch, and for its least and most area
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
    low_cells: int
    high_cells: int


@dataclass(frozen=True)
class Findings:
    """The maps and the patches that a report shows."""

    observed: Raster
    chance: Floats  # NaN outside the field, and everywhere if nothing was observed
    estimate: Raster
    patch_numbers: NDArray[np.int32]  # 0 outside every patch
    patches: list[Patch]


def find(run: ReportData) -> Findings:
    rows, cols = run.inside.shape
    observed = np.full((rows, cols), UNKNOWN_PIXEL, dtype=np.uint8)
    observed.put(*run.seen()[1:])  # in order, so the latest stands
    chance = np.full((rows, cols), np.nan, np.float32)
    if (seen := observed != UNKNOWN_PIXEL).any():
        scores = np.where(seen, observed, chance)
        chance[run.inside] = probability_map(run.inside, scores)[run.inside]
    estimate = (chance >= LIKELY).astype(np.uint8)
    estimate[np.isnan(chance)] = UNKNOWN_PIXEL
    labels, count = ndimage.label(estimate == ANOMALOUS_PIXEL, NEIGHBOURS)
    sizes = np.bincount(labels.ravel())[1:]
    by_size = np.zeros(count + 1, dtype=np.int32)
    by_size[1 + np.argsort(-sizes, kind="stable")] = np.arange(1, count + 1)
    numbers = by_size[labels]
    return Findings(observed, chance, estimate, numbers, _patches(numbers, observed, chance))


def _patches(numbers: NDArray[np.int32], observed: Raster, chance: Floats) -> list[Patch]:
    row, col = np.nonzero(numbers)
    patch = numbers[row, col] - 1
    seen = observed[row, col] != UNKNOWN_PIXEL
    sizes = np.bincount(patch)
    middle_row, middle_col = np.bincount(patch, row) / sizes, np.bincount(patch, col) / sizes
    distance = np.hypot(row - middle_row[patch], col - middle_col[patch])
    best = np.lexsort((distance, ~seen, patch))[np.cumsum(sizes) - sizes]
    sure = (chance[row, col] >= SURE) | (observed[row, col] == ANOMALOUS_PIXEL)
    # A cell that may be anomalous, and is linked to a patch by others, counts for the nearest.
    fringe = ndimage.binary_propagation(numbers > 0, NEIGHBOURS, chance >= POSSIBLE)
    highs = np.bincount(nearest_observation(numbers, numbers > 0, 0)[fringe])[1:]
    columns = sizes, np.bincount(patch, seen), row[best], col[best], np.bincount(patch, sure), highs
    return [
        Patch(number, size, seen_cells, (middle_row, middle_col), low, high)
        for number, (size, seen_cells, middle_row, middle_col, low, high) in enumerate(
            np.column_stack(columns).astype(int).tolist(), 1
        )
    ]
