"""The built-in copter's MAVLink ports: commands, parameters, the fence, streams and routing."""

import time
from collections.abc import Mapping

from pymavlink.dialects.v20 import all as every_dialect

from bounomodes.field.fence import FenceItem
from bounomodes.field.frame import Frame
from bounomodes.link.codec import AUTOPILOT_COMPONENT, Codec, Message, mavlink
from bounomodes_sim.sitl.autopilot import HOME_AMSL_M, STEP_S, SYSTEM_ID, Frames, Terrain
from bounomodes_sim.sitl.builtin.copter import GUIDED, Copter
from bounomodes_sim.sitl.builtin.params import PARAMS, PRIVATE_PORT, in_range
from bounomodes_sim.sitl.builtin.reports import STREAM_GROUPS, Sticks, report, report_terrain

FENCE = mavlink.MAV_MISSION_TYPE_FENCE
FORCED = 21196  # as a second parameter, it disarms in flight too
FORWARDED = ("HEARTBEAT", "STATUSTEXT", "NAMED_VALUE_FLOAT", "NAMED_VALUE_INT")


class Port:
    """One MAVLink port, and the rates of its streams."""

    def __init__(self) -> None:
        self.codec = Codec(SYSTEM_ID, AUTOPILOT_COMPONENT, dialect=every_dialect)
        self.senders: set[tuple[int, int]] = set()  # their systems and components
        self.periods = {"HEARTBEAT": round(1 / STEP_S)}  # in steps; all other rates start at zero


class BuiltIn:
    """A `SimulatedAutopilot` that needs no ArduPilot."""

    name = "the built-in autopilot"

    def __init__(
        self, home: tuple[float, float], params: Mapping[str, float], terrain: Terrain | None = None
    ) -> None:
        self._frame, self._terrain = Frame(*home), terrain
        self._key: tuple[bytes, int] | None = None
        self._boot_unix_s = time.time()
        self._boot(PARAMS | dict(params), [])

    def advance(self, from_ground: Frames, from_companion: Frames) -> tuple[Frames, Frames]:
        copter, ports = self.copter, (self._ground, self._companion)
        before = copter.mode, copter.armed
        for port, other, frames in zip(
            ports, ports[::-1], (from_ground, from_companion), strict=True
        ):
            for message in port.codec.parse(b"".join(frames)):
                port.senders.add(sender := (message.get_srcSystem(), message.get_srcComponent()))
                known_there = message.get_type() == "HEARTBEAT" and sender in other.senders
                if message.get_type() in FORWARDED and not (self._private or known_there):
                    other.codec.write(message.get_msgbuf())
                if getattr(message, "target_system", 0) in (0, SYSTEM_ID):
                    self._handle(message, port)
        copter.step(STEP_S / 2)
        copter.step(STEP_S / 2)
        self._steps += 1
        for port in ports:
            due = [name for name, period in port.periods.items() if self._steps % period == 0]
            if before[0] != copter.mode and "HEARTBEAT" not in due:
                due.append("HEARTBEAT")
            for text in () if port is self._companion and self._private else copter.texts:
                port.codec.mav.statustext_send(mavlink.MAV_SEVERITY_WARNING, text.encode())
            for name in due:
                report(name, port.codec.mav, copter, self._sticks, self._boot_unix_s)
        copter.texts.clear()
        return self._ground.codec.take(), self._companion.codec.take()

    def hear_payload(self, frames: Frames) -> None:
        for message in self._payload.codec.parse(b"".join(frames)):
            if not int(self.copter.params["SERIAL1_OPTIONS"]) & PRIVATE_PORT:
                self._companion.codec.write(message.get_msgbuf())
            self._handle(message, self._payload)

    def power_cycle(self) -> None:
        self._boot_unix_s += self.copter.now_s
        self._boot(self.copter.params, self.copter.fence.items)

    def close(self) -> None:
        pass

    @property
    def _private(self) -> bool:
        """Whether the companion's port gets only what it asks for."""
        return bool(int(self.copter.params["SERIAL2_OPTIONS"]) & PRIVATE_PORT)

    def _boot(self, params: Mapping[str, float], fence: list[FenceItem]) -> None:
        self.copter = Copter(self._frame, params, self._terrain)
        self.copter.fence.store(fence)
        if self._key:
            self._key = self._key[0], self._companion.codec.mav.signing.timestamp + 6_000_000
        self._ground: Port = Port()
        self._payload: Port = Port()
        self._companion: Port = Port()
        if self._key:
            self._companion.codec.sign(*self._key)
        self._steps = 0
        self._sticks = Sticks([], 0)
        self._upload: tuple[int, list[FenceItem]] | None = None

    def _handle(self, m: Message, port: Port) -> None:
        copter, mav = self.copter, port.codec.mav
        from_my_gcs = m.get_srcSystem() == copter.params["SYSID_MYGCS"]
        if copter.params["SYSID_ENFORCE"] and not from_my_gcs and m.get_srcSystem() != SYSTEM_ID:
            return
        match m.get_type():
            case "HEARTBEAT" if from_my_gcs:
                copter.gcs_heard_s = copter.now_s
            case "RC_CHANNELS_OVERRIDE" if from_my_gcs:
                pulses_us = [getattr(m, f"chan{number}_raw") for number in range(1, 17)]
                self._sticks = self._sticks._replace(pulses_us=pulses_us)
                copter.gcs_heard_s = copter.rc_heard_s = copter.now_s
            case "SET_POSITION_TARGET_LOCAL_NED":
                copter.fly_at(complex(m.vy, m.vx))
            case "TERRAIN_CHECK":
                report_terrain(mav, copter, (m.lat, m.lon))
            case "DISTANCE_SENSOR":
                copter.instruments.on_range(m.current_distance / 100)
            case "TIMESYNC" if not m.tc1:
                mav.timesync_send(round(copter.now_s * 1e9) or 1, m.ts1)
            case "COMMAND_LONG":
                sender = m.get_srcSystem(), m.get_srcComponent()
                mav.command_ack_send(m.command, self._command(m, port), 0, 0, *sender)
            case "COMMAND_INT" if m.command == mavlink.MAV_CMD_DO_SET_HOME:
                copter.home = complex(*self._frame.to_metres(m.x / 1e7, m.y / 1e7))
                copter.home_m, copter.home_locked = m.z - HOME_AMSL_M, True
                for each in (self._ground, self._companion):
                    report("HOME_POSITION", each.codec.mav, copter, self._sticks, self._boot_unix_s)
            case "ADSB_VEHICLE":
                copter.traffic_s = copter.now_s
            case "SET_POSITION_TARGET_GLOBAL_INT":
                east_m, north_m = self._frame.to_metres(m.lat_int / 1e7, m.lon_int / 1e7)
                above_terrain = m.coordinate_frame == mavlink.MAV_FRAME_GLOBAL_TERRAIN_ALT_INT
                above_sea = m.coordinate_frame == mavlink.MAV_FRAME_GLOBAL_INT
                base_m = 0 if above_terrain else -HOME_AMSL_M if above_sea else copter.home_m
                copter.go_to(complex(east_m, north_m), base_m + m.alt, above_terrain)
                if (
                    copter.target is not None
                    and not m.type_mask & mavlink.POSITION_TARGET_TYPEMASK_YAW_IGNORE
                ):
                    copter.body.wanted_yaw = m.yaw
            case "PARAM_REQUEST_READ" if m.param_id in copter.params:
                self._send_param(m.param_id, port)
            case "PARAM_REQUEST_LIST":
                for name in copter.params:
                    self._send_param(name, port)
            case "PARAM_SET" if m.param_id in copter.params:
                if in_range(m.param_id, m.param_value):  # else the answer shows the old value
                    copter.params[m.param_id] = m.param_value
                self._send_param(m.param_id, self._ground)
                if not self._private:
                    self._send_param(m.param_id, self._companion)
            case "REQUEST_DATA_STREAM":
                for group, names in STREAM_GROUPS.items():
                    for name in names if m.req_stream_id in (0, group) else ():
                        _set_rate(port, name, m.req_message_rate * m.start_stop)
            case "RADIO_RC_CHANNELS":
                pulses_us = [1500 + value * 5 // 32 for value in m.channels[: m.count]]
                self._sticks, copter.rc_heard_s = Sticks(pulses_us, m.count), copter.now_s
            case "SETUP_SIGNING" if not copter.armed:
                self._key = bytes(m.secret_key), m.initial_timestamp
                self._companion.codec.sign(*self._key)
            case kind if kind.startswith("MISSION_") and getattr(m, "mission_type", 0) == FENCE:
                self._fence_protocol(m, port)

    def _command(self, m: Message, port: Port) -> int:
        copter = self.copter
        match m.command:
            case mavlink.MAV_CMD_DO_SET_MODE:
                done = copter.set_mode(int(m.param2))
            case mavlink.MAV_CMD_COMPONENT_ARM_DISARM if m.param1:
                done = copter.arm()
            case mavlink.MAV_CMD_COMPONENT_ARM_DISARM:
                if done := copter.landed or m.param2 == FORCED:
                    copter.armed, copter.landed = False, True
            case mavlink.MAV_CMD_NAV_TAKEOFF:
                done = copter.take_off(m.param7)
            case mavlink.MAV_CMD_DO_CHANGE_SPEED:
                done = copter.set_speed(m.param2)
            case mavlink.MAV_CMD_DO_PAUSE_CONTINUE:
                done = copter.mode == GUIDED
                copter.paused = done and not m.param1
            case mavlink.MAV_CMD_DO_FENCE_ENABLE:
                done, copter.fence.commanded = True, bool(m.param1)
            case mavlink.MAV_CMD_BATTERY_RESET:
                done, copter.instruments.uncounted_mah = True, copter.body.consumed_mah
            case mavlink.MAV_CMD_SET_MESSAGE_INTERVAL:
                if done := int(m.param1) in mavlink.mavlink_map:
                    name = mavlink.mavlink_map[int(m.param1)].msgname
                    _set_rate(port, name, 1e6 / m.param2 if m.param2 > 0 else 0)
            case _:
                return int(mavlink.MAV_RESULT_UNSUPPORTED)
        return int(mavlink.MAV_RESULT_ACCEPTED if done else mavlink.MAV_RESULT_FAILED)

    def _send_param(self, name: str, port: Port) -> None:
        params = self.copter.params
        place = len(params), list(params).index(name)
        kind = mavlink.MAV_PARAM_TYPE_REAL32
        port.codec.mav.param_value_send(name.encode(), params[name], kind, *place)

    def _fence_protocol(self, m: Message, port: Port) -> None:
        mav, items = port.codec.mav, self.copter.fence.items
        sender = m.get_srcSystem(), m.get_srcComponent()
        match m.get_type():
            case "MISSION_REQUEST_LIST" | "MISSION_REQUEST_INT" if self._upload:
                mav.mission_ack_send(*sender, mavlink.MAV_MISSION_DENIED, FENCE)
                return
            case "MISSION_REQUEST_LIST":
                mav.mission_count_send(*sender, len(items), FENCE)
            case "MISSION_REQUEST_INT" if m.seq < len(items):
                command, param1, lat, lon = items[m.seq]
                place = round(lat * 1e7), round(lon * 1e7), 0
                mav.mission_item_int_send(
                    *sender, m.seq, 0, command, 0, 0, param1, 0, 0, 0, *place, FENCE
                )
            case "MISSION_REQUEST_INT":
                mav.mission_ack_send(*sender, mavlink.MAV_MISSION_INVALID_SEQUENCE, FENCE)
            case "MISSION_COUNT":
                self._upload = m.count, []
            case "MISSION_ITEM_INT" if self._upload:
                self._upload[1].append((m.command, m.param1, m.x / 1e7, m.y / 1e7))
        if self._upload and m.get_type() in ("MISSION_COUNT", "MISSION_ITEM_INT"):
            count, received = self._upload
            if len(received) < count:
                mav.mission_request_send(*sender, len(received), FENCE)
                return
            self.copter.fence.store(received)
            self._upload = None
            mav.mission_ack_send(*sender, mavlink.MAV_MISSION_ACCEPTED, FENCE)


def _set_rate(port: Port, name: str, rate_hz: float) -> None:
    if rate_hz:
        port.periods[name] = max(int(1 / rate_hz / STEP_S + 0.01), 1)
    else:
        port.periods.pop(name, None)
