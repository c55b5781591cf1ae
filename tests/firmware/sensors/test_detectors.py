import numpy as np
import onnx
import pytest
from onnx import TensorProto, helper, numpy_helper
from PIL import Image

from bounomodes.errors import InputError
from bounomodes.messages.scores import WHOLE
from bounomodes.mission import SensorSettings
from bounomodes.sensors.detectors import load_detector
from bounomodes.sensors.detectors.interface import resampled
from tests.support.pictures import CROP, SOIL, STRAW, WEED, YELLOW, ground

TOP_LEFT = [[1, 0, 0, 0], [0, 0, 0, 0]]


def flags(detector, picture):
    return (resampled(detector.score(picture), 2, 4) >= max(detector.threshold, 0.3)).tolist()


@pytest.mark.parametrize("light", [0.7, 1, 1.25])
@pytest.mark.parametrize(
    ("name", "healthy", "trouble"),
    [
        ("green-on-brown", SOIL, WEED),
        ("green-on-brown", STRAW, WEED),
        ("yellowing", CROP, YELLOW),
        ("yellowing", SOIL, YELLOW),
        ("gaps", CROP, SOIL),
    ],
)
def test_a_shipped_detector_flags_its_trouble_in_any_light(tmp_path, name, healthy, trouble, light):
    picture = ground(healthy, trouble).point(lambda value: round(light * value))
    assert flags(load_detector(name, tmp_path, SensorSettings()), picture) == TOP_LEFT


def write_model(path, steps, shape=(1, 3, 32, 32), scale=1.0, classes=2):
    """Its last class is green less red, as a logit. `steps` are the operators that follow."""
    weights = np.zeros((classes, 3, 1, 1), np.float32)
    weights[-1, :2, 0, 0] = -40 / scale, 40 / scale
    first = [("Transpose", {"perm": [0, 3, 1, 2]})] if shape[-1] == 3 else []
    nodes = [
        helper.make_node(op, [f"x{n}", *["w"] * (op == "Conv")], [f"x{n + 1}"], **options)
        for n, (op, options) in enumerate([*first, ("Conv", {}), *steps])
    ]
    graph = helper.make_graph(
        nodes,
        "detector",
        [helper.make_tensor_value_info("x0", TensorProto.FLOAT, shape)],
        [helper.make_empty_tensor_value_info(f"x{len(nodes)}")],
        [numpy_helper.from_array(weights, "w")],
    )
    onnx.save(
        helper.make_model(graph, ir_version=8, opset_imports=[helper.make_opsetid("", 13)]), path
    )


POOL = [("GlobalAveragePool", {}), ("Flatten", {})]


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
    ],
    ids=["logits", "softmax", "sigmoid", "any size", "bytes", "channels last", "class numbers"],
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


def test_a_model_that_cannot_be_used_says_why(tmp_path):
    write_model(tmp_path / "m.onnx", POOL)
    with pytest.raises(InputError, match="has 2 classes"):
        load_detector("m.onnx", tmp_path, SensorSettings(model_class=2))
    (tmp_path / "m.onnx").write_text("weights")
    with pytest.raises(InputError, match="not a self-contained ONNX model"):
        load_detector("m.onnx", tmp_path, SensorSettings())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"format": 2}', "reads detector format 1, not 2"),
        ('{"format": 1, "threshold": 0.1, "scores": "AAAA"}', "not a detector"),
        ("[", "not a detector"),
    ],
)
def test_a_taught_file_that_cannot_be_used_says_why(tmp_path, text, cause):
    (tmp_path / "d.json").write_text(text)
    with pytest.raises(InputError, match=cause):
        load_detector("d.json", tmp_path, SensorSettings())
