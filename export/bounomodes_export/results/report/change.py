"""What is new, has grown and has gone since an earlier survey, where both know enough to say."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyproj
from numpy.typing import NDArray
from scipy import ndimage

from bounomodes.errors import InputError
from bounomodes_export.estimate import Value
from bounomodes_export.results.report.data import ReportData
from bounomodes_export.results.report.findings import (
    NEIGHBOURS,
    UNKNOWN_PIXEL,
    Colour,
    Findings,
    Raster,
)

NOTABLE_CHANGE = 0.1  # of a patch, for it to have grown or shrunk
CONFIDENT = 0.9  # either way, for a cell that was not seen but is beside one that was
STILL_HEALTHY, STILL_ANOMALOUS, NEW, GROWN, GONE = range(5)
LABELS = ("still healthy", "still anomalous", "new", "grown", "gone")
COLOURS: dict[int, Colour] = {
    STILL_HEALTHY: (190, 222, 200, 255),
    STILL_ANOMALOUS: (90, 90, 90, 255),
    NEW: (200, 20, 110, 255),
    GROWN: (240, 150, 30, 255),
    GONE: (20, 110, 190, 255),
}


@dataclass(frozen=True)
class Change:
    """A survey against an earlier one, on the later one's grid."""

    cells: Raster  # UNKNOWN_PIXEL where either does not know
    patch_words: dict[int, str]  # by a patch's number
    earlier_folder: Path
    earlier_unix_s: float | None
    earlier_simulated: bool

    def counts(self) -> list[int]:
        """The number of cells of each kind, in the order of `LABELS`."""
        return [int((self.cells == kind).sum()) for kind in range(len(LABELS))]


def compare(
    run: ReportData, findings: Findings, earlier: ReportData, before: Findings, folder: Path
) -> Change:
    """The change since an earlier survey, which was read from `folder`."""
    under = _cells_under(run, earlier, folder)

    def laid(values: NDArray[Value], outside: int) -> NDArray[Value]:
        return np.append(values, values.dtype.type(outside))[under]

    if not (laid(earlier.inside, False) & run.inside).any():
        raise InputError(f"--against {folder}: is a survey of other ground")
    now, then = _known(findings), laid(_known(before), UNKNOWN_PIXEL)
    was = laid(before.patch_numbers, 0)
    cells = np.where(now, np.uint8(STILL_ANOMALOUS), np.uint8(STILL_HEALTHY))
    cells[now < then], cells[now > then] = GONE, NEW
    # A patch has grown if any of it may have been there, even where that is only an estimate.
    cells[(now > then) & np.isin(findings.patch_numbers, findings.patch_numbers[was > 0])] = GROWN
    cells[(now == UNKNOWN_PIXEL) | (then == UNKNOWN_PIXEL)] = UNKNOWN_PIXEL
    words = _patch_words(cells, findings.patch_numbers, was)
    return Change(cells, words, folder, earlier.began_unix_s, earlier.simulated)


def _patch_words(cells: Raster, now: NDArray[np.int32], was: NDArray[np.int32]) -> dict[int, str]:
    """A word for each patch, by what it gained less what the earlier patches under it lost."""
    count = int(now.max()) + 1
    gained, kept = (
        np.bincount(now[np.isin(cells, kinds)], minlength=count)
        for kinds in ((NEW, GROWN), STILL_ANOMALOUS)
    )
    lost_by_old = np.bincount(was[cells == GONE], minlength=int(was.max()) + 1)
    both = (now > 0) & (was > 0)
    number, old = np.unique([now[both], was[both]], axis=1)
    lost = np.bincount(number, lost_by_old[old], minlength=count)
    notable = NOTABLE_CHANGE * (kept + lost)
    words = np.select(
        [gained + kept == 0, ~np.isin(range(count), number), abs(gained - lost) <= notable],
        ["not known", "new", "much the same"],
        np.where(gained > lost, "grown", "shrunk"),
    )
    return dict(enumerate(words.tolist()))


def _known(findings: Findings) -> Raster:
    """Each cell's verdict where it was seen, or is confidently inferred from a seen neighbour."""
    # A low chance far from any pass is only the field's average, and says nothing of the cell.
    seen = findings.observed != UNKNOWN_PIXEL
    confident = (findings.chance >= CONFIDENT) | (findings.chance <= 1 - CONFIDENT)
    inferred = ~seen & confident & ndimage.binary_dilation(seen, NEIGHBOURS)
    known = inferred | (findings.observed == findings.estimate)
    known |= False if findings.marked is None else findings.marked
    return np.where(known, findings.estimate, np.uint8(UNKNOWN_PIXEL))


def _cells_under(run: ReportData, earlier: ReportData, folder: Path) -> NDArray[np.int32]:
    """For each of the run's cells, the flat index of the earlier cell under its centre, or -1."""
    under = np.arange(run.inside.size, dtype=np.int32).reshape(run.inside.shape)
    if run.grid and earlier.grid:
        transformer = pyproj.Transformer.from_crs(
            run.grid.frame().proj4, earlier.grid.frame().proj4
        )
        rows, cols = earlier.inside.shape
        for index in range(run.grid.rows):  # a row at a time, for the memory
            places = transformer.transform(*run.grid.position(index, np.arange(run.grid.cols)))
            row, col = np.floor(np.add(earlier.grid.indices(*places), 0.5))
            on_grid = (row >= 0) & (row < rows) & (col >= 0) & (col < cols)
            under[index] = np.where(on_grid, row * cols + col, -1)
    elif run.grid or earlier.grid or run.inside.shape != earlier.inside.shape:
        raise InputError(f"--against {folder}: a bnm sim run compares only with one of its size")
    return under
