"""A stand-in for picamera2 with a Camera Module 3, written from its documented interface.

It shows brown ground with a green patch at the top left of the whole sensor. The patch is out of
sight in the cropped mode, which the real one also picks for a small picture.
"""

import os
import time
from contextlib import nullcontext
from types import SimpleNamespace

import numpy as np

FULL, CROPPED = (0, 0, 4608, 2592), (768, 432, 3072, 1728)
CHANNELS = {"BGR888": [0, 1, 2], "RGB888": [2, 1, 0]}
LAG_S = 0.3
POOL_PX = int(
    os.environ.get("STAND_IN_POOL_PX", 10**8)
)  # the largest frame that it has buffers for


def MappedArray(request, stream, reshape=True, write=True):  # noqa: N802
    return nullcontext(SimpleNamespace(array=request.padded(stream)))


class Picamera2:
    def __init__(self):
        self.sensor_modes = [
            {"size": (1536, 864), "bit_depth": 10, "crop_limits": CROPPED},
            {"size": (2304, 1296), "bit_depth": 10, "crop_limits": FULL},
            {"size": (4608, 2592), "bit_depth": 10, "crop_limits": FULL},
        ]
        self.camera_controls = dict.fromkeys(("AeExposureMode", "AwbMode", "LensPosition"))
        self._random, self._started = np.random.default_rng(0), False
        self._frames_left = int(os.environ.get("STAND_IN_FRAMES", 10**8))

    def create_video_configuration(
        self, main, sensor=None, controls=(), buffer_count=6, queue=True
    ):
        return {"main": main, "sensor": sensor, "controls": controls, "buffers": buffer_count}

    def configure(self, config):
        if unknown := config["controls"].keys() - {"FrameRate", *self.camera_controls}:
            raise RuntimeError(f"Control {unknown} is not advertised by libcamera")
        if self._started:
            raise RuntimeError("Camera must be stopped before configuring")
        if np.prod(config["sensor"]["output_size"]) > POOL_PX:
            raise OSError(12, "Cannot allocate memory")
        self._config, self._free = config, config["buffers"]

    def stop(self):
        self._started = False

    def start(self):
        self._started = True

    def capture_request(self):
        assert self._started
        assert self._free, "the real one waits for ever for a buffer"
        self._free -= 1
        self._frames_left -= 1
        while self._frames_left < 0:  # as with a loose ribbon
            time.sleep(1)
        return self

    def padded(self, stream):
        width, height = self._config[stream]["size"]
        rgb = np.full((height, width + 16, 3), (140, 105, 70), np.uint8)
        if self._config["sensor"] and self._config["sensor"]["output_size"] != (1536, 864):
            rgb[: height // 6, : width // 8] = (90, 140, 20)
        rgb += self._random.integers(0, 3, (height, 1, 1), np.uint8)
        return rgb.take(CHANNELS[self._config[stream]["format"]], axis=2)[:, :width]

    def get_metadata(self):
        stamp_ns = time.clock_gettime_ns(time.CLOCK_BOOTTIME) - int(LAG_S * 1e9)
        return {"SensorTimestamp": stamp_ns, "ExposureTime": 1000}

    def release(self):
        self._free += 1
