"""The constants of `bnm` that can be tuned. `bnm train --model tuning` tunes them again."""

from dataclasses import dataclass, replace

from bounomodes.planning.interface import Task


@dataclass(frozen=True)
class Tuning:
    """How the script shares out the budget and values a path. Each is above zero."""

    # The sweep's share of a budget that would see 15% of the field, for each goal.
    find_sweep_share: float = 0.34
    map_sweep_share: float = 0.45
    sweep_fall: float = 0.22  # the share falls as this power of the budget
    inset: float = 0.27  # passes stop short of the edge by this share of their spacing

    # What a cell is worth.
    find_uncertainty: float = 0.3  # for `find`: what it tells of its surroundings, beside a find
    find_gap_bonus: float = 0.13  # for `find`: for each covered neighbour of a likely cell
    map_finds: float = 0.08  # for `map`: a find, beside what it tells
    map_overlap: float = 0.5  # for `map`: the share lost beside an earlier cell of the same path

    # What a path is worth.
    discount: float = 0.925  # for each move
    end_weight: float = 0.38  # of the ground round its end
    target_weight: float = 1.0  # of the best place in the field, by how near the path ends to it
    stay_moves: float = 100.0  # spent at such a place, to set against the trip there

    # When to inspect.
    leave: float = 1.12  # the sweep, for a path worth this many times the marginal cell
    early_share: float = 0.4  # of the steps for inspection, free before the sweep has begun
    sweep_again: float = 1.1  # unless a path is worth this many times the mean cell

    def for_task(self, task: Task) -> "Tuning":
        """A wide swath sees a patch with its outline, so it maps best by seeking likely ground."""
        if task.swath == 1 or task.goal != "map":
            return self
        return replace(
            self,
            map_sweep_share=0.8 * self.map_sweep_share,
            map_finds=12.5 * self.map_finds,
            discount=self.discount**0.52,
            end_weight=1.6 * self.end_weight,
        )


TUNING = Tuning()
