"""The user's own ONNX classifier or segmenter."""

from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from bounomodes.errors import InputError
from bounomodes.files import read_bytes
from bounomodes.messages.scores import UNKNOWN, WHOLE
from bounomodes.policies.loader import _open_session as open_session
from bounomodes.sensors.detectors.interface import Scores, Shares, resampled

MAX_BYTES = 200_000_000
FREE_SIDE_PX = 224  # for a model that takes any size
CLASSIFIER_ROWS = 2  # of square crops; at the default height each is about a cell
CLASSIFIER_THRESHOLD, SEGMENTER_THRESHOLD = 0.5, 0.05
INPUT_TYPES = {
    "tensor(float)": np.float32,
    "tensor(float16)": np.float16,
    "tensor(uint8)": np.uint8,
}
# What is subtracted from red, green and blue, and what they are then divided by.
SCALINGS: dict[str, tuple[Any, Any]] = {
    "0-1": (0.0, 255.0),
    "0-255": (0.0, 1.0),
    "imagenet": ((123.675, 116.28, 103.53), (58.395, 57.12, 57.375)),
}


class ModelDetector:
    """An ONNX model as a detector. Its shapes tell its kind and the order of its axes."""

    def __init__(self, path: Path, scaling: str, wanted_class: int | None) -> None:
        self._path, self._class = path, wanted_class
        model = read_bytes(path, MAX_BYTES)
        try:
            self._session = open_session(model)
        except ImportError:
            raise
        except Exception:  # onnxruntime's errors share no base class
            raise InputError(f"{path}: not a self-contained ONNX model") from None
        inputs = self._session.get_inputs()
        shape = inputs[0].shape if len(inputs) == 1 else []
        if len(shape) != 4 or 3 not in (shape[1], shape[3]) or inputs[0].type not in INPUT_TYPES:
            found = ", ".join(f"{each.type} {each.shape}" for each in inputs)
            raise InputError(f"{path}: must take one RGB picture, 1x3xHxW or 1xHxWx3, not {found}")
        self._name, self._type = inputs[0].name, INPUT_TYPES[inputs[0].type]
        self._channels_first = shape[1] == 3
        height, width = (
            side if isinstance(side, int) and side > 0 else FREE_SIDE_PX
            for side in (shape[2:] if self._channels_first else shape[1:3])
        )
        self._size = width, height
        self._scaling = SCALINGS["0-255" if self._type is np.uint8 else scaling]
        self._gives_logits = False
        trial = self._classes(Image.new("RGB", self._size, (110, 110, 70)))
        self._segments = trial[0].size > 1
        if wanted_class is not None and len(trial) > 1 and wanted_class >= len(trial):
            raise InputError(f"{path}: has {len(trial)} classes, from 0: check sensor.model_class")
        self.threshold = SEGMENTER_THRESHOLD if self._segments else CLASSIFIER_THRESHOLD

    def score(self, picture: Image.Image) -> Scores:
        if self._segments:
            chance = self._chance(picture)
            return np.asarray(np.where(np.isnan(chance), chance, chance > 0.5), np.float32)
        cols = max(round(CLASSIFIER_ROWS * picture.width / picture.height), 1)
        width, height = picture.width / cols, picture.height / CLASSIFIER_ROWS
        crops = [
            picture.crop((col * width, row * height, (col + 1) * width, (row + 1) * height))
            for row, col in np.ndindex(CLASSIFIER_ROWS, cols)
        ]
        return np.array([self._chance(crop) for crop in crops], np.float32).reshape(-1, cols)

    def pixel_shares(self, picture: Image.Image) -> Shares:
        """The model is shown one piece of its own size after another."""
        shares = np.zeros(picture.size[::-1], np.uint8)
        width, height = map(min, self._size, picture.size)
        for top, left in product(_starts(picture.height, height), _starts(picture.width, width)):
            chance = self._chance(picture.crop((left, top, left + width, top + height)))
            chance = resampled(np.asarray(chance, np.float32), height, width).clip(0, 1)
            scores = chance > 0.5 if self._segments else chance
            piece = np.where(np.isnan(chance), UNKNOWN, np.rint(WHOLE * scores))
            part = shares[top : top + height, left : left + width]
            part[:] = np.maximum(part, piece)
        return shares

    def _chance(self, picture: Image.Image) -> Any:
        """The chance of the wanted class, or else of any class but the first."""
        values = self._classes(picture)
        if values.dtype.kind != "f":  # class numbers
            return 1.0 * (values[0] != 0 if self._class is None else values[0] == self._class)
        unscaled = len(values) > 1 and np.abs(values.sum(axis=0) - 1).max() > 0.02
        # Logits can look like probabilities by chance, but never the other way round.
        self._gives_logits |= bool(unscaled or values.min() < -0.001 or values.max() > 1.001)
        if len(values) == 1:
            return (1 + np.tanh(values[0] / 2)) / 2 if self._gives_logits else values[0]
        if self._gives_logits:
            values = np.exp(values - values.max(axis=0))
            values /= values.sum(axis=0)
        return 1 - values[0] if self._class is None else values[self._class]

    def _classes(self, picture: Image.Image) -> Any:
        """The first output, as classes by rows by columns."""
        offset, scale = self._scaling
        rgb = np.asarray(picture.resize(self._size, Image.Resampling.BILINEAR), np.float32)
        rgb = ((rgb - offset) / scale).astype(self._type)
        batch = (rgb.transpose(2, 0, 1) if self._channels_first else rgb)[None]
        try:
            values = np.asarray(self._session.run(None, {self._name: batch})[0])
        except Exception as error:
            raise InputError(f"{self._path}: inference failed: {error}") from None
        if values.dtype.kind not in "fiub" or values.ndim > 4 or not values.size:
            raise InputError(f"{self._path}: its first output is not scores")
        if values.ndim <= 2:
            return values.reshape(-1, 1, 1)
        if values.ndim == 3:
            if self._is_boxes(values):
                raise InputError(f"{self._path}: gives boxes; use a classifier or a segmenter")
            return values[:1]
        return values[0] if self._channels_first else np.moveaxis(values[0], -1, 0)

    def _is_boxes(self, values: Any) -> bool:
        """Whether an output is a list of boxes: unlike a mask, it lacks the picture's shape."""
        width, height = self._size
        return not 0.5 < (values.shape[2] / values.shape[1]) / (width / height) < 2


def _starts(length: int, piece: int) -> list[int]:
    """Where pieces begin, to cover a length. The last overlaps the one before it."""
    return [*range(0, length - piece, piece), length - piece]
