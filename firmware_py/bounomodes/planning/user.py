"""What a user's planner is asked, and the limits that its moves are held to."""

from typing import NamedTuple

from bounomodes.planning.interface import Cell, Task
from bounomodes.planning.moves import affordable, ahead, distance, heading_to, quarter_turns

FIRST_ANSWER_S = 30.0  # for the import and the constructor too
ANSWER_S = 5.0


class Question(NamedTuple):
    """One call of `plan`, with all that the planner has to be told before it."""

    number: int
    task: Task | None  # if a new planner is to be made
    verdicts: tuple[tuple[Cell, bool], ...]
    at: Cell
    budget_left: float
    lookahead: int


class MoveError(Exception):
    """A planner asked for a move that the task does not allow."""


class MoveLimits:
    """Holds one survey's moves to its field and its budget."""

    def __init__(self, task: Task) -> None:
        self._task, self._at = task, task.start
        self._heading: int | None = None  # on which the aircraft came into `_at`
        self._asked_heading: int | None = None

    def run(self, at: Cell, to: Cell | None, count: int, budget_left: float) -> tuple[Cell, ...]:
        """Up to `count` cells in a line from `at` through `to`. With none, the survey is over."""
        if at != self._at:
            self._at, self._heading = at, self._asked_heading
        if to is None:
            return ()
        if not self._allowed(to):
            raise MoveError(f"plan() chose {to}, outside the field")
        if distance(at, to) != 1:
            raise MoveError(f"plan() chose {to}, not next to {at}")
        self._asked_heading = heading = heading_to(at, to)
        cells = [to]
        while len(cells) < count and self._allowed(cell := ahead(cells[-1], heading)):
            cells.append(cell)
        turn_cost = self._task.turn_cost * quarter_turns(self._heading, heading)
        return tuple(affordable(self._task, cells, budget_left - turn_cost))

    def _allowed(self, cell: Cell) -> bool:
        rows, cols = self._task.allowed.shape
        return 0 <= cell[0] < rows and 0 <= cell[1] < cols and self._task.allowed.item(cell)
