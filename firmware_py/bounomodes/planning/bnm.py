"""The BNM state machine: sweep, start inspecting, inspect, stop inspecting."""

from bounomodes.planning.belief.map import ANOMALOUS, BLANK, HEALTHY, OUTSIDE, UNSEEN, BeliefMap
from bounomodes.planning.inspection.inspector import Inspector, PolicyError, Pose
from bounomodes.planning.interface import Cell, Mode, Plan, Task
from bounomodes.planning.moves import (
    EAST,
    affordable,
    distance,
    heading_to,
    quarter_turns,
    straight_run,
)
from bounomodes.planning.rules import Rules
from bounomodes.planning.sweep.sweep import Sweep

DONE = Plan((), Mode.TRANSIT)
# The sweep is laid again when its share of the budget has moved by this much of itself.
SHORTFALL, SURPLUS = 0.02, 0.15
MIN_DRIFT = 4.0  # steps
LOAN = 0.4  # of a pass, which the sweep may take from the steps kept for inspection


class Bnm:
    """A planner made of a sweep, rules and an inspector. With no inspector it only sweeps."""

    def __init__(
        self, task: Task, belief_map: BeliefMap, rules: Rules, inspector: Inspector | None
    ) -> None:
        self.fault: str | None = None
        self.belief_map = belief_map
        self._task, self._rules, self._inspector = task, rules, inspector
        self._sweep = Sweep(task, belief_map, rules.inset)
        self._at = task.start
        self._asked: Cell | None = None
        self._heading: int | None = None  # on which the aircraft came into `_at`
        self._budget = task.budget
        self._newly_read: set[Cell] = set()  # first read since the aircraft last moved
        self._fresh = True
        self._frontier: Cell | None = None
        self._slack = 0.0  # what the sweep left of its share when it was laid
        self._pose: Pose | None = None  # set while inspecting
        self._previous_pose: Pose | None = None
        self._dry_steps = 0

    def observe(self, cell: Cell, anomalous: bool) -> None:
        state = self.belief_map.state(cell)
        if state == OUTSIDE:
            return
        if state in (UNSEEN, BLANK):
            self._rules.noticed(cell, anomalous)
            self._newly_read.add(cell)
            if anomalous:  # the step into the cell has yet to be counted, unless this is late
                self._dry_steps = 0 if cell == self._at else -1
        self.belief_map.record(cell, ANOMALOUS if anomalous else HEALTHY)

    def plan(self, at: Cell, budget_left: float, lookahead: int = 1) -> Plan:
        pose = self.arrive(at, budget_left)
        if pose is None or self._inspector is None:
            return self.carry_on(lookahead)
        try:
            return self.inspect(self._inspector.run(self.belief_map, pose, lookahead))
        except PolicyError as error:
            self.fault = str(error)
            self._rules, self._inspector = Rules(), None
            self._pose = self._frontier = None
            return self.carry_on(lookahead)

    # The three parts of `plan`. Training calls them itself, with its agent as the inspector.

    def inspect(self, cells: list[Cell]) -> Plan:
        """Fly the inspector's straight run, if the budget allows."""
        if plan := self._ask(cells, Mode.INSPECT):
            return plan
        self._end_inspection()
        return self.carry_on()

    def carry_on(self, lookahead: int = 1) -> Plan:
        """Fly on with the sweep, or to a frontier."""
        leg = self._next_leg(self._at) if self._budget >= 1 else None
        if leg is None:
            return DONE
        return self._ask(straight_run(self._at, leg[0], max(1, lookahead)), leg[1]) or DONE

    def arrive(self, at: Cell, budget_left: float) -> Pose | None:
        """Start or stop inspecting. Returns the inspector's pose if the next move is its own."""
        self._account(at, budget_left)
        if self._inspector is None:
            return None
        encoder, sweep_cost = self._inspector.encoder, self._sweep.cost_left(at)
        heading = EAST if self._heading is None else self._heading
        if self._pose is not None:
            # From the previous pose, since this cell's reading may come after a first call.
            if self._previous_pose is not None:
                self._pose = encoder.moved(
                    self.belief_map, self._previous_pose, at, heading, self._fresh
                )
            if self._rules.should_stop(at, budget_left - sweep_cost, self._dry_steps):
                self._end_inspection()
        elif self._heading is not None and self._rules.should_start(at, sweep_cost):
            self._pose, self._previous_pose = encoder.begin(at, heading), None
            self._frontier, self._dry_steps = None, 0
        return self._pose

    def _account(self, at: Cell, budget_left: float) -> None:
        """Mark the cell, charge the move, and share any change in the budget out evenly."""
        unseen = self.belief_map.state(at) == UNSEEN
        if unseen:
            self.belief_map.record(at, BLANK)
        expected = self._budget
        moved = at != self._at
        if moved and self._asked is not None:
            heading = heading_to(self._at, self._asked)
            cost = distance(self._at, at) + self._turn_cost(heading)
            expected -= cost
            self._heading = heading
            if self._pose is not None:
                self._rules.spent(cost)
                self._previous_pose = self._pose
                self._dry_steps += 1
        if moved:
            self._fresh = unseen or at in self._newly_read
            self._newly_read.clear()
            self._sweep.advance(at, displaced=at != self._asked)
        self._rules.inspection_steps *= max(budget_left, 0) / expected if expected > 1 else 0
        self._at, self._budget = at, budget_left

    def _end_inspection(self) -> None:
        self._pose = None
        self._rules.end_inspection(self._budget, self._budget - self._sweep.cost_left(self._at))

    def _next_leg(self, at: Cell) -> tuple[Cell, Mode] | None:
        sweep, rules = self._sweep, self._rules
        if not sweep.finished:
            share = self._budget - rules.inspection_steps
            slack = share - sweep.cost_left(at)
            least = min(self._slack, 0) - MIN_DRIFT - SHORTFALL * share
            most = max(self._slack, 0) + SURPLUS * (share + sweep.pass_length) + MIN_DRIFT
            if not least <= slack <= most:
                self._lay(at)
        if sweep.finished:
            if self._frontier is None or self.belief_map.state(self._frontier) != UNSEEN:
                self._frontier = rules.frontier(at, self._budget)
            if self._frontier is not None:
                return sweep.transit(at, self._frontier, self._heading), Mode.TRANSIT
            sweep.focus(rules.focus(self._budget))
            rules.begin_sweep(self._budget)
            self._lay(at)
        return None if sweep.finished else sweep.next_corner(at, self._heading)

    def _lay(self, at: Cell) -> None:
        # Passes come whole. Without a loan, each small shortfall would cost the sweep one of them.
        loan = min(self._rules.inspection_steps, LOAN * self._sweep.pass_length)
        self._sweep.lay(at, self._budget - self._rules.inspection_steps + loan)
        self._sweep.advance(at, displaced=False)
        self._rules.laid(self._budget - self._sweep.cost_left(at))
        self._slack = self._budget - self._rules.inspection_steps - self._sweep.cost_left(at)

    def _turn_cost(self, heading: int) -> float:
        return self._task.turn_cost * quarter_turns(self._heading, heading)

    def _ask(self, cells: list[Cell], mode: Mode) -> Plan | None:
        turn_cost = self._turn_cost(heading_to(self._at, cells[0]))
        cells = affordable(self._task, cells, self._budget - turn_cost)
        if not cells:
            return None
        self._asked = cells[0]
        return Plan(tuple(cells), mode)
