"""The layers that `bnm teach` trains, and their gradients. Arrays have their channels last.

They are written in numpy so that teaching needs no torch, which is ten times the rest in size.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bounomodes.planning.interface import Floats

FIRST, FINE, COARSE = 8, 24, 32  # channels for each 2, 4 and 8 pixels
FINE_STRIDE = 4
DILATIONS = (1, 2)
MOMENTUM, SQUARES_MOMENTUM = 0.9, 0.99
WEIGHT_DECAY = 0.05
BIAS_RATE = 0.3  # of the weights' learning rate
# Muon's quintic, which takes a matrix's singular values to about 1 (K. Jordan and others, 2024).
NEWTON_SCHULZ, ITERATIONS = (3.4445, -4.775, 2.0315), 5


def times(values: Floats, matrix: Floats) -> Floats:
    """`values @ matrix` as one product, which is several times faster than numpy's batches."""
    return (values.reshape(-1, len(matrix)) @ matrix).reshape(*values.shape[:-1], -1)


class Layer:
    """A convolution, with the state of its optimiser."""

    def __init__(
        self,
        random: np.random.Generator,
        inputs: int,
        outputs: int,
        side: int = 1,
        stride: int = 1,
        dilation: int = 1,
        gain: float = 1.0,
    ) -> None:
        self.outputs, self.side, self.stride, self.dilation = outputs, side, stride, dilation
        fan_in = side * side * inputs
        weights = random.normal(0, gain * np.sqrt(2 / fan_in), (fan_in, outputs))
        self.weights, self.bias = weights.astype(np.float32), np.zeros(outputs, np.float32)
        self._weights_step, self._bias_step = 0 * self.weights, 0 * self.bias
        self._bias_squares, self._updates = 0 * self.bias, 0

    def forward(self, values: Floats) -> Floats:
        if self.side > 1:
            gap, stride = self.dilation, self.stride
            padded = np.pad(values, ((0, 0), (gap, gap), (gap, gap), (0, 0)))
            windows = sliding_window_view(padded, (2 * gap + 1,) * 2, (1, 2))
            windows = windows[:, ::stride, ::stride, :, ::gap, ::gap].transpose(0, 1, 2, 4, 5, 3)
            values = windows.reshape(*windows.shape[:3], -1)
        self._inputs = values
        result = times(values, self.weights)
        result += self.bias
        return result

    def backward(self, gradient: Floats) -> Floats:
        """The gradient of the inputs, from that of the outputs."""
        if self.side == 1:
            return times(gradient, self.weights.T)
        gap, stride, kernels = self.dilation, self.stride, self.weights.reshape(9, -1, self.outputs)
        count, height, width = len(gradient), stride * gradient.shape[1], stride * gradient.shape[2]
        padded = np.zeros((count, height + 2 * gap, width + 2 * gap, kernels.shape[1]), np.float32)
        for (top, left), kernel in zip(gap * np.argwhere(np.ones((3, 3))), kernels, strict=True):
            part = padded[:, top : top + height : stride, left : left + width : stride]
            part += times(gradient, kernel.T)
        return padded[:, gap:-gap, gap:-gap]

    def gradients(self, gradient: Floats) -> tuple[Floats, Floats]:
        """Those of the weights and the bias, from that of the outputs."""
        rows = gradient.reshape(-1, self.outputs)
        return self._inputs.reshape(len(rows), -1).T @ rows, np.ones(len(rows), np.float32) @ rows

    def update(self, gradient: Floats, rate: float) -> None:
        """A step of Muon for the weights, and of Adam for the bias."""
        weights, bias = self.gradients(gradient)
        self._weights_step = MOMENTUM * self._weights_step + weights
        self.weights *= 1 - rate * WEIGHT_DECAY
        self.weights -= rate * _orthogonal(weights + MOMENTUM * self._weights_step)
        self._updates += 1
        self._bias_step += (1 - MOMENTUM) * (bias - self._bias_step)
        self._bias_squares += (1 - SQUARES_MOMENTUM) * (bias**2 - self._bias_squares)
        usual = np.sqrt(self._bias_squares / (1 - SQUARES_MOMENTUM**self._updates))
        self.bias -= BIAS_RATE * rate * self._bias_step / (usual + 1e-9)


class Network:
    """Shape from three strided layers, texture and context at the coarsest, and a fine outline."""

    def __init__(self, random: np.random.Generator, texture_features: int) -> None:
        self.first = Layer(random, 3, FIRST, 3, stride=2)
        self.second = Layer(random, FIRST, FINE, 3, stride=2)
        self.third = Layer(random, FINE, COARSE, 3, stride=2)
        self.texture = Layer(random, texture_features, COARSE)
        self.context = [Layer(random, COARSE, COARSE, 3, dilation=d, gain=0.5) for d in DILATIONS]
        self.up, self.skip = Layer(random, COARSE, FINE), Layer(random, FINE, FINE)
        self.last = Layer(random, FINE, FINE_STRIDE**2, gain=0.1)
        self.last.bias -= 2  # trouble is the rarer

    def forward(self, colours: Floats, texture: Floats) -> Floats:
        """Each pixel's logit."""
        self._active: dict[Layer, Floats] = {}

        def rectified(layer: Layer, values: Floats, added: Floats | None = None) -> Floats:
            result = layer.forward(values)
            if added is not None:
                result += added
            self._active[layer] = np.maximum(result, 0, out=result)
            return result

        fine = rectified(self.second, rectified(self.first, colours))
        coarse = rectified(self.third, fine, self.texture.forward(texture))
        for layer in self.context:
            coarse = coarse + rectified(layer, coarse)
        context = self.up.forward(coarse).repeat(2, 1).repeat(2, 2)
        logits = self.last.forward(rectified(self.skip, fine, context))
        blocks = logits.reshape(*logits.shape[:3], FINE_STRIDE, FINE_STRIDE)
        return blocks.swapaxes(2, 3).reshape(colours.shape[:3])

    def backward(self, gradient: Floats) -> dict[Layer, Floats]:
        """The gradient of each layer's outputs, from that of the last `forward`'s logits."""
        found: dict[Layer, Floats] = {}

        def through(layer: Layer, gradient: Floats) -> Floats:
            active = self._active.get(layer)
            found[layer] = gradient if active is None else gradient * (active > 0)
            return found[layer] if layer is self.first else layer.backward(found[layer])

        count, rows = len(gradient), gradient.shape[1] // FINE_STRIDE
        blocks = gradient.reshape(count, rows, FINE_STRIDE, -1, FINE_STRIDE).swapaxes(2, 3)
        fine = through(self.skip, through(self.last, blocks.reshape(*blocks.shape[:3], -1)))
        pairs = found[self.skip][:, ::2] + found[self.skip][:, 1::2]
        coarse = through(self.up, pairs[:, :, ::2] + pairs[:, :, 1::2])
        for layer in reversed(self.context):
            coarse = coarse + through(layer, coarse)
        through(self.first, through(self.second, fine + through(self.third, coarse)))
        return found | {self.texture: found[self.third]}


def _orthogonal(matrix: Floats) -> Floats:
    linear, cubic, quintic = NEWTON_SCHULZ
    matrix = matrix / np.float32(np.linalg.norm(matrix) + 1e-9)
    for _ in range(ITERATIONS):
        square = matrix.T @ matrix
        matrix = linear * matrix + matrix @ (cubic * square + quintic * square @ square)
    return matrix
