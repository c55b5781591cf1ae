"""The systemd units, and their names."""

from importlib.resources import files
from pathlib import Path
from string import Template

from bounomodes.errors import InputError
from bounomodes.places import JOURNALS, SERVICE_MISSION, STATUS
from bounomodes.service import hotspot

NAME = "bounomodes"  # of the controller's service and of its user
UNITS = Path("/etc/systemd/system")
BUNDLED_PROGRAM = Path("/opt/bounomodes/bin/bnm")
CHECK_SOCKET = Path("/run/bounomodes-check.socket")
SAVE_SOCKET = Path("/run/bounomodes-save.socket")
PAGE_PORT = 8660

CONTROLLER = "bounomodes.service"
PAGE_UNITS = ("bounomodes-page.service", "bounomodes-page.socket")
CHECK_UNITS = ("bounomodes-check.socket", "bounomodes-check@.service")
SAVE_UNITS = ("bounomodes-save.service", "bounomodes-save.socket")
EVERY_PI_UNITS = (CONTROLLER, *PAGE_UNITS, *SAVE_UNITS, *CHECK_UNITS)
HOTSPOT_UNITS = ("bounomodes-hotspot.service", "bounomodes-hotspot.socket")
LOG_UNIT = "bounomodes-log.service"
CARD_UNIT = "bounomodes-card.service"  # comes with the card, since it installs all the rest

_HEADER = "# Written by `bnm install`, which overwrites it. Put changes in `systemctl edit`.\n"
_HIDDEN = ("/home", "/root", "/run/user", "/tmp", "/var/tmp")  # by ProtectHome and PrivateTmp


def unit_texts(program: Path, journals: Path, on_card: bool, with_hotspot: bool) -> dict[str, str]:
    """The text of each unit by name, the controller's first."""
    names = [*EVERY_PI_UNITS, *[LOG_UNIT] * on_card, *HOTSPOT_UNITS * with_hotspot]
    key, fix = f"{SERVICE_MISSION}: journal.folder", f"use {JOURNALS}"
    words = {
        "name": NAME,
        "mission": SERVICE_MISSION,
        "mission_folder": SERVICE_MISSION.parent,
        "state": JOURNALS,
        "status": STATUS,
        "program": _word(program, "the program", f"install bnm as {BUNDLED_PROGRAM}"),
        "journals": _word(journals, key, fix),
        # With the dash, an absent USB stick is a preflight failure that the pilot gets to see.
        "writable_journals": _word(journals, key, fix, prefix="-"),
        "check_socket": CHECK_SOCKET,
        "save_socket": SAVE_SOCKET,
        "page_port": PAGE_PORT,
        "page_sockets": " ".join([PAGE_UNITS[1], *HOTSPOT_UNITS[1:] * with_hotspot]),
        "hotspot_address": hotspot.ADDRESS,
        "wifi_device": hotspot.DEVICE,
    }
    words["sandbox"] = _template("sandbox.conf").substitute(words)
    return {name: _HEADER + _template(name).substitute(words) for name in names}


def is_hidden(path: Path) -> bool:
    return any(path.is_relative_to(hidden) for hidden in _HIDDEN)


def _template(name: str) -> Template:
    return Template((files(__package__) / "units" / name).read_text(encoding="utf-8"))


def _word(path: Path, what: str, fix: str, prefix: str = "") -> str:
    """A path as one literal word of a unit file."""
    text = str(path)
    if not path.is_absolute():
        raise InputError(f"{what}, {text}, must be an absolute path")
    if not text.isprintable() or set(text) & set("\"'\\$"):
        raise InputError(f"{what}, {text}, has a character that a unit file cannot hold")
    if path == path.parent or is_hidden(path):
        raise InputError(f"{what}, {text}, is where the service may not go; {fix}")
    return '"' + prefix + text.replace("%", "%%") + '"'
