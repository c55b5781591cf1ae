"""A checkpoint as one ONNX file, checked against torch with the runner that flies."""

import json
import logging
import warnings
from importlib.metadata import version
from typing import Any, NamedTuple

import numpy as np
import onnx
import torch
from torch import nn

from bounomodes.errors import BnmError
from bounomodes.planning.interface import Floats
from bounomodes.planning.paper import VALUE_COUNTS, PaperEncoder
from bounomodes.planning.tuning import Tunings
from bounomodes.policies import loader
from bounomodes.policies.constants import as_plain, checked_tunings
from bounomodes_export.models.checkpoint import Checkpoint
from bounomodes_export.models.networks import SIZES, action_values

OPSET, IR_VERSION = 18, 10  # what the oldest supported onnxruntime reads
TOLERANCE = 1e-4  # of the largest value
SAMPLES = 4096


class Exported(NamedTuple):
    """An ONNX file, and how well it agreed with torch."""

    model: bytes
    states_checked: int
    largest_difference: float


def export_policy(checkpoint: Checkpoint) -> Exported:
    training = {
        **checkpoint.settings,
        "kept_at_step": int(checkpoint.history[-1]["steps"]),
        "validation_score": checkpoint.history[-1]["score"],
    }
    constants = training.pop("constants", None)
    exported = export_network(action_values(checkpoint.policy), checkpoint.layout, training)
    if constants is None:
        return exported
    tunings = checked_tunings(json.loads(constants), "the checkpoint")
    return exported._replace(model=with_constants(exported.model, tunings))


def export_network(network: nn.Module, layout: str, training: dict[str, Any]) -> Exported:
    """A network from observations to the actions' values."""
    size = SIZES[layout][0]
    inputs = {loader.INPUT: (torch.zeros(2, size), {0: "batch"})}
    data = to_onnx(network.eval(), inputs, loader.OUTPUT, layout, training)
    observations = every_paper_state() if layout == PaperEncoder.layout else _samples(size)
    difference = check_agreement(network, loader.Policy(data), observations)
    return Exported(data, len(observations), difference)


def with_constants(policy: bytes, tunings: Tunings) -> bytes:
    """A policy's file, with these constants in place of any that it had."""
    model = onnx.load_from_string(policy)
    metadata = {entry.key: entry.value for entry in model.metadata_props}
    constants = json.dumps(as_plain(tunings))
    onnx.helper.set_model_props(model, {**metadata, loader.TUNING_KEY: constants})
    return bytes(model.SerializeToString())


def check_agreement(network: nn.Module, policy: loader.Policy, observations: Floats) -> float:
    with torch.no_grad():
        expected = network(torch.from_numpy(observations)).numpy()
    return rounding_error(policy.batch(observations), expected)


def rounding_error(actual: Floats, expected: Floats) -> float:
    """The largest difference between onnxruntime and torch, if it is small enough to be that."""
    difference = float(np.abs(actual - expected).max())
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
    # The exporter drops a bias that is all zeros.
    zeros = {name: 0 * value for name, value in network.state_dict().items() if "bias" in name}
    network.load_state_dict({name: (zeros | stored)[name] for name in network.state_dict()})


def _samples(size: int) -> Floats:
    return np.random.default_rng(0).uniform(0, 1, (SAMPLES, size)).astype(np.float32)


def to_onnx(
    network: nn.Module,
    inputs: dict[str, tuple[torch.Tensor, dict[int, Any]]],
    output: str,
    layout: str,
    training: dict[str, Any],
) -> bytes:
    """A network as an ONNX file. `inputs` has an example of each, and its axes that may vary."""
    examples, axes = zip(*inputs.values(), strict=True)
    logging.getLogger("torch.onnx").setLevel(logging.ERROR)
    with warnings.catch_warnings(action="ignore"):
        program = torch.onnx.export(
            network,
            examples,
            input_names=list(inputs),
            output_names=[output],
            dynamic_shapes=axes,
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
    versions = {name: version(name) for name in ("bounomodes", "stable-baselines3", "torch")}
    metadata = {
        loader.FORMAT_KEY: loader.FORMAT,
        loader.LAYOUT_KEY: layout,
        loader.TRAINING_KEY: json.dumps({**training, "versions": versions}),
    }
    onnx.helper.set_model_props(model, metadata)
    return bytes(model.SerializeToString())
