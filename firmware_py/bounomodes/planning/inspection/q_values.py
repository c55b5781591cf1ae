"""Asking a policy, which may fail in any way."""

import math
from collections.abc import Callable

from bounomodes.planning.interface import Floats

QFunction = Callable[[Floats], Floats]

ACTIONS = 4  # of a policy that chooses moves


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
