import numpy as np
import pytest
from PIL import Image

from bounomodes.errors import InputError
from bounomodes_sim.truth import load_folder, load_map

GREY = np.array([[255, 128, 0], [255, 255, 128]], np.uint8)
HEALTH = [[1, 0.5, 0], [1, 1, 0.5]]


def black_on_transparent():
    pixels = np.dstack([np.where(GREY == 255, 0, GREY), np.where(GREY == 255, 0, 255)])
    return Image.fromarray(pixels.astype(np.uint8))


@pytest.mark.parametrize(
    ("name", "image"),
    [
        ("grey.png", Image.fromarray(GREY)),
        ("rgb.PNG", Image.fromarray(GREY).convert("RGB")),
        ("rgba.png", Image.fromarray(GREY).convert("RGBA")),
        ("palette.png", Image.fromarray(GREY).convert("RGB").quantize(3)),
        ("transparent.png", black_on_transparent()),
        ("16-bit.png", Image.fromarray(GREY.astype(np.uint16) * 257)),
        ("16-bit-shifted.png", Image.fromarray(GREY.astype(np.uint16) * 256)),
        ("16-bit-unscaled.png", Image.fromarray(GREY.astype(np.uint16))),
        ("float.tif", Image.fromarray(np.array(HEALTH, np.float32))),
        ("windows.bmp", Image.fromarray(GREY)),
    ],
)
def test_every_form_of_an_image_reads_alike(tmp_path, name, image):
    image.save(tmp_path / name)
    assert load_map(tmp_path / name).tolist() == HEALTH


def test_one_bit(tmp_path):
    Image.fromarray(GREY == 255).save(tmp_path / "map.png")
    assert load_map(tmp_path / "map.png").tolist() == [[1, 0, 0], [1, 1, 0]]


@pytest.mark.parametrize(
    ("name", "image", "cause"),
    [
        ("lossy.jpg", Image.fromarray(GREY), "not a readable PNG"),
        ("huge.png", Image.new("1", (2001, 2000)), "limit of 4,000,000 cells"),
        ("heights.tif", Image.fromarray(GREY.astype(np.float32)), "outside the range"),
        ("mask.png", Image.fromarray((GREY > 0).astype(np.uint8)), "values 0 and 1"),
    ],
)
def test_what_cannot_be_a_map_is_refused(tmp_path, name, image, cause):
    image.save(tmp_path / name)
    with pytest.raises(InputError, match=cause):
        load_map(tmp_path / name)


def test_a_file_cut_short_is_refused(tmp_path):
    file = tmp_path / "map.png"
    Image.effect_noise((50, 50), 50).save(file)
    file.write_bytes(file.read_bytes()[:500])
    with pytest.raises(InputError, match="not a readable"):
        load_map(file)


def test_a_folder_gives_its_maps_and_ignores_other_files(tmp_path):
    for name in ("notes.txt", "._a.png"):
        (tmp_path / name).write_text("not a map")
    with pytest.raises(InputError, match="holds no"):
        load_folder(tmp_path)
    Image.fromarray(GREY).save(tmp_path / "A.PNG")
    assert list(load_folder(tmp_path)) == ["A.PNG"]
