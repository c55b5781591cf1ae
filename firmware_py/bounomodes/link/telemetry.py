"""The autopilot's messages, as events."""

import cmath
import math

from bounomodes.flight.energy.wind import GRAVITY_M_S2
from bounomodes.link.codec import COMPANION_COMPONENT, Message, mavlink
from bounomodes.messages import events as ev

SWITCH_ON_US = 1700
MAX_EKF_VARIANCE = 0.8  # where ArduCopter's own EKF failsafe sets in by default
EKF_NEEDED = mavlink.EKF_ATTITUDE | mavlink.EKF_VELOCITY_HORIZ | mavlink.EKF_POS_HORIZ_ABS
EKF_BAD = mavlink.EKF_CONST_POS_MODE | 32768  # and EKF_GPS_GLITCHING
FAILSAFE_STATES = (mavlink.MAV_STATE_CRITICAL, mavlink.MAV_STATE_EMERGENCY)
UNUSED_CELL = 65_535
COMMANDS: dict[int, ev.Acked] = {
    mavlink.MAV_CMD_COMPONENT_ARM_DISARM: "arm",
    mavlink.MAV_CMD_DO_SET_MODE: "mode",
    mavlink.MAV_CMD_DO_CHANGE_SPEED: "speed",
    mavlink.MAV_CMD_NAV_TAKEOFF: "takeoff",
}


def to_event(m: Message, rc_channel: int | None) -> ev.Event | None:
    match m.get_type():
        case "GLOBAL_POSITION_INT":
            lat_lon = m.lat / 1e7, m.lon / 1e7
            return ev.Position(
                m.time_boot_ms / 1000, *lat_lon, m.relative_alt / 1000, m.vy / 100, m.vx / 100
            )
        case "ATTITUDE" if math.isfinite(m.roll + m.pitch + m.yaw):
            ahead, right = -math.tan(m.pitch), math.tan(m.roll) / math.cos(m.pitch)
            tilt = GRAVITY_M_S2 * complex(right, ahead) * cmath.exp(-1j * m.yaw)
            return ev.Tilt(round(tilt.real, 2), round(tilt.imag, 2))
        case "HEARTBEAT":
            armed = bool(m.base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)
            return ev.Heartbeat(m.custom_mode, armed, m.system_status in FAILSAFE_STATES)
        case "POSITION_TARGET_GLOBAL_INT":
            return ev.Echo(m.lat_int / 1e7, m.lon_int / 1e7)
        case "BATTERY_STATUS" if m.id == 0:
            millivolts = sum(v for v in [*m.voltages, *m.voltages_ext] if v != UNUSED_CELL)
            consumed_mah, percent = (
                None if value < 0 else value for value in (m.current_consumed, m.battery_remaining)
            )
            return ev.Battery(millivolts / 1000, consumed_mah, percent)
        case "HOME_POSITION":
            return ev.Home(m.latitude / 1e7, m.longitude / 1e7)
        case "TERRAIN_REPORT":
            return ev.Terrain(round(m.current_height, 1) if m.spacing else None)
        case "EXTENDED_SYS_STATE" if m.landed_state != mavlink.MAV_LANDED_STATE_UNDEFINED:
            return ev.Flag("airborne", m.landed_state != mavlink.MAV_LANDED_STATE_ON_GROUND)
        case "GPS_RAW_INT":
            return ev.Flag("gps_fix", m.fix_type >= mavlink.GPS_FIX_TYPE_3D_FIX)
        case "EKF_STATUS_REPORT":
            solved = m.flags & (EKF_NEEDED | EKF_BAD) == EKF_NEEDED
            variances = (m.velocity_variance, m.pos_horiz_variance)
            return ev.Flag("ekf_healthy", solved and all(v < MAX_EKF_VARIANCE for v in variances))
        case "FENCE_STATUS":
            return ev.Flag("fence_breached", bool(m.breach_status))
        case "RC_CHANNELS" if rc_channel and m.chancount >= rc_channel:
            pulse_us = getattr(m, f"chan{rc_channel}_raw")
            return ev.Flag("switch_on", SWITCH_ON_US <= pulse_us <= 2200)
        case "COMMAND_ACK" if m.command in COMMANDS and m.target_component == COMPANION_COMPONENT:
            return _ack(COMMANDS[m.command], m.result)
        case "STATUSTEXT" if m.severity <= mavlink.MAV_SEVERITY_WARNING:
            return ev.AutopilotText(m.text)
    return None


def _ack(command: ev.Acked, result: int) -> ev.Ack:
    if result == mavlink.MAV_RESULT_UNSUPPORTED:
        return ev.Ack(command, "unsupported")
    return ev.Ack(command, "accepted" if result == mavlink.MAV_RESULT_ACCEPTED else "refused")
