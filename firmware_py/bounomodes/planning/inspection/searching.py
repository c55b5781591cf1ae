"""The inspector of `bnm`: it follows the search's best path while that beats the sweep."""

from collections import deque
from enum import Enum, auto
from itertools import pairwise

from bounomodes.planning.belief.map import BeliefMap
from bounomodes.planning.coverage import Coverage
from bounomodes.planning.inspection.inspector import Inspector, Situation
from bounomodes.planning.inspection.paths import HORIZON, all_paths
from bounomodes.planning.inspection.rewards import Rewards, RewardSummary
from bounomodes.planning.inspection.search import Offer, Search
from bounomodes.planning.interface import Cell, Mode, Observation, Plan, Task, Window
from bounomodes.planning.moves import ahead, heading_to, straight_run
from bounomodes.planning.tuning import Tuning

USUAL_BUDGET = 0.15  # of the field, for which `Tuning` states the sweep's share
TRUSTED_PRIOR = 0.25  # its correlation with the readings, above which the sweep is put off
MAX_SWEEP_SHARE = 0.8  # passes come whole, so a short flight's sweep may cost more than its share
LIKELY = 0.2  # a path with no likelier cell is reported as transit
LEAST_GAIN = 0.015  # over a sweep; less is only unevenness in the belief, and would leave gaps
LEAST_SWEEP = 60  # moves; with fewer left, no further sweep is begun


class Activity(Enum):
    """What the last search set the aircraft to do."""

    STARTING = auto()  # there has been no search yet
    CRUISING = auto()  # sweeping, or on the way to a distant target
    INSPECTING = auto()  # following the search's best path


# Moves of one swath between searches. They trade a little reward for much of the processor's time.
SEARCH_PERIODS = {Activity.STARTING: 1, Activity.CRUISING: 12, Activity.INSPECTING: 4}
WIDE_SEARCH_PERIODS = {Activity.STARTING: 1, Activity.CRUISING: 3, Activity.INSPECTING: 2}
# Cells. What a wider swath reads between searches is more than the belief renews in one window.
WIDEST_IN_WINDOW = 23


class SearchingInspector(Inspector):
    """An inspector that searches every few moves, after a surprise and after straying."""

    adapts = True

    def __init__(self, task: Task, coverage: Coverage, belief: BeliefMap, tuning: Tuning) -> None:
        super().__init__(coverage)
        self.inset, self.belief = tuning.inset, belief
        self._task, self._tuning = task, tuning
        self._rewards, self._search = Rewards(task, coverage, belief), Search(task, tuning)
        self._area = int(coverage.visible.sum())
        self._at = task.start
        self._path: deque[Cell] = deque()
        self._mode = Mode.INSPECT
        self._sweeps = 0
        self._sweep_steps = 0.0  # what the present sweep cost when it was laid
        self._since_search = self._dry_steps = 0
        self._activity = Activity.STARTING
        self._periods = SEARCH_PERIODS if task.swath == 1 else WIDE_SEARCH_PERIODS
        self._surprised = False
        self._has_evidence = task.prior is not None  # with no anomaly and no prior, a sweep is best

    @property
    def fault(self) -> str | None:
        return self.policy_fault or self.belief.fault

    def on_verdict(self, observation: Observation) -> None:
        self._surprised |= self.belief.record(observation) > self._tuning.surprise
        self._has_evidence |= observation.anomalous

    def on_grade(self, observation: Observation) -> None:
        self.belief.readings.put(observation)  # it counts when that part is next renewed

    def on_move(self, saw_new: bool) -> None:
        self._since_search += 1
        self._dry_steps = 0 if saw_new else self._dry_steps + 1

    def begin_sweep(self, budget: float) -> None:
        task, tuning = self._task, self._tuning
        if task.exit_cost is not None:  # a sweep's cost includes the way home, but its share not
            budget = max(budget - float(task.exit_cost[task.allowed].mean()), 0)
        seen = max(budget, 1) * task.swath / self._area
        share = tuning.sweep_share * (seen / USUAL_BUDGET) ** -tuning.sweep_fall
        self.inspection_steps = budget * (1 - min(share, 0.7))
        self._sweeps += 1
        self._sweep_steps = 0.0

    def laid(self, spare: float) -> None:
        self.inspection_steps = max(spare, 0)

    def give_up(self, budget: float) -> None:
        self._path.clear()

    def worth(self, leg: Window) -> float:
        if self._activity is Activity.STARTING:  # the belief has yet to be asked
            return super().worth(leg)
        return float(self._rewards.of(leg, self._tuning).sum())

    def steer(self, situation: Situation, lookahead: int) -> Plan | None:
        self._sweep_steps = max(self._sweep_steps, situation.sweep_cost)
        if not (self._sweeps and self._has_evidence):
            return None
        if self._search_is_due(situation):
            self._choose_path(situation)
        if not self._path:
            return None
        heading, run = heading_to(situation.at, self._path[0]), [situation.at]
        for cell in self._path:
            if len(run) > lookahead or cell != ahead(run[-1], heading):
                break
            run.append(cell)
        return Plan(tuple(run[1:]), self._mode)

    def _search_is_due(self, situation: Situation) -> bool:
        moved, self._at = situation.at != self._at, situation.at
        if moved and self._path and (self._path.popleft() != situation.at or not self._path):
            return True
        # A wide swath holds a surprise at nearly every step, so that waits for a whole move.
        moves, part = divmod(self._since_search, self._task.swath)
        if self._surprised and not part and (moves or self._task.swath == 1):
            return True
        return moves >= self._periods[self._activity] or not (self._path or situation.sweeping)

    def _choose_path(self, situation: Situation) -> None:
        tuning = self._tuning
        if self._activity is Activity.INSPECTING:  # inspection pays for the way back to the sweep
            self.laid(situation.budget - situation.sweep_cost)
        self._since_search, self._activity, self._surprised = 0, Activity.CRUISING, False
        self._path.clear()
        if self._task.swath > WIDEST_IN_WINDOW:
            self.belief.update_all()
        else:
            self.belief.update()
        if self._sweep_can_wait():
            situation = situation._replace(sweeping=False)
        if situation.sweeping and situation.budget <= situation.sweep_cost:
            return
        rewards = self._rewards.summarise(situation, self._swept_share(situation), tuning)
        needed = tuning.sweep_again * rewards.mean + LEAST_GAIN
        if situation.sweeping:
            needed = tuning.leave * max(needed, rewards.marginal)
            if rewards.nearby.max() <= needed:
                return
        elif situation.budget < LEAST_SWEEP * self._task.swath:
            needed = 0
        values = self._search.values(situation, rewards, tuning)
        best = values.worth.argmax()
        if max(values.worth[best], rewards.target.worth) <= needed:
            return
        if values.gathered[best] > 0 and self._dry_steps < HORIZON * self._task.swath:
            self._activity = Activity.INSPECTING
            self._inspect(Offer(situation, rewards, values, needed))
        elif rewards.target.worth > 0:
            self._fly_to_target(situation, rewards)

    def _inspect(self, offer: Offer) -> None:
        headings = all_paths().headings[:, offer.values.worth.argmax()].tolist()
        self._follow(self._search.cells(offer.situation.at, headings))

    def _follow(self, cells: list[Cell]) -> None:
        self._path = deque(cells)
        likely = any(self.belief.chance.item(cell) > LIKELY for cell in cells)
        self._mode = Mode.INSPECT if likely else Mode.TRANSIT

    def _sweep_can_wait(self) -> bool:
        """Whether to inspect first: in a later sweep, a costly one, or with a prior that holds."""
        if self._sweeps > 1 or self._sweep_steps > MAX_SWEEP_SHARE * self._task.budget:
            return True
        return self._task.goal == "find" and self.belief.prior_correlation > TRUSTED_PRIOR

    def _swept_share(self, situation: Situation) -> float:
        return max(0, 1 - situation.sweep_cost / max(self._sweep_steps, 1))

    def _fly_to_target(self, situation: Situation, rewards: RewardSummary) -> None:
        """Take the plain route, since over seen ground the search cannot tell paths apart."""
        corners = self._rewards.targets.router.route(
            situation.at, rewards.target.cell, situation.heading
        )
        for start, end in pairwise([situation.at, *corners]):
            self._path.extend(straight_run(start, end, self._area))
        self._mode = Mode.TRANSIT
