import numpy as np
import pytest
import rasterio
import shapely
from click.testing import CliRunner
from PIL import Image
from pyproj import Transformer
from rasterio.transform import Affine
from rasterio.windows import Window

from bounomodes.errors import InputError
from bounomodes.flight.mapping.view import sensor_view
from bounomodes.mission import SensorSettings
from bounomodes_sim.commands import sitl
from bounomodes_sim.sitl.camera.geotiff import open_ortho
from bounomodes_sim.sitl.camera.painting import painted_field
from bounomodes_sim.sitl.camera.simulated import SimulatedCamera
from bounomodes_sim.sitl.ground_station import TrueState
from bounomodes_sim.sitl.ground_truth import GroundTruth, picture_to_ground
from bounomodes_sim.sitl.scene import EXAMPLE_MISSION
from tests.support.pictures import SOIL, WEED
from tests.support.scenario_driver import FRAME

FIELD = (-20, -20, 20, 20)
MARK = (6.0, 3.0)
SENSOR = SensorSettings(mount="fixed", fov_deg=(66, 41), mount_deg=(4, -7, 30))
ATTITUDE = (-12, 8, 50)
STATE = TrueState(0, *FRAME.to_lat_lon((0, 0)), 15, 0, 4, True, 15, *ATTITUDE)


def write_geotiff(path, side_px=400, dtype="uint8", gain=1, east_m=0, count=3):
    """In UTM, at 10 cm. Only 40 m of soil in its middle is written, with weeds on the mark."""
    to_utm = Transformer.from_crs(4326, 32755, always_xy=True).transform
    x, y = to_utm(*FRAME.to_lat_lon((east_m, 0))[::-1])
    mark_x, mark_y = to_utm(*FRAME.to_lat_lon(MARK)[::-1])
    row, col = np.mgrid[:400, :400] + 0.5
    on_mark = np.hypot(x - 20 + col / 10 - mark_x, y + 20 - row / 10 - mark_y) < 1
    rgb = np.where(on_mark, *(np.reshape(colour, (3, 1, 1)) for colour in (WEED, SOIL)))
    transform = Affine(0.1, 0, x - side_px / 20, 0, -0.1, y + side_px / 20)
    options = {"tiled": True, "sparse_ok": True, "bigtiff": True, "nodata": 0}
    with rasterio.open(
        path, "w", "GTiff", side_px, side_px, count, "EPSG:32755", transform, dtype, **options
    ) as file:
        corner = side_px // 2 - 200
        file.write((gain * rgb[:count]).astype(dtype), window=Window(corner, corner, 400, 400))
    return path


def mark_in_picture(ortho, state=STATE, size=(640, 368)):
    camera = SimulatedCamera(open_ortho(ortho, FRAME, FIELD), FRAME, SENSOR)
    rgb = np.asarray(camera.render(state, size), int)
    camera.close()
    y, x = (np.argwhere(rgb[..., 1] > rgb[..., 0] + 20).mean(axis=0) + 0.5) / rgb.shape[:2]
    return 2 * x - 1, 1 - 2 * y


def test_the_simulator_and_the_controller_agree_on_where_a_picture_lies():
    east, north, scale = picture_to_ground(SENSOR, SENSOR.fov_deg, STATE, FRAME) @ (0.9, 0.2, 1)
    view = sensor_view(SENSOR, (0, 0), 15, ATTITUDE)
    assert view.ground(0.8, 0.6) == pytest.approx((east / scale, north / scale), abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"dtype": "uint16", "gain": 40},
        {"dtype": "float32", "gain": 0.001},
        {"side_px": 100_000},
    ],
    ids=["bytes", "16 bits", "reflectance", "30 GB if read whole"],
)
def test_a_geotiff_is_seen_where_it_lies(tmp_path, options):
    seen = mark_in_picture(write_geotiff(tmp_path / "ortho.tif", **options))
    assert sensor_view(SENSOR, (0, 0), 15, ATTITUDE).ground(*seen) == pytest.approx(MARK, abs=0.15)


@pytest.mark.parametrize(("height_m", "size"), [(15, (2000, 1150)), (120, (640, 368))])
def test_a_mark_is_where_it_lies_in_pixels_finer_or_coarser_than_the_files(
    tmp_path, height_m, size
):
    state = STATE._replace(height_m=height_m)
    seen = mark_in_picture(write_geotiff(tmp_path / "ortho.tif"), state, size)
    view = sensor_view(SENSOR, (0, 0), height_m, ATTITUDE)
    assert view.ground(*seen) == pytest.approx(MARK, abs=0.15)


@pytest.mark.parametrize("side_px", [100, 3000])
def test_a_painted_field_has_weeds_just_where_the_truth_has(side_px):
    health = np.ones((4, 4))
    health[1, 3] = health[2, 0] = 0
    imagery = painted_field(GroundTruth(health, FRAME, shapely.box(*FIELD)), "green-on-brown", 0)
    red, green, _ = imagery.read(FIELD, (side_px, side_px)).split()
    weeds = (np.asarray(green) > red).reshape(4, side_px // 4, 4, -1).mean(axis=(1, 3))
    assert weeds == pytest.approx(0.45 * (health == 0), abs=0.12)


@pytest.mark.parametrize("name", ["plain.png", "plain.tif"])
def test_a_plain_image_is_stretched_over_the_field(tmp_path, name):
    image = Image.new("RGB", (400, 200), SOIL)
    image.paste(WEED, (250, 80, 270, 90))
    image.save(tmp_path / name)
    seen = mark_in_picture(tmp_path / name)
    assert sensor_view(SENSOR, (0, 0), 15, ATTITUDE).ground(*seen) == pytest.approx(MARK, abs=0.15)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "cause"), [({"east_m": 5000}, "does not cover"), ({"count": 1}, "red, green and")]
)
def test_an_ortho_that_cannot_serve_says_why(tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        open_ortho(write_geotiff(tmp_path / "ortho.tif", **options), FRAME, FIELD)


@pytest.mark.slow
def test_an_ortho_needs_a_camera(tmp_path):
    words = [str(EXAMPLE_MISSION), "--ortho", "any.png", "--built-in", "--out", str(tmp_path)]
    with pytest.raises(InputError, match="needs a camera"):
        CliRunner().invoke(sitl.command, words, catch_exceptions=False)
