"""Outlines that were drawn in LabelMe, or in any tool that writes COCO, as masks."""

import base64
import io
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

import msgspec
import numpy as np
from PIL import Image, ImageDraw

from bounomodes.errors import InputError, located
from bounomodes.files import read_text
from bounomodes.planning.interface import Mask
from bounomodes_export.models.detector.pictures import MAX_PIXELS, Note, check_shape

MAX_BYTES = 200_000_000
HOLE = "_background_"  # LabelMe's name for what is cut out of an outline
CIRCLE_CORNERS = 48
PICTURE_FOLDERS = (".", "images", "../images", "..")  # where tools keep them, from the JSON's

Point = tuple[float, float]


class Outline(NamedTuple):
    """One drawn thing. It has rings or, if it was painted, a stencil with its top left corner."""

    name: str  # of its class
    rings: list[list[Point]]
    stencil: tuple[Image.Image, Point] | None = None


class OutlinedPicture(NamedTuple):
    """All that was drawn on one picture."""

    file: Path
    picture_name: str
    size: tuple[int, int]
    outlines: list[Outline]

    def picture_path(self) -> Path:
        written = PureWindowsPath(self.picture_name)  # which reads either kind of slash
        names = written.as_posix(), written.name
        for path in (self.file.parent / f / name for f in PICTURE_FOLDERS for name in names):
            if path.is_file():
                return path
        raise InputError(f"{self.file}: its picture {written.name} is not beside it, or in images/")

    def mask(self, size: tuple[int, int], trouble: set[str]) -> Mask:
        check_shape(f"{self.file}: {self.picture_name}", self.size, size)
        image = Image.new("1", self.size)
        pen = ImageDraw.Draw(image)
        for name, rings, stencil in self.outlines:
            if name in trouble or name == HOLE:
                for ring in rings:
                    pen.polygon(ring, fill=name != HOLE)
                if stencil:
                    painted, (left, top) = stencil
                    pen.bitmap((round(left), round(top)), painted, fill=name != HOLE)
        return np.asarray(image.resize(size, Image.Resampling.NEAREST))


def read_drawings(name: Path, note: Note) -> list[OutlinedPicture]:
    """The drawings of a JSON file, or of all in a folder."""
    files = sorted(name.glob("[!.]*.[jJ][sS][oO][nN]")) if name.is_dir() else [name]
    drawings: list[OutlinedPicture] = []
    for file in files:
        text = read_text(file, MAX_BYTES)
        with located(file):
            try:
                table = msgspec.json.decode(text, type=dict[str, Any])
                if "shapes" not in table and "annotations" not in table:
                    raise InputError("is not a file of LabelMe or COCO")
                drawings += _labelme(file, table) if "shapes" in table else _coco(file, table, note)
            except KeyError as error:
                raise InputError(f"is not complete LabelMe or COCO: it lacks {error}") from None
            except (ValueError, TypeError, IndexError, OSError, RecursionError) as error:
                raise InputError(f"cannot be read as LabelMe or COCO: {error}") from None
    if not drawings:
        raise InputError(f"{name}: holds no picture's outlines")
    return drawings


def drawing_of(picture: Path, drawings: Sequence[OutlinedPicture]) -> OutlinedPicture:
    """The one for a picture. If there is only one, the user has paired them, whatever its name."""
    named = [d for d in drawings if PureWindowsPath(d.picture_name).name == picture.name]
    if len(named) != 1 and len(drawings) != 1:
        raise InputError(f"{drawings[0].file}: names {picture.name} {len(named)} times, not once")
    return (named or drawings)[0]


def trouble_classes(
    drawings: Sequence[OutlinedPicture], wanted: Sequence[str], note: Note
) -> set[str]:
    """The classes that count. Where there are several, only the user can say which."""
    names = {outline.name for drawing in drawings for outline in drawing.outlines} - {HOLE}
    listed = ", ".join(sorted(names)) or "none"
    for name in wanted:
        if name.strip().casefold() not in names:
            raise InputError(f"--class {name}: no outline has that class; they have {listed}")
    if not wanted and len(names) > 1:
        raise InputError(f"the outlines have the classes {listed}: give --class for each trouble")
    if not wanted and names:
        note(f"the outlines of {listed} are taken for trouble")
    return {name.strip().casefold() for name in wanted} or names


def _labelme(file: Path, table: dict[str, Any]) -> Iterator[OutlinedPicture]:
    outlines = []
    for shape in table["shapes"]:
        name, kind = _class_name(shape["label"]), shape.get("shape_type") or "polygon"
        points = _points(shape["points"])
        if kind == "mask":
            painted = Image.open(io.BytesIO(base64.b64decode(shape["mask"])), formats=["PNG"])
            stencil = painted.convert("L").point(lambda value: 255 * (value > 0))
            outlines.append(Outline(name, [], (stencil, points[0])))
            continue
        if kind == "circle":
            turns = np.linspace(0, math.tau, CIRCLE_CORNERS, endpoint=False)
            round_it = math.dist(*points) * np.column_stack([np.cos(turns), np.sin(turns)])
            points = _points(points[0] + round_it)
        elif kind == "rectangle" and len(points) == 2:
            points = _corners(*points[0], *points[1])
        elif kind not in ("polygon", "rectangle", "oriented_rectangle") or len(points) < 3:
            raise InputError(f"a {kind} of {name} encloses no ground; draw round it, or delete it")
        outlines.append(Outline(name, [points]))
    size = _size(table["imageWidth"], table["imageHeight"])
    yield OutlinedPicture(file, str(table["imagePath"]), size, outlines)


def _coco(file: Path, table: dict[str, Any], note: Note) -> Iterator[OutlinedPicture]:
    names = {each["id"]: _class_name(each["name"]) for each in table["categories"]}
    outlines: dict[Any, list[Outline]] = defaultdict(list)
    boxes = 0
    for each in table["annotations"]:
        name, drawn = names[each["category_id"]], each.get("segmentation")
        if isinstance(drawn, dict):
            outline = Outline(name, [], _run_length_stencil(drawn))
        elif drawn and all(len(ring) >= 6 for ring in drawn):
            outline = Outline(name, [_points(ring) for ring in drawn])
        else:
            (left, top), (width, height) = _points(each["bbox"])
            outline, boxes = (
                Outline(name, [_corners(left, top, left + width, top + height)]),
                boxes + 1,
            )
        outlines[str(each["image_id"])].append(outline)
    if boxes:
        note(f"{file}: {boxes:,} things have only a box, and all of each box counts")
    for image in table["images"]:
        size = _size(image["width"], image["height"])
        yield OutlinedPicture(
            file, str(image["file_name"]), size, outlines.pop(str(image["id"]), [])
        )
    if outlines:  # their picture might be taught as healthy
        raise InputError(f"has outlines for image {min(outlines)}, which it does not list")


def _run_length_stencil(drawn: dict[str, Any]) -> tuple[Image.Image, Point]:
    """COCO's runs go down the columns, and begin with the background."""
    (width, height), runs = _size(*drawn["size"][::-1]), drawn["counts"]
    runs = _unpacked(runs) if isinstance(runs, str) else runs
    if sum(runs) != width * height or min(runs) < 0:
        raise ValueError("a painted mask does not fill its picture")
    columns = np.repeat(np.arange(len(runs)) % 2 == 1, runs).reshape(width, height)
    whole = Image.fromarray(columns.T)
    box = whole.getbbox() or (0, 0, 1, 1)
    return whole.crop(box), box[:2]


def _unpacked(text: str) -> list[int]:
    """Five bits to a letter, lowest first, with a sixth if more follow. Later runs are changes."""
    runs: list[int] = []
    value = bits = 0
    for code in (ord(letter) - ord("0") for letter in text):
        value, bits = value | (code & 31) << bits, bits + 5
        if not code & 32:
            value -= (1 << bits) * bool(code & 16)
            runs.append(value + (runs[-2] if len(runs) > 2 else 0))
            value = bits = 0
    return runs


def _class_name(name: Any) -> str:
    if name is None or not str(name).strip():
        raise InputError("a class has no name")
    return str(name).strip().casefold()


def _points(numbers: Any) -> list[Point]:
    points = np.array(numbers, float).reshape(-1, 2)
    if not (np.abs(points) < MAX_PIXELS).all():
        raise ValueError("a point is far outside its picture")
    return [(x, y) for x, y in points.tolist()]


def _corners(left: float, top: float, right: float, bottom: float) -> list[Point]:
    return [(left, top), (right, top), (right, bottom), (left, bottom)]


def _size(width: Any, height: Any) -> tuple[int, int]:
    if min(int(width), int(height)) < 1 or int(width) * int(height) > MAX_PIXELS:
        raise InputError(f"a picture of {width} x {height}: the limit is {MAX_PIXELS:,} pixels")
    return int(width), int(height)
