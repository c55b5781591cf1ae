"""The service's names and places, and its systemd unit."""

from importlib.resources import files
from pathlib import Path
from string import Template

from bounomodes.errors import InputError

NAME = "bounomodes"  # of the service and of its user
MISSION = Path("/etc/bounomodes/mission.toml")
STATE = Path("/var/lib/bounomodes")
UNIT = Path("/etc/systemd/system/bounomodes.service")
BUNDLED_PROGRAM = Path("/opt/bounomodes/bin/bnm")

_HIDDEN = ("/home", "/root", "/run/user", "/tmp", "/var/tmp")  # by ProtectHome and PrivateTmp


def unit_text(program: Path, journals: Path) -> str:
    template = Template((files(__package__) / UNIT.name).read_text(encoding="utf-8"))
    return template.substitute(
        name=NAME,
        mission=MISSION,
        state=STATE,
        program=_word(program, "the program", f"install bnm as {BUNDLED_PROGRAM}"),
        # With the dash, an absent USB stick is a preflight failure that the pilot gets to see.
        journals=_word(journals, f"{MISSION}: journal.folder", f"use {STATE}", prefix="-"),
    )


def is_hidden(path: Path) -> bool:
    return any(path.is_relative_to(hidden) for hidden in _HIDDEN)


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
