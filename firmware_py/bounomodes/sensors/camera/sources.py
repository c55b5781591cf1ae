"""Where pictures come from. Each source yields them for ever, or raises."""

import shutil
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from importlib.util import find_spec
from itertools import starmap
from pathlib import Path
from typing import IO, Any, NamedTuple

from PIL import Image

from bounomodes.errors import BnmError, InputError
from bounomodes.mission import beside
from bounomodes.sensors.camera import pi_capture, rpicam
from bounomodes.sensors.camera.sensor import is_video_file

PERIOD_S = 0.2
SYSTEM_PYTHON = "/usr/bin/python3"
SYSTEM_PICAMERA2 = Path("/usr/lib/python3/dist-packages/picamera2")
MAX_SIDE_PX = 4096
MAX_DRIVER_LAG_S = 5.0  # a stamp further back than this is on some other clock
# Tried in turn. Many USB cameras manage this size only in MJPEG.
USB_MODES: tuple[dict[str, str], ...] = (
    {"video_size": "1280x720", "input_format": "mjpeg"},
    {"video_size": "1280x720"},
    {},
)


class Picture(NamedTuple):
    """One frame, in RGB."""

    image: Image.Image
    taken_s: float  # by `time.monotonic()`


def open_camera(name: str, folder: Path) -> Iterator[Picture]:
    if is_video_file(name):
        return _video(beside(folder / "mission.toml", name))
    if name.startswith("tcp:"):
        return _served(name)
    return _pi() if name == "pi" else _usb(name)


def _pi() -> Iterator[Picture]:
    if find_spec("picamera2"):
        yield from _picamera2(sys.executable)
    elif SYSTEM_PICAMERA2.is_dir() or not shutil.which(rpicam.PROGRAM):
        yield from _picamera2(SYSTEM_PYTHON)
    else:
        yield from starmap(Picture, rpicam.pictures(PERIOD_S))
    raise BnmError("no Pi camera: check its cable, and rpicam-vid or python3-picamera2")


def _picamera2(python: str) -> Iterator[Picture]:
    pipe = subprocess.PIPE
    try:
        helper = subprocess.Popen([python, "-P", pi_capture.__file__], stdin=pipe, stdout=pipe)
        assert helper.stdin is not None
        assert helper.stdout is not None
        asked_s = time.monotonic()
        for picture in _on_request(helper.stdin, helper.stdout):
            yield picture
            time.sleep(max(asked_s + PERIOD_S - time.monotonic(), 0))
            asked_s = time.monotonic()
    except OSError:
        pass


def _served(url: str) -> Iterator[Picture]:
    """Pictures from `bnm sitl`, which sets the pace."""
    host, _, port = url.removeprefix("tcp:").rpartition(":")
    try:
        with socket.create_connection((host, int(port))) as connection:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            yield from _on_request(connection.makefile("wb"), connection.makefile("rb"))
    except (OSError, ValueError, OverflowError) as error:
        raise BnmError(f"camera {url}: {error}") from None
    raise BnmError(f"camera {url}: closed")


def _on_request(requests: IO[bytes], frames: IO[bytes]) -> Iterator[Picture]:
    """Pictures that are each made when asked for, so that none grows old in a queue."""
    while True:
        requests.write(b"?")
        requests.flush()
        if len(header := frames.read(pi_capture.HEADER.size)) < pi_capture.HEADER.size:
            return
        width, height, age_s = pi_capture.HEADER.unpack(header)
        taken_s, size = time.monotonic() - age_s, 3 * width * height
        if not size or max(width, height) > MAX_SIDE_PX or len(rgb := frames.read(size)) < size:
            return
        yield Picture(Image.frombytes("RGB", (width, height), rgb), taken_s)


def _usb(device: str) -> Iterator[Picture]:
    import av

    due_s = 0.0
    try:
        with _open_device(device) as container:
            for packet in container.demux(video=0):
                now_s = time.monotonic()
                # The driver stamps each frame on the monotonic clock.
                stamp_s = float((packet.pts or 0) * (packet.time_base or 0))
                taken_s = stamp_s if 0 <= now_s - stamp_s < MAX_DRIVER_LAG_S else now_s
                if taken_s < due_s:
                    continue  # not decoded, which MJPEG and raw frames allow
                try:
                    frames = packet.decode()
                except av.InvalidDataError:
                    continue  # USB drops part of a frame now and then
                for frame in frames[-1:]:
                    yield Picture(_image(frame), taken_s)
                    due_s = max(taken_s + 0.9 * PERIOD_S, time.monotonic() - PERIOD_S / 2)
    except av.FFmpegError as error:
        raise BnmError(f"{device}: {error.strerror}") from None
    raise BnmError(f"{device}: no more pictures")


def _open_device(device: str) -> Any:
    import av

    for options in USB_MODES[:-1]:
        try:
            return av.open(device, format="v4l2", options=options)
        except av.FFmpegError:
            continue
    return av.open(device, format="v4l2", options=USB_MODES[-1])


def _video(path: Path) -> Iterator[Picture]:
    """A video's pictures, played at its own speed, over and over."""
    import av

    while True:
        began_s, due_s, first_s = time.monotonic(), 0.0, None
        try:
            # As an open file, so that its name is never taken for one of FFmpeg's protocols.
            with path.open("rb") as file, av.open(file, "r") as container:
                for count, frame in enumerate(container.decode(video=0)):
                    stamp_s = count * PERIOD_S if frame.time is None else frame.time
                    first_s = stamp_s if first_s is None else first_s
                    if (at_s := stamp_s - first_s) >= due_s - 1e-3:
                        time.sleep(max(began_s + at_s - time.monotonic(), 0))
                        taken_s, due_s = time.monotonic(), at_s + PERIOD_S
                        yield Picture(_image(frame), taken_s)
        except (av.FFmpegError, IndexError):
            pass  # a recording that was cut short is played as far as it goes
        if first_s is None:
            raise InputError(f"{path.name}: not a video that can be read")
        time.sleep(max(began_s + due_s - time.monotonic(), 0))


def _image(frame: Any) -> Image.Image:
    scale = min(pi_capture.WIDTH_PX / frame.width, 1)
    width, height = round(scale * frame.width), round(scale * frame.height)
    return Image.fromarray(frame.to_ndarray(width=width, height=height, format="rgb24"))
