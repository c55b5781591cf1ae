"""Serves a Pi camera's frames on standard output, one for each width asked for on standard input.

picamera2 comes from apt and is built against the system's numpy, so this file is run as a
script by the system's Python. It must import nothing of ours.
"""

import math
import os
import signal
import struct
import sys
import time
from typing import IO, Any, NamedTuple

REQUEST = struct.Struct("<I")
# Before each frame's RGB bytes: its width and height, when it was exposed and for how many
# seconds, the widest that the camera gives, and whether memory is what limits that.
HEADER = struct.Struct("<IIddI?")
LEAST_WIDTH_PX = 1280  # for the photographs
ALIGN_PX = 128  # no Pi pads the rows of a picture whose width is a multiple of this
SPARE_WIDTH = 1.3  # a new size stops the camera, so one this much too wide is kept
FRAME_LIMIT_S = 3  # then SIGALRM ends this process, before the controller takes it for hung
SHORT_EXPOSURES, DAYLIGHT, MANUAL_FOCUS = 1, 5, 0  # libcamera's numbers


class SensorMode(NamedTuple):
    """One way of reading a camera's sensor."""

    width: int
    height: int
    bits: int
    seen_px: int  # of the sensor, after the mode's crop


def whole_view_modes(modes: list[SensorMode]) -> list[SensorMode]:
    """Those that see most of the sensor, narrowest first. The rest crop the field of view."""
    most_px = max((mode.seen_px for mode in modes), default=0)
    return sorted(mode for mode in modes if mode.seen_px == most_px)


def affordable(modes: list[SensorMode], pixels: int) -> list[SensorMode]:
    return [mode for mode in modes if mode.width * mode.height <= pixels] or modes[:1]


def mode_and_size(modes: list[SensorMode], width_px: int) -> tuple[SensorMode, tuple[int, int]]:
    """The narrowest mode that gives a width, or else the widest, and the size to scale it to."""
    width_px = max(width_px, LEAST_WIDTH_PX)
    mode = next((mode for mode in modes if mode.width >= width_px), modes[-1])
    width = min(width_px + -width_px % ALIGN_PX, mode.width)
    return mode, (width, 2 * round(width * mode.height / mode.width / 2))


def exposed_s(stamp_ns: int, exposure_us: int) -> float:
    """The middle of an exposure by `time.monotonic()`. The stamp is of its first row's end."""
    age_s = time.clock_gettime(time.CLOCK_BOOTTIME) - stamp_ns / 1e9 + exposure_us / 2e6
    return time.monotonic() - age_s


class PiCamera:
    """picamera2, set to the size of picture that was last asked for."""

    def __init__(self, pixels: int) -> None:
        from picamera2 import Picamera2

        self._camera = Picamera2()
        self._all_modes = whole_view_modes(
            [
                SensorMode._make((*m["size"], m["bit_depth"], math.prod(m["crop_limits"][2:])))
                for m in self._camera.sensor_modes
            ]
        )
        self._modes = affordable(self._all_modes, pixels)
        self._width_px = 0

    def send_frame(self, width_px: int, out: IO[bytes]) -> None:
        from picamera2 import MappedArray

        _, (least_px, _) = mode_and_size(self._modes, width_px)
        if not least_px <= self._width_px <= SPARE_WIDTH * least_px:
            self._restart(width_px)
        signal.alarm(FRAME_LIMIT_S)
        request = self._camera.capture_request()
        signal.alarm(0)
        try:
            metadata: dict[str, Any] = request.get_metadata()
            exposure_us, widest_px = metadata.get("ExposureTime", 0), self._modes[-1].width
            times_s = exposed_s(metadata["SensorTimestamp"], exposure_us), exposure_us / 1e6
            short = widest_px < self._all_modes[-1].width
            with MappedArray(request, "main", write=False) as mapped:
                height, width, _ = mapped.array.shape
                out.write(HEADER.pack(width, height, *times_s, widest_px, short))
                for row in mapped.array:  # which leaves out any padding, and copies no frame
                    out.write(row)
        finally:
            request.release()
        out.flush()

    def _restart(self, width_px: int) -> None:
        camera, (mode, size) = self._camera, mode_and_size(self._modes, width_px)
        controls = {
            "FrameRate": 15.0,
            "AeExposureMode": SHORT_EXPOSURES,
            # Automatic white balance would turn a picture that is all green or all brown to grey.
            "AwbMode": DAYLIGHT,
            "AfMode": MANUAL_FOCUS,
            "LensPosition": 0.0,  # infinity
        }
        known = {"FrameRate", *camera.camera_controls}
        camera.stop()
        try:
            camera.configure(
                camera.create_video_configuration(
                    # libcamera names a format from its last byte, so this one is red, green, blue.
                    main={"size": size, "format": "BGR888"},
                    sensor={"output_size": (mode.width, mode.height), "bit_depth": mode.bits},
                    controls={name: value for name, value in controls.items() if name in known},
                    buffer_count=2,
                    queue=False,
                )
            )
            camera.start()
        except (OSError, RuntimeError):
            # Its buffers come from a pool of their own, which can be short while memory is free.
            self._modes = [narrower for narrower in self._modes if narrower.width < mode.width]
            if not self._modes:
                raise
            self._restart(width_px)
        else:
            self._width_px = size[0]


def main(pixels: str) -> None:
    out = os.fdopen(os.dup(1), "wb", buffering=1 << 20)
    os.dup2(2, 1)
    camera = PiCamera(int(pixels))
    while request := sys.stdin.buffer.read(REQUEST.size):
        (width_px,) = REQUEST.unpack(request)
        camera.send_frame(width_px, out)


if __name__ == "__main__":
    main(*sys.argv[1:])
