"""A detector for yellowing leaves. In the mission file:

    [sensor]
    url = "python:detector.py:YellowLeaves"
    threshold = 0.2   # the share of the foliage that is yellow

It scores the picture that a camera program keeps writing to FRAME, as a binary PPM. The colour
rule shows the shape of a detector and has not been tried on crops: put your model in `score`.
"""

import os
import re
from pathlib import Path

import numpy as np

FRAME = Path(os.environ.get("BNM_FRAME", "/dev/shm/frame.ppm"))


def score(rgb: np.ndarray) -> float:
    red, green, blue = np.moveaxis(rgb.astype(np.float32), -1, 0)
    foliage = (green > 1.3 * blue) & (green > 0.9 * red)
    yellow = foliage & (red > 0.85 * green)
    return float(yellow.sum() / max(foliage.sum(), 1))


class YellowLeaves:
    def __init__(self) -> None:
        # Open the camera and load the model here.
        self.scored_ns = 0

    def read(self) -> float | None:
        """A score, or None if there is no new frame: a dead camera must not look healthy."""
        if not FRAME.exists() or (written_ns := FRAME.stat().st_mtime_ns) == self.scored_ns:
            return None
        data = FRAME.read_bytes()
        header = re.match(rb"P6\s+(\d+)\s+(\d+)\s+255\s", data)
        if not header or len(data) - header.end() != 3 * int(header[1]) * int(header[2]):
            return None  # still being written
        self.scored_ns = written_ns
        return score(np.frombuffer(data, np.uint8, offset=header.end()).reshape(-1, 3))
