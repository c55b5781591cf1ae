"""Teaches a detector, and measures it on pictures that had no part in it."""

import math
from collections.abc import Iterator, Sequence
from itertools import takewhile
from statistics import median_low
from typing import NamedTuple

import msgspec
import numpy as np

from bounomodes.errors import InputError
from bounomodes.flight.mapping.optics import PIXELS_ACROSS_SMALLEST
from bounomodes.planning.interface import Mask
from bounomodes.policies.loader import open_session
from bounomodes.sensors.detectors import network
from bounomodes.sensors.detectors.interface import Detector, Scores, as_scores
from bounomodes.sensors.detectors.network import NetworkDetector
from bounomodes.sensors.detectors.network_record import FORMAT, NetworkRecord
from bounomodes.sensors.detectors.things import find_things
from bounomodes_export.models.detector.cells import Accuracy
from bounomodes_export.models.detector.colours import fit_colours
from bounomodes_export.models.detector.examples import TROUBLE, Example, Label, any_masked

HALF_STEPS, WHOLE_STEPS = 180, 560  # of training on half of the examples, and then on all
OCTAVES = np.arange(0, network.MOST_OCTAVES + 0.1, 0.5).tolist()  # the scales that are tested
TOLERATED_F1 = 0.05  # the loss from its best scale within which a detector's range lies
UNTESTED_OCTAVES = 1.0  # the range, where nothing could be held out
MOST_TESTED_PIXELS = 8_000_000  # of each half, so that teaching stays under a minute
# A cell's mean score is its expected cover, so no threshold is fitted that could fail elsewhere.
# It is a little under `MIN_COVER`, since weeds on another day or field score lower.
THRESHOLD = 0.045
UNMASKED_THRESHOLDS = np.arange(7, 50) / 100  # without masks, plain ground gets some chance too
NEAR_BEST = 0.03
ANY_COVER = 1e-7  # with `smallest_cm`, one thing makes a cell affected, and flags it

Examples = Sequence[Example]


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
    single_plants = bool(smallest_cm)
    halves, counts = _halves(examples), np.zeros(4, int)
    for shown, held_out in halves.turns():
        detector = fit_colours(shown).detector()
        scores, affected = _judged(detector, held_out, single_plants)
        flagged = scores >= (ANY_COVER if single_plants else detector.threshold)
        counts += Accuracy.of(flagged, affected)
    table = fit_colours(examples)
    file = msgspec.json.encode(table) + b"\n"
    return Taught(file, table.threshold, Accuracy(*counts.tolist()), halves.whole_pictures)


def teach_network(examples: Examples, smallest_cm: float | None = None, seed: int = 0) -> Taught:
    from bounomodes_export.models.detector.training import Trainer  # the colour table needs no onnx

    pixel_cm, single_plants = _taught_pixel_cm(examples, smallest_cm), bool(smallest_cm)
    examples = [example.at_most(pixel_cm) for example in examples]
    halves, trainer, trials = _halves(examples), None, []
    for shown, held_out in halves.turns():
        trainer = Trainer(shown, pixel_cm, seed)
        trainer.train(shown, HALF_STEPS)
        record = _record(THRESHOLD, pixel_cm, 0, network.MOST_OCTAVES)
        detector = NetworkDetector(open_session(trainer.as_file(record)), record)
        trials.append(
            [_judged(detector, held_out, single_plants, pixel_cm * 2**o) for o in OCTAVES]
        )

    tests = [_joined(of_both_halves) for of_both_halves in zip(*trials, strict=True)]
    threshold = THRESHOLD if any_masked(examples) else _unmasked_threshold(tests)
    least = ANY_COVER if single_plants else threshold
    accuracies = [Accuracy.of(scores >= least, affected) for scores, affected in tests]
    f1s = [accuracy.f1 for accuracy in accuracies]
    finest, coarsest = _range_octaves(f1s, keep_detail=single_plants)
    trainer = trainer or Trainer(examples, pixel_cm, seed)
    trainer.train(examples, WHOLE_STEPS, finest)
    record = _record(threshold, pixel_cm, finest, coarsest)
    return Taught(
        trainer.as_file(record),
        threshold,
        accuracies[OCTAVES.index(finest)] if accuracies else Accuracy(0, 0, 0, 0),
        halves.whole_pictures,
        record,
        tuple((pixel_cm * 2**octaves, f1) for octaves, f1 in zip(OCTAVES, f1s, strict=False)),
    )


def _taught_pixel_cm(examples: Examples, smallest_cm: float | None) -> float:
    """That of most pictures, or as much finer as `smallest_cm` needs and any picture has."""
    sizes_cm = [example.pixel_cm for example in examples]
    needed_cm = (smallest_cm or math.inf) / PIXELS_ACROSS_SMALLEST
    return min(median_low(sizes_cm), max(needed_cm, min(sizes_cm)))


def _unmasked_threshold(tests: list[tuple[Scores, Mask]]) -> float:
    """The lowest that parts the held-out cells about as well as any."""
    if not tests:
        return float(UNMASKED_THRESHOLDS[0])
    scores, affected = tests[0]
    trials = (Accuracy.of(scores >= threshold, affected) for threshold in UNMASKED_THRESHOLDS)
    merits = np.array([trial.recall - trial.false_alarm_rate for trial in trials])
    return float(UNMASKED_THRESHOLDS[np.argmax(merits >= merits.max() - NEAR_BEST)])


def _range_octaves(f1s: list[float], keep_detail: bool) -> tuple[float, float]:
    """From the finest scale that is about as good as any, for as long as they stay so."""
    if not any(f1s):
        return 0, UNTESTED_OCTAVES
    first = (
        0 if keep_detail else next(i for i, f1 in enumerate(f1s) if f1 >= max(f1s) - TOLERATED_F1)
    )
    good = sum(1 for _ in takewhile(lambda f1: f1 >= f1s[first] - TOLERATED_F1, f1s[first:]))
    # At least a step, since no flight holds one height above the ground.
    return OCTAVES[first], OCTAVES[min(first + max(good - 1, 1), len(OCTAVES) - 1)]


def _record(threshold: float, pixel_cm: float, finest: float, coarsest: float) -> NetworkRecord:
    sizes_cm = (float(f"{pixel_cm * 2**octaves:.4g}") for octaves in (0, finest, coarsest))
    return NetworkRecord(FORMAT, threshold, *sizes_cm)


def _judged(
    detector: Detector, examples: Examples, single_plants: bool, pixel_cm: float = 0
) -> tuple[Scores, Mask]:
    """Every labelled cell's score and truth, with the pictures as if from a greater height."""
    cells = []
    for example in examples:
        seen = (example.at_most(pixel_cm) if pixel_cm else example).picture, example.across_m
        if single_plants:
            things = find_things(detector, *seen, invert=False)
            cells.append(example.judge(as_scores(things), ANY_COVER))
        else:
            cells.append(example.judge(as_scores(detector.pixel_shares(*seen))))
    return _joined(cells)


def _joined(parts: Sequence[tuple[Scores, Mask]]) -> tuple[Scores, Mask]:
    scores, affected = map(np.concatenate, zip(*parts, strict=True))
    return scores, affected


def _halves(examples: Examples) -> Halves:
    """Pictures that follow each other stay together, since they may show the same ground."""
    if not _can_teach(examples):
        raise InputError("the examples must show both healthy and affected ground")
    first: list[Example] = []
    second: list[Example] = []
    lone = []
    for kind in ((True, True), (False, True), (True, False)):
        alike = [e for e in examples if (e.holds(Label.HEALTHY), e.holds(*TROUBLE)) == kind]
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
    pixels = sum(example.picture.width * example.picture.height for example in examples)
    return examples[:: math.ceil(pixels / MOST_TESTED_PIXELS)]


def _can_teach(examples: Examples) -> bool:
    return all(any(e.holds(*labels) for e in examples) for labels in ([Label.HEALTHY], TROUBLE))
