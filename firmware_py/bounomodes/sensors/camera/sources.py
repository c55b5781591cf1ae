"""Where pictures come from. Each source yields its moments for ever, or raises."""

import math
import shutil
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import IO, Any

from PIL import Image

from bounomodes.errors import BnmError, InputError
from bounomodes.flight.mapping.optics import SHORTEST_PERIOD_S, field_of_view_deg, footprint_m
from bounomodes.mission import SensorSettings, beside
from bounomodes.sensors.camera import pi_capture, rpicam
from bounomodes.sensors.camera.interface import (
    NO_FRAMES,
    NO_PI_CAMERA,
    Moment,
    Picture,
    PictureLimits,
)
from bounomodes.sensors.camera.pi_capture import HEADER, LEAST_WIDTH_PX, REQUEST
from bounomodes.sensors.camera.sensor import MAX_SIDE_PX, is_video_file
from bounomodes.sensors.camera.white_balance import set_daylight

SYSTEM_PYTHON = "/usr/bin/python3"
SYSTEM_PICAMERA2 = Path("/usr/lib/python3/dist-packages/picamera2")
NO_PROGRAM = "no rpicam-vid: install rpicam-apps"
STRIP_ROWS = 64
EXIT_WAIT_S = 1.0
MOMENT_S = 0.02  # between the moments of a camera that takes a picture when it is asked
MAX_DRIVER_LAG_S = 5.0  # a stamp further back than this is on some other clock


def open_camera(settings: SensorSettings, folder: Path, limits: PictureLimits) -> Iterator[Moment]:
    name = settings.camera
    if is_video_file(name):
        return _video(beside(folder / "mission.toml", name), limits)
    if name.startswith("tcp:"):
        return _served(name)
    return _pi(limits) if name == "pi" else _usb(settings, limits)


def _pi(limits: PictureLimits) -> Iterator[Moment]:
    if find_spec("picamera2"):
        yield from _picamera2(sys.executable, limits)
    elif SYSTEM_PICAMERA2.is_dir():
        yield from _picamera2(SYSTEM_PYTHON, limits)
    elif shutil.which(rpicam.PROGRAM):
        yield from rpicam.moments(limits)
    else:
        raise BnmError(NO_PROGRAM)
    raise BnmError(NO_PI_CAMERA)


def _picamera2(python: str, limits: PictureLimits) -> Iterator[Moment]:
    words, pipe = [python, "-P", pi_capture.__file__, str(limits.pixels)], subprocess.PIPE
    with suppress(OSError), subprocess.Popen(words, stdin=pipe, stdout=pipe) as helper:
        assert helper.stdin is not None
        assert helper.stdout is not None
        request = partial(_on_request, helper.stdin, helper.stdout, NO_PI_CAMERA)

        def take(width_px: int) -> Picture:
            try:
                return request(width_px)
            except BnmError:
                with suppress(subprocess.TimeoutExpired):
                    if helper.wait(EXIT_WAIT_S) == -signal.SIGALRM:
                        raise BnmError(NO_FRAMES) from None
                raise

        while True:
            yield Moment(time.monotonic(), take)
            time.sleep(MOMENT_S)


def _served(url: str) -> Iterator[Moment]:
    """One for each step of `bnm sitl`, which answers a request for no pixels with its time."""
    host, _, port = url.removeprefix("tcp:").rpartition(":")
    try:
        with socket.create_connection((host, int(port))) as connection:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            files = connection.makefile("wb"), connection.makefile("rb")
            take = partial(_on_request, *files, f"camera {url}: closed")
            while True:
                yield Moment(take(0).taken_s, take, simulated=True)
    except (OSError, ValueError, OverflowError) as error:
        raise BnmError(f"camera {url}: {error}") from None


def _on_request(requests: IO[bytes], frames: IO[bytes], gone: str, width_px: int) -> Picture:
    """A picture that is made when asked for, so that none grows old in a queue."""

    def read(size: int) -> bytes:
        if len(data := frames.read(size)) < size:
            raise BnmError(gone)
        return data

    try:
        requests.write(REQUEST.pack(width_px))
        requests.flush()
        width, height, taken_s, exposure_s, widest_px, short = HEADER.unpack(read(HEADER.size))
        if max(width, height) > MAX_SIDE_PX:
            raise BnmError(f"the camera's picture has a side of over {MAX_SIDE_PX:,} pixels")
        image = Image.new("RGB", (width, height), None)
        for top in range(0, height, STRIP_ROWS):
            rows = min(STRIP_ROWS, height - top)
            image.paste(Image.frombytes("RGB", (width, rows), read(3 * width * rows)), (0, top))
    except OSError:
        raise BnmError(gone) from None
    return Picture(image, taken_s, widest_px, short, exposure_s)


def _usb(settings: SensorSettings, limits: PictureLimits) -> Iterator[Moment]:
    import av

    def take(packet: Any, taken_s: float, width_px: int) -> Picture | None:
        try:
            frames = packet.decode()  # only those that are wanted, which MJPEG and raw allow
        except av.FFmpegError:
            return None  # USB drops part of a frame now and then
        return _picture(frames[-1], taken_s, limits, width_px) if frames else None

    device, fresh_s = settings.camera, 0.0
    try:
        with _open_device(settings, limits) as container:
            set_daylight(device)
            for packet in container.demux(video=0):
                now_s = time.monotonic()
                # The driver stamps each frame on the monotonic clock.
                stamp_s = float((packet.pts or 0) * (packet.time_base or 0))
                taken_s = stamp_s if 0 <= now_s - stamp_s < MAX_DRIVER_LAG_S else now_s
                if taken_s >= fresh_s:
                    yield Moment(taken_s, partial(take, packet, taken_s))
                    if (after_s := time.monotonic()) - now_s > MOMENT_S:
                        fresh_s = after_s - SHORTEST_PERIOD_S / 2  # frames have queued meanwhile
    except av.FFmpegError as error:
        raise BnmError(f"{device}: {error.strerror}") from None
    raise BnmError(f"{device}: no more pictures")


def _open_device(settings: SensorSettings, limits: PictureLimits) -> Any:
    """The driver gives the size that is nearest to the one asked for."""
    import av

    size = "1280x720"
    if limits.width_px > LEAST_WIDTH_PX:
        across, along = footprint_m(field_of_view_deg(settings) or (1, 1), 1)
        width = min(limits.width_px, math.sqrt(limits.pixels * across / along))
        size = f"{width:.0f}x{width * along / across:.0f}"
    # Many USB cameras manage their larger sizes only in MJPEG.
    for options in ({"video_size": size, "input_format": "mjpeg"}, {"video_size": size}):
        with suppress(av.FFmpegError):
            return av.open(settings.camera, format="v4l2", options=options)
    return av.open(settings.camera, format="v4l2")


def _video(path: Path, limits: PictureLimits) -> Iterator[Moment]:
    """A video's frames, played at its own speed, over and over."""
    import av

    while True:
        began_s, first_s = time.monotonic(), None
        try:
            # As an open file, so that its name is never taken for one of FFmpeg's protocols.
            with path.open("rb") as file, av.open(file, "r") as container:
                for count, frame in enumerate(container.decode(video=0)):
                    stamp_s = count * SHORTEST_PERIOD_S if frame.time is None else frame.time
                    first_s = stamp_s if first_s is None else first_s
                    due_s = began_s + stamp_s - first_s
                    time.sleep(max(due_s - time.monotonic(), 0))
                    yield Moment(due_s, partial(_picture, frame, time.monotonic(), limits))
        except (av.FFmpegError, IndexError):
            pass  # a recording that was cut short is played as far as it goes
        if first_s is None:
            raise InputError(f"{path.name}: not a video that can be read")
        time.sleep(SHORTEST_PERIOD_S)


def _picture(frame: Any, taken_s: float, limits: PictureLimits, width_px: int) -> Picture:
    room_px = math.floor(math.sqrt(limits.pixels * frame.width / frame.height))
    widest_px = min(frame.width, max(room_px, LEAST_WIDTH_PX))
    width = min(max(width_px, LEAST_WIDTH_PX), widest_px)
    rgb = frame.reformat(width, round(width * frame.height / frame.width), "rgb24")
    plane = rgb.planes[0]
    image = Image.frombuffer("RGB", (width, rgb.height), plane, "raw", "RGB", plane.line_size, 1)
    # A USB camera was asked for no more than there is room for, so it may have more.
    return Picture(image, taken_s, widest_px, room_px <= min(frame.width, limits.width_px))
