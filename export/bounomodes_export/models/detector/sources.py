"""Turns what the user gives `bnm teach` into examples, at the resolution that is to be taught."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace
from PIL import Image

from bounomodes.errors import InputError
from bounomodes.mission import Mission
from bounomodes_export.models.detector import polygons
from bounomodes_export.models.detector.examples import Label, LabelledPicture, labelled, mask_labels
from bounomodes_export.models.detector.pictures import (
    Note,
    marks_nothing,
    picture_files,
    read_mask,
    read_picture,
)
from bounomodes_export.models.detector.scale import GroundScale, ground_scale

MAX_PICTURES = 2000
MAX_PIXELS = 160_000_000  # of all the examples, once they are shrunk; they take 5 bytes each
MOST_COLOUR_PIXELS, MOST_NETWORK_PIXELS = 4_000_000, 16_000_000  # of one example
LEAST_SIDE_PX = 8
TAUGHT_WIDTH_PX = 1024  # a network gets about this much of a photograph, or what a flight has

Size = tuple[int, int]


class Source(NamedTuple):
    """A picture's file, and how to label it once its size is known."""

    picture: Path
    labels: Callable[[Size], Image.Image]
    mask: Path | None = None


@dataclass(frozen=True)
class Given:
    """The examples as they were named on the command line."""

    healthy: Sequence[Path] = ()
    affected: Sequence[Path] = ()
    pictures: Sequence[Path] = ()
    masks: Sequence[Path] = ()
    outlines: Sequence[Path] = ()
    surveys: Sequence[Path] = ()
    classes: Sequence[str] = ()
    mask_colour: str | None = None


def find_sources(given: Given, note: Note) -> list[Source]:
    sources = [*_drawn(given, note)]
    for names, label in ((given.healthy, Label.HEALTHY), (given.affected, Label.SOMEWHERE)):
        whole = partial(_as_given, Image.new("L", (1, 1), label))
        sources += [Source(file, whole) for file in picture_files(names, note)]
    for survey in given.surveys:
        from bounomodes_export.models.detector.reviewed import reviewed_photographs  # slow to load

        photographs = reviewed_photographs(survey, note)
        sources += [Source(file, partial(_as_given, labels)) for file, labels in photographs]
    if len(sources) > MAX_PICTURES:
        raise InputError(f"more than the limit of {MAX_PICTURES:,} pictures")
    named: set[Path] = set()
    for source in sources:  # its copy would be held out, and flatter the detector
        if (path := source.picture.resolve()) in named:
            raise InputError(f"{source.picture}: is given twice")
        named.add(path)
    return sources


def _drawn(given: Given, note: Note) -> Iterator[Source]:
    """The pictures that have masks or outlines."""
    masks, read = list(given.masks), cache(partial(polygons.read_drawings, note=note))
    if len(masks) == 1 and _is_json(masks[0]):  # COCO has all the pictures in one file
        masks *= len(given.pictures) or 1
    if len(masks) != len(given.pictures):
        raise InputError("give a --mask for each --picture, in the same order")
    drawn = [(each.picture_path(), each) for name in given.outlines for each in read(name)]
    for picture, mask in zip(given.pictures, masks, strict=True):
        if _is_json(mask):
            drawn.append((picture, polygons.drawing_of(picture, read(mask))))
        else:
            yield Source(picture, partial(_painted, mask, given.mask_colour, note), mask)
    if given.classes and not drawn:
        raise InputError("--class: is for outlines; a painted mask takes --mask-colour")
    trouble = polygons.trouble_classes([drawing for _, drawing in drawn], given.classes, note)
    for picture, drawing in drawn:
        yield Source(picture, partial(_outlined, drawing, trouble))


def _is_json(path: Path) -> bool:
    return path.suffix.lower() == ".json"


def _as_given(labels: Image.Image, _: Size) -> Image.Image:
    return labels


def _painted(mask: Path, colour: str | None, note: Note, size: Size) -> Image.Image:
    return mask_labels(read_mask(mask, size, colour, note))


def _outlined(drawing: polygons.OutlinedPicture, trouble: set[str], size: Size) -> Image.Image:
    return mask_labels(drawing.mask(size, trouble))


def read_examples(
    sources: Sequence[Source], mission: Mission, width_m: float | None, network: bool, note: Note
) -> list[LabelledPicture]:
    automatic = mission.flight.altitude_m == "auto"
    if network and automatic:  # it may fly low, and a network can use the detail
        mission = replace(
            mission, flight=replace(mission.flight, altitude_m=mission.flight.lowest_m)
        )
    scales = [ground_scale(mission, source.picture, width_m) for source in sources]
    if network and (assumed := next((scale for scale in scales if scale.assumed), None)):
        if automatic:
            raise InputError('with "auto" the pictures\' height is not known: give --width-m')
        note(
            f"a picture is taken to be {assumed.across_m:.1f} m wide, as from "
            f"{assumed.height_m:g} m; if it is not, give --width-m"
        )
    examples, pixels = [], 0
    for source, scale in zip(sources, scales, strict=True):
        picture = read_picture(source.picture, note)
        picture = picture.reduce(_reduction(picture.size, scale, network))
        if min(picture.size) < LEAST_SIDE_PX and network:
            raise InputError(
                f"{source.picture}: is under {LEAST_SIDE_PX} pixels, too few for texture"
            )
        if (pixels := pixels + picture.width * picture.height) > MAX_PIXELS:
            raise InputError(f"more than the limit of {MAX_PIXELS:,} pixels; give fewer pictures")
        scale.note_if_coarse(source.picture, picture.width, note)
        labels = source.labels(picture.size)
        examples.append(labelled(picture, labels, scale.across_m, mission.field.cell_m))

    masked = [
        (s.mask, e.holds(Label.AFFECTED)) for s, e in zip(sources, examples, strict=True) if s.mask
    ]
    for mask in (mask for mask, marks in masked if not marks):
        if not any(example.holds(Label.AFFECTED, Label.SOMEWHERE) for example in examples):
            raise marks_nothing(mask)
        note(f"{mask}: marks nothing, so all of its picture is taken for healthy")
    return examples


def _reduction(size: Size, scale: GroundScale, network: bool) -> int:
    (width, height), flown_px = size, scale.flown_px()
    if not network:  # colours are taught as flown, since mixed pixels have other colours
        factor = round(width / flown_px)
    elif scale.sensor.smallest_cm:
        factor = math.floor(width / max(flown_px, TAUGHT_WIDTH_PX))
    else:  # with too many pixels to a plant, the network sees only part of it
        factor = math.ceil(width / max(flown_px, TAUGHT_WIDTH_PX) - 0.25)
    most_pixels = MOST_NETWORK_PIXELS if network else MOST_COLOUR_PIXELS
    return max(factor, math.ceil(math.sqrt(width * height / most_pixels)))
