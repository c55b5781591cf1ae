"""The user's own ONNX classifier, segmenter or YOLO detector."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from bounomodes.errors import InputError, located
from bounomodes.messages.events import PixelRange
from bounomodes.messages.scores import UNKNOWN, WHOLE
from bounomodes.mission import SensorSettings
from bounomodes.sensors.detectors.interface import Scores, Shares, as_scores, resampled
from bounomodes.sensors.detectors.model_boxes import BoxLayout, find_box_layout
from bounomodes.sensors.detectors.model_classes import ModelClasses, by_ultralytics, literal
from bounomodes.sensors.detectors.model_file import one_line
from bounomodes.sensors.detectors.model_scores import ScoreLayout

FREE_SIDE_PX, FREE_YOLO_SIDE_PX = 224, 640  # for a model that takes any size, and names none
MAX_SIDE_PX = 8192
LARGE_PX = 1920  # a longer picture is tiled; the frames that a sweep scores are shorter
OVERLAP = 0.2  # of a tile, so that a thing on one tile's edge is whole in the next
PADDING = (114, 114, 114)  # round a picture, as YOLO is trained
CLASSIFIER_ROWS = 2  # of square crops; at the default height each is about a cell
CLASSIFIER_THRESHOLD, SEGMENTER_THRESHOLD = 0.5, 0.05
TASKS = ("classify", "detect", "segment", "semantic")  # of Ultralytics', those that are read
OTHER_TASKS = ("obb", "pose", "depth")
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
    """An ONNX model as a detector. Its metadata and its answers to trial pictures tell its kind."""

    taught: PixelRange | None = None

    def __init__(self, path: Path, session: Any, settings: SensorSettings) -> None:
        self._path, self._session = path, session
        metadata = session.get_modelmeta().custom_metadata_map
        with located(path):
            _check_task(metadata)
            self._name, self._type, self._channels_first, self._sides = _picture_input(session)
            self._scaling = SCALINGS["0-255" if self._type is np.uint8 else settings.model_input]
            self._layout = layout = self._find_layout(metadata, settings)
        self._classifies = not (
            layout.locates if isinstance(layout, BoxLayout) else layout.segments
        )
        self._finds_boxes = isinstance(layout, BoxLayout) and layout.locates
        self.threshold = CLASSIFIER_THRESHOLD if self._classifies else SEGMENTER_THRESHOLD
        self.description = layout.description

    def score(self, picture: Image.Image, across_m: float | None = None) -> Scores:
        if max(picture.size) > max(LARGE_PX, *self._size):
            return _reduced(self._tiled(picture, OVERLAP))
        if not self._classifies:
            return _flagged(self._chance(picture))
        cols = max(round(CLASSIFIER_ROWS * picture.width / picture.height), 1)
        width, height = picture.width / cols, picture.height / CLASSIFIER_ROWS
        crops = [
            picture.crop((col * width, row * height, (col + 1) * width, (row + 1) * height))
            for row, col in np.ndindex(CLASSIFIER_ROWS, cols)
        ]
        return np.array([self._chance(crop) for crop in crops], np.float32).reshape(-1, cols)

    def pixel_shares(self, picture: Image.Image, across_m: float | None = None) -> Shares:
        return self._tiled(picture, OVERLAP if self._finds_boxes else 0)

    def _tiled(self, picture: Image.Image, overlap: float) -> Shares:
        """The model is shown one tile of its own size after another."""
        shares = np.zeros(picture.size[::-1], np.uint8)
        width, height = map(min, self._size, picture.size)
        tops, lefts = (
            _starts(picture.height, height, overlap),
            _starts(picture.width, width, overlap),
        )
        for top, left in product(tops, lefts):
            chance = self._chance(picture.crop((left, top, left + width, top + height)))
            chance = resampled(chance, height, width).clip(0, 1)
            scores = chance if self._classifies else chance > 0.5
            tile = np.where(np.isnan(chance), UNKNOWN, np.rint(WHOLE * scores))
            part = shares[top : top + height, left : left + width]
            part[:] = np.maximum(part, tile)
        return shares

    def _chance(self, picture: Image.Image) -> Any:
        """The chance of trouble, by rows by columns. Only YOLO's pictures keep their shape."""
        shown = picture
        within: tuple[slice, slice] = np.s_[:, :]
        if self._finds_boxes:
            scale = min(self._size[0] / picture.width, self._size[1] / picture.height)
            width, height = (max(round(scale * side), 1) for side in picture.size)
            left, top = (self._size[0] - width) // 2, (self._size[1] - height) // 2
            shown = Image.new("RGB", self._size, PADDING)
            shown.paste(picture.resize((width, height), Image.Resampling.BILINEAR), (left, top))
            within = np.s_[top : top + height, left : left + width]
        with located(self._path):
            return self._layout.read(self._run(shown))[within]

    def _find_layout(
        self, metadata: dict[str, str], settings: SensorSettings, free_px: int = FREE_SIDE_PX
    ) -> BoxLayout | ScoreLayout:
        classes = ModelClasses(metadata, settings.model_class)
        self._size = size = _input_size(self._sides, metadata, free_px)
        trials = [self._run(picture) for picture in trial_pictures(size)]
        if boxes := find_box_layout(trials, size, metadata, classes):
            if size == _input_size(self._sides, metadata, FREE_YOLO_SIDE_PX):
                return boxes
            return self._find_layout(metadata, settings, FREE_YOLO_SIDE_PX)
        names = [output.name for output in self._session.get_outputs()]
        scores = ScoreLayout(trials, names, size, self._channels_first, classes)
        from_v5 = metadata.keys() == {"names", "stride"} and scores.gives_logits
        if from_v5 and not scores.segments and settings.model_input != "imagenet":
            raise InputError('is a YOLOv5 classifier, which needs sensor.model_input = "imagenet"')
        return scores

    def _run(self, picture: Image.Image) -> list[Any]:
        offset, scale = self._scaling
        rgb = np.asarray(picture.resize(self._size, Image.Resampling.BILINEAR), np.float32)
        rgb = ((rgb - offset) / scale).astype(self._type)
        batch = (rgb.transpose(2, 0, 1) if self._channels_first else rgb)[None]
        try:
            outputs = [np.asarray(each) for each in self._session.run(None, {self._name: batch})]
        except Exception as error:  # onnxruntime's errors share no base class
            raise InputError(f"inference failed: {one_line(error)}") from None
        if outputs[0].dtype.kind not in "fiub":
            raise InputError("its first output is not numbers")
        return [
            each.astype(np.float32, copy=False) if each.dtype.kind == "f" else each
            for each in outputs
        ]


def trial_pictures(size: tuple[int, int]) -> Iterator[Image.Image]:
    """Soil, foliage and patches of any colour, to draw a wide range of answers from a model."""
    yield Image.new("RGB", size, (130, 100, 70))
    yield Image.new("RGB", size, (50, 150, 40))
    patches = np.random.default_rng(0).integers(0, 256, (6, 6, 3), np.uint8)
    yield Image.fromarray(patches).resize(size, Image.Resampling.NEAREST)


def _check_task(metadata: dict[str, str]) -> None:
    task = metadata.get("task", TASKS[0])
    if task in OTHER_TASKS or (by_ultralytics(metadata) and task not in TASKS):
        raise InputError(f"is for the task {task[:40]!r}; only {', '.join(TASKS)} are read")


def _picture_input(session: Any) -> tuple[str, Any, bool, list[Any]]:
    """Its name, its type, whether colours come first, and its height and width as declared."""
    inputs = session.get_inputs()
    shape = inputs[0].shape if len(inputs) == 1 else []
    is_rgb = len(shape) == 4 and 3 in (shape[1], shape[3]) and inputs[0].type in INPUT_TYPES
    if not is_rgb or (isinstance(shape[0], int) and shape[0] > 1):
        found = ", ".join(f"{each.type} {each.shape}" for each in inputs)
        raise InputError(f"must take one RGB picture, 1x3xHxW or 1xHxWx3, not {found}")
    first = shape[1] == 3
    return inputs[0].name, INPUT_TYPES[inputs[0].type], first, shape[2:] if first else shape[1:3]


def _input_size(sides: list[Any], metadata: dict[str, str], free_px: int) -> tuple[int, int]:
    """The width and height. A side that is left free is the metadata's, or else `free_px`."""
    trained = literal(metadata["imgsz"]) if "imgsz" in metadata else free_px
    trained = trained if isinstance(trained, list | tuple) and len(trained) == 2 else [trained] * 2
    height, width = (
        side if isinstance(side, int) and side > 0 else usual
        for side, usual in zip(sides, trained, strict=True)
    )
    if not all(isinstance(side, int) and 0 < side <= MAX_SIDE_PX for side in (width, height)):
        raise InputError(f"its input, or the imgsz in its metadata, is not 1 to {MAX_SIDE_PX} px")
    return width, height


def _flagged(chance: Any) -> Scores:
    return np.asarray(np.where(np.isnan(chance), chance, chance > 0.5), np.float32)


def _reduced(shares: Shares) -> Scores:
    """Mean scores, no more than `LARGE_PX` on a side. Floats for every pixel would not fit."""
    step = -(-max(shares.shape) // LARGE_PX)
    rows, cols = (-(-side // step) for side in shares.shape)
    means, unknown = (
        np.asarray(Image.fromarray(each).resize((cols, rows), Image.Resampling.BOX))
        for each in (shares, (shares == UNKNOWN) * np.uint8(UNKNOWN))
    )
    return as_scores(np.where(unknown, np.uint8(UNKNOWN), means))


def _starts(length: int, tile: int, overlap: float) -> list[int]:
    """Where tiles begin, to cover a length. The last may overlap the one before it by more."""
    return [*range(0, length - tile, tile - int(overlap * tile)), length - tile]
