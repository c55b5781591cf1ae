"""What is new, has grown and has gone since an earlier survey, where both know enough to say."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyproj
from numpy.typing import NDArray
from scipy import ndimage

from bounomodes.errors import InputError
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
    row, col = _cells_under(run, earlier, folder)
    on_grid = (
        (row >= 0) & (row < earlier.inside.shape[0]) & (col >= 0) & (col < earlier.inside.shape[1])
    )
    row, col = row * on_grid, col * on_grid
    if not (on_grid & earlier.inside[row, col] & run.inside).any():
        raise InputError(f"--against {folder}: is a survey of other ground")
    now, then = _known(findings), np.where(on_grid, _known(before)[row, col], UNKNOWN_PIXEL)
    # A patch has grown if any of it may have been there, even where that is only an estimate.
    old = findings.patch_numbers[on_grid & (before.patch_numbers[row, col] > 0)]
    appeared = np.where(np.isin(findings.patch_numbers, old), GROWN, NEW)
    cells = np.select(
        [(now == UNKNOWN_PIXEL) | (then == UNKNOWN_PIXEL), now == then, now > then],
        [UNKNOWN_PIXEL, np.where(now, STILL_ANOMALOUS, STILL_HEALTHY), appeared],
        GONE,
    )
    was = np.where(on_grid, before.patch_numbers[row, col], 0)
    words = _patch_words(cells, findings.patch_numbers, was)
    return Change(cells.astype(np.uint8), words, folder, earlier.began_unix_s, earlier.simulated)


def _patch_words(
    cells: NDArray[np.int64], now: NDArray[np.int32], was: NDArray[np.int32]
) -> dict[int, str]:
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


def _cells_under(run: ReportData, earlier: ReportData, folder: Path) -> NDArray[np.int64]:
    """For each of the run's cells, the row and the column of the earlier cell under its centre."""
    if run.grid and earlier.grid:
        frames = run.grid.frame().proj4, earlier.grid.frame().proj4
        places = pyproj.Transformer.from_crs(*frames).transform(*run.grid.centres())
        indices = np.nan_to_num(earlier.grid.indices(*places), nan=-1).clip(-1, 1e9)
        return np.asarray(np.floor(indices + 0.5), np.int64)
    if run.grid or earlier.grid or run.inside.shape != earlier.inside.shape:
        raise InputError(f"--against {folder}: a bnm sim run compares only with one of its size")
    return np.indices(run.inside.shape)
