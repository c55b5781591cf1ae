"""Teaches a detector, and measures it on pictures that had no part in it."""

import math
from collections.abc import Iterator, Sequence
from statistics import median_low
from typing import TYPE_CHECKING, NamedTuple

import msgspec
import numpy as np
from msgspec.structs import replace

from bounomodes.errors import InputError
from bounomodes.flight.mapping.optics import PIXELS_ACROSS_SMALLEST
from bounomodes.messages.events import PixelRange
from bounomodes.planning.interface import Mask
from bounomodes.policies.loader import open_session
from bounomodes.sensors.detectors import network
from bounomodes.sensors.detectors.interface import Detector, Scores, as_scores
from bounomodes.sensors.detectors.network import NetworkDetector
from bounomodes.sensors.detectors.network_record import FORMAT, NetworkRecord
from bounomodes.sensors.detectors.things import find_things
from bounomodes_export.models.detector.cells import Accuracy
from bounomodes_export.models.detector.colours import fit_colours
from bounomodes_export.models.detector.examples import TROUBLE, Label, LabelledPicture, any_masked

if TYPE_CHECKING:
    from bounomodes_export.models.detector.training import Trainer

HALF_STEPS, WHOLE_STEPS = 180, 560  # of training on half of the examples, and then on all
OCTAVES = np.arange(0, network.MOST_OCTAVES + 0.1, 0.5).tolist()  # the scales that are tested
TOLERATED_F1 = 0.05  # the loss from its finest scale within which a detector's range lies
MOST_TESTED_PIXELS = 5_000_000  # of each half, so that teaching stays under a minute
# A cell's mean score is its expected cover, so no threshold is fitted that could fail elsewhere.
# It is a little under `MIN_COVER`, since weeds on another day or field score lower.
THRESHOLD = 0.045
# Without masks a score is no cover. The threshold is then this far from healthy toward affected.
TOWARD_AFFECTED, LEAST_THRESHOLD = 0.45, 0.01
ANY_COVER = 1e-7  # with `smallest_cm`, one thing makes a cell affected, and flags it

Examples = Sequence[LabelledPicture]


class Taught(NamedTuple):
    """A detector's file, and how well it did on the ground that was held out."""

    file: bytes
    threshold: float
    accuracy: Accuracy
    whole_pictures: int  # that were held out; 0 if a picture had to be cut in two
    record: NetworkRecord | None = None
    f1_by_pixel_cm: tuple[tuple[float, float], ...] = ()


class Halves(NamedTuple):
    """The examples in two parts, each to teach a detector that the other tests."""

    first: Examples
    second: Examples
    whole_pictures: int

    def turns(self) -> Iterator[tuple[Examples, Examples]]:
        if _can_teach(self.first) and _can_teach(self.second):
            yield self.first, _thinned(self.second)
            yield self.second, _thinned(self.first)


def teach_colours(examples: Examples, smallest_cm: float | None = None) -> Taught:
    halves = _halves(examples)
    trials = [
        _accuracy(fit_colours(shown).detector(), held_out, smallest_cm)
        for shown, held_out in halves.turns()
    ]
    table = fit_colours(examples)
    file = msgspec.json.encode(table) + b"\n"
    return Taught(file, table.threshold, Accuracy.total(trials), halves.whole_pictures)


def teach_network(examples: Examples, smallest_cm: float | None = None, seed: int = 0) -> Taught:
    from bounomodes_export.models.detector.training import Trainer  # the colour table needs no onnx

    pixel_cm = _taught_pixel_cm(examples, smallest_cm)
    examples = [example.at_most(pixel_cm) for example in examples]
    halves, trainer, trials = _halves(examples), None, []
    most = median_low(example.most_octaves for example in examples)
    sizes_cm = [pixel_cm * 2**octaves for octaves in OCTAVES if octaves <= max(most, OCTAVES[1])]
    for shown, held_out in halves.turns():
        trainer = Trainer(shown, pixel_cm, seed)
        trainer.train(shown, HALF_STEPS)
        _, detector = _finished(trainer, shown, PixelRange(pixel_cm, sizes_cm[-1]))
        trials.append([_accuracy(detector, held_out, smallest_cm, cm) for cm in sizes_cm])

    accuracies = [Accuracy.total(trial[i] for trial in trials) for i in range(len(sizes_cm))]
    f1s = [accuracy.f1 for accuracy in accuracies]
    trainer = trainer or Trainer(examples, pixel_cm, seed)
    # Without masks, longer training learns the pictures by heart.
    trainer.train(examples, WHOLE_STEPS if any_masked(examples) else HALF_STEPS)
    record, _ = _finished(trainer, examples, PixelRange(pixel_cm, sizes_cm[_last_good(f1s)]))
    by_scale = tuple(zip(sizes_cm, f1s, strict=True)) if trials else ()
    file = trainer.as_file(record)
    return Taught(file, record.threshold, accuracies[0], halves.whole_pictures, record, by_scale)


def _taught_pixel_cm(examples: Examples, smallest_cm: float | None) -> float:
    """That of most pictures, or as much finer as `smallest_cm` needs and any picture has."""
    sizes_cm = [example.pixel_cm for example in examples]
    needed_cm = (smallest_cm or math.inf) / PIXELS_ACROSS_SMALLEST
    return min(median_low(sizes_cm), max(needed_cm, min(sizes_cm)))


def _finished(
    trainer: "Trainer", shown: Examples, sizes_cm: PixelRange
) -> tuple[NetworkRecord, Detector]:
    """The network with its threshold, which owes nothing to the examples that are held out."""
    record = NetworkRecord(FORMAT, THRESHOLD, *(float(f"{cm:.4g}") for cm in sizes_cm))
    session = open_session(trainer.as_file(record))
    if not any_masked(shown):
        scores, affected = _judged(NetworkDetector(session, record), _thinned(shown), None)
        low, high = (scores[cells].sum() / max(cells.sum(), 1) for cells in (~affected, affected))
        threshold = round(float(low + TOWARD_AFFECTED * (high - low)), 3)
        record = replace(record, threshold=max(threshold, LEAST_THRESHOLD))
    return record, NetworkDetector(session, record)


def _last_good(f1s: list[float]) -> int:
    """The last scale up to which it tested about as well. Never the first: no height is exact."""
    worse = (index for index, f1 in enumerate(f1s) if f1 < f1s[0] - TOLERATED_F1 or not f1)
    return max(next(worse, len(f1s)) - 1, 1)


def _accuracy(
    detector: Detector, examples: Examples, smallest_cm: float | None, pixel_cm: float = 0
) -> Accuracy:
    scores, affected = _judged(detector, examples, smallest_cm, pixel_cm)
    return Accuracy.of(scores >= (ANY_COVER if smallest_cm else detector.threshold), affected)


def _judged(
    detector: Detector, examples: Examples, smallest_cm: float | None, pixel_cm: float = 0
) -> tuple[Scores, Mask]:
    """Every labelled cell's score and truth, with the pictures as if from a greater height."""
    cells = []
    for example in examples:
        seen = (example.at_most(pixel_cm) if pixel_cm else example).picture, example.across_m
        if smallest_cm:
            width_px = PIXELS_ACROSS_SMALLEST * 100 * example.across_m / smallest_cm
            things = find_things(detector, *seen, width_px, invert=False)
            cells.append(example.judge(as_scores(things), ANY_COVER))
        else:
            cells.append(example.judge(as_scores(detector.pixel_shares(*seen))))
    scores, affected = map(np.concatenate, zip(*cells, strict=True))
    return scores, affected


def _halves(examples: Examples) -> Halves:
    """Pictures that follow each other stay together, since they may show the same ground."""
    if not _can_teach(examples):
        raise InputError("the examples must show both healthy and affected ground")
    first: list[LabelledPicture] = []
    second: list[LabelledPicture] = []
    lone = []
    for alike in _by_kind(examples):
        lone += alike if len(alike) == 1 else []
        first, second = second + alike[: len(alike) // 2], first + alike[len(alike) // 2 :]
    if _can_teach(first) and _can_teach(second):
        return Halves(first, second, len(first) + len(second))
    cut = [example.cut() for example in lone]
    first, second = (
        [e for e in half if all(e is not one for one in lone)] for half in (first, second)
    )
    return Halves(first + [left for left, _ in cut], second + [right for _, right in cut], 0)


def _thinned(examples: Examples) -> Examples:
    """Some of each kind, if there are more than can be scored in a few seconds."""
    pixels = sum(example.picture.width * example.picture.height for example in examples)
    step = math.ceil(pixels / MOST_TESTED_PIXELS)
    return [example for alike in _by_kind(examples) for example in alike[::step]]


def _by_kind(examples: Examples) -> list[list[LabelledPicture]]:
    """Those that show both kinds of ground, only trouble, and only healthy ground."""
    kinds = [(example.holds(Label.HEALTHY), example.holds(*TROUBLE)) for example in examples]
    wanted = (True, True), (False, True), (True, False)
    return [[e for e, kind in zip(examples, kinds, strict=True) if kind == w] for w in wanted]


def _can_teach(examples: Examples) -> bool:
    return all(any(e.holds(*labels) for e in examples) for labels in ([Label.HEALTHY], TROUBLE))
