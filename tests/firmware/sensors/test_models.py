"""A user's own ONNX model is read rightly, or refused with the cause."""

import numpy as np
import onnx
import pytest
from onnx import TensorProto
from PIL import Image

from bounomodes.errors import InputError
from bounomodes.messages.scores import UNKNOWN, WHOLE
from bounomodes.mission import SensorSettings, load_mission
from bounomodes.sensors.detectors import load_detector, model_file
from bounomodes.sensors.detectors.interface import resampled
from tests.support.pictures import SOIL, WEED, ground
from tests.support.toy_models import POOL, write_fixed, write_model, write_yolo

TOP_LEFT = [[1, 0, 0, 0], [0, 0, 0, 0]]
SQUARE = Image.new("RGB", (64, 64), SOIL)
CROP_WEED = {0: "crop", 1: "weed"}
ANCHORS = 84  # of YOLOv8 at 64 pixels


@pytest.fixture
def file(tmp_path):
    return tmp_path / "m.onnx"


def load(file, **settings):
    return load_detector(file.name, file.parent, SensorSettings(**settings))


def flags(detector, picture):
    return (resampled(detector.score(picture), 2, 4) >= max(detector.threshold, 0.3)).tolist()


def region(*boxes, size=(64, 64)):
    wanted = np.zeros(size[::-1], bool)
    for left, top, right, bottom in boxes:
        wanted[top:bottom, left:right] = True
    return wanted


def table(count, *rows):
    """So many rows, of which all but those given are zeros."""
    return np.pad(np.float32(rows), ((0, count - len(rows)), (0, 0)))[None]


def v8(*rows):
    return table(ANCHORS, *rows).transpose(0, 2, 1)


@pytest.mark.parametrize(
    ("steps", "model", "settings"),
    [
        (POOL, {}, {}),
        ([*POOL, ("Softmax", {})], {"classes": 3}, {"model_class": 2}),
        ([*POOL, ("Sigmoid", {})], {"classes": 1, "shape": ("n", 32, 32, 3)}, {}),
        ([], {"shape": (1, 3, "height", "width")}, {}),
        ([], {"classes": 1, "scale": 255}, {"model_input": "0-255"}),
        ([("Transpose", {"perm": [0, 2, 3, 1]})], {"shape": (1, 32, 32, 3)}, {}),
        ([("ArgMax", {"axis": 1, "keepdims": 0})], {}, {}),
        ([("Transpose", {"perm": [0, 2, 3, 1]})], {}, {}),
        ([], {"shape": (1, 32, 32, 3)}, {}),
        (
            [("ArgMax", {"axis": 1}), ("Cast", {"to": TensorProto.FLOAT})],
            {"classes": 3},
            {"model_class": 2},
        ),
        ([("ArgMax", {"axis": 1})], {"names": ["weed"]}, {}),
        ([*POOL, ("Sigmoid", {})], {"classes": 1}, {"model_class": 1}),
        ([*POOL, ("Sigmoid", {})], {"classes": 1, "names": ["healthy", "rust"]}, {}),
        ([*POOL, ("Sigmoid", {})], {"classes": 5}, {"model_class": 4}),
        ([("Sigmoid", {})], {"classes": 3, "names": ["soil", "crop", "weed"]}, {}),
        ([("Cast", {"to": TensorProto.FLOAT16})], {}, {}),
    ],
    ids=[
        "logits",
        "softmax",
        "sigmoid",
        "any size",
        "bytes",
        "channels last",
        "class numbers",
        "last only in the output",
        "last only in the input",
        "numbers as floats",
        "one name",
        "sigmoid as class 1",
        "one score for two names",
        "labels",
        "named labels",
        "float16",
    ],
)
def test_classifiers_and_segmenters_of_the_usual_shapes(tmp_path, steps, model, settings):
    write_model(tmp_path / "m.onnx", steps, **model)
    detector = load_detector("m.onnx", tmp_path, SensorSettings(**settings))
    assert flags(detector, ground(patch=WEED)) == TOP_LEFT


@pytest.mark.parametrize(
    ("steps", "expected"),
    [([], np.s_[64:70, 96:100]), (POOL, np.s_[38:70, 68:100])],
    ids=["segmenter", "classifier"],
)
def test_for_small_things_a_model_is_shown_every_pixel_a_piece_at_a_time(tmp_path, steps, expected):
    write_model(tmp_path / "m.onnx", steps)
    detector = load_detector("m.onnx", tmp_path, SensorSettings())
    picture = Image.new("RGB", (100, 70), (101, 100, 80))
    picture.paste(WEED, (96, 64, 100, 70))
    wanted = np.zeros((70, 100), bool)
    wanted[expected] = True
    assert ((detector.pixel_shares(picture) > WHOLE / 2) == wanted).all()


@pytest.mark.parametrize(
    ("scaling", "green_less_red"),
    [("0-1", 10 / 255), ("0-255", 10), ("imagenet", -6.28 / 57.12 + 23.675 / 58.395)],
)
def test_a_model_gets_its_pixels_scaled_as_the_mission_says(tmp_path, scaling, green_less_red):
    # Scaled so that the right pixels give a logit of exactly 1.
    write_model(tmp_path / "m.onnx", [*POOL, ("Softmax", {})], scale=40 * green_less_red)
    detector = load_detector("m.onnx", tmp_path, SensorSettings(model_input=scaling))
    scores = detector.score(Image.new("RGB", (64, 64), (100, 110, 0)))
    assert scores == pytest.approx(1 / (1 + np.exp(-1)), abs=1e-3)


@pytest.mark.parametrize(
    ("names", "setting", "trouble"),
    [
        ({0: "diseased", 1: "healthy"}, None, [0]),
        ('{"0": "weed", "1": "no_weed"}', None, [0]),
        (["NotHealthy", "weed-free"], None, [0]),
        (["background", "crop", "Weeds"], None, [2]),
        (["thistle", "background"], None, [0]),
        (["septoria", "Wheat___healthy", "fusarium"], None, [0, 2]),
        (["class0", "class1", "class2"], None, [1, 2]),
        (["maize", "thistle", "dock"], "Dock", [2]),
        (["maize", "thistle", "dock"], ("dock", 1), [1, 2]),
        (["healthy", "weed"], 0, [0]),
        ("unreadable(", 1, [1]),
    ],
)
def test_which_classes_are_trouble(file, names, setting, trouble):
    chances = np.array([0.1, 0.3, 0.6] if len(names) == 3 else [0.2, 0.8])
    write_fixed(file, [chances[None]], names=names)
    assert load(file, model_class=setting).score(SQUARE) == pytest.approx(chances[trouble].sum())


@pytest.mark.parametrize(
    ("names", "setting", "cause"),
    [
        (["maize", "thistle"], None, "classes 0 'maize', 1 'thistle'; say which"),
        (["crop", "maize"], None, "say which"),
        (["crop", "not crop"], None, "say which"),
        (["healthy", "healthy weed"], None, "say which"),
        (["healthy", "soil"], None, "say which"),
        (["weed", "rust"], None, "flag everything"),
        (["healthy", "weed", "rust"], None, "names 3 classes, but gives 2"),
        (["healthy", "weed"], "wed", "no class 'wed' .* it has 0 'healthy', 1 'weed'"),
        ([], "weed", "names none, so give a number"),
        ([], 2, "has 2 classes"),
        ("__import__('os')", None, "cannot be read"),
        ({1: "healthy", 2: "weed"}, None, "cannot be read"),
        pytest.param(["healthy", "weed " * 30_000], None, "cannot be read", id="huge"),
        (["a\n" * 999, "b"], None, "^[^\n]{1,400}$"),
    ],
)
def test_classes_are_never_guessed(file, names, setting, cause):
    write_fixed(file, [np.array([[0.2, 0.8]])], names=names)
    with pytest.raises(InputError, match=cause):
        load(file, model_class=setting)


def test_the_description_says_how_a_model_was_read(file):
    write_model(file, POOL, names=CROP_WEED)
    assert load(file).description == "a classifier that gives logits; trouble is class 1 'weed'"


def test_a_mission_names_classes_by_name_number_or_list(tmp_path):
    def setting(text):
        (tmp_path / "m.toml").write_text(f'field.boundary = "f"\nsensor.model_class = {text}')
        return load_mission(tmp_path / "m.toml").sensor.model_class

    assert [setting(text) for text in ("2", '"dock"', '["dock", 0]')] == [2, "dock", ("dock", 0)]
    for text in ("[]", "-1", '""', "[1.5]", "true"):
        with pytest.raises(InputError, match=r"sensor\.model_class: expected a class's name"):
            setting(text)


WEED_BOX, CENTRED = (8, 16, 40, 32), (24, 24, 32, 16)  # the same, by corners and by centre
OTHER = 50, 50, 12, 12
V8_ROWS = (
    (*CENTRED, 0.1, 0.9),
    (26, 24, 32, 16, 0.1, 0.8),  # the same plant again
    (*OTHER, 0.6, 0.5),  # more likely crop
    (8, 56, 8, 8, 0.0, 0.2),  # unsure
)
V5_ROWS = (*CENTRED, 0.9, 0.1, 0.9), (*OTHER, 0.2, 0.0, 1.0), (8, 56, 8, 8, 0.9, 0.9, 0.1)
LIST_ROWS = (*WEED_BOX, 0.9, 1), (44, 44, 56, 56, 0.9, 0), (0, 50, 9, 60, 0.2, 1)


@pytest.mark.parametrize(
    ("outputs", "metadata", "setting"),
    [
        ([v8(*V8_ROWS)], {"names": CROP_WEED}, None),
        ([v8(*V8_ROWS)], {}, 1),
        ([v8((*CENTRED, 0.9))], {}, None),
        ([v8(*V8_ROWS).astype(np.float16)], {}, 1),
        ([table(ANCHORS, *V8_ROWS)], {"names": CROP_WEED}, None),
        ([table(3 * ANCHORS, *V5_ROWS)], {}, 1),
        ([table(3 * ANCHORS, (*CENTRED, 0.9, 1))], {"names": ["weed"]}, None),
        ([table(3 * ANCHORS, (*CENTRED, 0.9, 1))], {}, None),
        ([table(3 * ANCHORS, *V5_ROWS), np.zeros((1, 3, 8, 8, 7))], {}, 1),
        ([table(300, *LIST_ROWS)], {"names": CROP_WEED}, None),
        ([table(300, (*WEED_BOX, 0.9, 0))], {}, None),
        ([table(6, *LIST_ROWS)], {}, 1),
    ],
    ids=[
        "v8",
        "v8 unnamed",
        "v8 of one class",
        "float16",
        "v8 in rows",
        "v5",
        "v5 of one class",
        "v5 of one unnamed class",
        "v5 with its heads",
        "list",
        "list of one class",
        "list as square as a mask",
    ],
)
def test_only_sure_and_distinct_boxes_of_trouble_are_flagged(file, outputs, metadata, setting):
    write_fixed(file, outputs, **metadata)
    assert (load(file, model_class=setting).score(SQUARE) == region(WEED_BOX)).all()


@pytest.mark.parametrize(
    "rows",
    [
        v8((*CENTRED, 0.9, 0, -1)),
        table(3 * ANCHORS, (*CENTRED, 0.9, 0.9, 0, -1)),
        table(300, (*WEED_BOX, 0.9, 0, 0, -1)),
    ],
    ids=["v8", "v5", "list"],
)
def test_a_mask_is_cropped_to_its_box(file, rows):
    prototypes = np.ones((1, 2, 16, 16))
    prototypes[0, 1, :, :5] = -1
    write_fixed(file, [rows, prototypes])
    assert (load(file).score(SQUARE) == region((8, 16, 20, 32))).all()


def test_a_box_that_is_inside_out_hides_no_other(file):
    write_fixed(file, [v8((*CENTRED, 0.8), (9, 9, -60, 60, 0.9))], author="Ultralytics")
    assert (load(file).score(SQUARE) == region(WEED_BOX)).all()


def test_a_wide_picture_is_padded_for_yolo_and_not_stretched(file):
    write_fixed(file, [v8((*CENTRED, 0.9))])
    scores = load(file).score(Image.new("RGB", (256, 128)))
    assert (scores == region((8, 0, 40, 16), size=(64, 32))).all()
    write_yolo(file)
    assert flags(load(file), ground(patch=WEED)) == TOP_LEFT


def test_boxes_that_are_all_alike_say_whether_but_not_where(file):
    write_yolo(file, placed=False)
    detector = load(file)
    assert "used as a classifier" in detector.description
    assert flags(detector, ground(patch=WEED)) == TOP_LEFT


@pytest.mark.parametrize(
    ("metadata", "shape"), [({"imgsz": [96, 128]}, (96, 128)), ({}, (640, 640))]
)
def test_yolo_of_any_size_gets_the_size_that_it_was_trained_at(file, metadata, shape):
    write_fixed(file, [v8((*CENTRED, 0.9))], ("n", 3, "h", "w"), **metadata)
    assert load(file).score(Image.new("RGB", shape[::-1])).shape == shape


def test_boxes_that_are_not_numbers_are_unknown_ground(file):
    write_fixed(file, [v8((*CENTRED, 0.9), (*OTHER, np.nan))])
    assert (load(file).pixel_shares(SQUARE) == UNKNOWN).all()
    assert np.isnan(load(file).score(Image.new("RGB", (2000, 64)))).all()


@pytest.mark.parametrize("write", [write_yolo, lambda file: write_model(file, [], (1, 3, 64, 64))])
def test_a_small_weed_is_found_where_it_is_in_a_large_picture(file, write):
    write(file)
    picture = Image.new("RGB", (2400, 200), SOIL)
    picture.paste(WEED, (2300, 58, 2310, 68))
    scores = load(file).score(picture)
    assert scores.shape == (100, 1200)
    for found in (resampled(scores, 200, 2400), load(file).pixel_shares(picture)):
        assert found[60:66, 2302:2308].all()
        assert not found[~region((2296, 54, 2314, 72), size=picture.size)].any()


NOISE = np.random.default_rng(0).normal
CORNERS = [(x, 0, x + 8, 8, 0.9) for x in np.linspace(1, 56, 340)]


@pytest.mark.parametrize(
    ("outputs", "metadata", "cause"),
    [
        ([NOISE(size=(1, 18, n, n)) for n in (8, 4, 2)], {}, "raw heads"),
        ([NOISE(size=(1, 6, n, n)) for n in (2, 4, 8)], {}, "raw heads"),
        ([NOISE(size=(1, 3, n, n, 6)) for n in (8, 4, 2)], {}, "is not scores"),
        ([np.array([[0.9, 0.8, 0.1]])], {}, "3 unnamed labels at once"),
        ([np.full((1, 2, 64, 64), 0.1)], {}, "2 unnamed labels at once"),
        ([np.full((1, 1000), 0.001)], {}, "1000 unnamed values"),
        ([NOISE(size=(1, 256, 2, 2))], {}, "may be features"),
        ({"embedding": NOISE(size=(1, 8))}, {}, "named 'embedding'"),
        ([NOISE(size=(1, 8)), NOISE(size=(1, 2))], {}, "any may be the scores"),
        ([NOISE(size=(1, 9)), NOISE(size=(1, 9, 4))], {}, "boxes apart from scores"),
        ([NOISE(size=(1, 100, 92)), NOISE(size=(1, 100, 4))], {}, "boxes apart from scores"),
        ([NOISE(size=(1, 100, 84))], {}, "1x100x84, which is not read"),
        ([NOISE(size=(2, 64, 64))], {}, "is not scores"),
        ([table(20, *LIST_ROWS)[0]], {}, "is not scores"),
        ([np.full((1, 1, 64, 64), 7.5)], {}, "never negative"),
        ([np.uint8([[[3, 250], [3, 250]]])], {}, "not class numbers"),
        ([np.uint8([[250, 5]])], {}, "not class numbers"),
        ([np.full((1, 64, 64), 2)], {"names": CROP_WEED}, "gives class 2"),
        ([v8(*V8_ROWS)], {}, "classes that it does not name"),
        ([table(300, *LIST_ROWS)], {}, "classes that it does not name"),
        ([v8(*V8_ROWS)], {"names": ["weed"]}, "no layout of YOLO's fits"),
        ([v8((*CENTRED, 0.9))], {"names": ["crop"]}, "say which"),
        ([v8((*CENTRED, 0.9, 0.3))], {"task": "obb"}, "the task 'obb'"),
        ([v8((*CENTRED, 0.9, 20, 20, 0.9))], {}, "poses or turned boxes"),
        ([v8((0.5, 0.5, 0.2, 0.2, 0.9))], {}, "not in pixels"),
        ([table(300, (0.5, 0.5, 0.2, 0.2, 0.9, 0))], {"names": ["weed"]}, "not in pixels"),
        ([table(300, (*OTHER, 0.9, 0))], {"names": ["weed"]}, "not two corners"),
        ([table(300, *LIST_ROWS)], {"names": ["weed"]}, "sixth column"),
        ([table(340, *CORNERS).transpose(0, 2, 1)], {}, "not a centre and a size"),
        ([np.array([[-2.0, 3.0]])], {"names": CROP_WEED, "stride": 32}, '"imagenet"'),
    ],
)
def test_a_layout_that_is_not_understood_is_refused(file, outputs, metadata, cause):
    write_fixed(file, outputs, **metadata)
    with pytest.raises(InputError, match=f"m.onnx: .*{cause}"):
        load(file)


@pytest.mark.parametrize(
    "outputs",
    [
        [np.array([[0.0, 1.0]]), NOISE(size=(1, 512))],
        [np.int64([1]), np.array([[0.0, 1.0]])],
        [np.ones((1, 1, 64, 64)), np.zeros((1, 1, 32, 32))],
        {"logits": np.array([[-9.0, 9.0]]), "species": NOISE(size=(1, 3))},
    ],
    ids=["features", "chances", "a training head", "named"],
)
def test_outputs_after_the_scores_are_left_out(file, outputs):
    write_fixed(file, outputs)
    assert load(file).score(SQUARE) == pytest.approx(1)


def test_weights_in_a_second_file_load_from_any_folder_and_count(file, monkeypatch):
    write_model(file, POOL, weights_file="m.onnx.data")
    assert flags(load(file), ground(patch=WEED)) == TOP_LEFT
    monkeypatch.setattr(model_file, "MAX_BYTES", file.stat().st_size + 1)
    with pytest.raises(InputError, match="with its weights, larger than the limit"):
        load(file)
    file.with_name("m.onnx.data").unlink()
    with pytest.raises(InputError, match=r"'m\.onnx\.data', which is missing"):
        load(file)


@pytest.mark.parametrize("name", ["../w", "{folder}/w", "link"])
def test_weights_outside_the_models_folder_are_refused(tmp_path, name):
    write_model(tmp_path / "m.onnx", POOL, weights_file="w")
    model = onnx.load(tmp_path / "m.onnx", load_external_data=False)
    model.graph.initializer[0].external_data[0].value = name.format(folder=tmp_path)
    (inner := tmp_path / "inner").mkdir()
    (inner / "link").symlink_to(tmp_path / "w")
    (inner / "m.onnx").write_bytes(model.SerializeToString())
    with pytest.raises(InputError, match="outside its folder"):
        load(inner / "m.onnx")


def test_a_file_that_is_no_model_of_one_picture_says_so(file):
    write_model(file, POOL, shape=(2, 3, 32, 32))
    with pytest.raises(InputError, match="must take one RGB picture"):
        load(file)
    for content in (file.read_bytes()[:-20], b"weights", b""):
        file.write_bytes(content)
        with pytest.raises(InputError, match="not an ONNX model"):
            load(file)
