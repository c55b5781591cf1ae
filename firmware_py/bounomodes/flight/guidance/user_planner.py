"""A user's planner in flight: asked without waiting, held to limits, and replaced if it fails.

Its answers arrive as events, so a replay has them and runs none of its code.
"""

import math
from collections.abc import Callable
from dataclasses import replace

from bounomodes.flight.vehicle import Vehicle
from bounomodes.messages import events as ev
from bounomodes.messages.records import SweepTakeover
from bounomodes.planning.bnm import Bnm
from bounomodes.planning.factory import Models, build_planner
from bounomodes.planning.interface import Cell, Mode, Observation, Plan, Task
from bounomodes.planning.user import ANSWER_S, FIRST_ANSWER_S, MoveError, MoveLimits, Question

SAME_HEIGHT_M = 0.01


class PlannerExchange:
    """One flight's questions and answers. Once the planner has failed, it is asked no more."""

    def __init__(self, vehicle: Vehicle, send: Callable[[Question], None]) -> None:
        self._vehicle, self._send = vehicle, send
        self.answer: ev.PlannerMove | None = None  # to the latest question
        self.failure: str | None = None
        self.kept_height_m: float | None = None  # set once it has asked for another height
        self._asked = 0
        self._asked_s, self._limit_s = 0.0, math.inf
        self._recorded = False

    def ask(self, question: Question) -> None:
        self._asked, self.answer = self._asked + 1, None
        self._asked_s = self._vehicle.now_s
        self._limit_s = FIRST_ANSWER_S if question.task else ANSWER_S
        self._send(question._replace(number=self._asked))

    def on_event(self, event: ev.Event) -> None:
        match event:
            case ev.PlannerMove(number=self._asked):
                self.answer, self._limit_s = event, math.inf
            case ev.PlannerCrash(cause):
                self.fail(cause)
            case ev.Tick() if self._vehicle.now_s - self._asked_s > self._limit_s:
                self.fail(f"no answer in {self._limit_s:g} s")

    def fail(self, cause: str) -> None:
        self.failure = self.failure or cause

    def records(self) -> list[SweepTakeover]:
        if self.failure is None or self._recorded:
            return []
        self._recorded = True
        return [SweepTakeover(self._vehicle.now_s, self.failure)]


class GuardedPlanner:
    """Stands for a user's planner in one task, and sweeps in its place once it has failed."""

    def __init__(self, task: Task, exchange: PlannerExchange) -> None:
        self._task, self._exchange, self._limits = task, exchange, MoveLimits(task)
        self._known: dict[Cell, Observation] = {}
        self._untold: dict[Cell, bool] = {}
        self._made = False
        self._asked_at: Cell | None = None  # while a question is open
        self._sweep: Bnm | None = None
        self.fault: str | None = None

    def weigh(self, observation: Observation) -> None:
        if self._sweep:
            self._sweep.weigh(observation)
            return
        cell, old = observation.cell, self._known.get(observation.cell)
        if old is None or old.anomalous != observation.anomalous:
            self._untold[cell] = observation.anomalous
        self._known[cell] = observation

    def plan(self, at: Cell, budget_left: float, lookahead: int = 1) -> Plan | None:
        """None until the planner has answered for this cell."""
        if self._exchange.failure is None:
            try:
                return self._users_plan(at, budget_left, lookahead)
            except MoveError as error:
                self._exchange.fail(str(error))
        if self._sweep is None:
            rest = replace(self._task, start=at, budget=budget_left)
            self._sweep = build_planner("boustrophedon", rest, Models())
            for observation in self._known.values():
                self._sweep.weigh(observation)
        return Plan(self._sweep.plan(at, budget_left, lookahead).cells, Mode.SWEEP, self._height_m)

    @property
    def _height_m(self) -> float | None:
        """The task's. Preflight has checked the ground, the fence and the swath for no other."""
        return self._task.height_m

    def _users_plan(self, at: Cell, budget_left: float, lookahead: int) -> Plan | None:
        exchange, move = self._exchange, self._exchange.answer
        if self._asked_at is not None and move is None:
            return None
        if self._asked_at != at or move is None:  # an answer for a cell left behind is of no use
            task, verdicts = None if self._made else self._task, tuple(self._untold.items())
            exchange.ask(Question(0, task, verdicts, at, budget_left, lookahead))
            self._made, self._untold, self._asked_at = True, {}, at
            return None
        self._asked_at, self.fault = None, move.warning
        if move.height_m is not None and abs(move.height_m - (self._height_m or 0)) > SAME_HEIGHT_M:
            exchange.kept_height_m = self._height_m
        cells = self._limits.run(at, move.to, move.count, budget_left)
        return Plan(cells, Mode(move.mode), self._height_m)
