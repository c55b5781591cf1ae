"""Loading and checking the ONNX files: a planner's policy, and the belief."""

from collections.abc import Callable, Collection
from functools import cache
from pathlib import Path
from typing import TypeVar

import numpy as np

from bounomodes.errors import InputError
from bounomodes.files import read_bytes
from bounomodes.planning.belief import features
from bounomodes.planning.belief.map import BeliefModel, kernel_belief
from bounomodes.planning.factory import Models
from bounomodes.planning.inspection import tactics
from bounomodes.planning.inspection.inspector import ACTIONS, QFunction
from bounomodes.planning.interface import Floats
from bounomodes.planning.legacy import window
from bounomodes.planning.paper import PaperEncoder
from bounomodes.policies.runtime import FORMAT, FORMAT_KEY, Belief, Model, Policy

Loaded = TypeVar("Loaded", bound=Model)

MAX_BYTES = 50_000_000
SHIPPED = Path(__file__).parent
# For each planner, the layouts that it flies, with their inputs and actions.
# Training makes the first.
LAYOUTS = {
    "bnm": {
        tactics.LAYOUT: (tactics.SIZE, len(tactics.TACTICS)),
        window.WindowEncoder.layout: (window.SIZE, ACTIONS),
    },
    "bnm-paper": {PaperEncoder.layout: (PaperEncoder.size, ACTIONS)},
}


def load_policy(planner_name: str, path: Path | None = None) -> Policy | None:
    """The checked policy for a planner, from `path` or the shipped one; None if it takes none."""
    if planner_name not in LAYOUTS:
        if path is not None:
            raise InputError(f"{path}: the planner {planner_name} takes no policy")
        return None
    return shipped_policy(planner_name) if path is None else _load_policy(planner_name, path)


def load_models(
    planner_name: str, path: Path | None = None, belief: BeliefModel | None = None
) -> Models:
    """All that a planner flies with: its policy as `load_policy` gives it, and its belief."""
    return models_with(planner_name, load_policy(planner_name, path), belief)


def models_with(
    planner_name: str, policy: QFunction | None, belief: BeliefModel | None = None
) -> Models:
    """The models round a policy, which may be a user's own function. The belief is for `bnm`."""
    belief = belief or (load_belief() if planner_name == "bnm" else kernel_belief)
    if isinstance(policy, Policy):
        return Models(policy, policy.layout, belief, policy.sha256)
    return Models(policy, window.layout_of(policy), belief)


@cache
def shipped_policy(planner_name: str) -> Policy:
    return _load_policy(planner_name, SHIPPED / f"{planner_name}.onnx")


def load_belief(path: Path | None = None) -> Belief:
    """The checked belief network, from `path` or the shipped one."""
    if path is None:
        return _shipped_belief()
    belief = _open(Belief, path, "the belief", [features.LAYOUT])
    planes = np.zeros((features.PLANES, features.STRIDE, features.STRIDE), np.float32)
    summary = np.zeros(features.SUMMARY_SIZE, np.float32)
    _try(path, lambda: belief(planes, summary), "finite chances")
    return belief


@cache
def _shipped_belief() -> Belief:
    return load_belief(SHIPPED / "belief.onnx")


def _load_policy(planner_name: str, path: Path) -> Policy:
    sizes = LAYOUTS[planner_name]
    policy = _open(Policy, path, f"the planner {planner_name}", sizes)
    inputs, actions = sizes[str(policy.layout)]
    observation = np.zeros(inputs, np.float32)
    _try(path, lambda: policy(observation).reshape(actions), f"{actions} finite Q-values")
    return policy


def _open(kind: type[Loaded], path: Path, user: str, layouts: Collection[str]) -> Loaded:
    data = read_bytes(path, MAX_BYTES)
    # onnxruntime's errors share no base class.
    try:
        model = kind(data)
    except ImportError:
        raise
    except Exception:
        raise InputError(f"{path}: not a self-contained ONNX model that can be loaded") from None
    version, noun = model.metadata.get(FORMAT_KEY), kind.__name__.lower()
    if version is None:
        raise InputError(f"{path}: not a {noun} written by bnm export")
    if version != FORMAT:
        raise InputError(f"{path}: {noun} format {version}, but this version reads {FORMAT}")
    if model.layout not in layouts:
        raise InputError(
            f"{path}: made for the observation layout {model.layout}, "
            f"but {user} needs {' or '.join(layouts)}"
        )
    return model


def _try(path: Path, infer: Callable[[], Floats], expected: str) -> None:
    try:
        values = infer()
    except Exception:
        raise InputError(f"{path}: the trial inference failed") from None
    if not np.isfinite(values).all():
        raise InputError(f"{path}: the trial inference did not give {expected}")
