"""Loading, checking and running the ONNX files: a planner's policy, and the belief."""

import hashlib
import json
import os
from collections.abc import Callable, Collection
from functools import cache, cached_property
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from bounomodes.errors import InputError
from bounomodes.files import read_bytes
from bounomodes.planning.belief import features
from bounomodes.planning.belief.map import BeliefModel, kernel_belief
from bounomodes.planning.factory import Models
from bounomodes.planning.inspection import choice
from bounomodes.planning.inspection.inspector import ACTIONS, QFunction
from bounomodes.planning.interface import Floats
from bounomodes.planning.legacy import tactics, window
from bounomodes.planning.legacy.constants import ReleasedTuning
from bounomodes.planning.paper import PaperEncoder
from bounomodes.planning.tuning import Tunings
from bounomodes.policies.constants import checked_tunings

FORMAT = "1"
FORMAT_KEY, LAYOUT_KEY, TRAINING_KEY = "bnm.format", "bnm.layout", "bnm.training"
TUNING_KEY = "bnm.tuning"
INPUT, OUTPUT = "observation", "q_values"
BELIEF_INPUTS, BELIEF_OUTPUT = ("planes", "summary"), "belief"
MAX_BYTES = 50_000_000
SHIPPED = Path(__file__).parent
WITH_BELIEF = ("bnm", "bnm-scripted")  # the planners that have one, and so a goal and a prior
# For each planner, the layouts that it flies, with their inputs and actions.
# Training makes the first.
LAYOUTS = {
    "bnm": {
        choice.LAYOUT: (choice.SIZE, ACTIONS),
        tactics.LAYOUT: (tactics.SIZE, len(tactics.TACTICS)),
        window.WindowEncoder.layout: (window.SIZE, ACTIONS),
    },
    "bnm-paper": {PaperEncoder.layout: (PaperEncoder.size, ACTIONS)},
}


class Model:
    """An ONNX file, opened on one thread."""

    def __init__(self, model: bytes) -> None:
        self.sha256 = hashlib.sha256(model).hexdigest()
        self._session = open_session(model)
        self.metadata: dict[str, str] = self._session.get_modelmeta().custom_metadata_map
        self.layout = self.metadata.get(LAYOUT_KEY)


class Belief(Model):
    """The belief network, as a `BeliefModel`."""

    for_flags: "Belief | None" = None  # answers instead while there are no grades or close looks

    def __call__(self, planes: Floats, summary: Floats) -> Floats:
        if self.for_flags and features.flags_alone(planes, summary):
            return self.for_flags(planes, summary)
        depth, figures = features.SIZES[str(self.layout)]
        shown = planes[None, :depth], summary[None, :figures]
        inputs = dict(zip(BELIEF_INPUTS, shown, strict=True))
        answer: Floats = self._session.run([BELIEF_OUTPUT], inputs)[0][0]
        return answer.clip(0, 1)  # onnxruntime's sigmoid can stray by a rounding error


class Policy(Model):
    """A policy network, as a `QFunction`. It reuses its buffers, so it serves one thread."""

    tunings: Tunings = ReleasedTuning().by_kind()  # unless its file holds its own

    def __init__(self, model: bytes) -> None:
        super().__init__(model)
        self._observation = np.zeros((1, self._session.get_inputs()[0].shape[-1]), np.float32)
        self._values = np.zeros((1, self._session.get_outputs()[0].shape[-1]), np.float32)

    def __call__(self, observation: Floats) -> Floats:
        self._observation[0] = observation
        self._session.run_with_iobinding(self._binding)
        values: Floats = self._values[0].copy()
        return values

    def batch(self, observations: Floats) -> Floats:
        values: Floats = self._session.run([OUTPUT], {INPUT: observations})[0]
        return values

    @cached_property
    def _binding(self) -> Any:
        # Converting arrays on each call would take as long as the network itself.
        binding = self._session.io_binding()
        for bind, name, array in (
            (binding.bind_input, INPUT, self._observation),
            (binding.bind_output, OUTPUT, self._values),
        ):
            bind(name, "cpu", 0, np.float32, array.shape, array.ctypes.data)
        return binding


def open_session(model: bytes | Path) -> Any:
    """A session on one thread. Only from a path are weights in other files found."""
    # Official builds report usage over the network unless this is set before the import.
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    options.add_session_config_entry("session.inter_op.allow_spinning", "0")
    # Windows come in many sizes, and memory that was kept for each of them would add up.
    options.enable_mem_pattern = False
    _share_memory(onnxruntime)
    options.add_session_config_entry("session.use_env_allocators", "1")
    options.log_severity_level = 4  # failures are raised, and reported in one line
    return onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])


@cache
def _share_memory(runtime: Any) -> None:
    """Give all networks one pool of working memory, since only one runs at a time."""
    arena, default = runtime.OrtAllocatorType.ORT_ARENA_ALLOCATOR, runtime.OrtMemType.DEFAULT
    runtime.create_and_register_allocator(runtime.OrtMemoryInfo("Cpu", arena, 0, default), None)


Loaded = TypeVar("Loaded", bound=Model)


def load_policy(planner_name: str, path: Path | None = None) -> Policy | None:
    """The checked policy for a planner, from `path` or the shipped one; None if it takes none."""
    if planner_name == "bnm-scripted":  # which flies with the file's constants alone
        planner_name = "bnm"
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
    """The models round a policy, which may be a user's own function, and any belief."""
    belief = belief or (load_belief() if planner_name in WITH_BELIEF else kernel_belief)
    if isinstance(policy, Policy):
        return Models(policy, policy.layout, belief, policy.sha256, policy.tunings)
    layout = window.layout_of(policy)
    like = shipped_policy("bnm") if layout == choice.LAYOUT else Policy
    return Models(policy, layout, belief, None, like.tunings)


@cache
def shipped_policy(planner_name: str) -> Policy:
    return _load_policy(planner_name, SHIPPED / f"{planner_name}.onnx")


def load_belief(path: Path | None = None) -> Belief:
    """The checked belief network, from `path` or the shipped one."""
    if path is None:
        return _shipped_belief()
    belief = _open(Belief, path, "the belief", features.SIZES)
    planes = np.zeros((features.PLANES, features.STRIDE, features.STRIDE), np.float32)
    summary = np.zeros(features.SUMMARY_SIZE, np.float32)
    _try(path, lambda: belief(planes, summary), "finite chances")
    return belief


@cache
def _shipped_belief() -> Belief:
    belief = load_belief(SHIPPED / "belief.onnx")
    # This one has learnt from flags alone, and the policy and `Tuning` were fitted with it.
    belief.for_flags = load_belief(SHIPPED / "belief-flags.onnx")
    return belief


def _load_policy(planner_name: str, path: Path) -> Policy:
    sizes = LAYOUTS[planner_name]
    policy = _open(Policy, path, f"the planner {planner_name}", sizes)
    inputs, actions = sizes[str(policy.layout)]
    observation = np.zeros(inputs, np.float32)
    _try(path, lambda: policy(observation).reshape(actions), f"{actions} finite Q-values")
    if policy.layout == choice.LAYOUT or TUNING_KEY in policy.metadata:
        try:
            constants = json.loads(policy.metadata[TUNING_KEY])
        except (KeyError, ValueError, RecursionError):
            raise InputError(f"{path}: its metadata has no JSON under {TUNING_KEY}") from None
        policy.tunings = checked_tunings(constants, path)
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
