"""The steps that put the service on a system, and those that take it off."""

import os
from collections.abc import Iterator
from pathlib import Path

from bounomodes.service.system import Step, System
from bounomodes.service.unit import MISSION, NAME, STATE, UNIT, unit_text

SYSUSERS = Path("/etc/sysusers.d/bounomodes.conf")
ENABLED = UNIT.parent / "multi-user.target.wants" / UNIT.name
ON_PATH = Path("/usr/local/bin/bnm")
GROUPS = ("dialout", "gpio", "i2c", "spi", "video")  # serial ports, pins, buses and cameras


def install_steps(system: System, program: Path, journals: Path, mission: str) -> Iterator[Step]:
    """`mission` is the text for a new mission file. One that exists is kept."""
    unit = unit_text(program, journals)
    known = system.accounts("group")
    groups = [group for group in GROUPS if group in known]
    user = f'u {NAME} - "Bounomodes survey controller" {STATE}\n'
    yield from system.write(SYSUSERS, user + "".join(f"m {NAME} {group}\n" for group in groups))
    a_member = all(NAME in known[group][-1].split(",") for group in groups)
    if NAME not in system.accounts("passwd") or not a_member:
        yield from system.run("systemd-sysusers", f"--root={system.root}", SYSUSERS.name)
    for folder in dict.fromkeys((STATE, journals)):
        yield from system.give_folder(folder, NAME)
    if not os.path.lexists(system.at(MISSION)):
        yield from system.write(MISSION, mission)
    yield from system.link(ON_PATH, program)
    yield from system.write(UNIT, unit)
    yield from system.link(ENABLED, UNIT)
    if system.running:
        yield from system.run("systemctl", "daemon-reload")
        yield from system.run("systemctl", "restart", "--no-block", UNIT.name)


def undo_steps(system: System, program: Path) -> Iterator[Step]:
    """The mission file and the journals stay."""
    loaded = system.running and system.at(UNIT).exists()
    if loaded:
        yield from system.run("systemctl", "stop", UNIT.name)
    for path in (ENABLED, UNIT):
        yield from system.remove(path)
    if system.at(ON_PATH).is_symlink() and system.at(ON_PATH).readlink() == program:
        yield from system.remove(ON_PATH)
    # The home folder shows that the account is ours, and not a person's of the same name.
    if system.accounts("passwd").get(NAME, [])[5:6] == [str(STATE)]:
        elsewhere = [] if system.root == Path("/") else ["--prefix", str(system.root)]
        yield from system.run("userdel", *elsewhere, NAME)
    yield from system.remove(SYSUSERS)
    if loaded:
        yield from system.run("systemctl", "daemon-reload")
