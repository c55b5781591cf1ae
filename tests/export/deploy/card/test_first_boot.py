"""The card's scripts, on a scratch root. systemd's own generator reads the command line."""

import os
import re
import subprocess
from pathlib import Path

import pytest

from tests.support.cards import CMDLINES, bnm_card, boot_partition

GENERATOR = Path("/lib/systemd/system-generators/systemd-run-generator")
UNIT = "etc/systemd/system/multi-user.target.wants/bounomodes-card.service"


def script(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)


def run(boot, name, **settings):
    path = f"{boot.parent}/bin:{os.environ['PATH']}"
    words = ["sh", boot / "bounomodes/software" / name]
    return subprocess.run(words, env={"PATH": path, **settings}).returncode


@pytest.mark.skipif(not GENERATOR.exists(), reason="systemd is not installed")
def test_our_script_and_then_imagers_run_once_the_system_has_corrected_its_paths(tmp_path):
    boot = boot_partition(tmp_path / "bootfs", "bookworm")
    bnm_card(boot)
    cmdline = (boot / "cmdline.txt").read_text().replace("/boot/", "/boot/firmware/")
    subprocess.run([GENERATOR, *[tmp_path] * 3], env={"SYSTEMD_PROC_CMDLINE": cmdline}, check=True)
    unit = (tmp_path / "kernel-command-line.service").read_text()
    commands = re.findall("ExecStart=(.*)", unit.encode().decode("unicode_escape"))
    assert commands == [
        "-/boot/firmware/bounomodes/software/enable.sh",
        "/boot/firmware/firstrun.sh",
    ]
    assert "SuccessAction=reboot" in unit


@pytest.mark.skipif(not Path("/usr/bin/python3").exists(), reason="the system has no Python")
@pytest.mark.parametrize("release", CMDLINES)
def test_the_hook_hands_over_to_a_service_and_clears_only_its_own_words(tmp_path, release):
    boot = boot_partition(tmp_path / "bootfs", release)
    bnm_card(boot)
    script(tmp_path / "bin/systemctl", f'echo "$@" >> {tmp_path}/calls')
    size = (boot / "cmdline.txt").stat().st_size
    for _ in range(2):
        assert run(boot, "enable.sh", BNM_ROOT=tmp_path) == 0
    assert "at-boot.sh" in (tmp_path / UNIT).read_text()
    assert (tmp_path / "calls").read_text().endswith("start --no-block bounomodes-card.service\n")
    words = (boot / "cmdline.txt").read_text().split()
    assert [w for w in words if w != "cgroup_enable=memory"] == CMDLINES[release].split()[1:]
    assert (boot / "cmdline.txt").stat().st_size == size


@pytest.mark.skipif(not Path("/usr/bin/python3").exists(), reason="the system has no Python")
def test_a_controller_that_was_installed_by_hand_is_stopped_for_its_upgrade(boot, tmp_path):
    bnm_card(boot)
    script(tmp_path / "bin/systemctl", f'echo "$@" >> {tmp_path}/calls')
    script(tmp_path / "etc/systemd/system/bounomodes.service", "")
    for _ in range(2):
        run(boot, "enable.sh", BNM_ROOT=tmp_path)
    calls = (tmp_path / "calls").read_text().splitlines()
    assert (calls[0], calls.count(calls[0])) == ("stop bounomodes.service", 1)


def test_software_is_installed_until_an_install_ends_and_again_when_it_is_new(boot, tmp_path):
    bnm_card(boot)
    prefix, software = tmp_path / "opt", boot / "bounomodes/software"

    def start(install_status):
        script(software / "install.sh", f"echo ran install.sh; exit {install_status}")
        run(boot, "at-boot.sh", BNM_PREFIX=prefix)
        return re.findall(r"ran \S+", (boot / "bounomodes/last-start.txt").read_text())

    assert start(1) == ["ran install.sh"]
    assert "The install failed" in (boot / "bounomodes/last-start.txt").read_text()
    script(prefix / "bin/bnm", "echo ran bnm")
    assert [start(0), start(0)] == [["ran install.sh"], ["ran bnm"]]
    (software / "SHA256SUMS").write_text("newer")
    assert start(1) == ["ran install.sh", "ran bnm"]  # the earlier software flies on
    assert [start(0), start(0)] == [["ran install.sh"], ["ran bnm"]]
