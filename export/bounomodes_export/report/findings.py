"""What a run found: the observed cells, the estimate between them, and its patches."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from bounomodes.planning.interface import Cell
from bounomodes_export.estimate import nearest_observation
from bounomodes_export.report.data import ReportData

HEALTHY_PIXEL, ANOMALOUS_PIXEL, UNKNOWN_PIXEL = 0, 1, 255
Raster = NDArray[np.uint8]
Colour = tuple[int, int, int, int]

# Strong where the sensor looked, pale where it did not. They differ in lightness as well as hue.
OBSERVED_COLOURS = {HEALTHY_PIXEL: (140, 196, 160, 255), ANOMALOUS_PIXEL: (190, 30, 45, 255)}
ESTIMATED_COLOURS = {HEALTHY_PIXEL: (232, 242, 230, 255), ANOMALOUS_PIXEL: (248, 190, 170, 255)}


class Patch(NamedTuple):
    """Cells estimated to be anomalous that touch by an edge or a corner."""

    number: int  # from 1, largest first
    cells: int
    observed_cells: int
    middle: Cell  # somewhere to walk to: of its observed cells, the nearest to its centroid


@dataclass(frozen=True)
class Findings:
    """The maps and the patches that a report shows."""

    observed: Raster
    estimate: Raster
    patch_numbers: NDArray[np.int32]  # 0 outside every patch
    patches: list[Patch]


def find(run: ReportData) -> Findings:
    rows, cols = run.inside.shape
    observed = np.full((rows, cols), UNKNOWN_PIXEL, dtype=np.uint8)
    for _, row, col, anomalous in run.observations:
        if 0 <= row < rows and 0 <= col < cols:
            observed[row, col] = anomalous
    observed[~run.inside] = UNKNOWN_PIXEL
    estimate = nearest_observation(observed, observed != UNKNOWN_PIXEL, UNKNOWN_PIXEL)
    estimate[~run.inside] = UNKNOWN_PIXEL
    labels, count = ndimage.label(estimate == ANOMALOUS_PIXEL, structure=np.ones((3, 3)))
    sizes = np.bincount(labels.ravel())[1:]
    by_size = np.zeros(count + 1, dtype=np.int32)
    by_size[1 + np.argsort(-sizes, kind="stable")] = np.arange(1, count + 1)
    return Findings(observed, estimate, by_size[labels], _patches(by_size[labels], observed))


def _patches(numbers: NDArray[np.int32], observed: Raster) -> list[Patch]:
    row, col = np.nonzero(numbers)
    patch = numbers[row, col] - 1
    seen = observed[row, col] != UNKNOWN_PIXEL
    sizes = np.bincount(patch)
    middle_row, middle_col = np.bincount(patch, row) / sizes, np.bincount(patch, col) / sizes
    distance = np.hypot(row - middle_row[patch], col - middle_col[patch])
    best = np.lexsort((distance, ~seen, patch))[np.cumsum(sizes) - sizes]
    return [
        Patch(index + 1, int(size), int(seen_cells), (int(row[cell]), int(col[cell])))
        for index, (size, seen_cells, cell) in enumerate(
            zip(sizes, np.bincount(patch, seen), best, strict=True)
        )
    ]
