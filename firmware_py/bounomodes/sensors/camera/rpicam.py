"""A Pi camera through `rpicam-vid`, which Raspberry Pi OS Lite has in place of picamera2."""

import os
import queue
import re
import subprocess
import threading
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from io import BufferedReader
from typing import IO, NamedTuple

from PIL import Image

from bounomodes.errors import BnmError
from bounomodes.flight.mapping.optics import SHORTEST_PERIOD_S
from bounomodes.sensors.camera import pi_capture
from bounomodes.sensors.camera.interface import NO_FRAMES, Moment, Picture, PictureLimits
from bounomodes.sensors.camera.pi_capture import ALIGN_PX, FRAME_LIMIT_S, LEAST_WIDTH_PX, SensorMode

PROGRAM = "rpicam-vid"
LISTING_LIMIT_S = 30.0
FIRST_FRAME_LIMIT_S = 15.0
# As `pi_capture` has them, and for its reasons.
CONTROLS = ("--exposure=sport", "--awb=daylight", "--autofocus-mode=manual", "--lens-position=0")
STRIP_ROWS = 128


class YuvFrame(NamedTuple):
    """A frame as the program writes it, in YUV 4:2:0."""

    data: bytes
    size: tuple[int, int]
    taken_s: float
    exposure_s: float


def moments(limits: PictureLimits) -> Iterator[Moment]:
    """One for the newest frame each time. They end if the program does.

    The program takes seconds to start, so it keeps one size, and its frames are scaled here.
    """
    if not (modes := pi_capture.whole_view_modes(_listed_modes())):
        return
    affordable = pi_capture.affordable(modes, limits.pixels)
    mode, (width, _) = pi_capture.mode_and_size(affordable, limits.width_px)
    short = mode.width < pi_capture.mode_and_size(modes, limits.width_px)[0].width
    width -= width % ALIGN_PX  # it writes its buffers whole, with any padding
    height = 2 * round(width * mode.height / mode.width / 2)
    stamps, their_end = os.pipe()
    words = [
        *(PROGRAM, "--timeout=0", "--nopreview", "--verbose=0", "--codec=yuv420", "--flush"),
        *(f"--mode={mode.width}:{mode.height}:{mode.bits}", f"--framerate={1 / SHORTEST_PERIOD_S}"),
        *(f"--width={width}", f"--height={height}", "--buffer-count=3", *CONTROLS),
        *("--output=-", f"--metadata=/dev/fd/{their_end}", "--metadata-format=txt"),
    ]
    camera = subprocess.Popen(words, stdout=subprocess.PIPE, pass_fds=[their_end])
    os.close(their_end)
    newest: queue.Queue[YuvFrame | None] = queue.Queue()
    inputs = camera.stdout, os.fdopen(stamps, "rb"), (width, height), newest
    # A slow detector must skip frames. Left in the pipe, they would grow old.
    threading.Thread(target=_keep_newest, args=inputs, daemon=True).start()
    limit_s = FIRST_FRAME_LIMIT_S
    try:
        while frame := newest.get(timeout=limit_s):
            yield Moment(frame.taken_s, partial(_picture, frame, short))
            limit_s = FRAME_LIMIT_S
    except queue.Empty:
        raise BnmError(NO_FRAMES) from None
    finally:
        camera.kill()
        camera.wait()


def _listed_modes() -> list[SensorMode]:
    """Those of the first camera."""
    try:
        listing = subprocess.run(
            [PROGRAM, "--list-cameras"], capture_output=True, text=True, timeout=LISTING_LIMIT_S
        )
    except subprocess.TimeoutExpired:
        return []
    first_camera = re.split(r"^1 : ", listing.stdout + listing.stderr, flags=re.MULTILINE)[0]
    modes, bits = [], 0
    for line in first_camera.splitlines():
        if named := re.search(r"'[A-Z]+(\d+)\w*' :", line):
            bits = int(named[1])
        if found := re.search(r"(\d+)x(\d+) \[.*/(\d+)x(\d+) crop", line):
            width, height, seen_width, seen_height = map(int, found.groups())
            modes.append(SensorMode(width, height, bits, seen_width * seen_height))
    return modes


def _keep_newest(
    frames: BufferedReader,
    stamps: IO[bytes],
    size: tuple[int, int],
    newest: "queue.Queue[YuvFrame | None]",
) -> None:
    length = size[0] * size[1] * 3 // 2
    with frames, stamps, suppress(OSError, KeyError, ValueError):
        while frames.peek(1):
            with suppress(queue.Empty):
                newest.get_nowait()  # first, so that its memory is free for the next
            if len(data := frames.read(length)) < length:
                break
            newest.put(YuvFrame(data, size, *_times_s(stamps)))
            del data
    newest.put(None)


def _times_s(stamps: IO[bytes]) -> tuple[float, float]:
    """When the next frame was exposed, and for how long. An empty line ends its `Name=value`s."""
    lines = iter(lambda: stamps.readline().strip(), b"")
    values = dict(line.partition(b"=")[::2] for line in lines)
    exposure_us = int(values.get(b"ExposureTime", 0))
    return pi_capture.exposed_s(int(values[b"SensorTimestamp"]), exposure_us), exposure_us / 1e6


def _picture(frame: YuvFrame, short_of_memory: bool, width_px: int) -> Picture:
    """A frame in RGB. For this codec the program uses JPEG's colour space, Pillow's YCbCr."""
    (width, height), data = frame.size, memoryview(frame.data)
    luma, half = width * height, (width // 2, height // 2)
    planes = [
        Image.frombuffer("L", size, data[start:], "raw", "L", 0, 1)  # type: ignore[arg-type]
        for size, start in ((frame.size, 0), (half, luma), (half, luma * 5 // 4))
    ]
    across = min(max(width_px, LEAST_WIDTH_PX), width)
    image = Image.new("RGB", (across, round(across * height / width)))
    for top in range(0, image.height, STRIP_ROWS):
        rows = min(STRIP_ROWS, image.height - top)
        strips = []
        for plane in planes:
            first, last = (row * plane.height / image.height for row in (top, top + rows))
            box = 0, first, plane.width, last
            strips.append(plane.resize((across, rows), Image.Resampling.BOX, box))
        image.paste(Image.merge("YCbCr", strips).convert("RGB"), (0, top))
    return Picture(image, frame.taken_s, width, short_of_memory, frame.exposure_s)
