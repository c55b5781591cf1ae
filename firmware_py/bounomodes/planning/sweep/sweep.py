"""Flying a boustrophedon sweep, from wherever the aircraft turns out to be."""

from collections import deque

from bounomodes.planning.coverage import OUTSIDE, UNSEEN, Coverage, footprint
from bounomodes.planning.interface import Cell, Mode, Task
from bounomodes.planning.moves import distance
from bounomodes.planning.sweep.passes import Layout, Pass
from bounomodes.planning.sweep.routing import Course, Router, Worth

STRAY_CELLS = 2  # how far an overshoot or a clipped corner takes the aircraft
_UNCOVERED = frozenset((UNSEEN, OUTSIDE))


class Sweep:
    """The passes still to fly. Inside, cells are (pass, position along it)."""

    def __init__(self, task: Task, coverage: Coverage, inset: float, worth: Worth) -> None:
        rows, cols = task.allowed.shape
        self._transposed = rows > cols and not task.along_rows
        self._task = task
        self._allowed = task.allowed.T if self._transposed else task.allowed
        self._states = coverage.states.T if self._transposed else coverage.states
        self._router = Router(self._allowed)
        self._course = Course(self._router, lambda *leg: worth(*map(self._turned, leg)))
        self.pass_length = float(self._allowed.sum() / self._allowed.any(axis=1).sum())
        self._layout = Layout(
            self._allowed, self._router, task.turn_cost, self._exit_cost, inset, task.swath
        )
        # The first pass shrinks from its start as it is flown.
        self._passes: deque[Pass] = deque()
        self._cost_after: deque[float] = deque()
        self._begun = False

    @property
    def finished(self) -> bool:
        return not self._passes

    def lay(self, at: Cell, budget: float) -> None:
        """Plan the rest of the sweep to cost `budget`. A pass that has been begun is kept."""
        start = self._turned(at)
        unseen = self._states == UNSEEN
        kept = [self._passes[0]] if self._begun else []
        for current in kept:
            budget -= self._cost_of_pass(start)
            start = (current.row, current.last)
            unseen[current.row, min(current[1:3]) : max(current[1:3]) + 1] = False
        tour = self._layout.lay(unseen, start, budget)
        if kept and tour.cost > budget and len(tour.passes) == 1:
            tour = tour._replace(passes=[], cost_after=[], cost=self._exit_cost(start))
        self._passes = deque(kept + tour.passes)
        self._cost_after = deque([tour.cost] * len(kept) + tour.cost_after)

    def cost_left(self, at: Cell) -> float:
        """What finishing the sweep and getting home would cost."""
        here = self._turned(at)
        if not self._passes:
            return self._exit_cost(here)
        return self._cost_of_pass(here) + self._cost_after[0]

    def advance(self, at: Cell, displaced: bool) -> None:
        """Strike off what has been covered, and what the aircraft has strayed past."""
        row, col = self._turned(at)
        while self._passes:
            current = self._passes[0]
            step = 1 if current.last >= current.first else -1
            first, leeway = current.first, self._leeway(current) * self._begun
            past = (col - first) * step
            if displaced and abs(row - current.row) <= STRAY_CELLS and 0 <= past <= STRAY_CELLS:
                first = col + step * (self._begun or past > 0)
            while (current.last - first) * step >= 0 and self._covered(current.row, first, leeway):
                first += step
            if (current.last - first) * step >= 0:
                if first != current.first:
                    near = 1 + STRAY_CELLS + self._task.swath // 2
                    self._begun |= distance((row, col), (current.row, first)) <= near
                    self._passes[0] = Pass(current.row, first, current.last, current.spacing)
                return
            self._passes.popleft()
            self._cost_after.popleft()
            self._begun = displaced = False

    def next_corner(self, at: Cell, heading: int | None) -> tuple[Cell, Mode]:
        """The far end of the next straight run."""
        here = self._turned(at)
        current = self._passes[0]
        end = (here[0], current.last)
        # Close beside the pass is as good as on it, and saves two turns.
        if (
            abs(here[0] - current.row) <= self._leeway(current)
            and (self._begun or here[0] == current.row)
            and (here[1] - current.first) * (current.last - current.first) <= 0
            and here[1] != current.first
            and self._router.in_line(here, end)
        ):
            return self._turned(end), Mode.SWEEP
        corner = self._corner_towards(here, current[:2], heading)
        return corner, Mode.TRANSIT

    def _corner_towards(self, here: Cell, end: Cell, heading: int | None) -> Cell:
        if self._transposed and heading is not None:
            heading = 3 - heading
        return self._turned(self._course.next_corner(here, end, heading))

    def _covered(self, row: int, col: int, leeway: int) -> bool:
        if (swath := self._task.swath) > 1:  # seen from beside the pass is not seen whole
            across = self._states[footprint((row, col), swath)[0], col].tolist()
            return bool(across.count(UNSEEN) <= leeway)
        beside = self._states[max(0, row - leeway) : row + leeway + 1, col].tolist()
        return not _UNCOVERED.issuperset(beside)

    def _cost_of_pass(self, here: Cell) -> float:
        current = self._passes[0]
        turns = self._task.turn_cost * 2 * (here[0] != current.row)
        return distance(here, current[:2]) + turns + abs(current.last - current.first)

    def _exit_cost(self, cell: Cell) -> float:
        costs = self._task.exit_cost
        return 0.0 if costs is None else float(costs[self._turned(cell)])

    def _turned(self, cell: Cell) -> Cell:
        return (cell[1], cell[0]) if self._transposed else cell

    def _leeway(self, current: Pass) -> int:
        """How many rows off a pass may be flown without leaving the coverage uneven."""
        return int(current.spacing >= 3 + self._task.swath)
