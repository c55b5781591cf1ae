"""The taught network as ONNX: its fixed first stage, and the whole of it once it is trained."""

from itertools import count
from typing import Any, NamedTuple

import msgspec
import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

from bounomodes.planning.interface import Floats
from bounomodes.policies.loader import open_session
from bounomodes.sensors.detectors.network import OCTAVES, PICTURE, SCORES, STRIDE
from bounomodes.sensors.detectors.network_record import RECORD_KEY, NetworkRecord
from bounomodes_export.models.detector import network as net

OPSET, IR_VERSION = 17, 8
DARK = 12.0  # added to a channel, since its darkest values are mostly noise
LEAST_ENERGY = 1e-3
SCALES = 4  # of texture, each half as fine as the last
SURROUND = 7  # blocks across the ground whose mean texture a block is also given
# A chance of 0.4 scores a half, and one of 0.1 next to nothing, or a crop would add up to a weed.
EVEN_LOGIT, SHARPNESS = -0.4, 2.0
# The change to the right, the change downward, and the Laplacian.
DIFFERENCES = np.array(
    [
        [[0, 0, 0], [-1, 0, 1], [0, 0, 0]],
        [[0, -1, 0], [0, 0, 0], [0, 1, 0]],
        [[0, 1, 0], [1, -4, 1], [0, 1, 0]],
    ]
)


class Whitening(NamedTuple):
    """A linear map that gives features a mean of 0, and spreads that are equal and unrelated."""

    matrix: Floats
    offset: Floats

    @classmethod
    def of(cls, rows: Any, least_spread: Any) -> "Whitening":
        """`least_spread` keeps a feature that barely varies from being blown up into noise."""
        variances, axes = np.linalg.eigh(np.cov((rows / least_spread).T))
        matrix = (axes / np.sqrt(variances + 1)).T[::-1] / least_spread  # the widest spread first
        return cls(matrix.T.astype(np.float32), (-matrix @ rows.mean(axis=0)).astype(np.float32))

    def __call__(self, features: Floats) -> Floats:
        return net.times(features, self.matrix) + self.offset


def tones(rgb: Any) -> Any:
    """Like a logarithm, which turns a change of light into a shift, but five times as fast."""
    return (rgb + DARK) ** 0.25


class _Graph:
    """An ONNX graph as it is built. A value is known by its name, and has channels first."""

    def __init__(self) -> None:
        self._nodes: list[onnx.NodeProto] = []
        self._constants: list[TensorProto] = []
        self._names = (f"v{number}" for number in count())

    def op(self, kind: str, *inputs: Any, name: str = "", **attributes: Any) -> str:
        names = [each if isinstance(each, str) else self._constant(each) for each in inputs]
        name = name or next(self._names)
        self._nodes.append(helper.make_node(kind, names, [name], **attributes))
        return name

    def linear(self, value: str, whitening: Whitening) -> str:
        """As a product of matrices, since a convolution would pad three channels out to eight."""
        op, (matrix, offset) = self.op, whitening
        rows = op("Add", op("MatMul", matrix.T, op("Reshape", value, [0, 0, -1])), offset[:, None])
        return op("Reshape", rows, op("Concat", [0, 0], op("Shape", value, start=2), axis=0))

    def convolve(self, layer: net.Layer, value: str) -> str:
        side, dilation = layer.side, layer.dilation
        kernel = layer.weights.reshape(side, side, -1, layer.outputs).transpose(3, 2, 0, 1)
        shape: dict[str, Any] = {"strides": [layer.stride] * 2, "dilations": [dilation] * 2}
        return self.op("Conv", value, kernel, layer.bias, pads=[side // 2 * dilation] * 4, **shape)

    def parts(self, value: str, number: int, depth: int) -> list[str]:
        """Its first channels, `depth` at a time."""
        return [self.op("Slice", value, [depth * i], [depth * (i + 1)], [1]) for i in range(number)]

    def shrink(self, value: str, factor: int) -> str:
        square = [factor] * 2
        return self.op("AveragePool", value, kernel_shape=square, strides=square)

    def smooth(self, value: str, side: int) -> str:
        return self.op("AveragePool", value, kernel_shape=[side] * 2, pads=[side // 2] * 4)

    def model(self, shapes: dict[str, Any]) -> onnx.ModelProto:
        declare = helper.make_tensor_value_info
        inputs = [
            declare(PICTURE, TensorProto.UINT8, ["n", "h", "w", 3]),
            declare(OCTAVES, TensorProto.FLOAT, ["n", 1, 1, 1]),
        ]
        outputs = [declare(name, TensorProto.FLOAT, shape) for name, shape in shapes.items()]
        graph = helper.make_graph(self._nodes, "detector", inputs, outputs, self._constants)
        opsets = [helper.make_opsetid("", OPSET)]
        return helper.make_model(graph, opset_imports=opsets, ir_version=IR_VERSION)

    def _constant(self, values: Any) -> str:
        """A list is of indices, and anything else of floats."""
        array = np.array(values, np.int64 if isinstance(values, list) else np.float32)
        self._constants.append(numpy_helper.from_array(array, next(self._names)))
        return self._constants[-1].name


class FirstStage:
    """Gives pictures' colours and texture to training, by the graph that will fly."""

    def __init__(self, colours: Whitening) -> None:
        graph, names = _Graph(), ["colours", "texture"]
        for name, value in zip(names, _first_stage(graph, colours), strict=True):
            graph.op("Transpose", value, perm=[0, 2, 3, 1], name=name)
        self._session = open_session(graph.model(dict.fromkeys(names)).SerializeToString())

    def __call__(self, pictures: Any, octaves: Floats) -> tuple[Floats, Floats]:
        inputs = {PICTURE: pictures, OCTAVES: octaves.reshape(-1, 1, 1, 1)}
        colours, texture = self._session.run(None, inputs)
        return colours, texture


def _first_stage(graph: _Graph, whitening: Whitening) -> tuple[str, str]:
    """Each pixel's colour; and each block's colour and texture, those round it, and the scale."""
    op = graph.op
    rgb = op("Cast", op("Transpose", PICTURE, perm=[0, 3, 1, 2]), to=TensorProto.FLOAT)
    colours = level = graph.linear(op("Sqrt", op("Sqrt", op("Add", rgb, DARK))), whitening)
    features = []
    for scale in range(SCALES):
        level = graph.shrink(level, 2) if scale else level
        step = 2 if scale < 2 else 1  # at the fine scales, a quarter of the pixels are enough
        block = STRIDE // (step << scale)
        depth = 3 if scale else 1  # cameras keep only brightness at full detail
        kernels = np.einsum("kyx,oi->koiyx", DIFFERENCES, np.eye(depth)).reshape(-1, depth, 3, 3)
        padded = op("Pad", *graph.parts(level, 1, depth), [0, 0, 1, 1] * 2, mode="edge")
        changes = op("Conv", padded, kernels, strides=[step] * 2)
        products = op("Mul", changes, changes), op("Mul", *graph.parts(changes, 2, depth))
        means = op("Concat", *(graph.shrink(each, block) for each in products), axis=1)
        xx, yy, spots, xy = graph.parts(graph.smooth(means, 3) if scale >= 2 else means, 4, depth)
        # The structure tensor: how strong the edges are, and how far they run one way.
        edges, difference = op("Sum", xx, yy, LEAST_ENERGY), op("Sub", xx, yy)
        squares = op("Mul", difference, difference), op("Mul", op("Mul", xy, xy), 4.0)
        coherence = op("Div", op("Sqrt", op("Add", *squares)), edges)
        features += [op("Log", op("Add", spots, LEAST_ENERGY)), op("Log", edges), coherence]
    own = op("Concat", level, *features, axis=1)
    scale_plane = op("Expand", OCTAVES, op("Shape", *graph.parts(level, 1, 1)))
    return colours, op("Concat", own, graph.smooth(own, SURROUND), scale_plane, axis=1)


def as_onnx(
    network: net.Network,
    colours: Whitening,
    texture: Whitening,
    sharpened: bool,
    record: NetworkRecord,
) -> bytes:
    """The same steps as `Network.forward`, from a picture to each pixel's score."""
    graph = _Graph()
    op, apply = graph.op, graph.convolve
    pixels, blocks = _first_stage(graph, colours)
    fine = op("Relu", apply(network.second, op("Relu", apply(network.first, pixels))))
    matrix, offset = (part @ network.texture.weights for part in texture)
    blocks = graph.linear(blocks, Whitening(matrix, offset + network.texture.bias))
    coarse = op("Relu", op("Add", apply(network.third, fine), blocks))
    for layer in network.context:
        coarse = op("Add", coarse, op("Relu", apply(layer, coarse)))
    rounding = {"coordinate_transformation_mode": "asymmetric", "nearest_mode": "floor"}
    context = op("Resize", apply(network.up, coarse), "", (1.0, 1.0, 2.0, 2.0), **rounding)
    logits = apply(network.last, op("Relu", op("Add", apply(network.skip, fine), context)))
    if sharpened:
        logits = op("Mul", op("Sub", logits, EVEN_LOGIT), SHARPNESS)
    op("DepthToSpace", op("Sigmoid", logits), blocksize=net.FINE_STRIDE, name=SCORES)
    model = graph.model({SCORES: ["n", 1, "h", "w"]})
    helper.set_model_props(model, {RECORD_KEY: msgspec.json.encode(record).decode()})
    return bytes(model.SerializeToString())
