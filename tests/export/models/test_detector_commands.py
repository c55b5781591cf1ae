import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import rasterio
import tifffile
from PIL import Image

from bounomodes.errors import InputError
from bounomodes.sensors.camera.photo_file import CameraPose, compress, photo_exif
from bounomodes_export.commands import detect, teach
from bounomodes_export.models.detector.cells import Accuracy
from bounomodes_export.models.detector.pictures import read_picture
from tests.support.commands import run
from tests.support.pictures import CROP, PURPLE, WEED, ground
from tests.support.toy_models import SAMPLE_NETWORK


@pytest.fixture(autouse=True)
def desk(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ground(patch=WEED).save("field.png")


def test_accuracy_counts_each_kind_of_cell():
    flagged, affected = np.array([[1, 1, 1, 0, 0, 0], [1, 0, 0, 1, 0, 0]], bool)
    accuracy = Accuracy.of(flagged, affected)
    assert (accuracy.precision, accuracy.recall, accuracy.f1) == pytest.approx((1 / 3, 0.5, 0.4))


@pytest.mark.parametrize("mask_pixels", [detect.MAX_MASK_PIXELS, 2000], ids=["whole", "sampled"])
def test_detect_tints_what_it_flags_and_measures_it(monkeypatch, mask_pixels):
    monkeypatch.setattr(detect, "MAX_MASK_PIXELS", mask_pixels)
    mask = Image.new("L", (320, 180))
    mask.paste(1, (0, 0, 160, 90))
    mask.save("mask.png")
    output = run(detect, "field.png --mask mask.png")
    assert "1 of 8 cells flagged" in output
    assert "precision 100%, recall 50%" in output
    drawing = read_picture(Path("detected/field-flagged.jpg"))
    assert drawing.getpixel((120, 140))[2] > 150 > drawing.getpixel((800, 400))[2]
    assert "4 of 32 cells" in run(detect, "field.png --width-m 40 --threshold 0.9")


def test_detect_writes_each_cells_flag_from_the_top():
    run(detect, "field.png")
    run(detect, "field.png")
    assert Path("detected/field-cells.csv").read_text() == "1,0,0,0\n0,0,0,0\n"


def test_detect_says_when_a_picture_is_beyond_a_networks_range():
    assert "too coarse" not in run(detect, f"field.png --detector {SAMPLE_NETWORK} --width-m 6")
    assert "has 25 cm a pixel, too coarse" in run(
        detect, f"field.png --detector {SAMPLE_NETWORK} --width-m 80"
    )


@pytest.mark.parametrize("name", ["field-flagged.jpg", "field-cells.csv"])
def test_detect_replaces_only_its_own_files(name):
    Path(name).write_text("1,0")
    with pytest.raises(InputError, match="was not written by bnm detect"):
        run(detect, "field.png --out .")


@pytest.mark.parametrize("mode", ["RGBA", "P", "CMYK"])
def test_a_picture_reads_alike_however_it_was_saved(mode):
    ground(patch=WEED).convert(mode, palette=Image.Palette.ADAPTIVE).save("other.TIF")
    assert "1 of 8 cells flagged" in run(detect, "other.TIF")


@pytest.mark.filterwarnings("ignore:Dataset has no geotransform")
@pytest.mark.parametrize(
    ("name", "white", "options"),
    [
        ("deep.tif", 4095, {}),
        ("deep.tif", 4095, {"nbits": 12}),
        ("deep.tif", 65535, {"compress": "zstd", "interleave": "band"}),
        ("deep.tif", 1, {"dtype": "float32"}),
        ("deep.png", 1023, {}),
    ],
    ids=str,
)
def test_more_than_eight_bits_give_the_same_picture(name, white, options):
    rgb = np.asarray(read_picture(Path("field.png")))
    keys = {"width": 320, "height": 180, "count": 3, "dtype": "uint16", "photometric": "rgb"}
    with rasterio.open(name, "w", **keys | options) as file:
        file.write((rgb.transpose(2, 0, 1) * (white / 255)).astype(file.dtypes[0]))
    assert np.array_equal(read_picture(Path(name)), rgb)
    output = run(detect, name)
    assert "1 of 8 cells flagged" in output
    assert f"{white:,} is taken for white" in output


def test_a_deep_picture_is_turned_upright_and_is_black_where_transparent():
    rgba = np.full((2, 4, 4), 4095, np.uint16)
    rgba[0, 0, 3] = 0
    turned = [(274, "H", 1, 6, True)]
    tifffile.imwrite("a.tif", rgba, photometric="rgb", extrasamples=[2], extratags=turned)
    green = np.asarray(read_picture(Path("a.tif")))[..., 1]
    assert green.tolist() == [[255, 0], [255, 255], [255, 255], [255, 255]]


def test_bands_that_are_not_colours_are_refused():
    tifffile.imwrite("a.tif", np.ones((8, 8, 5), np.uint16), photometric=1, planarconfig=1)
    with pytest.raises(InputError, match=r"a\.tif: .*which of its 5 bands"):
        run(detect, "a.tif")


def test_no_picture_is_passed_over_in_silence(tmp_path):
    (tmp_path / "DCIM/100MEDIA").mkdir(parents=True)
    (tmp_path / "DCIM/b.HEIC").write_bytes(b"\0\0\0\x18ftypheic")
    ground().save("DCIM/a.tif", save_all=True, append_images=[ground(patch=WEED)])
    ground().convert("L").save("DCIM/c.jpg")
    for output in (run(detect, "DCIM"), run(teach, "--healthy DCIM --affected field.png")):
        for words in (
            "100MEDIA: is left",
            "b.HEIC: is left",
            "a.tif: holds several",
            "c.jpg: is grey",
        ):
            assert words in output
    with pytest.raises(InputError, match=r"is HEIC.*export it as JPEG"):
        run(detect, "DCIM/b.HEIC")


@pytest.mark.slow
def test_reading_a_picture_makes_at_most_one_copy_of_it():
    """The largest, of 120 megapixels, then fits in 2 GB."""
    Image.new("RGBA", (3000, 3000), (*WEED, 255)).save("large.tif", compression="packbits")
    script = """
from bounomodes_export.models.detector.pictures import Path, read_picture
for name in ("field.png", "large.tif"):
    read_picture(Path(name))
    print(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
"""
    before_kb, after_kb = map(int, subprocess.check_output([sys.executable, "-c", script]).split())
    assert (after_kb - before_kb) * 1024 / 3000**2 < 10  # bytes a pixel; each copy takes 4


@pytest.mark.slow
def test_teaching_by_folders_finds_a_colour_that_no_shipped_detector_knows(tmp_path):
    for name, patch in (("good", None), ("bad", PURPLE)):
        (tmp_path / name).mkdir()
        for seed in range(3):
            picture = ground(CROP, patch, (0, 60, 320, 120), seed=seed)
            picture.save(f"{name}/{seed}.JPG")
    assert "F1 1.00 (48 cells, 24 affected)" in run(teach, "--healthy good --affected bad")
    ground(CROP, PURPLE).save("new.png")
    assert "1 of 8 cells flagged" in run(detect, "new.png --detector detector.json")


@pytest.mark.parametrize(
    ("module", "words", "cause"),
    [
        (detect, "absent.jpg", "absent.jpg: No such file"),
        (detect, "field.png --threshold 20", "expected a share"),
        (detect, "field.png --threshold nan", "expected a share"),
        (detect, "field.png --class weed", "green-on-brown has no classes"),
    ],
)
def test_a_slip_is_named(module, words, cause):
    with pytest.raises(InputError, match=cause):
        run(module, words)


def test_with_a_smallest_size_detect_flags_the_cell_of_one_plant(tmp_path):
    ground(patch=WEED, box=(100, 100, 105, 105), size=(1600, 900)).save("high.png")
    keys = 'field.boundary = "autopilot"\nflight.altitude_m = 29.5\n'
    keys += 'sensor.url = "camera:green-on-brown"\n'
    for smallest, flagged in (("", 0), ("sensor.smallest_cm = 12", 1)):
        (tmp_path / "mission.toml").write_text(keys + smallest)
        assert f"{flagged} of 32 cells" in run(detect, "high.png --mission mission.toml")
    assert "320 pixels across are used, and a flight has 1,597" in run(
        detect, "field.png --mission mission.toml"
    )


def test_a_surveys_photograph_gives_its_own_scale(tmp_path):
    pose = CameraPose(1, 0, 47, 19, 30, (0, 0, 0), (90, 59))
    (tmp_path / "photo.jpg").write_bytes(compress(ground(), "JPEG", photo_exif(pose, (47, 19), 0)))
    assert "0 of 84 cells" in run(detect, "photo.jpg")
