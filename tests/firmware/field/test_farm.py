"""A boundary file as a farm: its fields, their names, and the one that a place chooses."""

import json

import pytest
import shapely
from click.testing import CliRunner
from shapely import box

from bounomodes.commands import field as field_command
from bounomodes.commands import init
from bounomodes.errors import InputError
from bounomodes.field.farm_file import read_ground
from bounomodes.field.load import load_field
from bounomodes.flight.field_choice import choose_field
from bounomodes.link.uplink import whole_texts
from bounomodes.messages.geometry import lay_out
from bounomodes.messages.setup import FieldChoice
from bounomodes.mission import FieldSettings, load_mission
from bounomodes.onboard.loaded_mission import load_mission_files
from bounomodes_export.deploy.card.mission_files import gather_mission
from tests.support.farms import EAST, FARM, HERE, WEST, farm_geojson, with_stray_corner
from tests.support.scenario_driver import FRAME, mission_toml

SETTINGS = FieldSettings("", pick="here")
ADJOINING = box(-140, -10, -60, 50)


@pytest.fixture
def read(tmp_path):
    def read(parcels, name="field.geojson", **settings):
        (tmp_path / name).write_text(farm_geojson(parcels))
        return read_ground(tmp_path / name, FieldSettings("", pick="here", **settings))

    return read


@pytest.fixture
def mission(tmp_path):
    def write(parcels=FARM, **sections):
        (tmp_path / "field.geojson").write_text(farm_geojson(parcels))
        (tmp_path / "m.toml").write_text(mission_toml(field=HERE, **sections))
        return tmp_path / "m.toml"

    return write


def chosen(farm, point, settings=SETTINGS):
    return choose_field(*farm.nearest_two(*FRAME.to_lat_lon(point)), settings)


@pytest.mark.parametrize(
    ("point", "choice"),
    [
        ((-30, 20), FieldChoice("West")),
        ((9, 20), FieldChoice("West")),
        ((11, 20), FieldChoice("East", "as near", "West")),
        ((19, 20), FieldChoice("East", "as near", "West")),
        ((21, 20), FieldChoice("East")),
        ((198, 20), FieldChoice("East")),
        ((202, 20), FieldChoice("East", "far")),
    ],
)
def test_the_place_chooses(read, point, choice):
    assert chosen(read(FARM), point) == choice


def test_a_smaller_max_distance_is_the_limit_of_beside(read):
    near = FieldSettings("", max_distance_m=20)
    assert chosen(read(FARM), (130, 20), near) == FieldChoice("East", "far")


def test_it_is_the_edge_that_counts_and_not_the_bounding_box(read):
    bent = shapely.union(box(0, 0, 400, 20), box(0, 0, 20, 400))
    assert chosen(read([("Bent", bent), ("In", box(200, 200, 260, 260))]), (280, 280)).name == "In"


def test_adjoining_parcels_are_one_field_only_if_they_share_a_name(read, tmp_path):
    assert len(read([("West", WEST), ("west", ADJOINING)]).fields) == 1
    parcels = [("West", WEST), ("Hill", ADJOINING), ("Pond", box(-40, 10, -30, 20))]
    assert list(read(parcels, overlap="join").by_name) == ["West + Hill"]
    farm = read(parcels)
    assert list(farm.by_name) == ["West", "Hill"]
    assert [chosen(farm, (east_m, 0)).doubt for east_m in (-66, -58, -54)] == [
        None,
        "as near",
        None,
    ]
    by_name = load_field(tmp_path / "field.geojson", "West")
    assert lay_out(farm.by_name["West"], SETTINGS) == lay_out(by_name, SETTINGS)


def test_a_parcel_that_is_set_apart_still_keeps_out_of_a_zone_beyond_it(read):
    farm = read([("West", WEST), ("Hill", ADJOINING), ("no fly", box(60, 0, 70, 10))])
    mast = FRAME.unproject(shapely.Point(65, 5))
    assert [any(zone.contains(mast) for zone in f.keep_out) for f in farm.fields] == [True, True]


def test_an_obstacle_is_never_the_field(read):
    obstacles = [("Wood", box(-50, 0, -10, 40)), ("no fly", box(-100, 0, -80, 20))]
    farm = read([*FARM, *obstacles])
    assert [chosen(farm, point).name for point in ((-30, 20), (-90, 10))] == ["West"] * 2
    assert sum("is never chosen" in note for note in farm.notes) == 2


def test_missing_and_shared_names_are_made_distinct_and_stay_so(read):
    tiny = [("Plot", box(300, 0, 310, 10)), ("Plot", box(320, 0, 330, 10))]
    parcels = [("", WEST), ("", EAST), ("Top", box(0, 500, 90, 590)), ("top", box(0, 900, 90, 990))]
    names = list(read([*parcels, *tiny]).by_name)
    assert (names[0], names[2]) == ("field at -33.500,148.200", "Top at -33.495,148.200")
    assert len({name.lower() for name in names}) == 6
    edited = [("New", box(0, -500, 90, -400)), *tiny, *parcels[::-1]]
    assert set(read(edited, "renamed.geojson").by_name) == {"New", *names}


@pytest.mark.parametrize("name", ["here", "Here"])
def test_a_field_that_is_called_here_is_picked_by_name(mission, name):
    path = mission([("West", WEST), (name, EAST)])
    loaded = load_mission_files(path, load_mission(path))
    assert (loaded.farm, loaded.fixed_geometry.survey.name) == (None, name)


def test_a_polygon_that_cannot_be_read_grounds_only_what_it_may_reach(read):
    farm = read([*FARM, ("Mast", with_stray_corner(box(40, 0, 80, 40)))])
    assert farm.flyable("West").name == "West"
    with pytest.raises(InputError, match="'East': 'Mast' may reach into it"):
        farm.flyable("East")
    with pytest.raises(InputError, match=r"'Mast': .*stray corner"):
        farm.flyable("Mast")
    with pytest.raises(InputError, match="keep-out zone 'no fly' cannot be read"):
        read([*FARM, ("no fly", with_stray_corner(box(400, 0, 480, 40)))])


def test_a_polygon_with_no_place_or_no_area_is_noted(read):
    swapped = [[lat, lon] for lon, lat in FRAME.unproject(EAST).exterior.coords]
    farm = read([("West", WEST), ("East", swapped), ("Line", [[148, -33], [148.1, -33]] * 2)])
    assert list(farm.by_name) == ["West"]
    assert [note.split()[0] for note in farm.notes] == ["'East'", "'Line'"]
    with pytest.raises(InputError, match="swapped"):
        read([("East", swapped)])


def test_a_name_reaches_the_pilot_without_its_accents():
    assert whole_texts("BNM ready: Große Wiese Süd: 4.8 ha of 5.2, 6 min") == [
        "BNM ready: Grosse Wiese Sud: 4.8 ha of 5.2, 6 min"
    ]


def test_bnm_field_plans_each_field_and_names_those_that_it_cannot(mission):
    parcels = [*FARM, ("Strip", box(0, 300, 200, 304)), ("Big", box(0, 500, 400, 800))]
    path = str(mission(parcels))
    fields = json.loads(CliRunner().invoke(field_command.command, [path, "--json"]).output)[
        "fields"
    ]
    assert fields[2]["error"].startswith("field 'Strip': no cell fits")
    assert fields[3]["job"]["batteries"] > fields[0]["job"]["batteries"]
    table = CliRunner().invoke(field_command.command, [path]).output
    assert f"{fields[3]['job']['batteries']}  Big" in table
    assert "3  cannot fly field 'Strip'" in table
    one = CliRunner().invoke(field_command.command, [path, "--json", "--pick", "east"]).output
    assert json.loads(one)["job"] == fields[1]["job"]


@pytest.mark.parametrize(("pick", "value"), [("here", "here"), ("2", 2), ('a "b"', 'a "b"')])
def test_bnm_init_writes_the_pick(mission, tmp_path, pick, value):
    words = [tmp_path / "new.toml", "--boundary", mission().with_name("field.geojson")]
    CliRunner().invoke(init.command, [*map(str, words), "--pick", pick])
    assert load_mission(tmp_path / "new.toml").field.pick == value


def test_a_card_takes_a_farm_and_names_what_it_cannot_fly(mission, tmp_path):
    huge = ("Huge", box(0, 1000, 12_000, 13_000))
    (card := tmp_path / "card").mkdir()
    (note,) = gather_mission(mission([*FARM, huge]), card)
    assert note.startswith("the card cannot fly field 'Huge': field.cell_m")
    with pytest.raises(InputError, match="no field can be flown: field 'Huge'"):
        gather_mission(mission([huge]), card)
