"""A camera for the real `bnm fly`: it renders what the aircraft truly sees, on request."""

import select
import socket
import struct
import time
from contextlib import suppress

import numpy as np
from PIL import Image

from bounomodes.field.frame import Frame
from bounomodes.flight.mapping.optics import field_of_view_deg, footprint_m
from bounomodes.mission import SensorSettings
from bounomodes.sensors.camera.pi_capture import HEADER, REQUEST
from bounomodes.sensors.camera.sensor import MAX_SIDE_PX, PAUSE_LIMIT_S
from bounomodes_sim.sitl.autopilot import STEP_S
from bounomodes_sim.sitl.camera.imagery import Imagery
from bounomodes_sim.sitl.ground_station import TrueState
from bounomodes_sim.sitl.ground_truth import picture_to_ground

EXPOSURE_S = 0.001  # what it reports: no blur is drawn
STRIP_ROWS = 64
NOISE_SHIFTS = 31


class SimulatedCamera:
    """A camera served on loopback. The world waits for each picture to be drawn and scored.

    Each step, the camera's process is told the time, and answers with the width that it wants,
    which is mostly 0. It says that it has scored a picture by asking for the time again.
    """

    def __init__(self, imagery: Imagery, frame: Frame, sensor: SensorSettings) -> None:
        self._imagery, self._frame, self._sensor = imagery, frame, sensor
        # In the lowest bit, so that a hover is not taken for a frozen picture.
        noise_bytes = 3 * sensor.width_px * STRIP_ROWS + NOISE_SHIFTS
        self._noise = np.random.default_rng(0).integers(0, 2, noise_bytes, np.uint8)
        self._server = socket.create_server(("127.0.0.1", 0))
        self._peer: socket.socket | None = None
        self._asked_px: int | None = None
        self.pictures = 0
        self.url = f"tcp:127.0.0.1:{self._server.getsockname()[1]}"
        self.fault: Image.Image | None = None  # what it shows in place of the ground

    def step(self, state: TrueState, awaited: bool) -> float:
        """Offer a picture. Returns the real time for which the controller's clock has stopped.

        Until an `awaited` process has answered, time passes only at its real rate.
        """
        if self._await_request(STEP_S * awaited) == 0:
            self._send(state, None)
            self._await_request(STEP_S * awaited)
        if not self._asked_px:
            return 0.0
        began_s = time.monotonic()
        self._send(state, self.fault or self.render(state, self._size(self._asked_px)))
        self._await_request(PAUSE_LIMIT_S)
        return time.monotonic() - began_s

    def render(self, state: TrueState, size: tuple[int, int]) -> Image.Image:
        to_ground = picture_to_ground(self._sensor, _fov_deg(self._sensor), state, self._frame)
        image = self._imagery.view(to_ground, size)
        return image if image.size == size else image.resize(size, Image.Resampling.NEAREST)

    def close(self) -> None:
        for channel in filter(None, (self._peer, self._server)):
            channel.close()

    def _size(self, asked_px: int) -> tuple[int, int]:
        across, along = footprint_m(_fov_deg(self._sensor), 1)
        width = min(asked_px, self._sensor.width_px)
        return width, min(max(round(width * along / across), 8), MAX_SIDE_PX)

    def _send(self, state: TrueState, image: Image.Image | None) -> None:
        assert self._peer is not None
        width, height = image.size if image else (0, 0)
        self._asked_px, self.pictures = None, self.pictures + bool(image)
        noise = self._noise[self.pictures % NOISE_SHIFTS :]
        with suppress(OSError):
            facts = state.time_s, EXPOSURE_S, self._sensor.width_px, False
            self._peer.sendall(HEADER.pack(width, height, *facts))
            for top in range(0, height, STRIP_ROWS):
                assert image is not None
                strip = image.crop((0, top, width, min(top + STRIP_ROWS, height))).tobytes()
                rgb = np.frombuffer(strip, np.uint8)
                self._peer.sendall(strip if self.fault else (rgb ^ noise[: len(rgb)]).data)

    def _await_request(self, wait_s: float) -> int | None:
        channel = self._peer or self._server
        if self._asked_px is not None or not select.select([channel], [], [], wait_s)[0]:
            return self._asked_px
        if self._peer is None:
            self._peer = self._server.accept()[0]
            self._peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._peer.settimeout(PAUSE_LIMIT_S)
            return None
        try:
            (self._asked_px,) = REQUEST.unpack(self._peer.recv(REQUEST.size))
        except (OSError, struct.error):
            self._peer.close()
            self._peer = None
        return self._asked_px


def _fov_deg(sensor: SensorSettings) -> tuple[float, float]:
    fov_deg = field_of_view_deg(sensor)
    assert fov_deg is not None
    return fov_deg
