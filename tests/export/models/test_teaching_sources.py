"""Outlines and reviewed surveys, as the labels that they give."""

import base64
import io
import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from bounomodes.errors import InputError
from bounomodes.sensors.camera.photo_file import CameraPose, compress, photo_exif
from bounomodes_export.commands.detect import desk_mission
from bounomodes_export.models.detector.examples import Label
from bounomodes_export.models.detector.sources import Given, find_sources, read_examples
from tests.support.pictures import ground
from tests.support.runs import GRID, corrections, journal, mark, voted

SQUARE = [[10, 5], [29, 5], [29, 24], [10, 24]]
WEED = {"label": "Weed", "points": SQUARE, "shape_type": "polygon"}
MAIZE = {"label": "maize", "points": [[40, 0], [50, 9]], "shape_type": "rectangle"}


@pytest.fixture(autouse=True)
def desk(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("a.png", "b.png"):
        ground(size=(64, 48)).save(name)


def labels(notes=None, **given):
    note = [].append if notes is None else notes.append
    examples = read_examples(
        find_sources(Given(**given), note), desk_mission(None), None, True, note
    )
    return [np.asarray(example.labels) for example in examples]


def square():
    expected = np.full((48, 64), Label.HEALTHY)
    expected[5:25, 10:30] = Label.AFFECTED
    return expected


def labelme(*shapes, name="a.json", encoding="utf-8", **changes):
    table = {"shapes": shapes, "imagePath": "..\\old\\a.png", "imageWidth": 64, "imageHeight": 48}
    Path(name).write_text(json.dumps(table | changes), encoding)
    return Path(name)


def coco(**drawn):
    images = [{"id": n, "file_name": f"{n}.png", "width": 64, "height": 48} for n in "ab"]
    annotations = [{"image_id": "a", "category_id": 7, "bbox": [10, 5, 19, 19], **drawn}]
    categories = [{"id": 0, "name": "plants"}, {"id": 7, "name": "weed"}]
    table = {"images": images, "annotations": annotations, "categories": categories}
    Path("coco.json").write_text(json.dumps(table))
    return Path("coco.json")


def painted_square():
    Image.new("L", (20, 20), 1).save(png := io.BytesIO(), "PNG")
    return {
        "shape_type": "mask",
        "points": SQUARE[::2],
        "mask": base64.b64encode(png.getvalue()).decode(),
    }


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "shape", [{}, {"shape_type": "rectangle", "points": SQUARE[2::-2]}, painted_square()]
)
def test_labelme(shape, encoding):
    file = labelme(WEED | shape, MAIZE, encoding=encoding)
    assert np.array_equal(labels(outlines=[Path()], classes=["weed"]), [square()])
    assert np.array_equal(
        labels(pictures=[Path("b.png")], masks=[file], classes=["WEED"]), [square()]
    )


def test_a_circle_with_a_hole():
    circle = WEED | {"shape_type": "circle", "points": [[20, 15], [20, 30]]}
    (found,) = labels(outlines=[labelme(circle, WEED | {"label": "_background_"})])
    assert [found[15, col] for col in (2, 7, 20, 33, 38)] == [1, 2, 1, 2, 1]


@pytest.mark.parametrize(
    "segmentation",
    [
        [np.ravel(SQUARE).tolist()],
        [],
        {"size": [48, 64], "counts": [485, *[20, 28] * 19, 20, 1655]},
        {"size": [48, 64], "counts": "U?d0l0" + "0" * 37 + "kb1"},
    ],
    ids=["polygon", "box", "runs", "packed runs"],
)
def test_coco(segmentation):
    file, notes = coco(segmentation=segmentation), []
    assert np.array_equal(labels(notes, outlines=[file]), [square(), np.ones((48, 64))])
    assert any("only a box" in note for note in notes) == (not segmentation)
    both = labels(pictures=[Path("b.png"), Path("a.png")], masks=[file])
    assert np.array_equal(both[1], square())


@pytest.mark.parametrize(
    ("shapes", "changes", "classes", "cause"),
    [
        ([WEED, MAIZE], {}, [], "the classes maize, weed: give --class"),
        ([WEED], {}, ["dock"], "--class dock: no outline has that class; they have weed"),
        ([WEED | {"shape_type": "point"}], {}, [], "a point of weed encloses no ground"),
        ([WEED], {"imageWidth": 48, "imageHeight": 64}, [], "not the shape of its picture"),
        ([WEED], {"imagePath": "gone.png"}, [], "its picture gone.png is not beside it"),
        ([WEED], {"imageWidth": 10**9}, [], "the limit is"),
        ([{"label": "weed"}], {}, [], "a.json: is not complete.* lacks 'points'"),
        ([WEED | {"label": None}], {}, [], "a class has no name"),
        (["weed"], {}, [], "a.json: cannot be read"),
    ],
)
def test_outlines_that_cannot_be_used_are_named(shapes, changes, classes, cause):
    with pytest.raises(InputError, match=cause):
        labels(outlines=[labelme(*shapes, **changes)], classes=classes)


def test_outlines_of_no_picture_are_refused():
    with pytest.raises(InputError, match="outlines for image c, which it does not list"):
        labels(outlines=[coco(image_id="c")])


def test_a_mask_of_class_numbers_says_which_was_taken_and_another_can_be_named():
    numbers = (square() - 1).astype(np.uint8)
    numbers[30:, 40:] = 2
    Image.fromarray(numbers).save("m.png")
    given, notes = {"pictures": [Path("a.png")], "masks": [Path("m.png")]}, []
    assert np.array_equal(labels(notes, **given)[0] == Label.AFFECTED, numbers == 2)
    assert "trouble is taken to be #020202" in notes[-1]
    assert np.array_equal(labels(mask_colour="#010101", **given), [square()])


def test_a_mosaics_black_margin_teaches_nothing():
    ground(size=(64, 48)).crop((-8, 0, 56, 48)).save("a.png")
    (found,) = labels(healthy=[Path("a.png")])
    assert (found[:, :8].max(), found[:, 8:].min()) == (Label.UNKNOWN, Label.HEALTHY)


def reviewed_survey(*marks):
    """Three cells are flagged, and one photograph shows the whole grid, its rows level."""
    scores, survey = np.zeros((6, 10)), Path("survey")
    scores[2, 2] = scores[2, 5] = scores[4, 7] = 1
    (survey / "photos").mkdir(parents=True)
    journal(survey, 1, voted(scores))
    (survey / "corrections.geojson").write_text(corrections(*marks))
    place = GRID.frame().to_lat_lon(GRID.position(2.5, 4.5))
    pose = CameraPose(1, 2, *place, 50, (0, 0, -30), (90, 61.93))
    jpeg = compress(ground(size=(100, 60)), "JPEG", photo_exif(pose, place, 0))
    (survey / "photos/flight-001-00002000.jpg").write_bytes(jpeg)
    return survey


def test_a_review_labels_the_photographs():
    marks = mark("anomalous", 1.5, 1.5, 2.5, 2.5), mark("healthy", 1.5, 4.5, 2.5, 5.5)
    by_cell = labels(surveys=[reviewed_survey(*marks)])[0][5::10, 5::10]
    assert by_cell[2, 2] == Label.SOMEWHERE
    assert by_cell[2, 5] == by_cell[4, 4] == Label.HEALTHY  # rejected; and read as healthy
    assert by_cell[4, 7] == by_cell[2, 3] == Label.UNKNOWN  # not reviewed; and beside a patch


def test_a_survey_with_no_confirmed_patch_is_refused():
    with pytest.raises(InputError, match="survey: no patch is confirmed"):
        labels(surveys=[reviewed_survey(mark("healthy", 1.5, 4.5, 2.5, 5.5))])
