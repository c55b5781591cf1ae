"""Readings from the camera's process."""

from importlib.util import find_spec
from pathlib import Path

import msgspec

from bounomodes.errors import InputError
from bounomodes.messages.scores import Tiles
from bounomodes.mission import CAMERA_SCHEME, SensorSettings, beside
from bounomodes.sensors.child import ChildSensor
from bounomodes.sensors.detectors import detector_file
from bounomodes.sensors.interface import PlacedPicture

MAX_FLAGGED_TOLD = 250  # cells of one picture, so that the line fits a pipe's buffer


class CameraSensor(ChildSensor):
    """The camera as a sensor. It runs `host`, and tells it where its pictures were taken."""

    def __init__(self, settings: SensorSettings, folder: Path) -> None:
        check_camera_settings(settings, folder)
        if is_video_file(settings.camera):
            path = beside(folder / "mission.toml", settings.camera)
            if not path.is_file():
                raise InputError(f"sensor.camera: {path}: no such file")
        needs_av = is_video_file(settings.camera) or settings.camera.startswith("/dev/")
        if not find_spec("PIL") or (needs_av and not find_spec("av")):
            raise InputError("needs the [camera] extra: pip install '.[camera]' in a clone")
        words = msgspec.json.encode(settings).decode(), str(folder.absolute())
        super().__init__(settings, "bounomodes.sensors.camera.host", *words)

    def keep_picture(self, placed: PlacedPicture) -> None:
        flagged = placed.exposure.flagged
        thinned = flagged[:: 1 + len(flagged) // MAX_FLAGGED_TOLD]
        exposure = msgspec.structs.replace(placed.exposure, flagged=thinned)
        self._tell(msgspec.json.encode(msgspec.structs.replace(placed, exposure=exposure)) + b"\n")

    def _reading(self, value: object) -> Tiles:
        return msgspec.convert(value, Tiles)


def check_camera_settings(settings: SensorSettings, folder: Path) -> None:
    """Check all the settings but the camera itself, which a rehearsal does without."""
    detector_file(settings.url.removeprefix(CAMERA_SCHEME), folder)
    if settings.threshold is not None and not 0 < settings.threshold <= 1:
        raise InputError("sensor.threshold: for a camera it is a share, above 0 and up to 1")


def is_video_file(camera: str) -> bool:
    return camera != "pi" and not camera.startswith(("/dev/", "tcp:"))
