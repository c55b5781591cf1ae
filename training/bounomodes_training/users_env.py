"""The arguments of `gymnasium.make("bounomodes_training:Bounomodes/Inspect-v0")`."""

import math
from collections.abc import Callable, Iterable
from numbers import Integral, Real
from os import PathLike
from pathlib import Path
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from bounomodes.errors import InputError
from bounomodes.planning.factory import MAX_SWATH
from bounomodes.planning.interface import Goal
from bounomodes.policies.loader import load_belief, shipped_policy
from bounomodes_sim.grid.simulator import Noise
from bounomodes_sim.truth import FULL_HEALTH, Health, load_folder, load_map
from bounomodes_training.fields import LEAST_SIDE, Fields, generated_fields
from bounomodes_training.inspect_env import InspectEnv, Move, gain_over_sweeping
from bounomodes_training.surveys import Conditions

Map = str | PathLike[str] | ArrayLike


def make_env(
    maps: Map | Iterable[Map] | None = None,
    reward: Callable[[Move], float] = gain_over_sweeping,
    false_positive: float = 0.0,
    false_negative: float = 0.0,
    goal: Goal | None = None,
    swath: int | None = None,
    budget_share: float | None = None,
    turn_cost: float | None = None,
) -> InspectEnv:
    """docs/research/building.md describes them. The last four are drawn for each survey if None."""
    if not callable(reward):
        raise InputError(f"reward is {reward!r:.40}; expected a function of a Move")
    if goal not in (None, *get_args(Goal)):
        raise InputError(f"goal is {goal!r:.40}; expected {' or '.join(get_args(Goal))}")
    for name, value, kind, least, most in (
        ("false_positive", false_positive, Real, 0, 1),
        ("false_negative", false_negative, Real, 0, 1),
        ("swath", 1 if swath is None else swath, Integral, 1, MAX_SWATH),
        ("budget_share", 1 if budget_share is None else budget_share, Real, 0.001, 1),
        ("turn_cost", 0 if turn_cost is None else turn_cost, Real, 0, 100),
    ):
        if not least <= (float(value) if isinstance(value, kind) else math.nan) <= most:
            noun = "whole number" if kind is Integral else "number"
            raise InputError(f"{name} is {value!r:.40}; expected a {noun} from {least} to {most}")
    fields = generated_fields("bnm") if maps is None else Fields(_maps(maps), [])
    noise = Noise(false_positive, false_negative)
    conditions = Conditions(goal, swath, budget_share, turn_cost, noise)
    return InspectEnv(fields, load_belief(), shipped_policy("bnm").tunings, conditions, reward)


def _maps(maps: Map | Iterable[Map]) -> list[Health]:
    one = isinstance(maps, str | PathLike) or (isinstance(maps, np.ndarray) and maps.ndim == 2)
    named: dict[str, Health] = {}
    for index, each in enumerate(maps if isinstance(maps, Iterable) and not one else [maps]):
        if not isinstance(each, str | PathLike):
            named[f"maps[{index}]"] = _health(each, f"maps[{index}]")
        elif (path := Path(each)).is_dir():
            named |= {str(path / name): health for name, health in load_folder(path).items()}
        else:
            named[str(path)] = load_map(path)
    for name, health in named.items():
        if min(health.shape) < LEAST_SIDE:
            raise InputError(f"{name}: has {health.shape} cells; expected {LEAST_SIDE} a side")
    if not any((health < FULL_HEALTH).any() for health in named.values()):
        raise InputError("maps: none has an anomaly, which is a value below 1")
    return list(named.values())


def _health(given: object, name: str) -> Health:
    values = np.asarray(given)
    if values.dtype == bool:
        raise InputError(f"{name}: True could mean either; give 1 for healthy and 0 for anomalous")
    if values.ndim != 2 or values.dtype.kind not in "iuf" or ((values < 0) | (values > 1)).any():
        raise InputError(f"{name}: expected rows of health, from 0 to 1 (healthy), or NaN")
    return values.astype(float)
