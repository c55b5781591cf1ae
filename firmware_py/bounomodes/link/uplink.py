"""The supervisor's commands and notes, as messages."""

import math
import unicodedata

from bounomodes.flight.energy.budget import InHand
from bounomodes.link.codec import AUTOPILOT_COMPONENT, Codec, mavlink
from bounomodes.messages import commands as cmd
from bounomodes.messages.records import Note

POSITION_ONLY = 0x0DF8  # the type mask that ignores velocity, acceleration and yaw
POSITION_AND_YAW = 0x09F8
GROUND_SPEED = 1
TEXT_BYTES = 50
MOST_TEXTS = 6  # for one note; a radio drops what its buffer cannot hold
PREFIX = "BNM "
ROOM = TEXT_BYTES - len(PREFIX)
LABELS = ("advice", "fix")  # which say nothing alone
# Those in fields' names that are no plain letter with an accent.
_PLAIN_LETTERS = str.maketrans("øØłŁđĐ\u0131\u2019", "oOlLdDi'") | str.maketrans(
    {"ß": "ss", "æ": "ae", "Æ": "Ae", "œ": "oe"}
)
SEVERITY = {
    "info": mavlink.MAV_SEVERITY_NOTICE,
    "warning": mavlink.MAV_SEVERITY_WARNING,
    "error": mavlink.MAV_SEVERITY_CRITICAL,
}


def send_long(codec: Codec, system_id: int, command: int, *params: float) -> None:
    padded = (*params, *[0.0] * (7 - len(params)))
    codec.mav.command_long_send(system_id, AUTOPILOT_COMPONENT, command, 0, *padded)


def send_command(codec: Codec, system_id: int, command: cmd.Command) -> None:
    match command:
        case cmd.Goto(lat, lon, altitude_m, above_terrain, heading_deg, amsl_m):
            frame = mavlink.MAV_FRAME_GLOBAL_RELATIVE_ALT_INT
            if above_terrain:
                frame = mavlink.MAV_FRAME_GLOBAL_TERRAIN_ALT_INT
            elif amsl_m is not None:
                frame, altitude_m = mavlink.MAV_FRAME_GLOBAL_INT, amsl_m
            place = round(lat * 1e7), round(lon * 1e7), altitude_m
            mask = POSITION_ONLY if heading_deg is None else POSITION_AND_YAW
            yaw = math.radians(heading_deg or 0)
            codec.mav.set_position_target_global_int_send(
                0, system_id, AUTOPILOT_COMPONENT, frame, mask, *place, *[0] * 6, yaw, 0
            )
        case cmd.SetSpeed(speed_m_s):
            send_long(
                codec, system_id, mavlink.MAV_CMD_DO_CHANGE_SPEED, GROUND_SPEED, speed_m_s, -1
            )
        case cmd.SetMode(mode):
            custom = mavlink.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED
            send_long(codec, system_id, mavlink.MAV_CMD_DO_SET_MODE, custom, mode)
        case cmd.Arm():
            send_long(codec, system_id, mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 1)
        case cmd.TakeOff(altitude_m):
            send_long(codec, system_id, mavlink.MAV_CMD_NAV_TAKEOFF, *[0] * 6, altitude_m)


def send_note(codec: Codec, note: Note) -> None:
    """Send a note. Mission Planner's HUD keeps the latest warning, so only the first is one."""
    first, *rest = whole_texts(note.text)
    codec.mav.statustext_send(SEVERITY["warning" if note.awaited else note.level], first.encode())
    for text in rest:
        codec.mav.statustext_send(SEVERITY["info"], text.encode())


def whole_texts(note: str) -> list[str]:
    """A note as texts that each fit in one message, since not every ground station joins chunks."""
    letters = unicodedata.normalize("NFKD", note.removeprefix(PREFIX)).translate(_PLAIN_LETTERS)
    unaccented = "".join(letter for letter in letters if not unicodedata.combining(letter))
    plain = " ".join(unaccented.split()).encode("ascii", "replace").decode()
    lines = _parted(plain, ["; ", ": ", ", ", " "])
    if len(lines) > 1 and lines[0] in LABELS:
        del lines[0]
    if len(lines) > MOST_TEXTS:
        lines[MOST_TEXTS - 1 :] = ["the rest is on the phone and in the log"]
    return [PREFIX + line for line in lines]


def _parted(text: str, marks: list[str]) -> list[str]:
    """Lines that fit, parted at the first of the marks wherever that is enough."""
    if len(text) <= ROOM:
        return [text]
    if not marks:
        return [text[start : start + ROOM] for start in range(0, len(text), ROOM)]
    mark, lines = marks[0], list[str]()
    for part in text.split(mark):
        if lines and len(joined := lines[-1] + mark + part) <= ROOM:
            lines[-1] = joined
        elif lines and lines[-1] in LABELS and len(part) > ROOM:
            lines[-1:] = _parted(lines[-1] + mark + part, marks[1:])
        else:
            lines += _parted(part, marks[1:])
    return lines


def send_in_hand(codec: Codec, time_s: float, in_hand: InHand) -> None:
    """Send named values, which a ground station can graph."""
    for name, value in ((b"BNM_TIME_S", in_hand.seconds), (b"BNM_CHARGE", in_hand.charge_percent)):
        if value is not None:
            codec.mav.named_value_float_send(round(time_s * 1000) % 2**32, name, value)
