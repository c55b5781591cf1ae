"""The BNM state machine: sweep, unless the inspector wants the next move."""

import math

from bounomodes.planning.coverage import OUTSIDE, UNSEEN
from bounomodes.planning.inspection.inspector import Inspector, Situation
from bounomodes.planning.interface import Cell, Goal, Mode, Observation, Plan, Task
from bounomodes.planning.moves import affordable, distance, heading_to, quarter_turns, straight_run
from bounomodes.planning.sweep.sweep import Sweep

DONE = Plan((), Mode.TRANSIT)
# The sweep is laid again when its share of the budget has moved by this much of itself.
SHORTFALL, SURPLUS = 0.02, 0.15
MIN_DRIFT = 4.0  # steps
PASS_ALLOWANCE = 0.4  # of a pass, which the sweep may take from the steps for inspection
FEW_PASSES = 1.3  # a first sweep that pays for no more along the field is laid across it
# A full sweep is kept while the budget pays this much of it. Wind estimates come and go, and
# passes that were once spread out leave slivers which cost a pass each.
FULL_KEPT = 0.85
# From this share of a full sweep's cost on, close passes do better than grazing, whose paths cross.
CLOSE_PASSES: dict[Goal, float] = {"find": 0.85, "map": 0.6}


class Bnm:
    """A planner made of a sweep and an inspector, which share the budget."""

    def __init__(self, task: Task, inspector: Inspector) -> None:
        self.inspector, self.coverage = inspector, inspector.coverage
        self._task = task
        self._sweep = Sweep(task, self.coverage, inspector.inset, inspector.worth)
        self._at = task.start
        self._asked: Cell | None = None
        self._heading: int | None = None  # on which the aircraft came into `_at`
        self._budget = task.budget
        self._inspecting = False
        self._only_sweeping = False  # the present sweep has the whole budget
        self._saw_new = False  # since the aircraft last moved
        self._slack = 0.0  # what the sweep left of its share when it was laid
        self._windfall = math.inf  # what the budget has gained since a full sweep was last costed

    @property
    def fault(self) -> str | None:
        return self.inspector.fault

    def observe(self, cell: Cell, anomalous: bool) -> None:
        self.weigh(Observation(cell, float(bool(anomalous))))

    def weigh(self, observation: Observation) -> None:
        """Take all that is known of a cell, with its score and weight. The latest stands."""
        self._saw_new |= self.coverage.state(observation.cell) == UNSEEN
        if self.coverage.observe(observation):
            self.inspector.on_verdict(observation)
        elif self.coverage.state(observation.cell) != OUTSIDE:
            self.inspector.on_grade(observation)

    def plan(self, at: Cell, budget_left: float, lookahead: int = 1) -> Plan:
        lookahead = max(1, lookahead)
        situation = self.arrive(at, budget_left)
        self._choose_sweep()
        if not self._only_sweeping and (run := self.inspector.steer(situation, lookahead)):
            if plan := self._ask(list(run.cells), run.mode):
                self._inspecting = True
                return plan
            self.inspector.give_up(budget_left)
        self._inspecting = False
        if budget_left < 1:
            return DONE
        if not self._sweep.full:
            self._keep_sweep_laid()
        if self._sweep.finished:
            return DONE
        corner, mode = self._sweep.next_corner(at, self._heading)
        if self._sweep.full and self._task.swath > 1:  # each of its legs sees new ground
            mode = Mode.SWEEP
        return self._ask(straight_run(at, corner, lookahead), mode) or DONE

    def arrive(self, at: Cell, budget_left: float) -> Situation:
        """Mark the cell, charge the move, and share any change in the budget out evenly.

        `plan` begins with this, and a second call changes nothing.
        """
        inspector, expected = self.inspector, self._budget
        self._saw_new |= self.coverage.fly_over(at, self._task.swath, self._task.swath_along)
        if at != self._at:
            if self._asked is not None:
                heading = heading_to(self._at, self._asked)
                cost = distance(self._at, at) + self._turn_cost(heading)
                expected -= cost
                self._heading = heading
                inspector.inspection_steps = max(
                    0.0, inspector.inspection_steps - cost * self._inspecting
                )
            inspector.on_move(self._saw_new)
            self._saw_new = False
            self._sweep.advance(at, displaced=at != self._asked)
        inspector.inspection_steps *= max(budget_left, 0) / expected if expected > 1 else 0
        self._windfall += budget_left - expected
        self._at, self._budget = at, budget_left
        sweep = self._sweep
        return Situation(at, self._heading, budget_left, sweep.cost_left(at), not sweep.finished)

    def _choose_sweep(self) -> None:
        """Go over to a full sweep or to close passes, or back to grazing, as the budget allows."""
        sweep, inspector, at, budget = self._sweep, self.inspector, self._at, self._budget
        self._only_sweeping &= not sweep.finished
        if sweep.full:
            if not sweep.finished and budget >= FULL_KEPT * sweep.cost_left(at):
                return
        elif self._windfall < MIN_DRIFT + SHORTFALL * budget or not inspector.yields_to_sweep:
            return
        self._windfall, least = 0.0, CLOSE_PASSES[self._task.goal]
        was_full, was_only_sweeping = sweep.full, self._only_sweeping
        share = sweep.lay_full(at, self._heading, budget, least)
        self._only_sweeping = share >= least or (was_only_sweeping and not was_full)
        if share >= 1:
            sweep.advance(at, displaced=False)
        elif was_full or self._only_sweeping != was_only_sweeping:
            self._begin_sweep()

    def _begin_sweep(self) -> None:
        sweep, inspector = self._sweep, self.inspector
        inspector.begin_sweep(self._budget)
        if self._only_sweeping:
            inspector.inspection_steps = 0.0
        few = self._budget - inspector.inspection_steps < FEW_PASSES * sweep.pass_length
        if inspector.adapts and (self._only_sweeping or (few and self._asked is None)):
            sweep.run_crosswise()
        self._lay()

    def _keep_sweep_laid(self) -> None:
        sweep = self._sweep
        if self._only_sweeping and self.inspector.adapts and sweep.respace(self._at, self._budget):
            self._settle()
        if not sweep.finished:
            share = self._budget - self.inspector.inspection_steps
            slack = share - sweep.cost_left(self._at)
            least = min(self._slack, 0) - MIN_DRIFT - SHORTFALL * share
            most = max(self._slack, 0) + SURPLUS * (share + sweep.pass_length) + MIN_DRIFT
            if not least <= slack <= most:
                self._lay()
        if sweep.finished:
            self._begin_sweep()

    def _lay(self) -> None:
        at, sweep, inspector = self._at, self._sweep, self.inspector
        # Passes come whole. Without this, each small shortfall would cost the sweep one of them.
        allowance = min(inspector.inspection_steps, PASS_ALLOWANCE * sweep.pass_length)
        sweep.lay(at, self._budget - inspector.inspection_steps + allowance)
        self._settle()

    def _settle(self) -> None:
        """Share the budget out round a sweep that has just been laid."""
        at, sweep, inspector = self._at, self._sweep, self.inspector
        sweep.advance(at, displaced=False)
        if not self._only_sweeping:
            inspector.laid(self._budget - sweep.cost_left(at))
        self._slack = self._budget - inspector.inspection_steps - sweep.cost_left(at)

    def _turn_cost(self, heading: int) -> float:
        return self._task.turn_cost * quarter_turns(self._heading, heading)

    def _ask(self, cells: list[Cell], mode: Mode) -> Plan | None:
        turn_cost = self._turn_cost(heading_to(self._at, cells[0]))
        cells = affordable(self._task, cells, self._budget - turn_cost)
        if not cells:
            return None
        self._asked = cells[0]
        return Plan(tuple(cells), mode, self._task.height_m)
