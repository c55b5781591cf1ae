"""The camera's process: takes pictures, scores them and keeps photographs."""

import sys
import threading
import zlib
from collections import deque
from pathlib import Path

import msgspec
import numpy as np
from numpy.typing import NDArray
from PIL import Image

from bounomodes.flight.mapping.optics import field_of_view_deg
from bounomodes.messages.scores import UNKNOWN, WHOLE, Tiles
from bounomodes.mission import CAMERA_SCHEME, SensorSettings
from bounomodes.sensors.camera.album import Album
from bounomodes.sensors.camera.sources import open_camera
from bounomodes.sensors.camera.viewfinder import Viewfinder
from bounomodes.sensors.detectors import load_detector
from bounomodes.sensors.detectors.interface import cell_threshold, resampled
from bounomodes.sensors.hosting import hosted
from bounomodes.status import status_folder

BLACK, WHITE = 20, 248  # no channel is above the one, or none is below the other
BLIND_SHARE = 0.8  # of a tile's pixels, or of a picture's tiles
SAMPLE_WIDTH_PX = 160
REMEMBERED = 8  # pictures, since a stuck driver may go round its buffers
TILES_ACROSS = 32


class UnusablePictureError(ValueError):
    """A picture that gives no reading. The message is short enough for a ground station."""


class PictureScreen:
    """A check for black, blown-out and frozen pictures. A live sensor never repeats a picture."""

    def __init__(self) -> None:
        self._checksums: deque[int] = deque(maxlen=REMEMBERED)

    def blind_tiles(self, picture: Image.Image, rows: int, cols: int) -> NDArray[np.bool_]:
        height = max(round(SAMPLE_WIDTH_PX * picture.height / picture.width), 1)
        sample = picture.resize((SAMPLE_WIDTH_PX, height), Image.Resampling.NEAREST)
        red, green, blue = map(np.asarray, sample.split())
        black, white = (
            resampled(pixels.astype(np.float32), rows, cols) >= BLIND_SHARE
            for pixels in (
                np.maximum(np.maximum(red, green), blue) <= BLACK,
                np.minimum(np.minimum(red, green), blue) >= WHITE,
            )
        )
        if (black | white).mean() >= BLIND_SHARE:
            cause = "black" if black.sum() > white.sum() else "blown out"
            raise UnusablePictureError(f"the picture is {cause}")
        if (checksum := zlib.crc32(sample.tobytes())) in self._checksums:
            raise UnusablePictureError("the picture is frozen")
        self._checksums.append(checksum)
        blind: NDArray[np.bool_] = black | white
        return blind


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
