import numpy as np
import pyproj
import pytest
import rasterio
import shapely
from PIL import Image

from bounomodes.errors import InputError
from bounomodes.field.grid import Grid
from bounomodes_sim.sitl.ground_truth import GroundTruth
from bounomodes_sim.truth import load_folder, load_map, load_over_field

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
        ("heights.tif", Image.fromarray(GREY * np.float32(2)), "outside the range"),
        (
            "mask.png",
            Image.fromarray((GREY > 0).astype(np.uint8)),
            r"values 0 \(16.7%\), 1 .*--anomalous",
        ),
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


WEEDS = np.array([[0, 1, 0, 0], [0, 0, 0, 1]], bool)


def save(path, values):
    if path.suffix == ".npy":
        np.save(path, values)
    elif isinstance(values, str):
        path.write_text(values)
    else:
        (values if isinstance(values, Image.Image) else Image.fromarray(values)).save(path)
    return path


def geotiff(path, values, crs=None, transform=None, **options):
    shape = {"height": len(values), "width": values.shape[1], "count": 1, "dtype": values.dtype}
    with rasterio.open(path, "w", crs=crs, transform=transform, **shape, **options) as raster:
        raster.write(values, 1)
    return path


def with_palette():
    image = Image.fromarray(WEEDS.astype(np.uint8))
    image.putpalette([0, 0, 0, 128, 0, 0])
    return image


FORMS = [
    ("white.png", WEEDS * np.uint8(255), "light"),
    ("ones.png", WEEDS.astype(np.uint8), "light"),
    ("bits.png", WEEDS, "1"),
    ("labels.png", np.where(WEEDS, 2, np.arange(4) % 2).astype(np.uint8), "2"),
    ("classes.png", np.where(WEEDS, [0, 2, 0, 3], 1).astype(np.uint8), "2, 3"),
    ("palette.png", with_palette(), "1"),
    ("palette.gif", with_palette(), "#800000"),
    ("colour.png", np.where(WEEDS[..., None], (255, 127, 14), 199).astype(np.uint8), "#FF7F0E"),
    ("index.tif", np.where(WEEDS, 0.7, 0.4).astype(np.float32), ">0.4"),
    ("array.npy", WEEDS, "1"),
    ("sheet.csv", "0,8;0,1;0,8;0,9\r\n0,7;0,8;0,8;-0,2\r\n", "< 0,5"),
]


@pytest.mark.parametrize(("name", "values", "rule"), FORMS, ids=[form[0] for form in FORMS])
def test_a_rule_says_which_pixels_are_the_trouble(tmp_path, caplog, name, values, rule):
    health = load_map(save(tmp_path / name, values), rule)
    assert np.array_equal(health < 1, WEEDS)
    assert np.array_equal(health == 1, ~WEEDS)
    assert not caplog.text


def test_a_map_that_looks_inverted_is_read_with_a_warning(tmp_path, caplog):
    path = save(tmp_path / "white.png", WEEDS * np.uint8(255))
    assert (load_map(path, "dark") < 1).sum() == 6
    assert not caplog.text
    assert (load_map(path) < 1).sum() == 6
    assert "75% is anomalous. It holds the values 0 (75.0%), 255 (25.0%)" in caplog.text
    assert "--anomalous" in caplog.text
    load_map(path, "1")
    assert "nothing in it is 1" in caplog.text


@pytest.mark.parametrize(
    ("rule", "cause"),
    [("weeds", "expected dark"), (">nan", "expected dark"), ("2", "holds colours")],
)
def test_a_rule_that_cannot_apply_is_refused(tmp_path, rule, cause):
    with pytest.raises(InputError, match=cause):
        load_map(save(tmp_path / "map.png", np.array([[(255, 0, 0)]], np.uint8)), rule)


@pytest.mark.filterwarnings("ignore:Dataset has no geotransform")
def test_no_data_is_neither_healthy_nor_anomalous(tmp_path):
    for path in (
        save(tmp_path / "nan.tif", np.array([[0, 1, np.nan]], np.float32)),
        save(tmp_path / "gap.csv", "0,1,#N/A,\n,,,\n"),
        save(tmp_path / "clear.png", np.array([[(0, 255), (255, 255), (0, 0)]], np.uint8)),
        geotiff(tmp_path / "tag.tif", np.array([[0, 1, -9999.0]]), nodata=-9999),
    ):
        for rule in (None, "<0.5"):
            assert np.array_equal(load_map(path, rule), [[0, 1, np.nan]], equal_nan=True)


def test_a_fine_mask_is_reduced_to_cells(tmp_path):
    mask = np.zeros((100, 200), np.uint8)
    mask[0, 99] = mask[50, 150] = 1
    placed = geotiff(
        tmp_path / "a.tif", mask, "EPSG:32632", rasterio.Affine(0.1, 0, 5e5, 0, -0.1, 5e6)
    )
    assert np.array_equal(load_map(placed, "1") < 1, WEEDS)
    assert load_map(placed, "1", "10m").shape == (1, 2)
    assert np.array_equal(load_map(save(tmp_path / "a.png", mask), "1", "50px") < 1, WEEDS)
    with pytest.raises(InputError, match="no coordinates"):
        load_map(tmp_path / "a.png", "1", "5m")


@pytest.mark.parametrize(("crs", "pixel"), [("EPSG:32755", 0.2), ("EPSG:4326", 2e-6)])
def test_a_geotiff_lies_where_its_coordinates_say(tmp_path, crs, pixel):
    grid = Grid(-35.36, 149.16, (-50.0, 10.0), 60.0, 10.0, 6, 10)
    corners = (-0.5, -0.5), (-0.5, 9.5), (5.5, 9.5), (5.5, -0.5)
    area = shapely.Polygon([grid.position(*corner) for corner in corners])
    to_file = pyproj.Transformer.from_crs(grid.frame().proj4, crs, always_xy=True).transform
    x, y = to_file(*grid.position(2.4, 6.6))  # near a corner of cell (2, 7)
    mask = np.zeros((800, 600), np.uint8)
    mask[400, 200] = 1
    transform = rasterio.Affine(pixel, 0, x - 200.5 * pixel, 0, -pixel, y + 400.5 * pixel)
    health = load_over_field(geotiff(tmp_path / "a.tif", mask, crs, transform), "1", grid, area)
    anomalous = GroundTruth(health, grid.frame(), area).anomalous(*grid.centres())
    assert np.argwhere(anomalous).tolist() == [[2, 7]]
    assert np.isnan(health).any()  # it does not reach the west of the field
    moved = rasterio.Affine(pixel, 0, x + 5000 * pixel, 0, -pixel, y)
    elsewhere = geotiff(tmp_path / "b.tif", mask, crs, moved)
    with pytest.raises(InputError, match="outside the field"):
        load_over_field(elsewhere, "1", grid, area)
