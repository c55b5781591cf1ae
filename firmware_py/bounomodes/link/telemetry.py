"""The autopilot's messages, as events."""

import cmath
import math

from bounomodes.flight.vehicle import GRAVITY_M_S2
from bounomodes.link.codec import COMPANION_COMPONENT, Message, mavlink
from bounomodes.messages import events as ev
from bounomodes.messages.commands import TerrainQuery

SWITCH_ON_US, PULSES_US = 1700, range(800, 2201)
MAX_EKF_VARIANCE = 0.8  # where ArduCopter's own EKF failsafe sets in by default
EKF_NEEDED = mavlink.EKF_ATTITUDE | mavlink.EKF_VELOCITY_HORIZ | mavlink.EKF_POS_HORIZ_ABS
EKF_BAD = mavlink.EKF_CONST_POS_MODE | 32768  # and EKF_GPS_GLITCHING
FAILSAFE_STATES = (mavlink.MAV_STATE_CRITICAL, mavlink.MAV_STATE_EMERGENCY)
LOW_STATES = (mavlink.MAV_BATTERY_CHARGE_STATE_LOW, mavlink.MAV_BATTERY_CHARGE_STATE_CRITICAL)
UNUSED_CELL = 65_535
RECEIVER_GONE_S = 3.0
GPS_ALTITUDE_PERIOD_S = 1.0
METRES_A_DEGREE = 111_318.845  # ArduPilot's own, since its local frame is laid with it
HOVER_M_S = 0.05
MAX_OPEN_QUERIES = 1000
COMMANDS: dict[int, ev.Acked] = {
    mavlink.MAV_CMD_COMPONENT_ARM_DISARM: "arm",
    mavlink.MAV_CMD_DO_SET_MODE: "mode",
    mavlink.MAV_CMD_DO_CHANGE_SPEED: "speed",
    mavlink.MAV_CMD_NAV_TAKEOFF: "takeoff",
}


def rc_events(m: Message, switch_channel: int | None) -> list[ev.Event]:
    # Sticks that come over MAVLink fill the channels, but only a receiver's are counted.
    pulses_us = [getattr(m, f"chan{number}_raw") for number in range(1, 17)]
    overridden = not m.chancount and any(pulse_us in PULSES_US for pulse_us in pulses_us)
    events: list[ev.Event] = [
        ev.Flag("rc_receiver", m.chancount > 0),
        ev.Flag("mavlink_sticks", overridden),
    ]
    if switch_channel and (m.chancount >= switch_channel or overridden):
        pulse_us = pulses_us[switch_channel - 1]
        events.append(ev.Flag("switch_on", pulse_us >= SWITCH_ON_US and pulse_us in PULSES_US))
    return events


def attitude_events(m: Message) -> list[ev.Event]:
    if (tilt := to_event(m)) is None:
        return []
    angles_deg = (round(math.degrees(angle), 2) for angle in (m.roll, m.pitch, m.yaw))
    return [tilt, ev.Attitude(m.time_boot_ms / 1000, *angles_deg)]


def to_event(m: Message) -> ev.Event | None:
    match m.get_type():
        case "GLOBAL_POSITION_INT":
            lat_lon = m.lat / 1e7, m.lon / 1e7
            motion = m.relative_alt / 1000, m.vy / 100, m.vx / 100
            return ev.Position(m.time_boot_ms / 1000, *lat_lon, *motion, m.alt / 1000)
        case "ATTITUDE" if math.isfinite(m.roll + m.pitch + m.yaw):
            ahead, right = -math.tan(m.pitch), math.tan(m.roll) / math.cos(m.pitch)
            tilt = GRAVITY_M_S2 * complex(right, ahead) * cmath.exp(-1j * m.yaw)
            return ev.Tilt(round(tilt.real, 2), round(tilt.imag, 2))
        case "HEARTBEAT":
            armed = bool(m.base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)
            return ev.Heartbeat(m.custom_mode, armed, m.system_status in FAILSAFE_STATES)
        case "BATTERY_STATUS":
            millivolts = sum(v for v in [*m.voltages, *m.voltages_ext] if v != UNUSED_CELL)
            consumed_mah, percent = (
                None if value < 0 else value for value in (m.current_consumed, m.battery_remaining)
            )
            return ev.Battery(
                millivolts / 1000, consumed_mah, percent, m.id + 1, m.charge_state in LOW_STATES
            )
        case "HOME_POSITION":
            return ev.Home(m.latitude / 1e7, m.longitude / 1e7)
        case "GPS_GLOBAL_ORIGIN":
            return ev.Origin(round(m.altitude / 1000, 1))
        case "DISTANCE_SENSOR" if m.orientation == mavlink.MAV_SENSOR_ROTATION_PITCH_270:
            sees = m.min_distance < m.current_distance < m.max_distance and m.signal_quality != 1
            return ev.Range(m.current_distance / 100 if sees else None, m.max_distance / 100, m.id)
        case "EXTENDED_SYS_STATE" if m.landed_state != mavlink.MAV_LANDED_STATE_UNDEFINED:
            return ev.Flag("airborne", m.landed_state != mavlink.MAV_LANDED_STATE_ON_GROUND)
        case "EKF_STATUS_REPORT":
            solved = m.flags & (EKF_NEEDED | EKF_BAD) == EKF_NEEDED
            variances = (m.velocity_variance, m.pos_horiz_variance)
            return ev.Flag("ekf_healthy", solved and all(v < MAX_EKF_VARIANCE for v in variances))
        case "FENCE_STATUS":
            return ev.Flag("fence_breached", bool(m.breach_status))
        case "COMMAND_ACK" if m.command in COMMANDS and m.target_component == COMPANION_COMPONENT:
            return _ack(COMMANDS[m.command], m.result)
        case "STATUSTEXT" if m.severity <= mavlink.MAV_SEVERITY_WARNING:
            return ev.AutopilotText(m.text)
    return None


def _ack(command: ev.Acked, result: int) -> ev.Ack:
    if result == mavlink.MAV_RESULT_UNSUPPORTED:
        return ev.Ack(command, "unsupported")
    return ev.Ack(command, "accepted" if result == mavlink.MAV_RESULT_ACCEPTED else "refused")


class Receivers:
    """The GPS receivers. Any may be the one that the EKF uses, and each has its own message."""

    def __init__(self) -> None:
        self._fixed_s: dict[int, float] = {}
        self._altitude_s = -math.inf

    def events(self, m: Message, now_s: float) -> list[ev.Event]:
        receiver = 2 if m.get_type() == "GPS2_RAW" else 1
        self._fixed_s[receiver] = now_s if m.fix_type >= mavlink.GPS_FIX_TYPE_3D_FIX else -math.inf
        fixed = [n for n, at_s in self._fixed_s.items() if now_s - at_s < RECEIVER_GONE_S]
        events: list[ev.Event] = [ev.Flag("gps_fix", bool(fixed))]
        if receiver == min(fixed, default=0) and now_s - self._altitude_s >= GPS_ALTITUDE_PERIOD_S:
            self._altitude_s = now_s
            events.append(ev.GpsAltitude(round(m.alt / 1000, 2), receiver))
        return events


class TargetReports:
    """What GUIDED is following, as the autopilot reports it in its own local frame.

    Its report in degrees will not do. That says nothing of velocities, is not sent for a height
    above a rangefinder, and is a hundredfold out in builds on the way to 4.7.
    """

    def __init__(self) -> None:
        self.origin: tuple[float, float] | None = None
        self._left_over: tuple[float, float, float] | None = None

    def events(self, m: Message, on_ground: bool) -> list[ev.Event]:
        placed = not m.type_mask & mavlink.POSITION_TARGET_TYPEMASK_X_IGNORE
        if not (placed and m.type_mask & mavlink.POSITION_TARGET_TYPEMASK_VX_IGNORE):
            still = math.hypot(m.vx, m.vy, m.vz, m.afx, m.afy, m.afz) < HOVER_M_S
            return [ev.Control("hover" if still and not placed else "velocity")]
        # In a take-off, and until the next order, it reports a target left over from earlier.
        if on_ground or (m.x, m.y, m.z) == self._left_over:
            self._left_over = m.x, m.y, m.z
            return [ev.Control("hover")]
        self._left_over = None
        return [ev.Control("position"), *self._echo(m.x, m.y, m.z)]

    def _echo(self, north_m: float, east_m: float, down_m: float) -> list[ev.Echo]:
        if self.origin is None or not math.isfinite(north_m + east_m + down_m):
            return []
        lat = self.origin[0] + north_m / METRES_A_DEGREE
        shrink = math.cos(math.radians((lat + self.origin[0]) / 2))
        lon = self.origin[1] + east_m / METRES_A_DEGREE / shrink
        return [ev.Echo(round(lat, 7), round(lon, 7), round(-down_m, 1))]


class TerrainReports:
    """Tells answers to our queries from the height below the aircraft, which share a message."""

    def __init__(self) -> None:
        self._asked: set[tuple[int, int]] = set()

    def ask(self, query: TerrainQuery) -> tuple[int, int]:
        if len(self._asked) > MAX_OPEN_QUERIES:
            self._asked.clear()
        self._asked.add(place := (round(query.lat * 1e7), round(query.lon * 1e7)))
        return place

    def event(self, m: Message) -> ev.Event:
        if (m.lat, m.lon) not in self._asked:
            known = m.spacing and math.isfinite(m.current_height)
            return ev.Terrain(round(m.current_height, 1) if known else None)
        self._asked.remove((m.lat, m.lon))
        known = m.spacing and math.isfinite(m.terrain_height)
        return ev.TerrainSample(
            m.lat / 1e7, m.lon / 1e7, round(m.terrain_height, 1) if known else None
        )
