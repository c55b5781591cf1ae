"""Parts of a ragged field that stick out between two passes, and so need one of their own."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from bounomodes.planning.interface import Mask
from bounomodes.planning.sweep.routing import find_runs

Line = tuple[int, int, int]  # a row, and a first and last column

MIN_DEPTH = 0.5  # of the spacing; ground between two passes lies as far from them as this


class Lobes:
    """A lobe is ground whose columns, followed up and down to the edge, meet nothing seen."""

    def __init__(self, column_runs: NDArray[np.int32], seen: Mask) -> None:
        self._runs = column_runs
        self._crossed = np.zeros(column_runs.max() + 2, bool)
        self._crossed[column_runs[seen]] = self._crossed[-1] = True  # run -1 is outside the field

    def lines(self, passes: Iterable[Line], spacing: float) -> Iterator[Line]:
        """A line along the middle of each lobe that `passes` leave out, the deepest first."""
        crossed = self._crossed.copy()
        for row, first, last in passes:
            crossed[self._runs[row, first : last + 1]] = True
        step = max(1, min(int(spacing / 6), len(self._runs) // 100))  # rows, on a large field
        sampled = self._runs[::step]
        while not crossed.all():
            rows, firsts, lasts = find_runs(~crossed[sampled])
            depths = lasts - firsts + 1
            if not len(rows) or depths.max() <= MIN_DEPTH * spacing:
                return
            deepest = depths.argmax()
            middle = (firsts[deepest] + lasts[deepest]) // 2
            same = sampled[rows, middle] == sampled[rows[deepest], middle]
            rivals = np.flatnonzero(same & (firsts <= middle) & (middle <= lasts))
            rivals = rivals[depths[rivals] > 0.7 * depths[deepest]]
            chosen = rivals[len(rivals) // 2]
            row, first, last = step * int(rows[chosen]), int(firsts[chosen]), int(lasts[chosen])
            crossed[self._runs[row, first : last + 1]] = True
            yield row, first, last
