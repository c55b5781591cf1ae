"""A mission from the desk works on the card, wherever its files were and whatever their names."""

import shutil
from pathlib import Path

import pyproj
import pytest
import rasterio

from bounomodes.errors import InputError
from bounomodes.mission import load_mission
from bounomodes.onboard.loaded_mission import load_mission_files
from bounomodes.places import journal_root
from bounomodes.sensors.detectors import load_detector
from bounomodes_export.deploy.card import trial
from tests.support import boundary_files as files
from tests.support.cards import bnm_card, contents, desk_mission
from tests.support.toy_models import POOL, write_model

SAMPLES = Path(__file__).parents[3] / "samples"
MODEL = '[sensor]\nurl = "camera:m.onnx"\n'


def card_files(boot):
    names = (name.as_posix() for name in contents(boot / "bounomodes"))
    ours = "software/", "autopilot/", "card.json", "companion-id.toml"
    return {name for name in names if not name.startswith(ours)}


def test_a_plain_mission_is_copied_as_it_is(boot, tmp_path):
    mission = desk_mission(tmp_path / "desk")
    bnm_card(boot, "--mission", mission)
    assert (boot / "bounomodes/mission.toml").read_bytes() == mission.read_bytes()
    assert card_files(boot) == {"mission.toml", "north.geojson"}


def test_files_from_anywhere_get_names_that_a_pi_can_read(boot, tmp_path):
    desk = tmp_path / "desk"
    (desk / "lib").mkdir(parents=True)
    for suffix, data in files.shapefile_parts([files.box(0, 0, 100, 100)]).items():
        (tmp_path / f"Süd: 2?.{suffix.upper()}").write_bytes(data)
    (desk / "eye.py").write_text("import numpy, colours\nclass Eye: ...")
    (desk / "colours.py").write_text("from lib import green")
    (desk / "lib/green.py").write_text("")
    (desk / "unused.py").write_text("")
    (desk / "Card.json").write_text("a passphrase")
    (desk / "m.toml").write_text(
        """# south field
field.boundary = '..\\Süd: 2?.SHP'  # from the agronomist
sensor = { url = "python:eye.py:Eye" }
link.signing_key_file = "Card.json"
"""
    )
    bnm_card(boot, "--mission", desk / "m.toml")
    assert card_files(boot) == {
        *("mission.toml", "Sud_ 2_.SHP", "Sud_ 2_.shx", "Sud_ 2_.dbf", "Card-2.json"),
        *("eye.py", "colours.py", "lib/green.py"),
    }
    on_card = boot / "bounomodes/mission.toml"
    assert "# from the agronomist" in on_card.read_text()
    assert load_mission(on_card).link.signing_key_file == "Card-2.json"
    assert load_mission_files(on_card, load_mission(on_card)).fixed_geometry


def test_no_file_of_an_earlier_mission_is_read_with_the_new_one(boot, tmp_path):
    for suffix, data in files.shapefile_parts([files.box(0, 0, 100, 100)]).items():
        (tmp_path / f"a.{suffix}").write_bytes(data)
    (tmp_path / "a.prj").write_text(pyproj.CRS(4326).to_wkt("WKT1_ESRI"))
    (tmp_path / "m.toml").write_text('field.boundary = "a.shp"')
    bnm_card(boot, "--mission", tmp_path / "m.toml")
    (tmp_path / "a.prj").unlink()
    bnm_card(boot, "--mission", tmp_path / "m.toml")
    assert card_files(boot) == {"mission.toml", "a.shp", "a.shx", "a.dbf"}

    (boot / "bounomodes/a.dbf").write_text("edited")
    bnm_card(boot, "--mission", desk_mission(tmp_path / "desk"))
    assert card_files(boot) == {"mission.toml", "north.geojson", "a.dbf.before-1"}


def test_a_taught_detector_and_a_policy_come_along(boot, tmp_path):
    shutil.copy(SAMPLES / "camera-1/detector.json", tmp_path)
    more = '[sensor]\nurl = "camera:../detector.json"\n'
    more += f'[planner]\npolicy = "{SAMPLES}/format-1/bnm.onnx"'
    bnm_card(boot, "--mission", desk_mission(tmp_path / "desk", more))
    mission = load_mission(boot / "bounomodes/mission.toml")
    assert (mission.sensor.url, mission.planner.policy) == ("camera:detector.json", "bnm.onnx")
    assert {"detector.json", "bnm.onnx"} < card_files(boot)


@pytest.mark.parametrize(
    ("model", "weights", "on_card"),
    [
        ("m.onnx", "m.onnx.data", {"m.onnx", "m.onnx.data"}),
        ("Süd.onnx", "Süd.onnx.data", {"Sud.onnx", "Sud.onnx.data"}),
        ("m.onnx", "north.geojson", {"m.onnx", "north-2.geojson"}),
    ],
)
def test_a_models_weights_come_along_under_any_name(boot, tmp_path, model, weights, on_card):
    write_model(tmp_path / model, POOL, weights_file=weights, names=["crop", "weed"])
    mission = desk_mission(tmp_path / "desk", f'[sensor]\nurl = "camera:../{model}"')
    said = bnm_card(boot, "--mission", mission)
    assert "trouble is class 1 'weed'" in said
    assert "The card is ready" in said
    assert card_files(boot) == {"mission.toml", "north.geojson", *on_card}
    (tmp_path / weights).unlink()
    sensor = load_mission(boot / "bounomodes/mission.toml").sensor
    load_detector(sensor.url.removeprefix("camera:"), boot / "bounomodes", sensor)


@pytest.mark.parametrize("more", ["", '[planner]\nprior = "/var/lib/bounomodes/survey-003"'])
def test_a_model_that_would_be_refused_in_flight_never_gets_to_a_card(boot, tmp_path, more):
    mission = desk_mission(tmp_path / "desk", MODEL + more)
    write_model(tmp_path / "desk/m.onnx", POOL, names=["maize", "dock"])
    with pytest.raises(InputError, match=r"^m\.onnx: has the classes"):
        bnm_card(boot, "--mission", mission)
    assert not (boot / "bounomodes").exists()


@pytest.mark.parametrize("again", [False, True], ids=["its own mission", "the desk's again"])
@pytest.mark.parametrize("spoilt", ["m.onnx", "bnm.onnx"])
def test_a_file_that_was_spoilt_on_the_card_is_found(boot, tmp_path, again, spoilt):
    policy = f'[planner]\npolicy = "{SAMPLES}/format-1/bnm.onnx"'
    mission = desk_mission(tmp_path / "desk", MODEL + policy)
    write_model(tmp_path / "desk/m.onnx", POOL)
    bnm_card(boot, "--mission", mission)
    (boot / "bounomodes" / spoilt).write_text("spoilt")
    before = contents(boot)
    with pytest.raises(InputError, match=rf"\b{spoilt}: not a"):
        bnm_card(boot, "--serial", 1, *["--mission", mission] * again)
    assert contents(boot) == before


@pytest.mark.parametrize("boundary", ["autopilot", "/var/farm.geojson"])
def test_a_prior_is_read_though_its_field_is_not_known(boot, tmp_path, boundary):
    (tmp_path / "m.toml").write_text(f'field.boundary = "{boundary}"\nplanner.prior = "p.tif"')
    (tmp_path / "p.tif").write_text("no picture")
    with pytest.raises(InputError, match="not a readable GeoTIFF"):
        bnm_card(boot, "--mission", tmp_path / "m.toml")
    place = {"crs": "EPSG:32631", "transform": rasterio.Affine(5, 0, 5e5, 0, -5, 5e6)}
    with rasterio.open(tmp_path / "p.tif", "w", "GTiff", 4, 4, 1, dtype="uint8", **place):
        pass
    bnm_card(boot, "--mission", tmp_path / "m.toml")


def test_without_pillow_a_model_is_not_called_tried(boot, tmp_path, monkeypatch):
    monkeypatch.setattr(trial, "find_spec", lambda _: None)
    mission = desk_mission(tmp_path / "desk", MODEL)
    write_model(tmp_path / "desk/m.onnx", POOL)
    said = bnm_card(boot, "--mission", mission)
    assert "m.onnx could not be tried here" in said
    assert "ready" not in said


def test_a_survey_that_is_on_the_pi_stays_named(boot, tmp_path):
    prior = "/var/lib/bounomodes/survey-003"
    mission = desk_mission(tmp_path / "desk", f'[planner]\nprior = "{prior}"')
    said = bnm_card(boot, "--mission", mission)
    assert "must be on the Pi" in said
    assert f"written, but {prior} could not be tried" in said
    assert load_mission(boot / "bounomodes/mission.toml").planner.prior == prior


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ('[planner]\npolicy = "gone.onnx"', "planner.policy: no such file"),
        ('[journal]\nfolder = "/home/me/runs"', "a Pi cannot use /home/me/runs"),
        ("pick = 7", r"desk.north\.geojson"),
        ('[sensor]\nurl = "lidar"', "sensor.url"),
        ('[sensor]\nurl = "camera:purple"', "no detector 'purple'"),
        ("[flight]\naltitude = 9", "did you mean flight.altitude_m"),
    ],
)
def test_a_mission_that_would_not_fly_is_refused_at_the_desk(boot, tmp_path, more, cause):
    with pytest.raises(InputError, match=cause):
        bnm_card(boot, "--mission", desk_mission(tmp_path / "desk", more))
    assert not (boot / "bounomodes").exists()


@pytest.mark.parametrize(
    ("mission_file", "folder", "root"),
    [
        ("/boot/firmware/bounomodes/mission.toml", "runs", "/var/lib/bounomodes"),
        ("/boot/firmware/bounomodes/mission.toml", "/media/stick", "/media/stick"),
        ("/boot/firmware/bounomodes/mission.toml", "~/runs", "/var/lib/bounomodes"),
        ("/srv/farm/mission.toml", "runs", "/srv/farm/runs"),
    ],
)
def test_journals_never_go_to_the_boot_partition_by_default(tmp_path, mission_file, folder, root):
    mission = load_mission(desk_mission(tmp_path, f'[journal]\nfolder = "{folder}"'))
    assert journal_root(Path(mission_file), mission) == Path(root)


def test_a_users_planner_reaches_the_card_with_its_modules(boot, tmp_path):
    mission = desk_mission(tmp_path / "desk")
    (tmp_path / "idée.py").write_text("from ways import Mine")
    (tmp_path / "ways.py").write_text("class Mine: observe = plan = print")
    text = mission.read_text() + '\n[planner]\nname = "../idée.py:Mine"\n'
    mission.write_text(text)
    bnm_card(boot, "--mission", mission)
    assert card_files(boot) == {"mission.toml", "north.geojson", "idee.py", "ways.py"}
    on_card = boot / "bounomodes/mission.toml"
    planner = load_mission_files(on_card, load_mission(on_card)).user_planner
    assert planner == (on_card.with_name("idee.py"), "Mine")

    mission.write_text(text.replace(":Mine", ":Mien"))
    with pytest.raises(InputError, match="no Mien in idée"):
        bnm_card(boot, "--mission", mission)

    (tmp_path / "desk/eye.py").write_text("import ways")
    (tmp_path / "desk/ways.py").write_text("")
    mission.write_text(text + '[sensor]\nurl = "python:eye.py:Eye"')
    with pytest.raises(InputError, match=r"would both be ways\.py on the card"):
        bnm_card(boot, "--mission", mission)
