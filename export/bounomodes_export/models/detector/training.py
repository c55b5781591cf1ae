"""Trains the network on small crops of the examples, turned, rescaled and lit anew."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageFilter

from bounomodes.planning.interface import Floats
from bounomodes.sensors.detectors.network import MOST_OCTAVES
from bounomodes.sensors.detectors.network_record import NetworkRecord
from bounomodes_export.models.detector.examples import TROUBLE, Label, LabelledPicture, any_masked
from bounomodes_export.models.detector.graph import FirstStage, Whitening, as_onnx, tones
from bounomodes_export.models.detector.network import Network

CROP_PX, BATCH = 96, 4
RATE, WARM_UP_STEPS = 0.025, 20
PLACES = 4000  # to crop round, of each kind
SURVEYED_BATCHES = 10  # whose texture sets its whitening
LEAST_COLOUR_SPREAD, LEAST_TEXTURE_SPREAD = 0.025, 0.22  # in tones; of a feature's own spread
# Shares of the crops.
ON_TROUBLE, FROM_HIGHER, TURNED, BLURRED = 0.2, 0.3, 0.5, 0.3
MOST_BLUR_PX = 0.5
SCALE_NOISE = 0.2  # a standard deviation, in octaves
# Those of light and of tint, in logarithms. Without masks, it might learn the soil's colour.
MASKED_NOISE, UNMASKED_NOISE = (0.2, 0.04), (0.35, 0.18)
COVER_WEIGHT, COVER_FLOOR = 0.1, 0.01  # of the error in a quarter of a crop's cover
# Where trouble is only known to be somewhere: the cover that is asked for, and how strongly.
SOMEWHERE_COVER, SOMEWHERE_WEIGHT = 0.2, 0.06

# From sharp to soft, so that the network does not learn one lens.
SAMPLINGS = Image.Resampling.BOX, Image.Resampling.BICUBIC, Image.Resampling.BILINEAR

Pixels = NDArray[np.uint8]


class Batch(NamedTuple):
    """Crops, their labels, and the scale that the network is told for each."""

    rgb: Pixels
    labels: Pixels
    octaves: Floats


class Crops:
    """An endless supply of batches from some examples."""

    def __init__(
        self, examples: Sequence[LabelledPicture], pixel_cm: float, random: np.random.Generator
    ) -> None:
        self._examples, self._pixel_cm, self._random = examples, pixel_cm, random
        self._trouble = self._places(*TROUBLE)
        self._noise = MASKED_NOISE if any_masked(examples) else UNMASKED_NOISE
        if any_masked(examples):
            self._others, self._on_trouble = self._places(Label.HEALTHY, *TROUBLE), ON_TROUBLE
        else:  # how many pictures of each kind the user brought says nothing of the field
            self._others, self._on_trouble = self._places(Label.HEALTHY), 0.5

    def batch(self) -> Batch:
        crops = [self._crop() for _ in range(BATCH)]
        rgb, labels, octaves = map(np.array, zip(*crops, strict=True))
        light = self._random.normal(0, self._noise[0], (BATCH, 1, 1, 1))
        gains = np.exp(light + self._random.normal(0, self._noise[1], (BATCH, 1, 1, 3)))
        lit = rgb.reshape(BATCH, CROP_PX, -1) * np.tile(gains[:, 0], CROP_PX).astype(np.float32)
        rgb = np.minimum(lit + 0.5, 255).astype(np.uint8).reshape(rgb.shape)
        return Batch(rgb, labels, octaves.astype(np.float32))

    def _crop(self) -> tuple[Pixels, Pixels, float]:
        """A square, its labels and its scale. Beyond a picture's edge lies its reflection."""
        random = self._random
        places = self._trouble if random.random() < self._on_trouble else self._others
        index, *place = places[random.integers(len(places))]
        example = self._examples[index]
        octaves = own_octaves = math.log2(example.pixel_cm / self._pixel_cm)
        most = min(own_octaves + example.most_octaves, MOST_OCTAVES + SCALE_NOISE)
        if random.random() < FROM_HIGHER and most > own_octaves:
            octaves = random.uniform(own_octaves, most)
        # In quarter octaves, so that many crops keep their own pixels, as a picture in flight does.
        shrink = 2 ** (round(4 * (octaves - own_octaves + random.normal(0, SCALE_NOISE))) / 4)
        turned = random.random() < TURNED
        angle = random.uniform(0, math.tau) if turned else random.integers(4) * math.tau / 4
        cos, sin = math.cos(angle), math.sin(angle)

        whole = np.array(example.picture.size)
        side = np.minimum(round(shrink * CROP_PX * (abs(cos) + abs(sin))), whole)
        middle = np.array(place) + shrink * random.uniform(-CROP_PX / 3, CROP_PX / 3, 2)
        corner = np.clip(middle - side / 2, 0, whole - side).astype(int)
        box = (*corner.tolist(), *(corner + side).tolist())
        width, height = np.maximum(np.rint(side / shrink), 1).astype(int).tolist()
        sampling = SAMPLINGS[random.integers(len(SAMPLINGS))]
        picture = example.picture.resize((width, height), sampling, box)
        if random.random() < BLURRED:
            picture = picture.filter(ImageFilter.BoxBlur(random.uniform(0, MOST_BLUR_PX)))
        rgb = np.asarray(picture)
        labels = np.asarray(example.labels.resize((width, height), Image.Resampling.NEAREST, box))

        down = np.arange(0.5 - CROP_PX / 2, CROP_PX / 2, dtype=np.float32)[:, None]
        right = down.T * (1 - 2 * int(random.integers(2)))
        rows = _reflected(cos * down + sin * right, height)
        pixels = width * rows + _reflected(cos * right - sin * down, width)
        return rgb.reshape(-1, 3).take(pixels, 0), labels.take(pixels), octaves

    def _places(self, *wanted: Label) -> list[tuple[int, int, int]]:
        """Pixels with such labels, drawn evenly, as an example's index and x and y."""
        counts = np.array([example.pixels(*wanted) for example in self._examples])
        places = []
        for index, drawn in enumerate(self._random.multinomial(PLACES, counts / counts.sum())):
            if drawn:
                labels = np.asarray(self._examples[index].labels)
                pixels = self._random.choice(np.flatnonzero(np.isin(labels, wanted)), drawn)
                places += [(index, at % labels.shape[1], at // labels.shape[1]) for at in pixels]
        return places


def _reflected(from_middle: Any, length: int) -> Any:
    index = np.floor(from_middle + (length // 2)).astype(np.int32)
    if index.min() >= 0 and index.max() < length:
        return index
    index %= 2 * length
    return np.minimum(index, 2 * length - 1 - index)


class Trainer:
    """A network in training. The examples that it begins with set how its inputs are scaled."""

    def __init__(self, examples: Sequence[LabelledPicture], pixel_cm: float, seed: int) -> None:
        self._pixel_cm, self._random = pixel_cm, np.random.default_rng(seed)
        crops, self._masked = Crops(examples, pixel_cm, self._random), any_masked(examples)
        batches = [crops.batch() for _ in range(SURVEYED_BATCHES)]
        rgb = np.concatenate([batch.rgb[batch.labels != Label.UNKNOWN] for batch in batches])
        self._colours = Whitening.of(tones(rgb), LEAST_COLOUR_SPREAD)
        self._first_stage = FirstStage(self._colours)
        texture = np.concatenate(
            [self._first_stage(batch.rgb, batch.octaves)[1] for batch in batches]
        )
        rows = texture.reshape(-1, texture.shape[-1])
        self._texture = Whitening.of(rows, LEAST_TEXTURE_SPREAD * (rows.std(axis=0) + 0.01))
        self._network = Network(self._random, rows.shape[1])

    def train(self, examples: Sequence[LabelledPicture], steps: int) -> None:
        crops, self._masked = Crops(examples, self._pixel_cm, self._random), any_masked(examples)
        for step in range(steps):
            batch = crops.batch()
            gradient = _loss_gradient(self.chances(batch), batch.labels)
            rate = RATE * min(1, (step + 1) / WARM_UP_STEPS, 1.4 * (1 - step / steps))
            for layer, of_outputs in self._network.backward(gradient).items():
                layer.update(of_outputs, rate)

    def chances(self, batch: Batch) -> Floats:
        colours, texture = self._first_stage(batch.rgb, batch.octaves)
        logits = self._network.forward(colours, self._texture(texture))
        chances: Floats = (1 + np.tanh(logits / 2)) / 2
        return chances

    def as_file(self, record: NetworkRecord) -> bytes:
        return as_onnx(self._network, self._colours, self._texture, self._masked, record)


def _loss_gradient(chances: Floats, labels: Pixels) -> Floats:
    """The gradient of three losses, by each pixel's logit."""
    affected, somewhere = labels == Label.AFFECTED, labels == Label.SOMEWHERE
    exact, slope = affected | (labels == Label.HEALTHY), chances * (1 - chances)
    gradient: Floats = chances * exact - affected  # of cross-entropy

    # Faint chances on a crop cost little by the pixel, but add up to a flagged cell.
    cover, truth = (_quarter_means(each) + COVER_FLOOR for each in (chances * exact, affected))
    gradient += COVER_WEIGHT * np.log(cover / truth).clip(-1, 1) / cover * slope * exact

    # The network is left to choose which pixels make up the cover.
    pixels = somewhere.sum(axis=(1, 2), keepdims=True, dtype=np.float32)
    cover = (chances * somewhere).sum(axis=(1, 2), keepdims=True) / (pixels + 1) + 1e-4
    shortfall = 1 / (1 + (cover / SOMEWHERE_COVER) ** 2)
    gradient -= SOMEWHERE_WEIGHT * shortfall / cover * slope * somewhere
    gradient /= gradient.size
    return gradient


def _quarter_means(values: Any) -> Floats:
    """For each pixel, the mean of its quarter of the crop."""
    half = CROP_PX // 2
    means: Floats = values.reshape(-1, 2, half, 2, half).mean(axis=(2, 4), dtype=np.float32)
    return means.repeat(half, 1).repeat(half, 2)
