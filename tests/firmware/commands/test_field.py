import json
import re
from xml.etree import ElementTree

import pytest
import shapely
from click.testing import CliRunner

from bounomodes.commands.field import command
from bounomodes.errors import InputError
from tests.support.boundary_files import FRAME, OUTER, POND, box, geojson, save

NAME = "<b>Oats & \x1b[2Jpeas"


def bnm_field(*arguments):
    return CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False).output


@pytest.fixture
def farm(tmp_path):
    halves = [box(400, -50, 500, 50)], [box(500, -50, 600, 50)]
    return save(tmp_path, geojson([OUTER, POND], *halves, names=[NAME, "A", "B"]), "farm.json")


def test_json(farm):
    facts = json.loads(bnm_field(farm, "--json"))
    assert facts["polygons"] == 3
    assert facts["area_m2"] == pytest.approx(39_200, abs=1)
    assert FRAME.to_metres(*facts["centroid"]) == pytest.approx((250, 0), abs=0.05)
    assert [(f["number"], f["keep_out_zones"]) for f in facts["fields"]] == [(1, 1), (2, 0)]


def test_the_centroid_of_fields_far_apart(tmp_path):
    path = save(tmp_path, geojson(*([box(x - 50, -50, x + 50, 50)] for x in (-1e5, 1e5))))
    centroid = json.loads(bnm_field(path, "--json"))["centroid"]
    assert FRAME.to_metres(*centroid) == pytest.approx((0, 0), abs=1)


def test_several_fields_are_listed_and_none_is_previewed(farm):
    output = bnm_field(farm)
    assert "3 polygons, 2 fields, 3.92 ha" in output
    assert "--pick" in output
    assert "\x1b" not in output


def test_a_mission_is_previewed_with_its_own_settings(farm):
    text = '[field]\nboundary = "farm.json"\npick = 2\ncell_m = 10\n[flight]\nbudget_s = 300'
    mission = save(farm.parent, text, "mission.toml")
    output = bnm_field(mission)
    assert "10 x 20 cells of 10 m" in output
    assert 4 < float(re.search(r"Flight +([\d.]+) of 5.0 min", output)[1]) <= 5
    assert "5 x 10 cells of 20 m" in bnm_field(mission, "--cell-m", 20)


def test_the_picture_is_svg_in_which_names_stay_text(farm, tmp_path):
    bnm_field(farm, "--pick", 1, "--picture", tmp_path / "a.svg")
    svg = ElementTree.parse(tmp_path / "a.svg")
    assert svg.find("{*}text").text.startswith("<b>Oats & [2Jpeas")
    paths = {path.get("id"): path.get("d") for path in svg.findall("{*}path")}
    assert all(paths[layer] for layer in ("field", "grid", "keep-out", "sweep"))


def test_the_picture_never_overwrites_the_boundary(farm):
    with pytest.raises(InputError, match=r"must end in \.svg"):
        bnm_field(farm, "--pick", 1, "--picture", farm)


def test_the_picture_replaces_only_its_own_kind(farm, tmp_path):
    picture = tmp_path / "a.svg"
    for pick in (1, 2):
        bnm_field(farm, "--pick", pick, "--picture", picture)
    assert "A + B" in picture.read_text()
    picture.write_text(logo := '<svg xmlns="http://www.w3.org/2000/svg">\n<rect/></svg>')
    with pytest.raises(InputError, match="was not written by bnm field"):
        bnm_field(farm, "--pick", 1, "--picture", picture)
    assert picture.read_text() == logo


def test_an_overlap_is_told_with_the_area_that_can_be_flown(tmp_path):
    file = save(tmp_path, geojson([OUTER], [box(80, 0, 120, 20)], names=["A", "Copse"]))
    output = bnm_field(file)
    assert "Note: 'Copse' laps over 'A', and is kept out of" in output
    assert "1.65 of 1.96 ha can be flown" in output
    assert "1 field, 2.04 ha" in bnm_field(file, "--overlap", "join")


def test_a_picked_number_is_a_place_in_the_list_as_in_a_mission_file(tmp_path):
    file = save(tmp_path, geojson([OUTER], [box(400, -50, 500, 50)], names=["2", "1"]))
    mission = save(tmp_path, f"[field]\nboundary = '{file.name}'\npick = 1", "m.toml")
    assert bnm_field(file, "--pick", 1) == bnm_field(mission)


@pytest.mark.slow
def test_a_camera_has_its_swath_previewed_and_sees_more_on_one_battery(farm):
    mission, seen_ha = farm.with_name("m.toml"), []
    for sensor in ("", 'url = "camera:gaps"'):
        field = f'[field]\nboundary = "{farm.name}"\npick = 1\n'
        mission.write_text(f"{field}[flight]\nbudget_s = 200\n[sensor]\n{sensor}")
        output = bnm_field(mission)
        seen_ha.append(float(re.search(r"one battery sees ([\d.]+) ha", output)[1]))
    assert "3 cells, 15 m; a picture shows 19.5 x 11.2 m" in output
    assert "the smallest thing seen is 15.2 cm across" in output
    assert 2 < seen_ha[1] / seen_ha[0] < 3.5


@pytest.mark.slow
def test_the_planned_job_is_within_a_tenth_of_what_is_then_flown(make_rig):
    flight = {"altitude_m": "auto", "speed_m_s": 8, "budget_s": 220}
    rig = make_rig(
        field=shapely.box(-10, -10, 140, 90),
        params={"LAND_SPEED": 50, "RTL_ALT": 1500, "RTL_LOIT_TIME": 5000},
        flight=flight,
        sensor={"fov_deg": (66, 41), "mount": "fixed"},
    )
    job = json.loads(bnm_field(rig.mission_file, "--json"))["job"]
    rig.start(arm=True)
    rig.hear("BNM surveying", 90)
    rig.await_landing()
    rig.run(1)
    seen = int(re.search(r"found in (\d+) cells", rig.ground.texts[-1])[1])
    assert max(truth.altitude_m for truth in rig.flown) == pytest.approx(job["height_m"], abs=1)
    assert rig.flight_s / 60 == pytest.approx(job["minutes"], rel=0.1)
    assert seen / (30 * 20) == pytest.approx(job["seen_share"], abs=0.03)
    assert (job["seen_share"], job["batteries"]) == (1, 1)


@pytest.mark.slow
def test_a_job_too_large_for_one_battery_says_so(tmp_path):
    save(tmp_path, geojson([box(0, 0, 600, 400)]), "f.json")
    mission = tmp_path / "m.toml"
    mission.write_text(
        '[field]\nboundary = "f.json"\n[flight]\naltitude_m = "auto"\nbudget_s = 500\n'
        '[sensor]\nurl = "camera:gaps"\nmount = "fixed"\nsmallest_cm = 6'
    )
    job = json.loads(bnm_field(mission, "--json"))["job"]
    assert (job["height_m"], job["smallest_cm"], job["batteries"]) == (38, 6, 4)
    assert 0.15 < job["seen_share"] < 0.35
    assert "the limit is sensor.smallest_cm" in job["warnings"][0]
