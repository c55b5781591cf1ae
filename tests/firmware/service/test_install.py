import os
import shutil
import subprocess

import pytest
from click.testing import CliRunner

from bounomodes.commands.install import command
from bounomodes.errors import InputError
from bounomodes.mission import load_mission

UNIT = "etc/systemd/system/bounomodes.service"
MISSION = "etc/bounomodes/mission.toml"


def needs(tool):
    return pytest.mark.skipif(not shutil.which(tool), reason=f"{tool} is not installed")


pytestmark = needs("systemd-sysusers")
as_root = pytest.mark.skipif(os.geteuid() != 0, reason="only root can make and remove users")


@pytest.fixture
def card(tmp_path):
    (tmp_path / "card/etc").mkdir(parents=True)
    (tmp_path / "card/etc/passwd").write_text("root:x:0:0:root:/root:/bin/sh\n")
    (tmp_path / "card/etc/group").write_text("root:x:0:\ndialout:x:20:\ngpio:x:993:\n")
    (tmp_path / "card/etc/login.defs").write_text("USERGROUPS_ENAB yes\n")
    return tmp_path / "card"


def install(card, *options):
    arguments = ["--root", str(card), *options]
    return CliRunner().invoke(command, arguments, catch_exceptions=False).output


def journal_in(card, folder):
    (card / MISSION).parent.mkdir(exist_ok=True)
    (card / MISSION).write_text(f"[field]\nboundary = 'a.kml'\n[journal]\nfolder = '{folder}'")


def test_a_dry_run_changes_nothing(card):
    before = set(card.rglob("*"))
    assert f"would write {card / UNIT}" in install(card, "--dry-run")
    assert set(card.rglob("*")) == before


@as_root
def test_install_again_and_undo(card):
    assert "install.sh on the Pi" in install(card)
    mission = load_mission(card / MISSION)
    assert (mission.field.boundary, mission.journal.folder) == ("autopilot", "/var/lib/bounomodes")
    groups = (card / "etc/group").read_text()
    assert "dialout:x:20:bounomodes\ngpio:x:993:bounomodes\n" in groups
    assert "video" not in groups
    uid = (card / "var/lib/bounomodes").stat().st_uid
    assert f"bounomodes:x:{uid}:" in (card / "etc/passwd").read_text()

    edited = (card / MISSION).read_text() + "# mine\n"
    (card / MISSION).write_text(edited)
    (card / "var/lib/bounomodes/flight-001.jsonl").write_text("kept")
    assert "Nothing to change" in install(card)

    install(card, "--undo")
    assert "bounomodes" not in (card / "etc/passwd").read_text() + (card / "etc/group").read_text()
    assert not [*card.rglob("bounomodes.*"), *card.rglob("bnm")]
    assert (card / MISSION).read_text() == edited
    assert (card / "var/lib/bounomodes/flight-001.jsonl").read_text() == "kept"
    assert "Nothing to change" in install(card, "--undo")


@as_root
@needs("systemd-analyze")
@pytest.mark.parametrize("program", ["/opt/bounomodes/bin/bnm", "/opt/my 100%h farm/bnm"])
def test_systemd_accepts_the_unit(card, program):
    journal_in(card, "/media/stick/100%n runs")
    install(card, "--program", program)
    unit = (card / UNIT).read_text()
    assert 'ReadWritePaths="-/media/stick/100%%n runs"' in unit
    assert f" fly /{MISSION}\n" in unit
    (card / UNIT).with_name("sysinit.target").write_text("[Unit]\n")

    def verify():
        arguments = ["systemd-analyze", "verify", f"--root={card}", "bounomodes.service"]
        done = subprocess.run(arguments, capture_output=True, text=True)
        return done.returncode, done.stdout + done.stderr

    assert program in verify()[1]  # it is missing, and systemd read its name as we meant it
    (file := card / program[1:]).parent.mkdir(parents=True)
    file.touch(0o755)
    assert verify() == (0, "")


@pytest.mark.parametrize(
    "program", ["bin/bnm", "/home/pi/.venv/bin/bnm", "/opt/a\nUser=root", '/opt/a" "b', "/opt/$X"]
)
def test_a_program_that_the_service_could_not_run(card, program):
    with pytest.raises(InputError, match="the program"):
        install(card, "--program", program)
    assert {path.name for path in card.rglob("*")} == {"etc", "group", "login.defs", "passwd"}


def test_journals_that_the_service_could_not_write(card):
    journal_in(card, "../../home/pi/runs")
    with pytest.raises(InputError, match=r"journal\.folder"):
        install(card)


def test_a_link_on_the_card_does_not_lead_to_this_computer(card, tmp_path):
    (tmp_path / "host").mkdir()
    (card / "etc/systemd").symlink_to(tmp_path / "host")
    with pytest.raises(InputError, match="leads out"):
        install(card)
    assert not list((tmp_path / "host").iterdir())


def test_what_the_service_could_not_reach_is_pointed_out(card):
    journal_in(card, "/media/usb")
    (card / MISSION).write_text((card / MISSION).read_text().replace("a.kml", "/home/pi/a.kml"))
    (card / "media/usb").mkdir(parents=True)
    (card / "media/usb").chmod(0o755)
    output = install(card, "--dry-run")
    assert "may not read /home/pi/a.kml: move it to /etc/bounomodes" in output
    assert "sudo chown bounomodes /media/usb" in output
    assert "the UART was not checked" in output
