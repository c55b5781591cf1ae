"""A user's planner on the grid. It is hosted and held as in flight, but a failure is an error."""

import atexit
import hashlib
from functools import cache

from bounomodes.errors import InputError
from bounomodes.messages.events import PlannerCrash
from bounomodes.mission import PlannerClass
from bounomodes.planning.interface import Cell, Mode, Plan, Task
from bounomodes.planning.user import FIRST_ANSWER_S, MoveError, MoveLimits, Question
from bounomodes.user_planner.process import PlannerProcess

LIMIT_S = FIRST_ANSWER_S  # for every answer, since no aircraft waits and the desk may be busy


def source_sha256(planner: PlannerClass) -> str:
    with planner.file.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@cache
def _process(planner: PlannerClass, _sha256: str) -> PlannerProcess:
    """One process serves many surveys, since an import of torch takes longer than a survey."""
    process = PlannerProcess(planner)
    atexit.register(process.close)
    return process


class AwaitedPlanner:
    """A `Planner` that waits for each answer of the user's."""

    def __init__(self, planner: PlannerClass, task: Task) -> None:
        self._planner, self._limits = planner, MoveLimits(task)
        found = planner._replace(file=planner.file.absolute())
        self._process = _process(found, source_sha256(planner))
        self._process.start()
        self._untold_task: Task | None = task
        self._untold: dict[Cell, bool] = {}
        self._asked = 0
        self.fault: str | None = None

    def observe(self, cell: Cell, anomalous: bool) -> None:
        self._untold[cell] = anomalous

    def plan(self, at: Cell, budget_left: float, lookahead: int = 1) -> Plan:
        self._asked += 1
        news = self._untold_task, tuple(self._untold.items())
        self._untold_task, self._untold = None, {}
        self._process.ask(Question(self._asked, *news, at, budget_left, lookahead))
        self._process.wait(LIMIT_S)
        if not (heard := self._process.poll()):
            raise self._failure(f"no answer in {LIMIT_S:g} s")
        if isinstance(move := heard[-1], PlannerCrash):
            raise self._failure(move.cause)
        self.fault = move.warning
        try:
            return Plan(self._limits.run(at, move.to, move.count, budget_left), Mode(move.mode))
        except MoveError as error:
            raise self._failure(str(error)) from None

    def _failure(self, cause: str) -> InputError:
        self._process.close()
        return InputError(f"planner {self._planner}, at step {self._asked}: {cause}")
