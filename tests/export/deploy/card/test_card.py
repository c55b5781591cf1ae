"""`bnm card` at the desk. `make pi-boot` starts what it makes."""

import shutil
import subprocess
import sys
from functools import partial
from types import SimpleNamespace

import pytest

from bounomodes.errors import BnmError, InputError
from bounomodes.link.diagnose import diagnose
from bounomodes.mission import load_mission
from bounomodes.service.hotspot import read_hotspot
from bounomodes_export.deploy import bundle
from tests.support.cards import (
    CMDLINES,
    CONFIG,
    bnm_card,
    boot_partition,
    contents,
    desk_mission,
    offline_pip,
)


@pytest.mark.parametrize(("release", "python"), [("bookworm", "3.11"), ("trixie", "3.13")])
def test_a_fresh_card_gets_its_own_python_a_free_uart_and_keeps_the_rest(tmp_path, release, python):
    boot = boot_partition(tmp_path / "boot/firmware", release)
    before = contents(boot)
    assert len(diagnose(tmp_path, "/dev/serial0")) == 2
    bnm_card(boot)
    assert f"for Python {python};" in (boot / "bounomodes/software/install.sh").read_text()
    assert load_mission(boot / "bounomodes/mission.toml").field.boundary == "autopilot"
    assert diagnose(tmp_path, "/dev/serial0") == []
    assert (boot / "config.txt").read_text().startswith(CONFIG)
    (line,) = (boot / "cmdline.txt").read_text().splitlines()
    theirs = CMDLINES[release].split()
    assert [word for word in line.split() if word in theirs] == theirs[1:]
    after = contents(boot)
    assert {str(name) for name in before if before[name] != after[name]} == {
        "cmdline.txt",
        "config.txt",
    }
    assert not any(b"\r" in data for name, data in after.items() if name.suffix == ".sh")


def test_running_it_again_changes_nothing(boot, tmp_path):
    words = "--mission", desk_mission(tmp_path / "desk"), "--hotspot", "--country=de", "--serial=4"
    bnm_card(boot, *words)
    before = contents(boot)
    bnm_card(boot, *words)
    assert contents(boot) == before
    bnm_card(boot)
    assert contents(boot) == before


def test_an_upgrade_replaces_the_software_and_keeps_every_edit(boot, tmp_path, monkeypatch):
    mission, on_card = desk_mission(tmp_path / "desk"), boot / "bounomodes/mission.toml"
    bnm_card(boot, "--mission", mission)
    edited = on_card.read_text() + "[link]\nbaud = 921600\n"
    on_card.write_text(edited)
    (boot / "bounomodes/notes.txt").write_text("mine")
    monkeypatch.setattr(bundle, "_pip", partial(offline_pip, version="2"))
    assert "kept mission.toml" in bnm_card(boot, "--mission", mission)
    wheels = {path.name for path in (boot / "bounomodes/software/wheels").iterdir()}
    assert wheels == {"bounomodes-2.whl", "pip-1.whl"}
    assert (on_card.read_text(), (boot / "bounomodes/notes.txt").read_text()) == (edited, "mine")
    assert "SERIAL2_BAUD,921\n" in (boot / "bounomodes/autopilot/arducopter-4.6.param").read_text()

    desk_mission(tmp_path / "desk", "cell_m = 4")
    assert "is now mission.toml.before-1" in bnm_card(boot, "--mission", mission)
    assert load_mission(on_card).field.cell_m == 4
    assert on_card.with_name("mission.toml.before-1").read_text() == edited


def test_a_console_that_was_put_back_stays_if_the_link_is_elsewhere(boot, tmp_path):
    bnm_card(boot, "--mission", desk_mission(tmp_path / "desk", '[link]\nurl = "/dev/ttyACM0"'))
    (boot / "cmdline.txt").write_text(CMDLINES["trixie"])
    bnm_card(boot)
    assert "console=serial0" in (boot / "cmdline.txt").read_text()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_settings_that_notepad_saved_read_like_clean_ones(boot, tmp_path, encoding, same_ids):
    clean = boot_partition(tmp_path / "clean")
    for name in ("config.txt", "cmdline.txt"):
        text = (boot / name).read_text().rstrip() + "\n\n"
        (boot / name).write_text(text, encoding=encoding, newline="\r\n")
    bnm_card(boot)
    bnm_card(clean)
    assert contents(boot) == contents(clean)


def spoil(name, text=None):
    return lambda boot: (boot / name).unlink() if text is None else (boot / name).write_text(text)


def from_bullseye(boot):
    (boot / "kernel8.img").write_bytes(b"")
    (boot / "issue.txt").write_text("Raspberry Pi reference 2023-05-03")


@pytest.mark.parametrize(
    ("change", "words", "cause"),
    [
        (spoil("cmdline.txt"), [], "not a Pi's boot partition, as it has no cmdline.txt"),
        (spoil("cmdline.txt", "notes"), [], "not a Pi's boot partition"),
        (spoil("bounomodes/mission.toml", "[field"), [], "mend this file on the card"),
        (spoil("bounomodes/card.json", "{"), [], "card.json: is damaged"),
        (spoil("bounomodes/companion-id.toml", "companion_id = 255"), [], "id.toml: expected"),
        (
            spoil("user-data", "#cloud-config\na: &a 1\nrpi: {interfaces: {serial: *a}}"),
            [],
            "alias",
        ),
        (spoil("kernel7.img", ""), [], "32-bit"),
        (from_bullseye, [], "older than Bookworm"),
        (spoil("x", ""), ["--mission", "absent.toml"], "absent.toml: No such file"),
        (spoil("x", ""), ["--hotspot"], "needs the Wi-Fi country"),
        (spoil("x", ""), ["--hotspot", "--country=UK"], "use GB"),
        (spoil("x", ""), ["--hotspot", "--country=D init=x"], "expected two letters"),
        (spoil("x", ""), ["--country=US"], "give --hotspot too"),
        (spoil("x", ""), ["--bundle", __file__], "not made by bnm bundle"),
    ],
)
def test_a_refusal_names_its_cause_and_leaves_the_card_alone(boot, change, words, cause):
    (boot / "bounomodes").mkdir()
    change(boot)
    before = contents(boot)
    with pytest.raises(InputError, match=cause):
        bnm_card(boot, *words)
    assert contents(boot) == before


def test_a_full_card_is_left_alone(boot, monkeypatch):
    before = contents(boot)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=2_000_000))
    with pytest.raises(BnmError, match="has 2 MB free"):
        bnm_card(boot)
    assert contents(boot) == before


def test_a_bundle_serves_in_place_of_the_network(boot, tmp_path, monkeypatch, same_ids):
    wrong, right = (bundle.build_bundle(tmp_path, python, ".", None) for python in ("3.11", "3.13"))
    fetched = boot_partition(tmp_path / "fetched")
    bnm_card(fetched)
    monkeypatch.delattr(bundle, "_pip")
    with pytest.raises(InputError, match=r"bnm bundle --python 3\.13"):
        bnm_card(boot, "--bundle", wrong)
    bnm_card(boot, "--bundle", right)
    assert contents(boot) == contents(fetched)


def test_each_card_has_a_passphrase_of_its_own(tmp_path):
    boots = [boot_partition(tmp_path / name, "bookworm") for name in "ab"]
    outputs = [bnm_card(boot, "--hotspot") for boot in boots]
    first, second = (read_hotspot(boot / "bounomodes/hotspot.toml") for boot in boots)
    assert first.passphrase in outputs[0]
    assert "turn mobile data off" in outputs[0]
    assert first.passphrase != second.passphrase
    assert (first.country, first.off_while_armed) == ("NZ", True)

    bnm_card(boots[0], "--country", "au")
    assert read_hotspot(boots[0] / "bounomodes/hotspot.toml").passphrase == first.passphrase
    words = (boots[0] / "cmdline.txt").read_text().split()
    assert [word for word in words if "regdom" in word] == ["cfg80211.ieee80211_regdom=AU"]
    bnm_card(boots[0], "--no-hotspot")
    assert not (boots[0] / "bounomodes/hotspot.toml").exists()


@pytest.mark.slow
def test_it_imports_nothing_that_windows_lacks():
    script = """
import sys
import click, nobodd.fs, numpy, pymavlink.mavutil, pyproj, serial, shapely  # each has its own ways
sys.modules |= dict.fromkeys("fcntl grp pty pwd resource termios tty".split())
sys.platform = "win32"
import bounomodes.cli, bounomodes_export.deploy.image
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
