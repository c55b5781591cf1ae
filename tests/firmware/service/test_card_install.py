"""`bnm install` on a Pi whose card has been prepared, as it runs at each start."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest
from click.testing import CliRunner

from bounomodes.commands.init import mission_text
from bounomodes.commands.install import command
from bounomodes.service.hotspot import Hotspot, read_hotspot
from bounomodes.service.review_files import SOCKET_VARIABLE
from tests.support.cards import contents

CARD, ETC, UNITS = "boot/firmware/bounomodes", "etc/bounomodes", "etc/systemd/system"
OWN_MISSION = '[field]\nboundary = "south.kml"\n[journal]\nfolder = "/media/stick"\n'
RELEASED = Path(__file__).parents[2] / "samples/format-1/mission.toml"

pytestmark = pytest.mark.skipif(
    os.geteuid() != 0 or not shutil.which("systemd-sysusers"), reason="needs root and systemd"
)


@pytest.fixture
def pi(tmp_path):
    (tmp_path / "etc").mkdir()
    (tmp_path / "etc/passwd").write_text("root:x:0:0:root:/root:/bin/sh\n")
    (tmp_path / "etc/group").write_text("root:x:0:\n")
    (tmp_path / CARD / "software").mkdir(parents=True)
    (tmp_path / CARD / "mission.toml").write_text(mission_text(folder="/var/lib/bounomodes"))
    return tmp_path


def start(pi, *options):
    arguments = ["--root", str(pi), "--at-boot", *options]
    return CliRunner().invoke(command, arguments, catch_exceptions=False).output


def earlier_install(pi, mission=OWN_MISSION, name="south.kml"):
    (pi / ETC / "models").mkdir(parents=True)
    for file, text in {"mission.toml": mission, name: "<kml/>", "models/a.bin": "1"}.items():
        (pi / ETC / file).write_text(text)
    return contents(pi / ETC)


def test_the_service_flies_the_cards_mission_and_a_plain_start_changes_nothing(pi):
    shutil.copy(RELEASED, pi / CARD)  # whose journal.folder is "runs"
    start(pi)
    assert (pi / ETC / "mission.toml").samefile(pi / CARD / "mission.toml")
    assert '"-/var/lib/bounomodes"' in (pi / UNITS / "bounomodes.service").read_text()
    assert "Nothing to change" in start(pi)


def test_an_upgraded_card_gains_the_service_that_saves_for_the_page(pi):
    (pi / CARD / "mission.toml").write_text(OWN_MISSION)
    start(pi)
    for path in [*(pi / UNITS).rglob("bounomodes-save.*")]:
        path.unlink()
    (page := pi / UNITS / "bounomodes-page.service").write_text("[Service]\n")
    start(pi)
    assert (pi / UNITS / "multi-user.target.wants/bounomodes-save.socket").is_symlink()
    address = page.read_text().partition(f"{SOCKET_VARIABLE}=")[2].split()[0]
    assert f"ListenStream={address}\n" in (pi / UNITS / "bounomodes-save.socket").read_text()
    assert 'save "/media/stick"\n' in (pi / UNITS / "bounomodes-save.service").read_text()
    assert "ReadWritePaths" not in page.read_text()


def test_an_earlier_install_moves_onto_the_card_whole(pi):
    earlier = earlier_install(pi)
    start(pi)
    assert contents(pi / CARD) == earlier == contents(pi / "etc/bounomodes.before-card-1")
    assert (pi / ETC).samefile(pi / CARD)
    assert '"-/media/stick"' in (pi / UNITS / "bounomodes.service").read_text()


def test_a_mission_that_the_card_was_given_wins_and_the_earlier_one_is_kept_aside(pi):
    earlier = earlier_install(pi)
    shutil.copy(RELEASED, pi / CARD)
    start(pi)
    assert (pi / ETC / "mission.toml").read_text() == RELEASED.read_text()
    assert contents(pi / "etc/bounomodes.before-card-1") == earlier


@pytest.mark.parametrize(
    ("mission", "name", "cause"),
    [
        (OWN_MISSION.replace("/media/stick", "runs"), "south.kml", "its journals are beside it"),
        (OWN_MISSION.replace("south", "../south"), "south.kml", "it leads out of its folder"),
        (OWN_MISSION, "süd.kml", "cannot hold the name süd.kml"),
    ],
)
def test_a_mission_that_could_not_move_goes_on_flying_where_it_is(pi, mission, name, cause):
    earlier = earlier_install(pi, mission, name)
    assert cause in start(pi)
    assert not (pi / ETC).is_symlink()
    assert contents(pi / ETC).items() >= earlier.items()
    assert (pi / UNITS / "bounomodes.service").exists()


def test_mistakes_on_the_card_are_logged_and_the_controller_still_starts(pi):
    (pi / CARD / "mission.toml").write_text("[field]\nboundry = 1")
    (pi / CARD / "hotspot.toml").write_text('country = "US"\npassphrase = "short"')
    output = start(pi)
    assert "did you mean field.boundary?" in output
    assert "there is no hotspot" in output
    assert (pi / UNITS / "multi-user.target.wants/bounomodes.service").is_symlink()
    assert not [*pi.rglob("bounomodes-hotspot.*")]


def test_a_card_from_an_image_draws_its_passphrase_once(pi):
    file = pi / CARD / "hotspot.toml"
    file.write_text(Hotspot("KE", off_while_armed=False).text())
    start(pi)
    drawn = read_hotspot(file)
    assert (len(drawn.passphrase), drawn.country, drawn.off_while_armed) == (14, "KE", False)
    assert drawn.passphrase not in start(pi)
    assert read_hotspot(file) == drawn
    assert "bounomodes-hotspot.socket" in (pi / UNITS / "bounomodes-page.service").read_text()

    file.unlink()
    start(pi)
    assert not [*pi.rglob("bounomodes-hotspot.*")]
    assert "hotspot" not in (pi / UNITS / "bounomodes-page.service").read_text()


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd")
def test_systemd_accepts_every_unit_and_undo_removes_them(pi):
    (pi / CARD / "hotspot.toml").write_text('country = "US"')
    start(pi)
    names = [path.name for path in (pi / UNITS).glob("bounomodes*")]
    assert len(names) == 10
    (pi / UNITS / "sysinit.target").write_text("[Unit]\n")
    (pi / "opt/bounomodes/bin").mkdir(parents=True)
    (pi / "opt/bounomodes/bin/bnm").touch(0o755)
    words = ["systemd-analyze", "verify", f"--root={pi}", *names]
    done = subprocess.run(words, capture_output=True, text=True)
    assert (done.returncode, done.stdout + done.stderr) == (0, "")
    start(pi, "--undo")
    assert not [*(pi / UNITS).rglob("bounomodes*")]
    assert (pi / CARD / "mission.toml").exists()


def test_a_file_on_the_card_is_flushed_under_its_own_name_and_so_is_its_folder(pi, monkeypatch):
    flushed = []
    monkeypatch.setattr(os, "fsync", lambda fd: flushed.append(Path(f"/dev/fd/{fd}").readlink()))
    earlier_install(pi)
    (pi / CARD / "hotspot.toml").write_text('country = "US"')
    start(pi)
    for name in ("hotspot.toml", "mission.toml"):
        assert flushed[flushed.index(pi / CARD / name) + 1] == pi / CARD
