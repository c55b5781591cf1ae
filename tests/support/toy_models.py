"""Small ONNX models, in the layouts of real exports, that take green for trouble."""

from pathlib import Path

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

POOL = [("GlobalAveragePool", {}), ("Flatten", {})]

# Taught on `pictures.rows_and_clumps` at 2 cm a pixel. Never regenerate it.
SAMPLE_NETWORK = Path(__file__).parents[1] / "samples/network-1/detector.onnx"


def _save(path, nodes, shape, outputs, constants, metadata, weights_file=None):
    graph = helper.make_graph(
        nodes,
        "detector",
        [helper.make_tensor_value_info("x0", TensorProto.FLOAT, shape)],
        [helper.make_empty_tensor_value_info(name) for name in outputs],
        [numpy_helper.from_array(np.asarray(value), name) for name, value in constants.items()],
    )
    model = helper.make_model(graph, ir_version=8, opset_imports=[helper.make_opsetid("", 13)])
    helper.set_model_props(model, {key: str(value) for key, value in metadata.items()})
    apart = {"save_as_external_data": True, "location": weights_file, "size_threshold": 0}
    onnx.save(model, path, **(apart if weights_file else {}))


def _greenness(classes, scale=1.0):
    weights = np.zeros((classes, 3, 1, 1), np.float32)
    weights[-1, :2, 0, 0] = -40 / scale, 40 / scale
    return weights


def write_model(
    path, steps, shape=(1, 3, 32, 32), scale=1.0, classes=2, weights_file=None, **metadata
):
    """Its last class is green less red, as a logit. `steps` are the operators that follow."""
    first = [("Transpose", {"perm": [0, 3, 1, 2]})] if shape[-1] == 3 else []
    nodes = [
        helper.make_node(op, [f"x{n}", *["w"] * (op == "Conv")], [f"x{n + 1}"], **options)
        for n, (op, options) in enumerate([*first, ("Conv", {}), *steps])
    ]
    weights = {"w": _greenness(classes, scale)}
    _save(path, nodes, shape, [f"x{len(nodes)}"], weights, metadata, weights_file)


def write_fixed(path, outputs, shape=(1, 3, 64, 64), **metadata):
    """It gives the same outputs for any picture: a list of them, or a table by their names."""
    named = outputs if isinstance(outputs, dict) else {f"y{n}": y for n, y in enumerate(outputs)}
    nodes = [helper.make_node("Identity", [f"fixed {name}"], [name]) for name in named]
    fixed = {f"fixed {k}": np.float32(y) if y.dtype == float else y for k, y in named.items()}
    _save(path, nodes, shape, list(named), fixed, metadata)


def write_yolo(path, side=64, placed=True):
    """YOLOv8's layout with one class: a box for each square of 4 pixels that is mostly green."""
    rows, cols = np.indices((side // 4, side // 4)).reshape(2, -1) * 4 + 2
    boxes = np.float32([[cols, rows, 0 * rows + 4, 0 * rows + 4]])
    nodes = [
        helper.make_node("Conv", ["x0", "w", "bias"], ["green"]),
        helper.make_node("AveragePool", ["green"], ["mean"], kernel_shape=[4, 4], strides=[4, 4]),
        helper.make_node("Reshape", ["mean", "row"], ["logits"]),
        helper.make_node("Sigmoid", ["logits"], ["scores"]),
        helper.make_node("Concat", ["boxes", "scores"], ["output0"], axis=1),
    ]
    constants = {"w": _greenness(1), "bias": np.float32([-3]), "row": np.int64([1, 1, -1])}
    constants["boxes"] = boxes if placed else np.full_like(boxes, side / 2)
    _save(path, nodes, (1, 3, side, side), ["output0"], constants, {})
