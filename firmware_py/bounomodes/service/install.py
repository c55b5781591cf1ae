"""The steps that put the services on a system, and those that take them off."""

import os
from collections.abc import Iterator
from pathlib import Path

from bounomodes.places import JOURNALS, SERVICE_MISSION
from bounomodes.service.system import Step, System
from bounomodes.service.unit import (
    CARD_UNIT,
    CONTROLLER,
    EVERY_PI_UNITS,
    HOTSPOT_UNITS,
    LOG_UNIT,
    NAME,
    PAGE_UNITS,
    SAVE_UNITS,
    UNITS,
)

SYSUSERS = Path("/etc/sysusers.d/bounomodes.conf")
ENABLED = UNITS / "multi-user.target.wants"
ON_PATH = Path("/usr/local/bin/bnm")
GROUPS = ("dialout", "gpio", "i2c", "spi", "video")  # serial ports, pins, buses and cameras
RADIO_ON = ("--no-block", "--property=After=NetworkManager.service", "nmcli", "radio", "wifi", "on")


def account_steps(system: System, journals: Path) -> Iterator[Step]:
    known = system.accounts("group")
    groups = [group for group in GROUPS if group in known]
    user = f'u {NAME} - "Bounomodes survey controller" {JOURNALS}\n'
    yield from system.write(SYSUSERS, user + "".join(f"m {NAME} {group}\n" for group in groups))
    a_member = all(NAME in known[group][-1].split(",") for group in groups)
    if NAME not in system.accounts("passwd") or not a_member:
        yield from system.run("systemd-sysusers", f"--root={system.root}", SYSUSERS.name)
    for folder in dict.fromkeys((JOURNALS, journals)):
        yield from system.give_folder(folder, NAME)


def mission_steps(system: System, text: str) -> Iterator[Step]:
    """Steps that write a mission file, unless there is one."""
    if not os.path.lexists(system.at(SERVICE_MISSION)):
        yield from system.write(SERVICE_MISSION, text)


def unit_steps(system: System, program: Path, units: dict[str, str]) -> Iterator[Step]:
    yield from system.link(ON_PATH, program)
    for name, text in units.items():
        yield from system.write(UNITS / name, text)
        if _starts_at_boot(text):
            yield from system.link(ENABLED / name, UNITS / name)
    if HOTSPOT_UNITS[0] not in units:
        yield from _removal_steps(system, HOTSPOT_UNITS)


def restart_steps(system: System, units: dict[str, str]) -> Iterator[Step]:
    """Steps that restart the services. They do not wait, since at boot the services wait for us."""
    if system.running:
        yield from system.run("systemctl", "daemon-reload")
        # A socket cannot be started while its service runs.
        yield from system.run("systemctl", "stop", *PAGE_UNITS, *SAVE_UNITS)
        names = [name for name, text in units.items() if _starts_at_boot(text)]
        yield from system.run("systemctl", "restart", "--no-block", *names)


def undo_steps(system: System, program: Path) -> Iterator[Step]:
    """Steps that remove the services. The mission file and the journals stay."""
    loaded = system.running and system.at(UNITS / CONTROLLER).exists()
    yield from _removal_steps(system, (*EVERY_PI_UNITS, *HOTSPOT_UNITS, LOG_UNIT, CARD_UNIT))
    if system.at(ON_PATH).is_symlink() and system.at(ON_PATH).readlink() == program:
        yield from system.remove(ON_PATH)
    # The home folder shows that the account is ours, and not a person's of the same name.
    if system.accounts("passwd").get(NAME, [])[5:6] == [str(JOURNALS)]:
        elsewhere = [] if system.root == Path("/") else ["--prefix", str(system.root)]
        yield from system.run("userdel", *elsewhere, NAME)
    yield from system.remove(SYSUSERS)
    if loaded:
        yield from system.run("systemctl", "daemon-reload")


def _removal_steps(system: System, names: tuple[str, ...]) -> Iterator[Step]:
    present = [name for name in names if "@" not in name and system.at(UNITS / name).exists()]
    if system.running and present:
        yield from system.run("systemctl", "stop", *present)
        if HOTSPOT_UNITS[0] in present:  # NetworkManager remembers that its radio was off
            yield from system.run("systemd-run", *RADIO_ON)
    for name in names:
        yield from system.remove(ENABLED / name)
        yield from system.remove(UNITS / name)


def _starts_at_boot(unit: str) -> bool:
    return "\nWantedBy=" in unit
