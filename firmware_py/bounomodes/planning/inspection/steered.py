"""The inspector of `bnm`: the script says when to inspect, and a policy chooses each move."""

import numpy as np

from bounomodes.planning.belief.map import BeliefMap
from bounomodes.planning.coverage import UNSEEN, Coverage
from bounomodes.planning.inspection.choice import Choice
from bounomodes.planning.inspection.inspector import (
    PolicyError,
    QFunction,
    Situation,
    ranked_actions,
)
from bounomodes.planning.inspection.paths import RADIUS, all_paths
from bounomodes.planning.inspection.search import Offer
from bounomodes.planning.inspection.searching import Activity, SearchingInspector
from bounomodes.planning.interface import Cell, Floats, Task
from bounomodes.planning.tuning import Tuning
from bounomodes.planning.windows import around, block_means_round


class SteeredInspector(SearchingInspector):
    """An inspector whose policy chooses the moves from one search to the next.

    It is asked for them all at once, so that the aircraft knows of its turns in time to brake.
    With no policy, the caller answers each choice when it is `due`.
    """

    def __init__(
        self,
        task: Task,
        coverage: Coverage,
        belief: BeliefMap,
        tuning: Tuning,
        policy: QFunction | None,
    ) -> None:
        super().__init__(task, coverage, belief, tuning)
        self._policy = policy
        self._choice: Choice | None = None
        self._best_path = 0  # the search's best that begins with the moves chosen

    @property
    def due(self) -> Choice | None:
        """The choice of the move from where the aircraft is, if that is still open."""
        choice = self._choice
        there = choice and self._since_search == len(choice.made) * self._task.swath
        return choice if there and self._path else None

    def choose(self, action: int) -> int:
        """Make the open choice, and return its heading. The search's replaces one off the field."""
        choice, self._choice = self._choice, None
        assert choice is not None
        at, made, swath = choice.offer.situation.at, choice.made, self._task.swath
        heading = choice.heading_of(action)
        if len(self._search.cells(at, (*made, heading))) <= len(made) * swath:
            heading = all_paths().headings.item(len(made), self._best_path)
        path = choice.best_path(heading)
        headings = (*made, heading) if path is None else all_paths().headings[:, path].tolist()
        cells, moves = self._search.cells(at, headings), len(made) + 1
        self._follow(cells[self._since_search :])
        # If the path ends here, the next move waits for another search.
        if path is not None and len(cells) > moves * swath:
            self._best_path = path
            if moves < self._periods[Activity.INSPECTING]:
                self._choice = choice.after(heading)
        return heading

    def _choose_path(self, situation: Situation) -> None:
        self._choice = None
        super()._choose_path(situation)

    def _inspect(self, offer: Offer) -> None:
        super()._inspect(offer)
        if self.policy_fault:
            return
        self._best_path = int(offer.values.worth.argmax())
        planes = self._planes(offer.situation.at, offer.rewards.nearby)
        self._choice = Choice(self._task, offer, self._tuning.discount, planes)
        try:
            while self._policy and self._choice:
                self.choose(ranked_actions(self._policy, self._choice.observation())[0])
        except PolicyError as error:
            self.policy_fault, self._choice = str(error), None

    def _planes(self, at: Cell, rewards: Floats) -> Floats:
        swath = self._task.swath
        window = around(at, (RADIUS + 1) * swath)
        middle = at[0] - window[0].start, at[1] - window[1].start
        unseen = (self.coverage.states[window] == UNSEEN).astype(np.float32)
        chance, spread = self.belief.chance[window], self.belief.spread[window]
        uncertainty = unseen * 4 * chance * (1 - chance) * np.sqrt(4 * spread)
        others = (
            block_means_round(cells, middle, swath, RADIUS) for cells in (unseen, uncertainty)
        )
        return np.stack([rewards, *others])
