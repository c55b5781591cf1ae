"""`bnm teach`: what it learns, and what it says of that."""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from bounomodes.errors import InputError
from bounomodes.policies.loader import open_session
from bounomodes.sensors.detectors.network_record import NetworkRecord
from bounomodes_export.commands import detect, teach
from bounomodes_export.models.detector import teaching
from bounomodes_export.models.detector.examples import Label, labelled, mask_labels
from bounomodes_export.models.detector.network import Network
from bounomodes_export.models.detector.training import Crops, Trainer
from tests.support.commands import run
from tests.support.pictures import CROP, PURPLE, ground, rows_and_clumps, weedy_cells
from tests.support.toy_models import SAMPLE_NETWORK


@pytest.fixture(autouse=True)
def desk(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(teaching, "HALF_STEPS", 35)
    monkeypatch.setattr(teaching, "WHOLE_STEPS", 90)


def masked_pictures(count, scale=1):
    for seed in range(count):
        _, weedy = weedy_cells(seed, cell_px=64 * scale)
        rows_and_clumps(weedy, seed, scale).reduce(scale).save(f"{seed}.png")
        Image.fromarray(weedy).save(f"{seed}-mask.png")
    return " ".join(f"--picture {n}.png --mask {n}-mask.png" for n in range(count))


def wrong_cells(detector, threshold=0.3, shrunk=3):
    cells, weedy = weedy_cells(99, cell_px=192)
    rows_and_clumps(weedy, 99, scale=3).reduce(shrunk).save("new.png")
    chosen = f"--threshold {threshold}" if threshold else ""
    run(detect, f"new.png --detector {detector} --width-m 20 {chosen}")
    return int((np.loadtxt("detected/new-cells.csv", delimiter=",") != cells).sum())


@pytest.mark.slow
def test_a_network_tells_apart_what_colours_cannot_and_does_so_from_other_heights():
    assert "That is poor. Try --out FILE.onnx" in run(teach, f"{masked_pictures(4)} --width-m 20")
    said = run(teach, f"{masked_pictures(4, scale=3)} --width-m 20 --out d.onnx")
    assert "On 4 whole pictures that were held out in turn" in said
    assert "(48 cells, 16 affected); flagging everything would score 0.50" in said
    assert "too few to tell" in said  # of affected cells
    assert " at 7.81, " in said  # 20 m in 256 pixels
    assert [wrong_cells("d.onnx", shrunk=shrunk) for shrunk in (1, 3, 6)] == [0, 0, 0]


@pytest.mark.slow
def test_a_network_learns_from_folders_alone(monkeypatch):
    monkeypatch.setattr(teaching, "HALF_STEPS", 70)
    for name in ("good", "bad"):
        Path(name).mkdir()
        for seed in range(4):
            weedy = np.zeros((192, 192), bool)
            weedy[:, 24 * seed : 24 * seed + 120] = name == "bad"
            rows_and_clumps(weedy, seed, scale=3).reduce(3).save(f"{name}/{seed}.png")
    run(teach, "--healthy good --affected bad --width-m 5 --out d.onnx")
    assert wrong_cells("d.onnx", threshold=None) <= 1


def test_the_gradients_are_those_of_the_network():
    random = np.random.default_rng(0)
    network = Network(random, 5)
    colours, texture = random.normal(size=(2, 16, 24, 3)), random.normal(size=(2, 2, 3, 5))
    weighting = random.normal(size=(2, 16, 24))
    network.forward(colours, texture)
    found = {layer: layer.gradients(g)[0] for layer, g in network.backward(weighting).items()}
    assert len(found) == 9
    for layer, gradient in found.items():
        weights, step = layer.weights, 1e-6 * random.normal(size=gradient.shape)
        losses = []
        for layer.weights in (weights + step, weights - step):
            losses.append((network.forward(colours, texture) * weighting).sum())
        assert (losses[0] - losses[1]) / 2 == pytest.approx((gradient * step).sum(), rel=1e-3)


def test_the_file_gives_what_training_saw():
    _, weedy = weedy_cells(0)
    labels = Image.fromarray((1 + 2 * weedy).astype(np.uint8))  # with no mask, none is sharpened
    examples = [labelled(rows_and_clumps(weedy), labels, 20, 5)]
    trainer = Trainer(examples, examples[0].pixel_cm, seed=0)
    trainer.train(examples, 8)
    batch = Crops(examples, examples[0].pixel_cm, np.random.default_rng(1)).batch()
    session = open_session(trainer.as_file(NetworkRecord(1, 0.05, 1, 4)))
    inputs = {"picture": batch.rgb, "octaves": batch.octaves.reshape(-1, 1, 1, 1)}
    assert session.run(None, inputs)[0][:, 0] == pytest.approx(trainer.chances(batch), abs=1e-4)


def test_a_crop_keeps_its_labels_on_its_pixels_however_it_is_turned():
    _, weedy = weedy_cells(0, cell_px=40)
    picture = Image.fromarray(np.where(weedy[..., None], (200,) * 3, (20,) * 3).astype(np.uint8))
    crops = Crops([labelled(picture, mask_labels(weedy), 1.6, 5)], 1, np.random.default_rng(0))
    batches = [crops.batch() for _ in range(10)]
    agreed = [(b.rgb[..., 1] > 80) == (b.labels == Label.AFFECTED) for b in batches]
    assert np.mean(agreed) > 0.96


@pytest.mark.slow
def test_the_held_out_pictures_have_no_part_in_the_detector_that_they_test():
    for number, colour in enumerate((PURPLE, (30, 60, 200), CROP, CROP)):
        ground(colour, seed=number).save(f"{number}.png")
    said = run(teach, "--affected 0.png --affected 1.png --healthy 2.png --healthy 3.png")
    assert "On 4 whole pictures" in said
    assert "recall 0%" in said
    assert "That is poor" in said
    assert "8 of 8 cells" in run(detect, "1.png --detector detector.json")  # which has learnt both


@pytest.mark.slow
def test_one_picture_is_too_few_to_tell():
    marked = np.random.default_rng(0).random((12, 12)).repeat(20, 0).repeat(20, 1) < 0.3
    Image.fromarray(np.where(marked[..., None], PURPLE, CROP).astype(np.uint8)).save("p.png")
    yellow_on_red = np.where(marked[..., None], (255, 255, 0), (255, 0, 0))
    Image.fromarray(yellow_on_red.astype(np.uint8)).save("m.png")
    words = "--picture p.png --mask m.png --width-m 60"
    said = run(teach, f"{words} --mask-colour #ffff00")
    assert "On halves of pictures" in said
    assert "too few to tell" in said
    run(detect, "p.png --detector detector.json --width-m 60")
    assert np.array_equal(np.loadtxt("detected/p-cells.csv", delimiter=","), marked[::20, ::20])
    with pytest.raises(InputError, match="marks nothing"):
        run(teach, words)


@pytest.mark.parametrize(
    ("f1s", "last"),
    [([0.8, 0.8, 0.78, 0.6, 0.8], 2), ([0.8, 0.5, 0.5], 1), ([0.6, 0.7, 0.8], 2), ([0, 0, 0], 1)],
)
def test_the_range_is_where_it_tested_well(f1s, last):
    assert teaching._last_good(f1s) == last


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--healthy 0.png", "give --healthy and --affected"),
        ("--healthy 0.png --affected 1.png --out 0.png", "must end in .json or .onnx"),
        ("--picture 0.png --picture 1.png --mask 0-mask.png", "a --mask for each --picture"),
        ("--healthy 0.png --affected ./0.png", "0.png: is given twice"),
        ("--healthy black.png --affected 0.png", "both healthy and affected ground"),
        ("--picture 0.png --mask black.png", "black.png: marks nothing"),
        ("--picture 0.png --mask 0-mask.png --class weed", "--class: is for outlines"),
        ("--picture 0.png --mask 0-mask.png --mission auto.toml --out d.onnx", "give --width-m"),
        ("--picture 0.png --mask 0-mask.png --out theirs.onnx", "not written by bnm teach"),
    ],
)
def test_a_slip_is_named(words, cause):
    masked_pictures(2)
    Image.new("L", (256, 192)).save("black.png")
    keys = (
        'field.boundary = "autopilot"',
        'flight.altitude_m = "auto"',
        'sensor.url = "camera:gaps"',
    )
    Path("auto.toml").write_text("\n".join(keys))
    Path("theirs.onnx").write_bytes(SAMPLE_NETWORK.read_bytes().replace(b"bnm.det", b"our.det"))
    with pytest.raises(InputError, match=cause):
        run(teach, words)
