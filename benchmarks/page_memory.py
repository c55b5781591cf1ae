"""The memory that the phone's page takes: its server, and the child that makes a report.

The survey is written, not flown: a camera's swaths over 100 ha, with their pictures. Figures come
from /proc (Linux only). Own memory leaves out the libraries' code, which the kernel can drop.
"""

import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
import shapely
from PIL import Image

from bounomodes.field.boundary import Field
from bounomodes.field.frame import Frame
from bounomodes.field.grid import Grid
from bounomodes.journal.lines import End, encode
from bounomodes.messages.geometry import lay_out
from bounomodes.messages.records import Entry, Milestone, PlacedReading, Track, Verdict
from bounomodes.messages.setup import AutopilotConfig, Setup
from bounomodes.mission import FieldSettings, Mission
from bounomodes.sensors.camera.photo_file import (
    CLOSE_ENDING,
    FORMAT,
    MOSAIC,
    PHOTOS,
    CameraPose,
    compress,
    photo_exif,
)
from bounomodes_sim.generators import epidemic
from bounomodes_sim.sitl import processes

SWATH_M, SPACING_M, SPEED_M_S = 15, 50, 5  # 20 km, which is over an hour in the air
PICTURE_EVERY_M, PHOTOGRAPHS, CLOSE_LOOKS = 10, 300, 20
SURVEYS = ((224, 5), (1000, 5), (1000, 2), (1000, 1))  # a side and a cell, in metres


def swaths(grid: Grid) -> Iterator[Entry]:
    truth = epidemic((200, 200), 20, 0) < 1
    wide, apart = round(SWATH_M / grid.cell_m), round(SPACING_M / grid.cell_m)
    time_s = tracked_s = 0.0
    yield Milestone(time_s, "takeoff")
    for number, top in enumerate(range(apart // 2, grid.rows - wide, apart)):
        for col in range(grid.cols)[:: (-1) ** number]:
            time_s += grid.cell_m / SPEED_M_S
            if time_s >= tracked_s + 0.5:
                tracked_s = time_s
                yield Track(time_s, *grid.position(top + wide // 2, col), 15, "sweep")
            for row in range(top, top + wide):
                found = bool(truth[200 * row // grid.rows, 200 * col // grid.cols])
                yield PlacedReading(time_s, row, col, *grid.position(row, col), found)
                yield Verdict(time_s, row, col, found)
    yield Milestone(time_s, "landing")


def write_survey(folder: Path, side_m: float, cell_m: float) -> None:
    settings = FieldSettings("field.geojson", cell_m)
    field = Field("square", Frame(47, 19).unproject(shapely.box(0, 0, side_m, side_m)))
    setup = Setup(Mission(settings), *lay_out(field, settings), AutopilotConfig(1, True, {}, ()))
    grid, records = setup.survey.grid, list(swaths(setup.survey.grid))
    for name in (MOSAIC, PHOTOS):
        (folder / name).mkdir(parents=True)
    (folder / "flight-001.jsonl").write_bytes(encode([setup, *records, End("finished")]))
    tracks = [record for record in records if isinstance(record, Track)]
    finds = [r for r in records if isinstance(r, PlacedReading) and r.anomalous]
    every = max(round(PICTURE_EVERY_M / SPEED_M_S / (tracks[1].time_s - tracks[0].time_s)), 1)
    texture = Image.effect_noise((160, 90), 40).convert("RGB")
    for name, kind, suffix, width, places in (
        (MOSAIC, "WEBP", ".webp", 320, tracks[::every]),
        (PHOTOS, "JPEG", ".jpg", 1280, finds[:: 1 + len(finds) // PHOTOGRAPHS]),
        (PHOTOS, "JPEG", CLOSE_ENDING, 4608, finds[:: 1 + len(finds) // CLOSE_LOOKS]),
    ):
        picture = texture.resize((width, width * 9 // 16))
        for number, place in enumerate(places):
            lat_lon = grid.frame().to_lat_lon((place.east_m, place.north_m))
            pose = CameraPose(FORMAT, place.time_s, *lat_lon, 15, (0, 0, 90), (66, 41))
            data = compress(picture, kind, photo_exif(pose, lat_lon, 0))
            (folder / name / f"flight-001-{number:08}{suffix}").write_bytes(data)


def memory_mb(pid: int) -> np.ndarray:
    """Resident at its peak, and its own now."""
    status = dict(line.split(":") for line in Path(f"/proc/{pid}/status").read_text().splitlines())
    return np.array([int(status[name].split()[0]) for name in ("VmHWM", "RssAnon")]) * 1024 / 1e6


def made(server_pid: int, address: str) -> str:
    began_s, peak_mb = time.monotonic(), np.zeros(2)
    while urllib.request.urlopen(address).status != 200:
        for _ in range(50):
            with suppress(OSError, KeyError):  # the child has just ended
                for children in Path(f"/proc/{server_pid}/task").glob("*/children"):
                    for child in children.read_text().split():
                        peak_mb = np.maximum(peak_mb, memory_mb(int(child)))
            time.sleep(0.004)
    return "{:.0f} MB ({:.0f} own), {:.0f} s".format(*peak_mb, time.monotonic() - began_s)


def main(root: Path) -> None:
    for number, (side_m, cell_m) in enumerate(SURVEYS, 1):
        if not (folder := root / f"survey-{number:03}").exists():
            write_survey(folder, side_m, cell_m)
    words = [*processes.bnm_words(), "serve", str(root), "--port", "0"]
    server = processes.spawn(words, subprocess.PIPE)
    page = server.stdout.readline().decode().split()[-1]
    for path in ("", "status.json", "surveys/"):
        urllib.request.urlopen(page + path).read()
    print("server, idle: {:.0f} MB ({:.0f} own)".format(*memory_mb(server.pid)))
    for number, (side_m, cell_m) in enumerate(SURVEYS, 1):
        survey = f"{page}surveys/survey-{number:03}"
        print(
            f"{side_m**2 / 1e4:.0f} ha in {cell_m} m cells: "
            f"report {made(server.pid, f'{survey}/report/')}; "
            f"sprayer files {made(server.pid, f'{survey}/prescription/?rate=150')}"
        )
    for _ in range(30):  # enough to follow the largest journal to its end
        urllib.request.urlopen(f"{page}map.json").read()
    urllib.request.urlopen(f"{survey}/survey.zip").read()
    print("server, after all that: {:.0f} MB ({:.0f} own)".format(*memory_mb(server.pid)))
    server.terminate()
    server.wait()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if sys.argv[1:] else scratch))
