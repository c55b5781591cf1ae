"""A small copy of the latest picture, with what the detector flags in it, for the phone's page."""

import io
import threading
import time
from pathlib import Path

import numpy as np
from PIL import Image, ImageFilter

from bounomodes.messages.scores import Tiles
from bounomodes.status import PERIOD_S, PREVIEW_FILE, publish_file

PREVIEW_WIDTH_PX = 480
TINT, OUTLINE = (255, 0, 255), (255, 255, 255)  # magenta is a colour that no field has
TINT_STRENGTH = 90  # of 255


class Viewfinder:
    """The writer of the preview. It has its own thread, so that it never delays a reading."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / PREVIEW_FILE
        self._latest: tuple[Image.Image, Tiles | None]
        self._offered = threading.Event()
        threading.Thread(target=self._run, daemon=True).start()

    def offer(self, image: Image.Image, tiles: Tiles | None) -> None:
        """A picture that gave no reading has no `tiles`. It is shown too, to explain why."""
        self._latest = image, tiles
        self._offered.set()

    def _run(self) -> None:
        while self._offered.wait():
            self._offered.clear()
            draw_preview(*self._latest).save(file := io.BytesIO(), "JPEG", quality=70)
            publish_file(self._path, file.getvalue())
            time.sleep(PERIOD_S)


def draw_preview(image: Image.Image, tiles: Tiles | None) -> Image.Image:
    """The tiles that reach the threshold are tinted and outlined."""
    small = image.reduce(-(-image.width // PREVIEW_WIDTH_PX))
    if tiles and (flags := np.array(tiles.flagged(1), np.uint8)).any():
        mask = Image.fromarray(flags.reshape(-1, tiles.cols))
        mask = mask.resize(small.size, Image.Resampling.NEAREST)
        small.paste(TINT, mask=mask.point([0] + [TINT_STRENGTH] * 255))
        small.paste(OUTLINE, mask=mask.point([0] + [255] * 255).filter(ImageFilter.FIND_EDGES))
    return small
