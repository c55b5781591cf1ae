"""A checkpoint as one ONNX file, checked against torch with the runner that flies."""

import json
import logging
import warnings
from importlib.metadata import version
from typing import NamedTuple

import numpy as np
import onnx
import torch
from torch import nn

from bounomodes.errors import BnmError
from bounomodes.planning.belief.map import Floats
from bounomodes.planning.paper import VALUE_COUNTS
from bounomodes.policies import loader as runner
from bounomodes_export.policy.checkpoint import Checkpoint
from bounomodes_export.policy.networks import action_values

OPSET, IR_VERSION = 18, 10  # what the oldest supported onnxruntime reads
TOLERANCE = 1e-4  # of the largest value
SAMPLES = 4096


class Exported(NamedTuple):
    """An ONNX model, and how closely it agreed with torch."""

    model: bytes
    states_checked: int
    largest_difference: float


def export_policy(checkpoint: Checkpoint) -> Exported:
    planner = checkpoint.settings["planner"]
    encoder = runner.ENCODERS[planner]
    network = action_values(checkpoint.policy).eval()
    model = _trace(network, encoder.size)
    training = {
        **checkpoint.settings,
        "kept_at_step": int(checkpoint.history[-1]["steps"]),
        "validation_score": checkpoint.history[-1]["score"],
        "versions": {name: version(name) for name in ("bounomodes", "stable-baselines3", "torch")},
    }
    metadata = {
        runner.FORMAT_KEY: runner.FORMAT,
        runner.LAYOUT_KEY: encoder.layout,
        runner.TRAINING_KEY: json.dumps(training),
    }
    onnx.helper.set_model_props(model, metadata)
    data = model.SerializeToString()
    observations = every_paper_state() if planner == "bnm-paper" else _samples(encoder.size)
    difference = check_agreement(network, runner.Policy(data), observations)
    return Exported(data, len(observations), difference)


def check_agreement(network: nn.Module, policy: runner.Policy, observations: Floats) -> float:
    """The largest difference between the two, if it is small enough to be rounding."""
    with torch.no_grad():
        expected = network(torch.from_numpy(observations)).numpy()
    difference = float(np.abs(policy.batch(observations) - expected).max())
    if not difference <= TOLERANCE * max(1.0, np.abs(expected).max()):
        raise BnmError(f"onnxruntime and torch differ by {difference:.3g}; nothing was written")
    return difference


def every_paper_state() -> Floats:
    values = np.indices(VALUE_COUNTS).reshape(len(VALUE_COUNTS), -1)
    columns = zip(VALUE_COUNTS, values, strict=True)
    return np.hstack([np.eye(count, dtype=np.float32)[value] for count, value in columns])


def restore_weights(network: nn.Module, model: bytes) -> None:
    """Put an exported policy's weights back into a network of the same shape."""
    stored = {
        tensor.name: torch.tensor(onnx.numpy_helper.to_array(tensor))
        for tensor in onnx.load_from_string(model).graph.initializer
    }
    network.load_state_dict({name: stored[name] for name in network.state_dict()})


def _samples(size: int) -> Floats:
    return np.random.default_rng(0).uniform(-1, 1, (SAMPLES, size)).astype(np.float32)


def _trace(network: nn.Module, size: int) -> onnx.ModelProto:
    logging.getLogger("torch.onnx").setLevel(logging.ERROR)
    with warnings.catch_warnings(action="ignore"):
        program = torch.onnx.export(
            network,
            (torch.zeros(2, size),),
            input_names=[runner.INPUT],
            output_names=[runner.OUTPUT],
            dynamic_shapes=({0: "batch"},),
            opset_version=OPSET,
            dynamo=True,
            verbose=False,
        )
    assert program is not None
    model: onnx.ModelProto = program.model_proto
    model.ir_version = IR_VERSION
    # The exporter notes stack traces, with the paths of the machine that it ran on.
    graph = model.graph
    parts = (graph.node, graph.input, graph.output, graph.value_info, graph.initializer)
    for part in (graph, *(item for items in parts for item in items)):
        part.ClearField("metadata_props")
        part.ClearField("doc_string")
    return model
