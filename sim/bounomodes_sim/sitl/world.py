"""Steps the autopilot, and carries its messages and the sensor's readings to the companion."""

import select
import time
from collections.abc import Callable

from bounomodes.errors import BnmError
from bounomodes.link.codec import AUTOPILOT_COMPONENT, Codec, Message, mavlink
from bounomodes_sim.sitl.autopilot import (
    STEP_S,
    SYSTEM_ID,
    Frames,
    SimulatedAutopilot,
    split_frames,
)
from bounomodes_sim.sitl.camera.simulated import SimulatedCamera
from bounomodes_sim.sitl.channel import Channel
from bounomodes_sim.sitl.ground_station import GroundStation
from bounomodes_sim.sitl.ground_truth import SimulatedSensor
from bounomodes_sim.sitl.wires import Wire

BOOT_S = 120.0


class World:
    """The simulation's loop. It runs no faster than `speedup`, or than the companion keeps up.

    Each step ends with a TIMESYNC request. Until the companion answers, time passes only at its
    real rate, so a busy machine slows the rehearsal instead of tripping the failsafes.
    With no `speedup`, steps take no time at all, and the caller turns the companion itself.
    """

    def __init__(
        self,
        autopilot: SimulatedAutopilot,
        ground: GroundStation,
        detector: SimulatedSensor,
        link: Wire,
        sensor: Wire,
        speedup: float | None,
    ) -> None:
        self.autopilot, self.ground, self.detector = autopilot, ground, detector
        self.link, self.sensor, self.speedup = link, sensor, speedup
        self.uplink, self.downlink = Channel(seed=1), Channel(seed=2)
        self.elapsed_s = 0.0
        self.companion_running: Callable[[], bool] = lambda: False
        self.camera: SimulatedCamera | None = None  # in place of the detector
        self.spectator: Wire | None = None  # a user's own ground station
        self.sent: list[tuple[float, Message]] = []  # by the companion, with `elapsed_s`
        self.to_companion: Frames = []  # the last step's
        self._listener = Codec(0, 0)
        self._timesync = Codec(SYSTEM_ID, AUTOPILOT_COMPONENT)
        self._received = bytearray()
        self._from_companion: Frames = []
        self._spectator_bytes = bytearray()
        self._token = 0
        self._stepped_s = time.monotonic()

    def boot(self) -> None:
        """Run until the autopilot knows where it is."""
        deadline_s = time.monotonic() + BOOT_S
        while not self.ground.has_position:
            self.step()
            if time.monotonic() > deadline_s or self.ground.now_s > 2 * BOOT_S:
                raise BnmError(f"{self.autopilot.name} found no position after starting")

    def sign(self, key: bytes) -> None:
        """Turn MAVLink 2 signing on, as a ground station does over USB."""
        timestamp = int((time.time() - 1_420_070_400) * 100_000)  # 10 µs units since 2015
        self.ground.codec.mav.setup_signing_send(SYSTEM_ID, AUTOPILOT_COMPONENT, key, timestamp)
        # Ahead of the autopilot's, which runs sped up, so that it is never too old to accept.
        self._timesync.sign(key, timestamp + 100_000 * 3600)
        self._timesync.mav.signing.link_id = 200

    def power_cycle(self) -> None:
        self.autopilot.power_cycle()
        self.ground.power_cycled()

    def step(self) -> None:
        self.elapsed_s += STEP_S
        self._listen()
        from_companion, self._from_companion = self._from_companion, []
        from_ground = self.ground.speak()
        if self.spectator:
            self._spectator_bytes += self.spectator.read()
            from_ground += split_frames(self._spectator_bytes)
        to_ground, to_companion = self.autopilot.advance(
            from_ground, self.uplink.carry(self.elapsed_s, from_companion)
        )
        self.ground.hear(to_ground)
        if self.spectator:
            self.spectator.write(b"".join(to_ground))
        self.to_companion = self.downlink.carry(self.elapsed_s, to_companion)
        if self.to_companion:
            self.link.write(b"".join(self.to_companion))
        truth = self.ground.track[-1] if self.ground.track else None
        if truth and not self.camera and (line := self.detector.line(truth)):
            self.sensor.write(line)
        if self.speedup:
            self._pace(self.speedup)
        # Last, so that the camera has the companion's orders for this step.
        if truth and self.camera:
            # The state's own time is a step old if it was sent before the position.
            truth = truth._replace(time_s=self.ground.now_s)
            self._stepped_s += self.camera.step(truth, awaited=self.companion_running())

    def _pace(self, speedup: float) -> None:
        if not self.companion_running():
            speedup = speedup if self.ground.armed else float("inf")
        elif not self.downlink.timely or not self.uplink.timely:
            speedup = min(speedup, 1)  # silence is measured on the companion's own clock
        elif speedup > 1:
            self._await_companion()
        due_s = self._stepped_s + STEP_S / speedup
        time.sleep(max(due_s - time.monotonic(), 0))
        # Keep a steady pace, but do not race to make up for a long wait.
        self._stepped_s = max(due_s, time.monotonic() - STEP_S / speedup)

    def _await_companion(self) -> None:
        self._token += 1
        self._timesync.mav.timesync_send(0, self._token)
        self.link.write(b"".join(self._timesync.take()))
        while (wait_s := self._stepped_s + STEP_S - time.monotonic()) > 0:
            descriptor = self.link.fileno()
            select.select([] if descriptor is None else [descriptor], [], [], wait_s)
            if self._listen():
                return

    def _listen(self) -> bool:
        """Collect what the companion has sent. True if it has answered this step's request."""
        answered = False
        self._received += self.link.read()
        for message in self._listener.parse(b"".join(split_frames(self._received))):
            if message.get_msgId() == mavlink.MAVLINK_MSG_ID_TIMESYNC and message.tc1:
                answered |= message.ts1 == self._token
            else:
                self.sent.append((self.elapsed_s, message))
                self._from_companion.append(bytes(message.get_msgbuf()))
        return answered
