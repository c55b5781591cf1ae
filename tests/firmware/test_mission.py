import tomllib

import msgspec
import pytest

from bounomodes.commands.init import mission_text
from bounomodes.errors import InputError
from bounomodes.mission import FieldSettings, Mission, beside, load_mission
from bounomodes.onboard.loaded_mission import salvage_link

FIELD = '[field]\nboundary = "Feld süd.kml"\n'
CAMERA = FIELD + '[sensor]\nurl = "camera:gaps"\n'


def load(tmp_path, data):
    path = tmp_path / "m.toml"
    path.write_bytes(data if isinstance(data, bytes) else data.encode())
    return load_mission(path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_any_editors_encoding_reads_alike(tmp_path, encoding):
    text = (FIELD + "cell_m = 4\n").replace("\n", "\r\n")
    assert load(tmp_path, text.encode(encoding)) == Mission(FieldSettings("Feld süd.kml", 4))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (FIELD + "cell = 5", "field.cell: unknown key; did you mean field.cell_m?"),
        (FIELD + "budget_s = 5", "field.budget_s: unknown key; did you mean flight.budget_s?"),
        (FIELD + "[flite]", "flite: unknown key; did you mean flight?"),
        ("[field]", "field.boundary: is required"),
        ("", "field: is required"),
        (FIELD + 'cell_m = "5"', "field.cell_m: expected a number, got str (it is '5')"),
        (FIELD + "[flight]\nspeed_m_s = 0", "flight.speed_m_s: expected a number >= 0.5 (it is 0)"),
        (FIELD + "[flight]\nbudget_s = nan", "flight.budget_s: expected a number > 0"),
        (FIELD + '[planner]\nname = "laip"', "planner.name: expected one of bnm, bnm-paper, boust"),
        ("format = 2\n" + FIELD, "format: this bnm reads format 1, not 2"),
        ("[field", "not valid TOML"),
        ('[field]\nboundary = "fields\\north.kml"', "field.boundary: has a control character"),
        (FIELD + "[sensor]\nthreshold = nan", "sensor.threshold: expected a number (it is nan)"),
        (FIELD + '[sensor]\nmount = "bolted"', "sensor.mount: expected one of "),
        (FIELD + "[sensor]\nfov_deg = [66, 0]", "sensor.fov_deg: expected a number >= 1"),
        (FIELD + "[sensor]\nfov_deg = [66]", "sensor.fov_deg: expected array of length 2"),
        (FIELD + '[flight]\naltitude_m = "Auto"', 'flight.altitude_m: expected a number or "auto"'),
        (FIELD + "[flight]\naltitude_m = 1", "flight.altitude_m: expected a number >= 2"),
        (FIELD + '[flight]\naltitude_m = "auto"', 'flight.altitude_m: "auto" needs a camera'),
        (FIELD + "[flight]\nclose_m = 8", "flight.close_m: needs a camera"),
        (FIELD + "[sensor]\nsmallest_cm = 8", "sensor.smallest_cm: needs a camera"),
        (
            FIELD + "[flight]\nmax_altitude_m = 10",
            "flight.altitude_m: is above flight.max_altitude",
        ),
        (CAMERA + "[flight]\nclose_m = 15", "flight.close_m: must be below the sweep's 15 m"),
        ("#" * 200_000, "larger than the limit"),
    ],
    ids=range(24),
)
def test_a_mistake_is_named_with_its_file_and_key(tmp_path, text, message):
    with pytest.raises(InputError) as raised:
        load(tmp_path, text)
    assert str(raised.value).startswith(f"{tmp_path / 'm.toml'}: {message}")


@pytest.mark.parametrize("space", "\u00a0\u202f\u2009\u3000\u200b")
def test_a_pasted_space_is_a_space_except_within_quotes(tmp_path, space):
    text = '[field]_\n_boundary_=_"a_b.kml"_# Miller\'s\ncell_m_=_4'.replace("_", space)
    mission = load(tmp_path, text.replace(f"cell{space}m", "cell_m"))
    assert mission == Mission(FieldSettings(f"a{space}b.kml", 4))


def test_the_template_shows_every_key_at_its_default(tmp_path):
    name = 'a "b" \\ $c [x].kml'
    assert load(tmp_path, mission_text(name)) == Mission(FieldSettings(name))
    rig = tomllib.loads(mission_text().replace("\n# ", "\n").partition("\n")[2])
    for section in msgspec.structs.fields(Mission):
        if section.name != "format":
            assert set(rig[section.name]) == set(section.type.__struct_fields__)


def test_paths_are_relative_to_the_mission_file_even_as_windows_spells_them(tmp_path):
    assert beside(tmp_path / "m.toml", "fields\\north.kml") == tmp_path / "fields" / "north.kml"


def test_a_windows_path_that_breaks_the_toml_gets_a_hint(tmp_path):
    with pytest.raises(InputError, match="write a path with / in place of"):
        load(tmp_path, '[field]\nboundary = "C:\\Users\\me\\north.kml"')


def test_a_name_that_begins_with_a_tilde_is_a_name(tmp_path):
    assert beside(tmp_path / "m.toml", "~north.kml") == tmp_path / "~north.kml"


@pytest.mark.parametrize("mistake", ["altitude = 20", "altitude_m = = 20"], ids=["key", "syntax"])
@pytest.mark.parametrize(
    "link",
    [
        '[link]\nurl = "/dev/ttyAMA3"\nboud = 1',
        "[ \"link\" ]  # the wire\n  url = '/dev/ttyAMA3'",
        'link.url = "/dev/ttyAMA3"',
        'link = { url = "/dev/ttyAMA3", baud = 57600 }',
    ],
)
def test_the_link_is_salvaged_from_a_broken_file_however_it_is_spelt(tmp_path, link, mistake):
    (tmp_path / "m.toml").write_text(f'{link}\n[flight]\n{mistake}\n[sensor]\nurl = "gpio:4"')
    assert salvage_link(tmp_path / "m.toml").link.url == "/dev/ttyAMA3"


@pytest.mark.parametrize(
    "link", ["[link]\nurl = /dev/ttyAMA3", '[link\nurl = "/dev/a"', "link = 3"]
)
def test_a_link_that_cannot_be_read_is_not_taken_for_the_default(tmp_path, link):
    (tmp_path / "m.toml").write_text(link)
    with pytest.raises(InputError, match="link: cannot be read"):
        salvage_link(tmp_path / "m.toml")
