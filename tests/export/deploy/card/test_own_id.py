"""Each card's own `link.companion_id`, at the desk and at the Pi's start."""

import re
import shutil
from functools import partial
from pathlib import Path

import pytest

from bounomodes.commands.init import mission_text
from bounomodes.errors import InputError
from bounomodes.onboard.loaded_mission import read_mission
from bounomodes.service import companion_id
from bounomodes.service.plan import plan_install
from bounomodes.service.system import System
from bounomodes_export.deploy import bundle
from bounomodes_export.deploy.card import CardOptions, prepare_card
from tests.support.cards import bnm_card, boot_partition, contents, desk_mission, offline_pip

RELEASED = Path(__file__).parents[3] / "samples/04f03e1/card"
UNNAMED = '[field]\nboundary = "autopilot"\n'
NAMED = UNNAMED + "[link]\ncompanion_id = 42\n"


@pytest.fixture(autouse=True)
def draws(monkeypatch):
    """101, then 102, and so on."""
    numbers = iter(range(101, 200))
    monkeypatch.setattr(companion_id.secrets, "choice", lambda _: next(numbers))


@pytest.fixture
def boot(tmp_path):
    return boot_partition(tmp_path / "boot/firmware")


def id_of(boot):
    """What `bnm fly` and `bnm check` use. All four parameter files must have it too."""
    number = read_mission(boot / "bounomodes/mission.toml").link.companion_id
    text = "".join(file.read_text() for file in (boot / "bounomodes/autopilot").iterdir())
    watched = re.findall(r"(?m)^(?:1\t1\t)?(?:SYSID_MYGCS|MAV_GCS_SYSID)[,\t](\S+)", text)
    assert watched == [str(number)] * 4
    return number


def start(boot):
    """The steps of a Pi's start that change the card or /etc/bounomodes. Returns what it logs."""
    root = boot.parents[1]
    (root / "etc").mkdir(exist_ok=True)
    template = mission_text(folder="/var/lib/bounomodes")
    plan = plan_install(System(root), Path("/opt/bnm"), template, at_boot=True)
    steps = [s for s in plan.steps if re.search("(firmware|etc)/bounomodes", s.description)]
    for step in steps:
        step.take()
    return "\n".join([*(step.description for step in steps), *plan.problems])


def test_two_cards_of_one_mission_get_two_ids_and_say_them(boot, tmp_path):
    (mission := tmp_path / "mission.toml").write_text(mission_text())
    other = boot_partition(tmp_path / "other")
    assert "The Pi's id is 101" in bnm_card(boot, "--mission", mission)
    assert "The Pi's id is 102" in bnm_card(other, "--mission", boot / "bounomodes/mission.toml")
    assert (id_of(boot), id_of(other), read_mission(mission).link.companion_id) == (101, 102, 191)


def test_no_id_is_drawn_that_others_use(monkeypatch):
    monkeypatch.setattr(companion_id.secrets, "choice", set)
    drawn = companion_id.draw(vehicle_id=77)
    assert len(drawn) == 160  # and 161 with no vehicle's, as the manual says
    assert not drawn & {*range(1, 61), 77, 100, 190, 191, 200, *range(240, 256)}


def test_a_card_keeps_its_id_through_new_missions_starts_and_updates(boot, tmp_path):
    bnm_card(boot)
    (boot / "bounomodes/mission.toml").write_text(UNNAMED)
    assert id_of(boot) == 101
    start(boot)
    assert id_of(boot) == read_mission(tmp_path / "etc/bounomodes/mission.toml").link.companion_id
    (boot / "bounomodes/card.json").unlink()
    assert "again" not in bnm_card(boot, "--mission", desk_mission(tmp_path / "desk"))
    assert id_of(boot) == 101


@pytest.mark.parametrize("then", [start, bnm_card])
def test_an_id_that_is_named_on_the_card_outlasts_that_mission(boot, then):
    bnm_card(boot)
    (boot / "bounomodes/mission.toml").write_text(NAMED)
    assert "The Pi's id is 42" in then(boot)
    (boot / "bounomodes/mission.toml").write_text(UNNAMED)
    assert id_of(boot) == 42


def test_a_named_id_wins_and_the_change_is_told(boot, tmp_path):
    bnm_card(boot)
    (tmp_path / "named.toml").write_text(NAMED)
    output = bnm_card(boot, "--mission", tmp_path / "named.toml")
    assert "every card with it is 42" in output
    assert "id was 101, so load the autopilot's parameters again" in output
    assert id_of(boot) == 42


@pytest.mark.parametrize(("mission", "number"), [(None, 191), (NAMED, 42)])
def test_a_released_card_keeps_its_id(boot, tmp_path, mission, number):
    shutil.copytree(RELEASED, boot / "bounomodes")
    (boot / "bounomodes/software").mkdir()
    if mission:
        (boot / "bounomodes/mission.toml").write_text(mission)
    bnm_card(boot, "--mission", desk_mission(tmp_path / "desk", "cell_m = 4"))
    start(boot)
    assert id_of(boot) == number


def test_a_released_bundle_is_given_the_only_id_that_it_knows(boot, tmp_path, monkeypatch):
    monkeypatch.setattr(bundle, "_pip", partial(offline_pip, released=True))
    output = bnm_card(boot, "--bundle", bundle.build_bundle(tmp_path, "3.13", ".", None))
    assert "every card's id is 191" in output
    assert id_of(boot) == 191


@pytest.mark.parametrize("with_mission", [False, True])
@pytest.mark.parametrize(("earlier", "number"), [(UNNAMED, 191), (NAMED, 42)])
def test_a_pi_that_was_installed_by_hand_keeps_its_id(
    boot, tmp_path, earlier, number, with_mission
):
    (tmp_path / "etc/bounomodes").mkdir(parents=True)
    (tmp_path / "etc/bounomodes/mission.toml").write_text(earlier + '[journal]\nfolder = "/srv"')
    bnm_card(boot, *["--mission", desk_mission(tmp_path / "desk")] * with_mission)
    assert f"The Pi's id is {number}" in start(boot)
    start(boot)
    assert id_of(boot) == number
    assert ("/srv" in (boot / "bounomodes/mission.toml").read_text()) != with_mission


def test_each_card_of_an_image_draws_its_id_once(boot, tmp_path):
    bnm_card(boot)  # even if the image is made from a card that has one
    prepare_card(boot, CardOptions(), print, image_free_bytes=10**9)
    other = shutil.copytree(boot, tmp_path / "other/boot/firmware")
    assert "The Pi's id is 102" in start(boot)
    start(other)
    before = contents(boot)
    start(boot)
    assert (id_of(boot), id_of(other), contents(boot)) == (102, 103, before)
    assert "edited" not in bnm_card(boot)
    assert id_of(boot) == 102


def test_after_a_clash_a_new_id_is_typed_and_the_users_parameters_stay(boot):
    bnm_card(boot)
    file = boot / "bounomodes/autopilot/arducopter-4.6.param"
    file.write_text(file.read_text() + "RTL_ALT,3000\n# SYSID_MYGCS,255\n")
    (boot / "bounomodes/companion-id.toml").write_text("companion_id = 88\r\n", "utf-16")
    start(boot)
    assert id_of(boot) == 88
    (boot / "bounomodes/companion-id.toml").write_text("companion_id = 101")
    assert "kept autopilot/arducopter-4.6.param as it was edited" in bnm_card(boot)
    assert id_of(boot) == 101
    assert file.read_text().endswith("RTL_ALT,3000\n# SYSID_MYGCS,255\n")


def test_a_damaged_id_is_never_replaced_by_a_guess(boot):
    bnm_card(boot)
    (boot / "bounomodes/companion-id.toml").write_text("companoin_id = 101")
    assert start(boot).count("companion-id.toml: expected companion_id = 1 to 254") == 1
    with pytest.raises(InputError, match="companoin_id"):
        id_of(boot)
