"""A camera for the real `bnm fly`: it renders what the aircraft truly sees, on request."""

import select
import socket
import time
from contextlib import suppress

import numpy as np
from PIL import Image, ImageChops

from bounomodes.field.frame import Frame
from bounomodes.flight.mapping.optics import field_of_view_deg, footprint_m
from bounomodes.mission import Mission, SensorSettings
from bounomodes.sensors.camera.pi_capture import HEADER
from bounomodes_sim.sitl.autopilot import STEP_S
from bounomodes_sim.sitl.camera.imagery import Imagery
from bounomodes_sim.sitl.ground_station import TrueState
from bounomodes_sim.sitl.ground_truth import picture_to_ground

WIDTH_PX = 320
STEPS_PER_FRAME = 2
NOISE_LEVELS = 3  # so that a hover is not taken for a frozen picture
NOISE_SHIFTS = 31
FURTHEST_PX = 3 * WIDTH_PX  # from the point below; beyond it the picture is black
DETECTOR_WAIT_S = 0.3


def ground_pixel_m(mission: Mission) -> float:
    return footprint_m(_fov_deg(mission.sensor), mission.flight.highest_m)[0] / WIDTH_PX


class SimulatedCamera:
    """A camera served on loopback. The world waits for each frame to be scored, up to a limit."""

    def __init__(self, imagery: Imagery, frame: Frame, sensor: SensorSettings) -> None:
        self._imagery, self._frame, self._sensor = imagery, frame, sensor
        across, along = footprint_m(_fov_deg(sensor), 1)
        self._size = width, height = WIDTH_PX, min(max(round(WIDTH_PX * along / across), 8), 1024)
        shape = height + NOISE_SHIFTS, width, 3
        self._noise = Image.fromarray(
            np.random.default_rng(0).integers(0, NOISE_LEVELS, shape, np.uint8)
        )
        self._server = socket.create_server(("127.0.0.1", 0))
        self._peer: socket.socket | None = None
        self._asked = False
        self._steps = 0
        self.url = f"tcp:127.0.0.1:{self._server.getsockname()[1]}"
        self.fault: Image.Image | None = None  # what it shows in place of the ground

    def step(self, state: TrueState, awaited: bool) -> None:
        """Send a frame if one is due. Waiting for an `awaited` process takes real time."""
        self._steps += 1
        if (
            not self._await_request(STEP_S * awaited)
            or self._steps % STEPS_PER_FRAME
            or not self._peer
        ):
            return
        began_s, self._asked = time.monotonic(), False
        image = self.fault or self.render(state)
        with suppress(OSError):
            age_s = time.monotonic() - began_s
            self._peer.sendall(HEADER.pack(*image.size, age_s) + image.tobytes())
        self._await_request(DETECTOR_WAIT_S)

    def render(self, state: TrueState) -> Image.Image:
        to_ground = picture_to_ground(self._sensor, _fov_deg(self._sensor), state, self._frame)
        corners = to_ground @ [[0, 1, 1, 0], [0, 0, 1, 1], [1, 1, 1, 1]]
        below = np.array(self._frame.to_metres(state.lat, state.lon))[:, None]
        pixel_m = self._imagery.pixel_m
        reach_m = FURTHEST_PX * pixel_m
        offsets = (corners[:2] - below * corners[2]) / np.maximum(corners[2], 1e-3)
        points = below + offsets.clip(-reach_m, reach_m)
        (west, south), (east, north) = points.min(axis=1), points.max(axis=1)
        ground, left_m, top_m = self._imagery.around((west, south, east, north))

        width, height = self._size
        to_pixels = np.array([[1, 0, -left_m], [0, -1, top_m], [0, 0, pixel_m]])
        warp = to_pixels @ to_ground @ np.diag([1 / width, 1 / height, 1])
        terms = (warp / warp[2, 2]).ravel()[:8].tolist()
        image = ground.transform(self._size, Image.Transform.PERSPECTIVE, terms)
        shift = self._steps % NOISE_SHIFTS
        noise = self._noise.crop((0, shift, width, shift + height))
        return ImageChops.add(image, noise, offset=-(NOISE_LEVELS // 2))

    def close(self) -> None:
        for channel in filter(None, (self._peer, self._server)):
            channel.close()

    def _await_request(self, wait_s: float) -> bool:
        if self._asked or not select.select([self._peer or self._server], [], [], wait_s)[0]:
            return self._asked
        if self._peer is None:
            self._peer = self._server.accept()[0]
            self._peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._peer.settimeout(1)
            return False
        with suppress(OSError):
            self._asked = bool(self._peer.recv(1))
        if not self._asked:
            self._peer.close()
            self._peer = None
        return self._asked


def _fov_deg(sensor: SensorSettings) -> tuple[float, float]:
    fov_deg = field_of_view_deg(sensor)
    assert fov_deg is not None
    return fov_deg
