"""The supervisor's commands and notes, as messages."""

import math

from bounomodes.link.codec import AUTOPILOT_COMPONENT, Codec, mavlink
from bounomodes.messages import commands as cmd
from bounomodes.messages.records import Note

POSITION_ONLY = 0x0DF8  # the type mask that ignores velocity, acceleration and yaw
POSITION_AND_YAW = 0x09F8
GROUND_SPEED = 1
TEXT_BYTES = 50
MAX_TEXT_BYTES = 149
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
        case cmd.Goto(lat, lon, altitude_m, above_terrain, heading_deg):
            frame = (
                mavlink.MAV_FRAME_GLOBAL_TERRAIN_ALT_INT
                if above_terrain
                else mavlink.MAV_FRAME_GLOBAL_RELATIVE_ALT_INT
            )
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
    """Send a text. A long one goes in chunks that share an id, of which the last is not full."""
    text = note.text.encode("ascii", "replace")[:MAX_TEXT_BYTES]
    if len(text) <= TEXT_BYTES:
        codec.mav.statustext_send(SEVERITY[note.level], text)
        return
    text_id = codec.mav.seq + 1
    for index, start in enumerate(range(0, len(text) + 1, TEXT_BYTES)):
        chunk = text[start : start + TEXT_BYTES]
        codec.mav.statustext_send(SEVERITY[note.level], chunk, text_id, index)
