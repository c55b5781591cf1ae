"""What the planner asks of an inspector, and what an inspector asks of a policy."""

import math
from collections.abc import Callable
from typing import NamedTuple

from bounomodes.planning.coverage import UNSEEN, Coverage
from bounomodes.planning.interface import Cell, Floats, Observation, Plan, Window

QFunction = Callable[[Floats], Floats]

ACTIONS = 4  # of a policy that chooses moves


class Situation(NamedTuple):
    """Where the aircraft is, and what it has left. Budgets are in steps."""

    at: Cell
    heading: int | None  # on which it came into the cell
    budget: float
    sweep_cost: float  # of finishing the sweep and getting home
    sweeping: bool  # passes are left to fly


class Inspector:
    """The base of all inspectors. It never inspects, which leaves the plain boustrophedon."""

    inset = 0.0  # see `passes.Layout`
    yields_to_sweep = True  # it is not asked while the budget pays for seeing most cells
    adapts = False  # the passes may run across the field, and the readings may space them

    def __init__(self, coverage: Coverage) -> None:
        self.coverage = coverage
        self.inspection_steps = 0.0  # the part of the budget that the sweep leaves for inspection
        self.policy_fault: str | None = None

    @property
    def fault(self) -> str | None:
        return self.policy_fault

    def on_verdict(self, observation: Observation) -> None:
        """A cell has its first verdict, or its verdict has changed."""

    def on_grade(self, observation: Observation) -> None:
        """A cell keeps its verdict, but its score or its quality may have changed."""

    def on_move(self, saw_new: bool) -> None:
        """The aircraft has entered another cell, from which it may see new ground."""

    def begin_sweep(self, budget: float) -> None:
        """Set `inspection_steps` for a new sweep."""

    def laid(self, spare: float) -> None:
        """The sweep has been laid, and leaves `spare` of the budget."""

    def steer(self, situation: Situation, lookahead: int) -> Plan | None:
        """A straight run, or None to fly on with the sweep or to begin another."""
        return None

    def give_up(self, budget: float) -> None:
        """Drop the run that `steer` gave, since the budget does not pay for it."""

    def worth(self, leg: Window) -> float:
        """The finds to expect on a leg, for choosing between two routes of one length."""
        return 0.1 * float((self.coverage.states[leg] == UNSEEN).sum())


class PolicyError(Exception):
    """The policy raised, or its answer was not a number for each action."""


def ranked_actions(policy: QFunction, observation: Floats, count: int = ACTIONS) -> list[int]:
    """The actions, best first."""
    try:
        values = policy(observation).tolist()
        usable = len(values) == count and math.isfinite(sum(values))
    except Exception as error:  # whatever is wrong with the model, the flight goes on
        raise PolicyError(f"the policy failed: {type(error).__name__}: {error}") from error
    if not usable:
        raise PolicyError("the policy returned NaN or the wrong number of values")
    return sorted(range(count), key=lambda action: -values[action])
