"""A taught network in the camera's process, and in the plan of a flight."""

import json
import shutil

import numpy as np
import onnx
import pytest
from click.testing import CliRunner

from bounomodes.commands import field
from bounomodes.errors import InputError
from bounomodes.mission import SensorSettings
from bounomodes.sensors.camera.reader import PictureReader
from bounomodes.sensors.detectors import load_detector, network
from bounomodes.sensors.detectors.interface import resampled
from bounomodes_sim.sitl.scene import EXAMPLE_MISSION
from tests.support.pictures import rows_and_clumps, shares, weedy_cells
from tests.support.toy_models import SAMPLE_NETWORK


def sample(**settings):
    return load_detector(SAMPLE_NETWORK.name, SAMPLE_NETWORK.parent, SensorSettings(**settings))


def test_the_first_format_opens_whole():
    detector, (cells, weedy) = sample(), weedy_cells(7)
    assert (detector.threshold, detector.taught) == (0.045, (2, 8))
    assert np.array_equal(
        resampled(detector.score(rows_and_clumps(weedy), 5.12), 3, 4) > 0.5, cells
    )


@pytest.mark.parametrize(("height_m", "width_px"), [(4, 1280), (16, 640)], ids=["close", "sweep"])
def test_the_same_ground_reads_alike_from_any_height(height_m, width_px):
    settings = SensorSettings(url=f"camera:{SAMPLE_NETWORK.name}", fov_deg=(90, 53))
    cells, weedy = weedy_cells(3, (2, 4), width_px // 4)
    pixel_cm = 200 * height_m / width_px
    drawn = rows_and_clumps(weedy.repeat(2, 0).repeat(2, 1), scale=2 * 2 / pixel_cm).reduce(2)
    tiles = PictureReader(settings, SAMPLE_NETWORK.parent).read(drawn, 0, height_m)
    assert np.array_equal(resampled(np.float32(shares(tiles)), 2, 4) > 125, cells)


def test_tiles_leave_no_seam(monkeypatch):
    picture = rows_and_clumps(weedy_cells(1, cell_px=67)[1])
    whole = sample().score(picture)
    monkeypatch.setattr(network, "TILE_PX", 100)
    assert np.abs(sample().score(picture) - whole).mean() < 0.005


@pytest.mark.parametrize(("smallest_cm", "flagged"), [(50, True), (300, False)])
def test_a_thing_well_under_the_smallest_size_is_dropped_at_any_detail(smallest_cm, flagged):
    url, weedy = f"camera:{SAMPLE_NETWORK.name}", np.zeros((320, 640), bool)
    weedy[100:140, 100:140] = True  # 80 cm
    settings = SensorSettings(url=url, fov_deg=(90, 53), smallest_cm=smallest_cm)
    tiles = PictureReader(settings, SAMPLE_NETWORK.parent).read(rows_and_clumps(weedy), 0, 6.4)
    assert shares(tiles).any() == flagged


def test_black_is_never_trouble():
    picture = rows_and_clumps(np.ones((64, 64), bool)).crop((-32, 0, 64, 64))
    scores = sample().score(picture)
    assert scores[:, :32].max() == 0 < scores[:, 32:].mean()


@pytest.mark.parametrize(
    ("settings", "cause"),
    [({"smallest_cm": 7}, "raise sensor.smallest_cm to 8"), ({"model_class": 1}, "has no classes")],
)
def test_settings_that_it_cannot_honour_are_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        sample(**settings)


def test_a_later_format_is_refused_by_name(tmp_path):
    model = onnx.load(SAMPLE_NETWORK)
    model.metadata_props[0].value = '{"format": 2}'
    onnx.save(model, tmp_path / "d.onnx")
    with pytest.raises(InputError, match="reads detector format 1, not 2"):
        load_detector("d.onnx", tmp_path, SensorSettings())


def test_a_plan_keeps_within_its_range(tmp_path):
    shutil.copy(EXAMPLE_MISSION.with_name("field.geojson"), tmp_path)
    (mission := tmp_path / "m.toml").write_text(
        'field.boundary = "field.geojson"\nflight.altitude_m = "auto"\nflight.budget_s = 400\n'
        'sensor.url = "camera:detector.onnx"\nsensor.width_px = 640'
    )

    def planned():
        result = CliRunner().invoke(field.command, [str(mission), "--json"], catch_exceptions=False)
        return json.loads(result.stdout)["job"], result.stderr

    job, notes = planned()
    assert job["height_m"] > 50
    assert "planned without the detector" in notes
    shutil.copy(SAMPLE_NETWORK, tmp_path)
    job, notes = planned()
    assert (job["height_m"], notes) == (39, "")
    assert "the limit is the taught scale" in job["warnings"][0]
