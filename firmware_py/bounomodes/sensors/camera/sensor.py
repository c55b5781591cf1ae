"""Readings from the camera's process."""

import time
from importlib.util import find_spec
from pathlib import Path

import msgspec

from bounomodes.errors import InputError
from bounomodes.flight.mapping.optics import Framing
from bounomodes.messages.events import Camera
from bounomodes.messages.scores import Tiles
from bounomodes.mission import CAMERA_SCHEME, FlightSettings, SensorSettings, beside
from bounomodes.sensors.child import ChildSensor
from bounomodes.sensors.detectors import detector_file
from bounomodes.sensors.interface import PlacedPicture, Sample

MAX_FLAGGED_TOLD = 250  # cells of one picture, so that the line fits a pipe's buffer
MAX_SIDE_PX = 10_000
PAUSE_LIMIT_S = 60.0


class Order(msgspec.Struct, frozen=True, omit_defaults=True):
    """A line to the camera's process."""

    framing: Framing | None = None
    placed: PlacedPicture | None = None


class CameraSensor(ChildSensor):
    """The camera as a sensor. It runs `host`, and tells it how we fly and where pictures lie."""

    def __init__(
        self, settings: SensorSettings, folder: Path, flight: FlightSettings | None = None
    ) -> None:
        check_camera_settings(settings, folder)
        if is_video_file(settings.camera):
            path = beside(folder / "mission.toml", settings.camera)
            if path.is_dir():
                raise InputError(f"sensor.camera: {path}: is a folder; bnm detect reads pictures")
            if not path.is_file():
                raise InputError(f"sensor.camera: {path}: no such file")
        needs_av = is_video_file(settings.camera) or settings.camera.startswith("/dev/")
        if not find_spec("PIL") or (needs_av and not find_spec("av")):
            raise InputError("needs the [camera] extra: pip install '.[camera]' in a clone")
        self._told: Framing | None = None
        self._paused_s: float | None = None  # since when a simulation has waited for a picture
        self._waited_s = 0.0
        words = (msgspec.json.encode(s).decode() for s in (settings, flight or FlightSettings()))
        super().__init__(settings, "bounomodes.sensors.camera.host", *words, str(folder.absolute()))

    def clock_s(self, monotonic_s: float) -> float:
        return (self._paused_s or monotonic_s) - self._waited_s

    def frame(self, framing: Framing) -> None:
        if framing != self._told and self._order(Order(framing=framing)):
            self._told = framing

    def keep_picture(self, placed: PlacedPicture) -> None:
        flagged = placed.exposure.flagged
        thinned = flagged[:: 1 + len(flagged) // MAX_FLAGGED_TOLD]
        exposure = msgspec.structs.replace(placed.exposure, flagged=thinned)
        self._order(Order(placed=msgspec.structs.replace(placed, exposure=exposure)))

    def _order(self, order: Order) -> bool:
        return self._tell(msgspec.json.encode(order) + b"\n")

    def _hear(self, message: object) -> Sample | None:
        self._end_pause()
        match message:
            case {"paused_s": float(paused_s)}:
                self._paused_s = paused_s
            case {"camera": camera}:
                self.camera = msgspec.convert(camera, Camera)
        return super()._hear(message)

    def _reading(self, value: object) -> Tiles:
        return msgspec.convert(value, Tiles)

    def _read_limit_s(self) -> float:
        if self._paused_s:
            return PAUSE_LIMIT_S
        return super()._read_limit_s() + (self.camera.period_s if self.camera else 0)

    def _stop(self) -> None:
        super()._stop()
        self._end_pause()
        self._told = None

    def _end_pause(self) -> None:
        if self._paused_s:
            self._waited_s += time.monotonic() - self._paused_s
            self._paused_s = None


def check_camera_settings(settings: SensorSettings, folder: Path) -> None:
    """Check all the settings but the camera itself, which a rehearsal does without."""
    detector_file(settings.url.removeprefix(CAMERA_SCHEME), folder)
    if settings.threshold is not None and not 0 < settings.threshold <= 1:
        raise InputError("sensor.threshold: for a camera it is a share, above 0 and up to 1")


def is_video_file(camera: str) -> bool:
    return camera != "pi" and not camera.startswith(("/dev/", "tcp:"))
