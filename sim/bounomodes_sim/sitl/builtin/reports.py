"""The telemetry that the built-in copter can stream."""

import math
from typing import Any, NamedTuple

from pymavlink.dialects.v20 import all as every_dialect

from bounomodes.link.codec import mavlink
from bounomodes_sim.sitl.autopilot import HOME_AMSL_M
from bounomodes_sim.sitl.builtin.copter import GUIDED, Copter
from bounomodes_sim.sitl.builtin.params import PACKS

EARTH_RADIUS_M = 6_378_100
MOST_CENTIAMPS = 32_767
LEAST_CAPACITY_MAH = 10  # ArduPilot takes any less for unknown, and gives no percentage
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


class Sticks(NamedTuple):
    """The RC channels. Those that come as an override are not counted as a receiver's."""

    pulses_us: list[int]
    receiver_channels: int


def report(name: str, mav: Any, copter: Copter, sticks: Sticks, boot_unix_s: float) -> None:
    """Send one message, unless ArduCopter would have nothing to say."""
    body, params, instruments = copter.body, copter.params, copter.instruments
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
            heights_mm = [
                round(1000 * (copter.altitude_m + base_m))
                for base_m in (HOME_AMSL_M, -copter.home_m)
            ]
            speeds_m_s = body.velocity.imag, body.velocity.real, -body.climb_m_s
            speeds_cm_s = [round(100 * speed) for speed in speeds_m_s]
            mav.global_position_int_send(now_ms, *_e7(copter.lat_lon), *heights_mm, *speeds_cm_s, 0)
        case "ATTITUDE":
            mav.attitude_send(now_ms, *body.attitude, 0, 0, 0)
        case "SIM_STATE":
            speeds_m_s = body.velocity.imag, body.velocity.real, -body.climb_m_s
            place = _e7(copter.lat_lon)
            mav.sim_state_send(
                1,
                0,
                0,
                0,
                *body.attitude,
                *[0] * 6,
                *place,
                amsl_m,
                0,
                0,
                *speeds_m_s,
                *place,
            )
        case "POSITION_TARGET_GLOBAL_INT" if copter.mode == GUIDED and copter.target is not None:
            # It gives the height above the sea, for which a rangefinder alone is not enough.
            if copter.has_terrain_data or not copter.above_ground:
                place = _e7(copter.frame.to_lat_lon((copter.target.real, copter.target.imag)))
                mav.position_target_global_int_send(now_ms, 0, 0xFDF8, *place, amsl_m, *[0] * 8)
        case "POSITION_TARGET_LOCAL_NED" if copter.mode == GUIDED:
            _local_target(mav, copter)
        case "GPS_GLOBAL_ORIGIN":
            mav.gps_global_origin_send(
                *_e7(copter.frame.to_lat_lon((0, 0))), round(HOME_AMSL_M * 1000)
            )
        case "BATTERY_STATUS":
            for pack in instruments.packs:
                _battery(mav, copter, pack)
        case "EKF_STATUS_REPORT":
            flags = GOOD_EKF if copter.has_position else mavlink.EKF_CONST_POS_MODE
            flags |= every_dialect.EKF_GPS_GLITCHING * instruments.glitching
            mav.ekf_status_report_send(flags, *[0.05] * 5)
        case "EXTENDED_SYS_STATE":
            on_ground, in_air = mavlink.MAV_LANDED_STATE_ON_GROUND, mavlink.MAV_LANDED_STATE_IN_AIR
            mav.extended_sys_state_send(0, on_ground if copter.landed else in_air)
        case "FENCE_STATUS" if copter.fence.on:
            mav.fence_status_send(copter.breached, 0, 0, 0)
        case "GPS_RAW_INT":
            mav.gps_raw_int_send(*_gps(copter, 1))
        case "GPS2_RAW" if params["GPS2_TYPE"]:
            mav.gps2_raw_send(*_gps(copter, 2), 0, 0)
        case "DISTANCE_SENSOR" if (range_m := instruments.range_m) is not None:
            centimetres = 20, round(params["RNGFND1_MAX_CM"]), round(100 * range_m)
            mav.distance_sensor_send(
                now_ms, *centimetres, 0, 0, mavlink.MAV_SENSOR_ROTATION_PITCH_270, 0
            )
        case "HOME_POSITION" if copter.has_position or copter.armed:
            place = _e7(copter.frame.to_lat_lon((copter.home.real, copter.home.imag)))
            mav.home_position_send(
                *place, round((HOME_AMSL_M + copter.home_m) * 1000), 0, 0, 0, [1, 0, 0, 0], 0, 0, 0
            )
        case "SYS_STATUS":
            drawn = (
                min(round(1000 * instruments.volts("BATT")), 65_534),
                min(round(100 * body.current_a), MOST_CENTIAMPS),
            )
            mav.sys_status_send(0, 0, 0, 0, *drawn, -1, *[0] * 6)
        case "VFR_HUD":
            speed_m_s, heading_deg = abs(body.velocity), round(math.degrees(body.yaw)) % 360
            mav.vfr_hud_send(speed_m_s, speed_m_s, heading_deg, 0, amsl_m, body.climb_m_s)
        case "SYSTEM_TIME":
            unix_us = round((boot_unix_s + copter.now_s) * 1e6) if instruments.has_gps else 0
            mav.system_time_send(unix_us, now_ms)
        case "RC_CHANNELS":
            pulses_us = [*sticks.pulses_us, *[0] * 18][:18]
            mav.rc_channels_send(now_ms, sticks.receiver_channels, *pulses_us, 255)
        case "TERRAIN_REPORT":
            report_terrain(mav, copter, _e7(copter.lat_lon))


def report_terrain(mav: Any, copter: Copter, place_e7: tuple[int, int]) -> None:
    if copter.terrain is None or not copter.has_terrain_data:
        mav.terrain_report_send(*place_e7, *[0] * 5)
        return
    ground_amsl_m = copter.terrain(place_e7[0] / 1e7, place_e7[1] / 1e7)
    mav.terrain_report_send(
        *place_e7, 100, ground_amsl_m, copter.altitude_m - copter.ground_m, 0, 1
    )


def _local_target(mav: Any, copter: Copter) -> None:
    """The target in ArduPilot's local frame, which it lays on a sphere."""
    ignored, north_m, east_m, down_m = ("X", "Y", "Z"), 0.0, 0.0, 0.0
    if copter.in_takeoff:  # it reports whatever target there was before
        ignored = ("VX", "VY", "VZ")
    if copter.target is not None:
        origin_lat, origin_lon = copter.frame.to_lat_lon((0, 0))
        lat, lon = copter.frame.to_lat_lon((copter.target.real, copter.target.imag))
        ignored, north_m = ("VX", "VY", "VZ"), EARTH_RADIUS_M * math.radians(lat - origin_lat)
        east_m = (
            EARTH_RADIUS_M
            * math.radians(lon - origin_lon)
            * math.cos(math.radians((lat + origin_lat) / 2))
        )
        down_m = -copter.target_altitude_m
    mask = sum(getattr(mavlink, f"POSITION_TARGET_TYPEMASK_{axis}_IGNORE") for axis in ignored)
    velocity = copter.ordered_velocity.imag, copter.ordered_velocity.real
    mav.position_target_local_ned_send(
        0, mavlink.MAV_FRAME_LOCAL_NED, mask, north_m, east_m, down_m, *velocity, *[0] * 6
    )


def _battery(mav: Any, copter: Copter, pack: str) -> None:
    instruments, body = copter.instruments, copter.body
    pack_mv, gain = round(1000 * instruments.volts(pack)), instruments.gain(pack)
    counted_mah = instruments.counted_mah(pack)
    # What one slot cannot hold overflows into the next.
    millivolts = [min(pack_mv, 65_534), min(max(pack_mv - 65_534, 0), 65_534), *[65_535] * 8]
    capacity_mah, percent = copter.params[f"{pack}_CAPACITY"], -1
    if capacity_mah > LEAST_CAPACITY_MAH:
        percent = max(int(100 - 100 * counted_mah / capacity_mah), 0)
    drawn = min(round(gain * body.current_a * 100), MOST_CENTIAMPS), int(counted_mah)
    low = pack in instruments.low_packs
    state = mavlink.MAV_BATTERY_CHARGE_STATE_LOW if low else mavlink.MAV_BATTERY_CHARGE_STATE_OK
    mav.battery_status_send(
        PACKS.index(pack), 0, 0, 32_767, millivolts, *drawn, -1, percent, 0, state
    )


def _gps(copter: Copter, receiver: int) -> tuple[int, ...]:
    fixed = copter.instruments.has_fix(receiver)
    fix = mavlink.GPS_FIX_TYPE_3D_FIX if fixed else mavlink.GPS_FIX_TYPE_NO_FIX
    altitude_mm = round(1000 * (HOME_AMSL_M + copter.body.altitude_m))
    return round(copter.now_s * 1e6), fix, *_e7(copter.lat_lon), altitude_mm, 121, 200, 0, 0, 10


def _e7(lat_lon: tuple[float, float]) -> tuple[int, int]:
    return round(lat_lon[0] * 1e7), round(lat_lon[1] * 1e7)
