"""The telemetry that the built-in copter can stream."""

import math
from typing import Any

from bounomodes.link.codec import mavlink
from bounomodes_sim.sitl.autopilot import HOME_AMSL_M, VOLT_MULT
from bounomodes_sim.sitl.builtin.copter import AMP_PERVLT, GUIDED, Copter

GRAVITY_M_S2 = 9.80665
GOOD_EKF = sum(
    getattr(mavlink, f"EKF_{name}")
    for name in (
        *("ATTITUDE", "VELOCITY_HORIZ", "VELOCITY_VERT", "POS_HORIZ_REL", "POS_HORIZ_ABS"),
        *("POS_VERT_ABS", "PRED_POS_HORIZ_REL", "PRED_POS_HORIZ_ABS"),
    )
)
# REQUEST_DATA_STREAM sets the rate of a whole group, over any rate asked for by message.
STREAM_GROUPS = {
    mavlink.MAV_DATA_STREAM_POSITION: ("GLOBAL_POSITION_INT",),
    mavlink.MAV_DATA_STREAM_EXTRA1: ("ATTITUDE",),
    mavlink.MAV_DATA_STREAM_RC_CHANNELS: ("RC_CHANNELS",),
    mavlink.MAV_DATA_STREAM_EXTENDED_STATUS: (
        *("GPS_RAW_INT", "FENCE_STATUS", "POSITION_TARGET_GLOBAL_INT"),
    ),
    mavlink.MAV_DATA_STREAM_EXTRA3: (
        *("SYSTEM_TIME", "BATTERY_STATUS", "EKF_STATUS_REPORT", "TERRAIN_REPORT"),
    ),
}


def report(name: str, mav: Any, copter: Copter, rc_us: list[int], boot_unix_s: float) -> None:
    """Send one message, unless ArduCopter would have nothing to say."""
    body, params = copter.body, copter.params
    now_ms = round(copter.now_s * 1000)
    amsl_m = HOME_AMSL_M + body.altitude_m
    match name:
        case "HEARTBEAT":
            flags = mavlink.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED
            flags |= mavlink.MAV_MODE_FLAG_SAFETY_ARMED * copter.armed
            state = mavlink.MAV_STATE_STANDBY if copter.landed else mavlink.MAV_STATE_ACTIVE
            state = mavlink.MAV_STATE_CRITICAL if copter.failsafes else state
            kind = mavlink.MAV_TYPE_QUADROTOR, mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA
            mav.heartbeat_send(*kind, flags, copter.mode, state)
        case "GLOBAL_POSITION_INT":
            heights_mm = round(amsl_m * 1000), round(body.altitude_m * 1000)
            speeds_m_s = body.velocity.imag, body.velocity.real, -body.climb_m_s
            speeds_cm_s = [round(100 * speed) for speed in speeds_m_s]
            mav.global_position_int_send(now_ms, *_e7(copter.lat_lon), *heights_mm, *speeds_cm_s, 0)
        case "ATTITUDE":  # it always faces north
            pitch = -math.atan(body.tilt.imag / GRAVITY_M_S2)
            roll = math.atan(body.tilt.real * math.cos(pitch) / GRAVITY_M_S2)
            mav.attitude_send(now_ms, roll, pitch, *[0] * 4)
        case "SIM_STATE":
            speeds_m_s = body.velocity.imag, body.velocity.real, -body.climb_m_s
            place = _e7(copter.lat_lon)
            mav.sim_state_send(1, *[0] * 12, *place, amsl_m, 0, 0, *speeds_m_s, *place)
        case "POSITION_TARGET_GLOBAL_INT" if copter.mode == GUIDED and copter.target is not None:
            place = _e7(copter.frame.to_lat_lon((copter.target.real, copter.target.imag)))
            mav.position_target_global_int_send(now_ms, 0, 0xFDF8, *place, amsl_m, *[0] * 8)
        case "BATTERY_STATUS" if params["BATT_MONITOR"]:
            pack_mv = round(
                1000 * params["SIM_BATT_VOLTAGE"] * params["BATT_VOLT_MULT"] / VOLT_MULT
            )
            # What one slot cannot hold overflows into the next.
            millivolts = [min(pack_mv, 65_534), max(pack_mv - 65_534, 0), *[65_535] * 8]
            gain = params["BATT_AMP_PERVLT"] / AMP_PERVLT
            percent = max(int(100 - 100 * gain * body.consumed_mah / params["BATT_CAPACITY"]), 0)
            drawn = round(gain * body.current_a * 100), int(gain * body.consumed_mah)
            mav.battery_status_send(0, 0, 0, 32_767, millivolts, *drawn, -1, percent)
        case "EKF_STATUS_REPORT":
            flags = GOOD_EKF if copter.has_position else mavlink.EKF_CONST_POS_MODE
            mav.ekf_status_report_send(flags, *[0.05] * 5)
        case "EXTENDED_SYS_STATE":
            on_ground, in_air = mavlink.MAV_LANDED_STATE_ON_GROUND, mavlink.MAV_LANDED_STATE_IN_AIR
            mav.extended_sys_state_send(0, on_ground if copter.landed else in_air)
        case "FENCE_STATUS" if copter.fence_on:
            mav.fence_status_send(copter.breached, 0, 0, 0)
        case "GPS_RAW_INT":
            fix = mavlink.GPS_FIX_TYPE_3D_FIX if copter.has_gps else mavlink.GPS_FIX_TYPE_NO_FIX
            mav.gps_raw_int_send(now_ms * 1000, fix, *_e7(copter.lat_lon), 0, 121, 200, 0, 0, 10)
        case "HOME_POSITION" if copter.has_position or copter.armed:
            place = _e7(copter.frame.to_lat_lon((0, 0)))
            mav.home_position_send(
                *place, round(HOME_AMSL_M * 1000), 0, 0, 0, [1, 0, 0, 0], 0, 0, 0
            )
        case "SYSTEM_TIME":
            unix_us = round((boot_unix_s + copter.now_s) * 1e6) if copter.has_gps else 0
            mav.system_time_send(unix_us, now_ms)
        case "RC_CHANNELS":
            mav.rc_channels_send(now_ms, len(rc_us), *rc_us, *[0] * (18 - len(rc_us)), 255)
        case "TERRAIN_REPORT":
            ground_m = copter.ground_m
            heights_m = HOME_AMSL_M + ground_m, body.altitude_m - ground_m
            mav.terrain_report_send(*_e7(copter.lat_lon), 100, *heights_m, 0, 1)


def _e7(lat_lon: tuple[float, float]) -> tuple[int, int]:
    return round(lat_lon[0] * 1e7), round(lat_lon[1] * 1e7)
