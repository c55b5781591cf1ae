"""The camera's process: takes pictures, scores them and keeps photographs."""

import os
import queue
import re
import sys
import threading
import time
from contextlib import suppress
from itertools import count
from pathlib import Path

import msgspec

from bounomodes.flight.mapping.optics import SHORTEST_PERIOD_S, field_of_view_deg
from bounomodes.mission import FlightSettings, SensorSettings
from bounomodes.sensors.camera.album import Album, sweep_size
from bounomodes.sensors.camera.close_frames import CloseFrames
from bounomodes.sensors.camera.interface import Moment, PictureLimits
from bounomodes.sensors.camera.pacing import CameraMeter, Pacer
from bounomodes.sensors.camera.reader import PictureReader, UnusablePictureError
from bounomodes.sensors.camera.sensor import Order
from bounomodes.sensors.camera.sources import open_camera
from bounomodes.sensors.camera.viewfinder import Viewfinder
from bounomodes.sensors.decoding import LineSplitter
from bounomodes.sensors.hosting import Report, hosted
from bounomodes.sensors.interface import PlacedPicture
from bounomodes.status import status_folder

MEMINFO = Path("/proc/meminfo")
BYTES_PER_PIXEL = 20  # 7 here, and the rest in the camera's raw and finished buffers
SPARE_BYTES = 60_000_000  # for the controller to grow in flight


def affordable_pixels() -> int:
    """The largest picture that the free memory has room for. Off Linux, any."""
    with suppress(OSError):
        if found := re.search(r"MemAvailable: *(\d+) kB", MEMINFO.read_text()):
            return max(1024 * int(found[1]) - SPARE_BYTES, 0) // BYTES_PER_PIXEL
    return sys.maxsize


class CameraHost:
    """Follows the controller's orders, and makes a reading of each moment that is due."""

    def __init__(
        self, settings: SensorSettings, flight: FlightSettings, folder: Path, report: Report
    ) -> None:
        fov_deg = field_of_view_deg(settings)
        assert fov_deg is not None
        self._reader, self._report = PictureReader(settings, folder), report
        taught = self._reader.taught
        self._pacer, self._meter = Pacer(settings, flight, taught), CameraMeter(settings, taught)
        self.limits = PictureLimits(self._pacer.widest_px, affordable_pixels())
        self._album, self._close_frames = Album(fov_deg), CloseFrames()
        self._viewfinder = Viewfinder(shown_in) if (shown_in := status_folder()) else None
        self._numbers = count()
        self._placed: queue.SimpleQueue[tuple[PlacedPicture, bytes | None]] = queue.SimpleQueue()
        # A thread of its own, so that a slow card costs photographs and never readings.
        placed = iter(self._placed.get, None)
        threading.Thread(target=self._album.follow, args=(placed,), daemon=True).start()

    def obey(self, order: Order) -> None:
        self._pacer.ordered = order.framing or self._pacer.ordered
        if placed := order.placed:
            number, keep = placed.exposure.picture, placed.exposure.close
            self._placed.put((placed, self._close_frames.release(number, keep)))

    def consider(self, moment: Moment) -> None:
        pacer, framing = self._pacer, self._pacer.framing
        if not pacer.due(moment.clock_s):
            return
        if moment.simulated:
            self._report({"paused_s": time.monotonic()})
        self._close_frames.make_room()
        # CPU time, which a busy machine and a simulation's pace leave alone.
        began_s, number = time.thread_time(), next(self._numbers)
        if (picture := moment.take(pacer.width_px)) is None:
            return
        small, tiles, width_px = sweep_size(picture.image), None, pacer.detector_px
        try:
            scored = small if small.width >= width_px else picture.image
            tiles = self._reader.read(scored, number, framing.height_m, width_px)
        except UnusablePictureError as error:
            pacer.taken(moment.clock_s, SHORTEST_PERIOD_S)
            self._report({"problem": str(error)})
        else:
            cpu_s = time.thread_time() - began_s
            camera = self._meter.measure(picture, width_px, cpu_s, framing)
            pacer.s_per_megapixel = camera.s_per_megapixel
            if pacer.only_timed(cpu_s):
                pacer.taken(moment.clock_s, SHORTEST_PERIOD_S)
                self._report({})  # which shows that it has not hung
                return
            pacer.taken(moment.clock_s, camera.period_s)
            self._album.offer(number, small)
            if framing.close:
                self._close_frames.hold(number, picture.image)
            clock = "autopilot_s" if moment.simulated else "taken_s"
            reading = {"value": tiles, clock: picture.taken_s, "camera": camera}
            self._report(msgspec.to_builtins(reading))
        if self._viewfinder:
            self._viewfinder.offer(small, tiles)


def main(settings_json: str, flight_json: str, folder: str, parent_pid: str) -> None:
    with hosted(parent_pid) as (report, told):
        settings = msgspec.json.decode(settings_json, type=SensorSettings)
        flight = msgspec.json.decode(flight_json, type=FlightSettings)
        host = CameraHost(settings, flight, Path(folder), report)
        orders = LineSplitter(mid_line=False)
        os.set_blocking(told.fileno(), False)
        for moment in open_camera(settings, Path(folder), host.limits):
            for line in orders.feed(told.read() or b""):
                host.obey(msgspec.json.decode(line, type=Order))
            host.consider(moment)


if __name__ == "__main__":
    main(*sys.argv[1:])
