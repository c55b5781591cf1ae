"""A card's own `link.companion_id`: how it is drawn, and kept with the autopilot's parameters.

Autopilots pass heartbeats on. If two Pis on one radio shared an id, either one's heartbeat would
hide the other's death from its failsafe.
"""

import re
import secrets
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from bounomodes.autopilot.ardupilot.params import NAMES
from bounomodes.errors import InputError
from bounomodes.files import read_text
from bounomodes.mission import (
    CARD_ID_FILE,
    DEFAULT_COMPANION_ID,
    FORMAT,
    MAX_FILE_BYTES,
    card_companion_id,
    load_mission,
    named_companion_id,
)
from bounomodes.places import CARD, SERVICE_MISSION
from bounomodes.service.system import Step, System

# Vehicles count up from 1, a SiK radio is 51, ground stations are 240 and above, and people choose
# round numbers.
DRAWN_IDS = tuple(n for n in range(61, 240) if n % 10 and n != DEFAULT_COMPANION_ID)
UNDRAWN = "?"  # in a parameter file, on a line that is commented out until the Pi has its id
_WATCHED_ID = re.compile(
    rf"^(?:# (?=.*{re.escape(UNDRAWN)}))?"
    rf"((?:\d+\t\d+\t)?(?:{'|'.join(NAMES['gcs_system_id'])})[, \t]+)(?:\d+|{re.escape(UNDRAWN)})",
    re.MULTILINE,
)


def draw(vehicle_id: int | None) -> int:
    return secrets.choice([number for number in DRAWN_IDS if number != vehicle_id])


def announcement(number: int) -> str:
    names = " or ".join(NAMES["gcs_system_id"])
    return f"The Pi's id is {number}, which the autopilot's {names} must be too."


def file_text(number: int | None) -> str:
    return f"""\
# This Pi's own MAVLink system id, unless the mission names a link.companion_id.
# The autopilot's SYSID_MYGCS or MAV_GCS_SYSID must be the same. No other Pi on its radio may be.
# With no companion_id here, the Pi draws one at its next start.
format = {FORMAT}
""" + (f"companion_id = {number}\n" if number else "")


def kept_id(card: Path) -> int | None:
    """The id that a card has flown with, or None if it has yet to draw one."""
    with suppress(InputError):  # a broken mission must not keep a new one off the card
        if named := named_companion_id(card / SERVICE_MISSION.name):
            return named
    return card_companion_id(card)


def id_steps(system: System, flown: Path) -> Iterator[Step]:
    """Steps that give the card's files the id that the mission `flown` will use."""
    mission_file = system.at(flown)
    number = vehicle_id = None
    with suppress(InputError):  # which the controller will report
        vehicle_id = load_mission(mission_file).link.system_id
        number = named_companion_id(mission_file)
    earlier = system.at(SERVICE_MISSION)
    if not number and earlier.exists() and not earlier.parent.is_symlink():
        # The Pi was installed by hand, and its autopilot watches that install's id.
        with suppress(InputError):
            number = load_mission(earlier).link.companion_id
    kept = card_companion_id(system.at(CARD))
    number = number or kept or draw(vehicle_id)
    if number != kept:
        for step in system.write(CARD / CARD_ID_FILE, file_text(number)):
            yield Step(f"{step.description}: {announcement(number)}", step.take)
    for name, text in corrected_parameters(system.at(CARD), number):
        yield from system.write(CARD / name, text)


def corrected_parameters(card: Path, number: int) -> Iterator[tuple[Path, str]]:
    """The name and new text of each parameter file that has another id. Other edits stay."""
    for file in sorted(card.glob("autopilot/arducopter-*")):
        if file.suffix in (".param", ".params"):
            text = read_text(file, MAX_FILE_BYTES)
            if (new := _WATCHED_ID.sub(rf"\g<1>{number}", text)) != text:
                yield file.relative_to(card), new
