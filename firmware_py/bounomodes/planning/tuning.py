"""The constants of `bnm`. They travel in a policy's file, and `bnm train` tunes them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from bounomodes.planning.interface import Task


@dataclass(frozen=True)
class Tuning:
    """How the script shares out the budget and values a path, in one kind of survey."""

    sweep_share: float  # of a budget that would see 15% of the field
    sweep_fall: float  # the share falls as this power of the budget
    inset: float  # passes stop short of the edge by this share of their spacing

    # What a cell is worth.
    chance_weight: float
    uncertainty_weight: float  # of 4p(1 - p), where p is the chance
    spread_power: float  # uncertainty counts by this power of the cell's spread
    gap_bonus: float  # for each covered neighbour of a likely cell
    overlap: float  # the share lost beside an earlier cell of the same path

    # What a path is worth.
    discount: float  # for each move
    end_weight: float  # of the ground round its end
    target_weight: float  # of the best place in the field, by how near the path ends to it
    stay_moves: float  # spent at such a place, to set against the trip there

    # When to inspect.
    leave: float  # the sweep, for a path worth this many times the marginal cell
    early_share: float  # of the steps for inspection, free before the sweep has begun
    sweep_again: float  # unless a path is worth this many times the mean cell
    surprise: float  # a reading this far from its chance brings the next search forward


SHARES = ("overlap", "discount")  # the constants that must be below 1
MAY_BE_ZERO = ("sweep_fall", "inset", "chance_weight", "uncertainty_weight", "gap_bonus", "overlap")

# For each goal, with a swath of one cell and with a wider one.
Tunings = Mapping[str, Tuning]


def kind_of(task: Task) -> str:
    """The key of a survey's constants in `Tunings`."""
    return task.goal if task.swath == 1 else f"{task.goal}-wide"


_FIND = Tuning(
    sweep_share=0.34,
    sweep_fall=0.22,
    inset=0.27,
    chance_weight=1.0,
    uncertainty_weight=0.105,
    spread_power=1.5,
    gap_bonus=0.13,
    overlap=0.0,
    discount=0.925,
    end_weight=0.228,
    target_weight=0.6,
    stay_moves=100.0,
    leave=1.12,
    early_share=0.4,
    sweep_again=1.1,
    surprise=0.25,
)
_MAP = replace(
    _FIND,
    sweep_share=0.45,
    chance_weight=0.08,
    uncertainty_weight=1.0,
    spread_power=0.5,
    gap_bonus=0.0,
    overlap=0.5,
    end_weight=0.38,
    target_weight=1.0,
)
# Where tuning starts. The constants that fly are those in the policy's file.
DEFAULTS: Tunings = {
    "find": _FIND,
    "map": _MAP,
    "find-wide": _FIND,
    # A wide swath sees a patch with its outline, so it maps best by seeking likely ground.
    "map-wide": replace(_MAP, sweep_share=0.36, chance_weight=1.0, discount=0.96, end_weight=0.608),
}
