"""A Pi camera through `rpicam-vid`, which Raspberry Pi OS Lite has in place of picamera2."""

import os
import queue
import re
import subprocess
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import IO, NamedTuple

from PIL import Image

from bounomodes.sensors.camera.pi_capture import WIDTH_PX

PROGRAM = "rpicam-vid"
LISTING_LIMIT_S = 30.0
# As `pi_capture` has them, and for its reasons.
CONTROLS = ("--exposure=sport", "--awb=daylight", "--autofocus-mode=manual", "--lens-position=0")

Frame = tuple[bytes, float]  # YUV 4:2:0, and when it was exposed by `time.monotonic()`


class SensorMode(NamedTuple):
    """One line of `--list-cameras`."""

    width: int
    height: int
    bits: int
    seen_px: int  # of the sensor, after the mode's crop


def pictures(period_s: float) -> Iterator[tuple[Image.Image, float]]:
    """The newest frame each time, with when it was exposed. It ends if the camera fails."""
    if (mode := _widest_mode()) is None:
        return
    # At these sizes no row or plane is padded.
    width, height = WIDTH_PX, 16 * round(WIDTH_PX * mode.height / mode.width / 16)
    stamps, their_end = os.pipe()
    words = [
        *(PROGRAM, "--timeout=0", "--nopreview", "--verbose=0", "--codec=yuv420", "--flush"),
        *(f"--mode={mode.width}:{mode.height}:{mode.bits}", f"--framerate={1 / period_s:g}"),
        *(f"--width={width}", f"--height={height}", "--buffer-count=4", *CONTROLS),
        *("--output=-", f"--metadata=/dev/fd/{their_end}", "--metadata-format=txt"),
    ]
    camera = subprocess.Popen(words, stdout=subprocess.PIPE, pass_fds=[their_end])
    os.close(their_end)
    newest: queue.Queue[Frame | None] = queue.Queue()
    inputs = camera.stdout, os.fdopen(stamps, "rb"), width * height * 3 // 2, newest
    # A slow detector must skip frames. Left in the pipe, they would grow old.
    threading.Thread(target=_keep_newest, args=inputs, daemon=True).start()
    try:
        while frame := newest.get():
            yield _rgb(frame[0], width, height), frame[1]
    finally:
        camera.kill()
        camera.wait()


def _widest_mode() -> SensorMode | None:
    """The smallest of those that see most of the sensor, for the first camera."""
    try:
        listing = subprocess.run(
            [PROGRAM, "--list-cameras"], capture_output=True, text=True, timeout=LISTING_LIMIT_S
        )
    except subprocess.TimeoutExpired:
        return None
    first_camera = re.split(r"^1 : ", listing.stdout + listing.stderr, flags=re.MULTILINE)[0]
    modes, bits = [], 0
    for line in first_camera.splitlines():
        if named := re.search(r"'[A-Z]+(\d+)\w*' :", line):
            bits = int(named[1])
        if found := re.search(r"(\d+)x(\d+) \[.*/(\d+)x(\d+) crop", line):
            width, height, seen_width, seen_height = map(int, found.groups())
            modes.append(SensorMode(width, height, bits, seen_width * seen_height))
    return min(modes, key=lambda mode: (-mode.seen_px, mode.width), default=None)


def _keep_newest(
    frames: IO[bytes], stamps: IO[bytes], size: int, newest: "queue.Queue[Frame | None]"
) -> None:
    with frames, stamps, suppress(OSError, KeyError, ValueError):
        while len(data := frames.read(size)) == size:
            frame = data, _exposed_s(stamps)
            with suppress(queue.Empty):
                newest.get_nowait()
            newest.put(frame)
    newest.put(None)


def _exposed_s(stamps: IO[bytes]) -> float:
    """When the next frame was exposed, from its lines of `Name=value`, which an empty one ends."""
    lines = iter(lambda: stamps.readline().strip(), b"")
    values = dict(line.partition(b"=")[::2] for line in lines)
    exposed_s = int(values[b"SensorTimestamp"]) / 1e9 - int(values.get(b"ExposureTime", 0)) / 2e6
    return time.monotonic() - (time.clock_gettime(time.CLOCK_BOOTTIME) - exposed_s)


def _rgb(yuv: bytes, width: int, height: int) -> Image.Image:
    """A frame in RGB. For this codec the program uses JPEG's colour space, Pillow's YCbCr."""
    luma, half = width * height, (width // 2, height // 2)
    planes = [Image.frombytes("L", (width, height), yuv[:luma])]
    for start in (luma, luma * 5 // 4):
        plane = Image.frombytes("L", half, yuv[start : start + luma // 4])
        planes.append(plane.resize((width, height), Image.Resampling.NEAREST))
    return Image.merge("YCbCr", planes).convert("RGB")
