"""The pilot's side: a ground station and a transmitter, on a port of their own."""

import math
import random
from collections.abc import Sequence
from typing import Literal, NamedTuple

from pymavlink.dialects.v20 import all as every_dialect

from bounomodes.field.fence import FenceItem
from bounomodes.field.frame import Frame
from bounomodes.link.clock import Every
from bounomodes.link.codec import Codec, Message, mavlink
from bounomodes.link.downloads import FENCE
from bounomodes.link.uplink import send_long
from bounomodes_sim.sitl.autopilot import (
    HOME_AMSL_M,
    STEP_S,
    SYSTEM_ID,
    Frames,
    Terrain,
    under_both_names,
)

RATES_HZ = {
    "SIM_STATE": 1 / STEP_S,
    "GLOBAL_POSITION_INT": 1 / STEP_S,
    "EXTENDED_SYS_STATE": 5,
    "HEARTBEAT": 5,
    "EKF_STATUS_REPORT": 1,
    "BATTERY_STATUS": 2,
}
RANGEFINDER_MOUNT_M = 0.25  # above the ground, when landed
GPS_DRIFT_S = 300.0  # in which the error is mostly forgotten
DEGREE_M = 111_200
THROTTLE = 2  # its place among the RC channels


class TrueState(NamedTuple):
    """The simulator's own word for where the aircraft is, not the autopilot's estimate."""

    time_s: float
    lat: float
    lon: float
    altitude_m: float  # above home
    speed_m_s: float
    mode: int
    armed: bool
    height_m: float  # above the ground
    roll_deg: float = 0.0
    pitch_deg: float = 0.0
    yaw_deg: float = 0.0


class GpsDrift:
    """A receiver's slow error, `spread_m` along each axis.

    An aircraft holds the place that its receiver gives, so it truly flies that far off. Moving the
    truth does the same for either autopilot.
    """

    def __init__(self, spread_m: float, seed: int) -> None:
        self._spread_m, self._random = spread_m, random.Random(seed)
        self._error_m = self._draw()

    def true_place(self, lat: float, lon: float) -> tuple[float, float]:
        """Where the aircraft is at this step, given where it takes itself to be."""
        kept = math.exp(-STEP_S / GPS_DRIFT_S)
        self._error_m = kept * self._error_m + math.sqrt(1 - kept**2) * self._draw()
        north_deg, east_deg = self._error_m.imag / DEGREE_M, self._error_m.real / DEGREE_M
        return lat + north_deg, lon + east_deg / math.cos(math.radians(lat))

    def _draw(self) -> complex:
        return self._spread_m * complex(self._random.gauss(), self._random.gauss())


class GroundStation:
    """A ground station that sends what a pilot would, and keeps what the autopilot reports."""

    def __init__(self, terrain: Terrain | None = None) -> None:
        self.codec = Codec(255, mavlink.MAV_COMP_ID_MISSIONPLANNER, dialect=every_dialect)
        self.now_s = 0.0
        self.mode, self.armed, self.airborne, self.has_position = -1, False, False, False
        self.track: list[TrueState] = []
        self.texts: list[str] = []
        self.params: dict[str, float] = {}
        self.rc_us = [1500, 1500, 1000, 1500, *[1000] * 12]
        self.uploading: Sequence[FenceItem] | None = None
        self.fence_count: int | None = None
        self.beating = True
        self.sticks: Literal["receiver", "override", "off"] = "receiver"  # how they are sent
        self.rangefinder_m: float | None = None  # the reach of one that we play, over MAVLink
        self.pack_percents: dict[int, int] = {}
        self._terrain, self._upright = terrain, 1.0
        self._home_amsl_m = HOME_AMSL_M
        self._heard: set[str] = set()
        self._second = Every(1.0)
        self.gps_drift: GpsDrift | None = None

    @property
    def battery_percent(self) -> int:
        return min(self.pack_percents.values(), default=100)

    def set_mode(self, mode: int) -> None:
        self.command(mavlink.MAV_CMD_DO_SET_MODE, mavlink.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED, mode)

    def command(self, command: int, *params: float) -> None:
        send_long(self.codec, SYSTEM_ID, command, *params)

    def set_param(self, name: str, value: float) -> None:
        for known_as, number in under_both_names({name: value}).items():
            self.codec.mav.param_set_send(SYSTEM_ID, 1, known_as.encode(), number, 9)

    def upload_fence(self, items: Sequence[FenceItem]) -> None:
        self.uploading = items
        self.codec.mav.mission_count_send(SYSTEM_ID, 1, len(items), FENCE)

    def power_cycled(self) -> None:
        self.now_s, self.mode, self._heard = 0.0, -1, set()
        self.armed = self.airborne = self.has_position = False

    def speak(self) -> Frames:
        mav = self.codec.mav
        if self.beating and self._second(self.now_s):
            mav.heartbeat_send(mavlink.MAV_TYPE_GCS, mavlink.MAV_AUTOPILOT_INVALID, 0, 0, 0)
        if self.mode >= 0 and not self._heard >= RATES_HZ.keys() and not self.armed:
            terrain_hz = {"TERRAIN_REQUEST": 10} if self._terrain else {}
            for name, rate_hz in (RATES_HZ | terrain_hz).items():
                if name not in self._heard or name == "HEARTBEAT":
                    number = getattr(mavlink, f"MAVLINK_MSG_ID_{name}")
                    self.command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, number, 1e6 / rate_hz)
        # The pilot keeps the throttle down to arm, and centred in the air to hold height.
        self.rc_us[THROTTLE] = 1500 if self.airborne else 1000
        if self.sticks == "receiver":
            sticks = [(pulse_us - 1500) * 32 // 5 for pulse_us in self.rc_us]
            mav.radio_rc_channels_send(SYSTEM_ID, 1, 0, 0, len(sticks), sticks + [0] * 16)
        elif self.sticks == "override":
            mav.rc_channels_override_send(SYSTEM_ID, 1, *self.rc_us)
        if self.rangefinder_m and self.track:
            beam_m = (max(self.track[-1].height_m, 0) + RANGEFINDER_MOUNT_M) / self._upright
            centimetres = 20, round(100 * self.rangefinder_m), min(round(100 * beam_m), 60_000)
            mav.distance_sensor_send(
                0, *centimetres, 0, 0, mavlink.MAV_SENSOR_ROTATION_PITCH_270, 0
            )
        return self.codec.take()

    def hear(self, frames: Frames) -> None:
        for message in self.codec.parse(b"".join(frames)):
            self.take(message)

    def take(self, message: Message) -> None:
        if message.get_type() == "STATUSTEXT":
            self.texts.append(message.text)
        elif message.get_srcComponent() == 1:
            self._heard.add(message.get_type())
            self._from_autopilot(message)

    def stand_at(self, altitude_m: float) -> None:
        """Move home, and the level ground round it, to what was this altitude."""
        self._home_amsl_m += altitude_m

    def _from_autopilot(self, m: Message) -> None:
        match m.get_type():
            case "HEARTBEAT":
                self.mode = m.custom_mode
                self.armed = bool(m.base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)
            case "GLOBAL_POSITION_INT":
                self.now_s = m.time_boot_ms / 1000
            case "SIM_STATE":
                lat, lon, altitude_m = m.lat_int / 1e7, m.lon_int / 1e7, m.alt - self._home_amsl_m
                speed_m_s = abs(complex(m.ve, m.vn))
                height_m = m.alt - self._terrain(lat, lon) if self._terrain else altitude_m
                self._upright = max(math.cos(m.roll) * math.cos(m.pitch), 0.1)
                roll, pitch, yaw = (round(math.degrees(a), 2) for a in (m.roll, m.pitch, m.yaw))
                state = speed_m_s, self.mode, self.armed, height_m, roll, pitch, yaw
                if self.gps_drift:
                    lat, lon = self.gps_drift.true_place(lat, lon)
                self.track.append(TrueState(self.now_s, lat, lon, altitude_m, *state))
            case "EXTENDED_SYS_STATE":
                self.airborne = m.landed_state != mavlink.MAV_LANDED_STATE_ON_GROUND
            case "EKF_STATUS_REPORT":
                self.has_position = bool(m.flags & mavlink.EKF_POS_HORIZ_ABS)
            case "BATTERY_STATUS":
                self.pack_percents[m.id + 1] = m.battery_remaining
            case "PARAM_VALUE":
                self.params[m.param_id] = m.param_value
            case "MISSION_REQUEST" | "MISSION_REQUEST_INT" if self.uploading:
                command, param1, lat, lon = self.uploading[m.seq]
                place_e7 = round(lat * 1e7), round(lon * 1e7), 0
                self.codec.mav.mission_item_int_send(
                    SYSTEM_ID, 1, m.seq, 0, command, 0, 0, param1, 0, 0, 0, *place_e7, FENCE
                )
            case "MISSION_COUNT" if m.mission_type == FENCE:
                self.fence_count = m.count
            case "MISSION_ACK" if m.type == mavlink.MAV_MISSION_ACCEPTED:
                self.uploading = None
            case "TERRAIN_REQUEST" if self._terrain:
                self._serve_terrain(m, self._terrain)

    def _serve_terrain(self, m: Message, terrain: Terrain) -> None:
        """Answer a request for up to 56 tiles, 8 to a row going east, each of 4 x 4 heights."""
        frame, spacing_m = Frame(m.lat / 1e7, m.lon / 1e7), m.grid_spacing
        for tile in (tile for tile in range(56) if m.mask >> tile & 1):
            points = [
                ((tile % 8 * 4 + east) * spacing_m, (tile // 8 * 4 + north) * spacing_m)
                for north in range(4)
                for east in range(4)
            ]
            heights_m = [round(terrain(*frame.to_lat_lon(point))) for point in points]
            self.codec.mav.terrain_data_send(m.lat, m.lon, spacing_m, tile, heights_m)
