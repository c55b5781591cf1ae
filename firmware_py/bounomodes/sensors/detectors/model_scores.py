"""Reads the output of a classifier or a segmenter."""

import re
from typing import Any

import numpy as np

from bounomodes.errors import InputError
from bounomodes.sensors.detectors.model_classes import SAY_WHICH, ModelClasses

MOST_UNNAMED = 16  # classes; more are seldom one healthy class and many kinds of trouble
LEAST_MAP_PX = 16  # for a map that has not the picture's proportions
HEAD_STRIDE_PX = 8  # of a detector's finest head
NAMED_AS_SCORES = re.compile(r"logit|prob|score|mask|seg", re.IGNORECASE)
NAMED_AS_OTHER = re.compile(r"embed|feat|hidden|latent|depth(?!wise)|box", re.IGNORECASE)


class ScoreLayout:
    """A model's first output as scores of classes, for the picture or for each of its parts.

    `trials` are its outputs for some pictures, which show what kind of numbers it gives.
    """

    def __init__(
        self,
        trials: list[list[Any]],
        output_names: list[str],
        size: tuple[int, int],
        channels_first: bool,
        classes: ModelClasses,
    ) -> None:
        self._size, self._channels_first = size, channels_first
        self._check_outputs(trials[0], output_names)
        maps: list[Any] = [self._by_class(outputs[0]) for outputs in trials]
        if any(each is None or each.shape != maps[0].shape for each in maps):
            found = f"its output, {shapes(trials[0][:1])}, is not scores, a mask or YOLO's boxes"
            raise InputError(f"{found}; export one of those")
        values = np.concatenate(maps, axis=1)
        self.segments = maps[0][0].size > 1
        self._gives_numbers = _are_class_numbers(values, classes)
        self.gives_logits = not self._gives_numbers and _are_logits(values)
        self._several_labels = False
        self._named = len(classes.names)
        self._trouble, which = self._choose(len(values), classes)
        for outputs in trials:
            self.read(outputs)
        self._check_values(values)
        self.description = (
            f"a {'segmenter' if self.segments else 'classifier'} that gives {self._kind()}"
            f"{' in its first output' * (len(output_names) > 1)}; trouble is {which}"
        )

    def read(self, outputs: list[Any]) -> Any:
        """The chance of trouble, by rows by columns."""
        if (values := self._by_class(outputs[0])) is None:
            raise InputError(f"its output has changed to {shapes(outputs[:1])}")
        if not self._gives_numbers:
            return np.asarray(self._chance(values), np.float32)
        if self._named and (values >= max(self._named, 2)).any():
            raise InputError(f"names {self._named} classes, but gives class {values.max():g}")
        flagged = np.isin(values[0], self._trouble) if self._trouble else values[0] != 0
        return np.where(np.isnan(values[0]), np.nan, flagged).astype(np.float32)

    def _choose(self, channels: int, classes: ModelClasses) -> tuple[list[int] | None, str]:
        """The classes that count, where None is all but the first, and the same in words."""
        if channels == 1 and self._named <= 1 and (self._named or not self._gives_numbers):
            if classes.chosen != [1]:  # its one class may be called 0 or 1
                classes.trouble(1)
            return None, f"class {classes.listed([0])}" if self._named else "a high score"
        # One score for two names is the second's, as a sigmoid is trained.
        count = 2 if (channels, self._named) == (1, 2) else channels
        trouble = classes.trouble(None if self._gives_numbers else count)
        if trouble is None and channels > MOST_UNNAMED:
            raise InputError(
                f"gives {channels} unnamed values, which may be features; "
                f"if they are classes, {SAY_WHICH}"
            )
        return trouble, f"class {classes.listed(trouble)}" if trouble else "any class but 0"

    def _chance(self, values: Any) -> Any:
        # Logits can look like probabilities by chance, but never the other way round.
        self.gives_logits |= _are_logits(values)
        self._several_labels |= len(values) > 1 and bool((abs(values.sum(0) - 1) > 0.02).any())
        if len(values) == 1:
            chance = (1 + np.tanh(values[0] / 2)) / 2 if self.gives_logits else values[0]
            return 1 - chance if self._trouble == [0] else chance
        if self.gives_logits:
            values = np.exp(values - values.max(axis=0))
            values /= values.sum(axis=0)
        elif self._several_labels:
            if self._trouble is None:
                raise InputError(f"gives {len(values)} unnamed labels at once; {SAY_WHICH}")
            return values[self._trouble].max(axis=0)
        return values[self._trouble].sum(axis=0) if self._trouble else 1 - values[0]

    def _kind(self) -> str:
        if self._gives_numbers:
            return "class numbers"
        if self.gives_logits:
            return "logits"
        return "several labels at once" if self._several_labels else "probabilities"

    def _check_values(self, values: Any) -> None:
        # A classifier's logit may be positive for a few pictures, but is not exactly 0.
        unsigned = values.min() == 0 or (self.segments and values.min() > 0)
        if len(values) == 1 and self.gives_logits and unsigned:
            raise InputError("gives amounts that are never negative and pass 1; export chances")
        exclusive = self.gives_logits or not self._several_labels
        if exclusive and len(self._trouble or ()) == max(len(values), self._named) > 1:
            raise InputError(f"all its classes would count, and so flag everything; {SAY_WHICH}")

    def _check_outputs(self, outputs: list[Any], names: list[str]) -> None:
        """Raise unless the first output is the only one that can be the scores."""
        first, *others = (self._by_class(each) for each in outputs)
        found = f"its outputs are {shapes(outputs)}"
        if NAMED_AS_OTHER.search(names[0].rpartition("/")[2]):
            raise InputError(f"its first output is named {names[0][:40]!r}; export the scores")
        tables = [each for each in outputs if each.ndim in (2, 3) and each.size != 4]
        if others and any(each.shape[-1] == 4 for each in tables):
            raise InputError(f"{found}: boxes apart from scores are not read; export as YOLO does")
        if first is None:
            return
        others = [each for each in others if each is not None]
        coarse = first.shape[2] * HEAD_STRIDE_PX <= self._size[0]
        if coarse and any(1 < each.shape[2] != first.shape[2] > 1 for each in others):
            raise InputError(f"{found}: a detector's raw heads; export it with its boxes decoded")
        rivals = [
            each
            for each in others
            if len(first) != len(each) <= MOST_UNNAMED and each.dtype.kind == first.dtype.kind
        ]
        if rivals and not NAMED_AS_SCORES.search(names[0]):
            raise InputError(f"{found}, and any may be the scores; export that one alone")

    def _by_class(self, output: Any) -> Any:
        """An output as classes by rows by columns, or None if it has no such shape."""
        if output.ndim <= 2:
            is_list = 0 < output.size == max(output.shape, default=1)
            return output.reshape(-1, 1, 1) if is_list else None
        if output.ndim > 4 or len(output) != 1 or not output.size:
            return None
        orders = [output] if output.ndim == 3 else [output[0], np.moveaxis(output[0], -1, 0)]
        orders = orders if self._channels_first else orders[::-1]
        return next(
            (each for each in orders if is_map(each.shape[1], each.shape[2], self._size)), None
        )


def is_map(rows: int, cols: int, size: tuple[int, int]) -> bool:
    """Whether a table has the shape of a picture that was scaled, made square or trimmed."""
    width, height = size
    if rows == cols == 1 or abs(rows * width - cols * height) < max(width, height):
        return True
    return min(rows, cols) >= LEAST_MAP_PX and cols - rows in (0, width - height)


def shapes(outputs: list[Any]) -> str:
    return ", ".join("x".join(map(str, each.shape)) or "1" for each in outputs[:6])


def _are_logits(values: Any) -> bool:
    return bool(((values < -0.001) | (values > 1.001)).any())


def _are_class_numbers(values: Any, classes: ModelClasses) -> bool:
    if values.dtype.kind == "f":  # some exporters cast them
        whole = len(values) == 1 and values.min() >= 0 and (values == values.round()).all()
        return bool(whole and max(values.max(), len(classes.names) - 1, *classes.chosen) > 1)
    is_mask = ((values == 0) | (values == values.max())).all()
    like_bytes = values.max() >= MOST_UNNAMED and not (is_mask or classes.names or classes.chosen)
    if len(values) > 1 or like_bytes:
        raise InputError("gives whole numbers that are not class numbers; export scores as floats")
    return True
