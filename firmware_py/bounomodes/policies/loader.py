"""Loading and running a policy: an ONNX file that maps an observation to four Q-values."""

import hashlib
import os
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np

from bounomodes.errors import InputError
from bounomodes.planning.belief.map import Floats
from bounomodes.planning.inspection.inspector import ACTIONS, Encoder
from bounomodes.planning.inspection.window import WindowEncoder
from bounomodes.planning.paper import PaperEncoder
from bounomodes.userfile import read_bytes

FORMAT = "1"
FORMAT_KEY, LAYOUT_KEY, TRAINING_KEY = "bnm.format", "bnm.layout", "bnm.training"
INPUT, OUTPUT = "observation", "q_values"
MAX_BYTES = 50_000_000
SHIPPED = Path(__file__).parent
ENCODERS: dict[str, Encoder] = {"bnm": WindowEncoder(), "bnm-paper": PaperEncoder()}


class Policy:
    """Call it with an observation. It reuses its buffers, so it serves one thread."""

    def __init__(self, model: bytes) -> None:
        self.sha256 = hashlib.sha256(model).hexdigest()
        self._session = _open_session(model)
        self.metadata: dict[str, str] = self._session.get_modelmeta().custom_metadata_map
        self._observation = np.zeros((1, self._session.get_inputs()[0].shape[-1]), np.float32)
        self._values = np.zeros((1, ACTIONS), np.float32)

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


def load_policy(planner_name: str, path: Path | None = None) -> Policy | None:
    """The checked policy for a planner, from `path` or the shipped one; None if it takes none."""
    if planner_name not in ENCODERS:
        if path is not None:
            raise InputError(f"{path}: the planner {planner_name} takes no policy")
        return None
    return shipped_policy(planner_name) if path is None else _load(planner_name, path)


@cache
def shipped_policy(planner_name: str) -> Policy:
    return _load(planner_name, SHIPPED / f"{planner_name}.onnx")


def _load(planner_name: str, path: Path) -> Policy:
    model, encoder = read_bytes(path, MAX_BYTES), ENCODERS[planner_name]
    # onnxruntime's errors share no base class.
    try:
        policy = Policy(model)
    except ImportError:
        raise
    except Exception:
        raise InputError(f"{path}: not a self-contained ONNX model that can be loaded") from None
    version, layout = policy.metadata.get(FORMAT_KEY), policy.metadata.get(LAYOUT_KEY)
    if version is None:
        raise InputError(f"{path}: not a policy written by bnm export")
    if version != FORMAT:
        raise InputError(f"{path}: policy format {version}, but this version reads {FORMAT}")
    if layout != encoder.layout:
        raise InputError(
            f"{path}: made for the observation layout {layout}, "
            f"but the planner {planner_name} needs {encoder.layout}"
        )
    try:
        values = policy(np.zeros(encoder.size, np.float32))
    except Exception:
        raise InputError(f"{path}: the trial inference failed") from None
    if not np.isfinite(values).all():
        raise InputError(f"{path}: the trial inference did not give {ACTIONS} finite Q-values")
    return policy


def _open_session(model: bytes) -> Any:
    # Official builds report usage over the network unless this is set before the import.
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    options.add_session_config_entry("session.inter_op.allow_spinning", "0")
    options.log_severity_level = 4  # failures are raised, and reported in one line
    return onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])
