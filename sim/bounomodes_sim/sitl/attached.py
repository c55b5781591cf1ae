"""A SITL that the user started: the proof that it is one, and a relay to the controller."""

import math
import select
import time
from collections.abc import Callable

from bounomodes.errors import BnmError, InputError
from bounomodes.link.clock import Every
from bounomodes.link.codec import AUTOPILOT_COMPONENT, Message, mavlink
from bounomodes.link.link import NOT_VEHICLES
from bounomodes.link.transport import check_link_url, open_transport
from bounomodes.link.uplink import send_long
from bounomodes_sim.sitl.autopilot import STEP_S, split_frames
from bounomodes_sim.sitl.ground_station import GroundStation, TrueState
from bounomodes_sim.sitl.wires import Wire

HEARTBEAT_WAIT_S = 15.0  # a SITL boots only once its first port is connected
PROOF_WAIT_S = 10.0
COMPANY_WAIT_S = 1.5  # for the heartbeat of any other vehicle on the link
FRESH_S = 1.0  # the controller is relayed only for this long after a true state
LOST_S = 10.0
ASK_S = 0.5
ASKED_FOR = (mavlink.MAVLINK_MSG_ID_AUTOPILOT_VERSION, mavlink.MAVLINK_MSG_ID_SIM_STATE)


class AttachedSitl:
    """One MAVLink port of a simulator that runs by itself. No setting of it is ever changed.

    The proof is a SIM_STATE, which only a build with the simulator sends, and no board's id, since
    such a build can also run on a flight controller. Until then it is only asked for those two.
    """

    def __init__(self, url: str) -> None:
        check_link_url(url)
        if url.startswith("/"):
            raise InputError(f"--connect {url}: is a serial port, so it may be a real aircraft")
        self._url, self._transport = url, open_transport(url, 0)
        self.ground = GroundStation()  # it only listens: the user has a real one
        self._system_id: int | None = None
        self._has_no_board = False
        self._state_s = -math.inf
        self._from_sitl, self._from_controller = bytearray(), bytearray()
        self._ask = Every(ASK_S)

    def prove(self) -> TrueState:
        """Where the copter stands. Raises unless it is a simulated one, disarmed."""
        ground = self.ground
        if not self._listen_until(lambda: self._system_id is not None, HEARTBEAT_WAIT_S):
            cause = self._transport.problem or "is SITL running, and is this port free?"
            raise InputError(f"--connect {self._url}: no heartbeat: {cause}")
        if not self._listen_until(lambda: self._has_no_board and self._placed, PROOF_WAIT_S):
            lacking = "AUTOPILOT_VERSION" if self._placed else "SIM_STATE"
            raise self._refusal(f"sends no {lacking}, so it may be a real aircraft")
        self._listen_until(lambda: False, COMPANY_WAIT_S)
        if ground.armed:
            raise InputError(f"--connect {self._url}: the copter is armed; land and disarm it")
        start = ground.track[-1]
        ground.stand_at(start.altitude_m)
        ground.track.clear()
        return start

    def relay(self, controller: Wire) -> list[TrueState]:
        """Wait briefly, and pass on what either side has sent. Returns the new true states."""
        known, now_s = len(self.ground.track), time.monotonic()
        controller.write(self._hear(controller.fileno()))
        self._from_controller += controller.read()
        frames = split_frames(self._from_controller)
        silent_s = now_s - self._state_s
        if self._transport.problem or silent_s > LOST_S:
            cause = self._transport.problem or f"no SIM_STATE for {LOST_S:g} s"
            raise BnmError(f"--connect {self._url}: SITL has gone: {cause}")
        # It is asked again after a reboot, or if a ground station has changed the rates.
        if silent_s > 3 * STEP_S and self._ask(now_s):
            interval = mavlink.MAVLINK_MSG_ID_SIM_STATE, 1e6 * STEP_S
            self._command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, *interval)
        if frames and silent_s < FRESH_S:
            self._transport.write(b"".join(frames))
        return self.ground.track[known:]

    def close(self) -> None:
        self._transport.close()

    @property
    def _placed(self) -> bool:
        return bool(self.ground.track and (self.ground.track[-1].lat or self.ground.track[-1].lon))

    def _listen_until(self, done: Callable[[], bool], limit_s: float) -> bool:
        deadline_s = time.monotonic() + limit_s
        while not done() and (now_s := time.monotonic()) < deadline_s:
            self._hear()
            if not self._ask(now_s):
                continue
            if self._system_id is None:  # a UDP port is silent until it is spoken to
                self.ground.codec.mav.timesync_send(0, 1)
                self._transport.write(b"".join(self.ground.codec.take()))
            else:
                for message_id in ASKED_FOR:
                    self._command(mavlink.MAV_CMD_REQUEST_MESSAGE, message_id)
        return done()

    def _command(self, command: int, *params: float) -> None:
        assert self._system_id is not None
        send_long(self.ground.codec, self._system_id, command, *params)
        self._transport.write(b"".join(self.ground.codec.take()))

    def _hear(self, other: int | None = None) -> bytes:
        descriptors = [d for d in (self._transport.fileno(), other) if d is not None]
        select.select(descriptors, [], [], STEP_S)
        self._from_sitl += self._transport.read()
        frames = split_frames(self._from_sitl)
        for message in self.ground.codec.parse(b"".join(frames)):
            if message.get_srcComponent() == AUTOPILOT_COMPONENT:
                self._judge(message)
            if message.get_srcSystem() == self._system_id:
                self.ground.take(message)
        return b"".join(frames)

    def _judge(self, m: Message) -> None:
        kind, ours = m.get_type(), m.get_srcSystem() == self._system_id
        if kind == "HEARTBEAT" and not ours:
            if m.autopilot == mavlink.MAV_AUTOPILOT_INVALID or m.type in NOT_VEHICLES:
                return
            if self._system_id is not None:
                raise self._refusal("carries more than one vehicle, and one may be real")
            self._system_id = m.get_srcSystem()
        elif kind == "AUTOPILOT_VERSION" and ours:
            if m.board_version or m.vendor_id or m.product_id:
                raise self._refusal("is a real flight controller")
            self._has_no_board = True
        elif kind == "SIM_STATE" and ours:
            self._state_s = time.monotonic()

    def _refusal(self, cause: str) -> InputError:
        return InputError(f"--connect {self._url}: {cause}; a simulated sensor serves only SITL")
