import numpy as np
import pytest
import rasterio
from pyproj import Transformer

from bounomodes.errors import InputError
from bounomodes.field.frame import Frame
from bounomodes_sim.sitl.terrain import load_dem, slope

HOME = (-33.5, 148.2)
UTM = "EPSG:32755"


def place(east_m, north_m):
    return Frame(*HOME).to_lat_lon((east_m, north_m))


@pytest.fixture
def dem(tmp_path):
    """600 m square round home, 850 m above the sea, rising 10% eastward, with a corner unknown."""
    x, y = Transformer.from_crs("EPSG:4326", UTM, always_xy=True).transform(*HOME[::-1])
    heights_m = np.tile(850 + 0.1 * np.arange(-295, 300, 10, dtype="float32"), (60, 1))
    heights_m[:10, :10] = -9999
    layout = {"width": 60, "height": 60, "count": 1, "dtype": "float32", "nodata": -9999}
    transform = rasterio.Affine(10, 0, x - 300, 0, -10, y + 300)
    with rasterio.open(tmp_path / "dem.tif", "w", crs=UTM, transform=transform, **layout) as file:
        file.write(heights_m, 1)
    return tmp_path / "dem.tif"


def test_a_slope_rises_towards_its_bearing():
    ground = slope(HOME, 10, 180)
    assert [ground(*place(*p)) for p in ((50, 0), (0, -50))] == pytest.approx([100, 105])


def test_a_dem_is_placed_by_its_coordinates_and_levelled_to_home(dem):
    ground = load_dem(dem, HOME, [place(200, 0)])
    heights_m = [ground(*place(east_m, 0)) for east_m in (0, 200, 2000)]
    assert heights_m == pytest.approx([100, 120, 129.5], abs=0.2)


def test_a_dem_that_cannot_serve_is_refused_with_the_cause(dem):
    for field in (place(400, 0), place(-260, 260)):
        with pytest.raises(InputError, match="has no height at"):
            load_dem(dem, HOME, [field])
    with pytest.raises(InputError, match="nowhere near"):
        load_dem(dem, (-33.0, 148.2), [])
    dem.write_text("elevation")
    with pytest.raises(InputError, match="not a readable GeoTIFF"):
        load_dem(dem, HOME, [])
