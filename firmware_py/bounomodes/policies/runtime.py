"""Running the ONNX files: a policy, and the belief."""

import hashlib
import os
from functools import cached_property
from typing import Any

import numpy as np

from bounomodes.planning.interface import Floats

FORMAT = "1"
FORMAT_KEY, LAYOUT_KEY, TRAINING_KEY = "bnm.format", "bnm.layout", "bnm.training"
INPUT, OUTPUT = "observation", "q_values"
BELIEF_INPUTS, BELIEF_OUTPUT = ("planes", "summary"), "belief"


class Model:
    """An ONNX file, opened on one thread."""

    def __init__(self, model: bytes) -> None:
        self.sha256 = hashlib.sha256(model).hexdigest()
        self._session = _open_session(model)
        self.metadata: dict[str, str] = self._session.get_modelmeta().custom_metadata_map
        self.layout = self.metadata.get(LAYOUT_KEY)


class Belief(Model):
    """The belief network, as a `BeliefModel`."""

    def __call__(self, planes: Floats, summary: Floats) -> Floats:
        inputs = dict(zip(BELIEF_INPUTS, (planes[None], summary[None]), strict=True))
        answer: Floats = self._session.run([BELIEF_OUTPUT], inputs)[0][0]
        return answer.clip(0, 1)  # onnxruntime's sigmoid can stray by a rounding error


class Policy(Model):
    """A policy network, as a `QFunction`. It reuses its buffers, so it serves one thread."""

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


def _open_session(model: bytes) -> Any:
    # Official builds report usage over the network unless this is set before the import.
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    options.add_session_config_entry("session.inter_op.allow_spinning", "0")
    # Windows come in many sizes, and memory that was kept for each of them would add up.
    options.enable_mem_pattern = False
    options.log_severity_level = 4  # failures are raised, and reported in one line
    return onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])
