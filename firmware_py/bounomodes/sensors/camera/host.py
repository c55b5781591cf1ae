"""The camera's process: takes pictures, scores them and keeps photographs."""

import sys
import threading
from pathlib import Path

import msgspec
import numpy as np
from PIL import Image

from bounomodes.flight.mapping.optics import CAMERA_SCHEME, field_of_view_deg
from bounomodes.messages.tiles import UNKNOWN, WHOLE, Tiles
from bounomodes.mission import SensorSettings
from bounomodes.sensors.camera.album import Album
from bounomodes.sensors.camera.screening import PictureScreen, UnusablePictureError
from bounomodes.sensors.camera.sources import open_camera
from bounomodes.sensors.camera.viewfinder import Viewfinder
from bounomodes.sensors.detectors import load_detector
from bounomodes.sensors.detectors.interface import cell_threshold, resampled
from bounomodes.sensors.hosting import hosted
from bounomodes.status import status_folder

TILES_ACROSS = 32


class PictureReader:
    """Turns a picture into tiles."""

    def __init__(self, settings: SensorSettings, folder: Path) -> None:
        self._detector = load_detector(settings.url.removeprefix(CAMERA_SCHEME), folder, settings)
        self._threshold, self._invert = cell_threshold(self._detector, settings), settings.invert
        self._screen = PictureScreen()

    def read(self, picture: Image.Image, number: int) -> Tiles:
        rows = max(round(TILES_ACROSS * picture.height / picture.width), 1)
        blind = self._screen.blind_tiles(picture, rows, TILES_ACROSS)
        scores = resampled(self._detector.score(picture), rows, TILES_ACROSS)
        blind |= np.isnan(scores)
        if blind.all():
            raise UnusablePictureError("the detector gives no scores")
        # Inverted, a cell is anomalous when its score is low.
        scores, threshold = (
            (1 - scores, 1 - self._threshold) if self._invert else (scores, self._threshold)
        )
        shares = np.where(blind, UNKNOWN, np.rint(WHOLE * scores.clip(0, 1))).astype(np.uint8)
        return Tiles(TILES_ACROSS, shares.tobytes(), threshold, number)


def main(settings_json: str, folder: str, parent_pid: str) -> None:
    with hosted(parent_pid) as (report, told):
        settings = msgspec.json.decode(settings_json, type=SensorSettings)
        reader = PictureReader(settings, Path(folder))
        fov_deg = field_of_view_deg(settings)
        assert fov_deg is not None
        album = Album(fov_deg)
        # A thread of its own, so that a slow card costs photographs and never readings.
        threading.Thread(target=album.follow, args=(told,), daemon=True).start()
        viewfinder = Viewfinder(shown_in) if (shown_in := status_folder()) else None
        for number, picture in enumerate(open_camera(settings.camera, Path(folder))):
            tiles = None
            try:
                tiles = reader.read(picture.image, number)
            except UnusablePictureError as error:
                report({"problem": str(error)})
            else:
                album.offer(number, picture.image)
                report({"value": msgspec.to_builtins(tiles), "taken_s": picture.taken_s})
            if viewfinder:
                viewfinder.offer(picture.image, tiles)


if __name__ == "__main__":
    main(*sys.argv[1:])
