"""Chooses the pictures to keep: the best of each patch, and small ones of all the ground."""

import math
import shutil
import sys
from collections import Counter, deque
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import msgspec
import numpy as np
from PIL import Image

from bounomodes.field.frame import Frame, Point
from bounomodes.files import write_whole
from bounomodes.flight.mapping.optics import footprint_m
from bounomodes.flight.mapping.view import View
from bounomodes.sensors.camera.photo_file import FORMAT, MOSAIC, PHOTOS, CameraPose, encode_photo
from bounomodes.sensors.interface import PlacedPicture

MIN_FREE_BYTES = 200_000_000  # ten times what the journal warns at
BETTER_BY = 0.2  # in quality, from 0 to 1, to be worth writing in another's place
FOR_NEW_GROUND = 0.25  # of the budget, kept for blocks with no photograph of a neighbour

Block = tuple[int, int]
RECENT = 5  # pictures held while the controller places them, at 4 MB each
MOSAIC_WIDTH_PX = 320
MOSAIC_SHARE = 0.25  # of the budget
MOSAIC_SPACING = 0.6  # of a picture's shorter side


class PhotoFolder:
    """A folder of the best picture of each block of ground, within a budget of bytes.

    It knows the pictures that it wrote itself. Those of earlier flights only count as spent.
    """

    def __init__(self, folder: Path, budget_bytes: float) -> None:
        self._folder, self._budget_bytes = folder, budget_bytes
        self._spent_bytes = sum(path.stat().st_size for path in folder.glob("*"))
        self._best: dict[Block, tuple[float, Path]] = {}
        self._uses: Counter[Path] = Counter()

    def wants(self, block: Block, quality: float) -> bool:
        if self._spent_bytes >= (1 - FOR_NEW_GROUND) * self._budget_bytes:
            row, col = block
            near = ((row + down, col + right) for down in (-1, 0, 1) for right in (-1, 0, 1))
            return self._spent_bytes < self._budget_bytes and self._best.keys().isdisjoint(near)
        return block not in self._best or quality >= self._best[block][0] + BETTER_BY

    def add(self, name: str, data: bytes, qualities: dict[Block, float]) -> None:
        """Write a picture if there is room, and remove those that it wholly replaces."""
        path = self._folder / name
        free_bytes = shutil.disk_usage(self._folder.parent).free
        room = min(self._budget_bytes - self._spent_bytes, free_bytes - MIN_FREE_BYTES)
        if len(data) > room or path.exists():
            return
        write_whole(path, data, durable=False)
        self._spent_bytes += len(data)
        for block, quality in qualities.items():
            old_quality, old_path = self._best.get(block, (-1.0, None))
            if quality > old_quality:
                self._best[block] = quality, path
                self._uses[path] += 1
                if old_path:
                    self._release(old_path)

    def _release(self, path: Path) -> None:
        self._uses[path] -= 1
        if not self._uses[path]:
            with suppress(FileNotFoundError):
                self._spent_bytes -= path.stat().st_size
                path.unlink()


class Subject(NamedTuple):
    """Ground that a picture shows, and how well."""

    quality: float
    point: Point


class HeldPicture(NamedTuple):
    """A picture that may be kept."""

    image: Image.Image
    placed: PlacedPicture
    subjects: dict[str, dict[Block, Subject]]  # by folder


class Album:
    """The photographs of a flight. Each is held back, and written once the view stops improving."""

    def __init__(self, fov_deg: tuple[float, float]) -> None:
        self._fov_deg = fov_deg
        self._recent: deque[tuple[int, Image.Image]] = deque(maxlen=RECENT)
        self._held: HeldPicture | None = None
        self._folders: dict[Path, PhotoFolder] = {}
        self._usual_sharpness = 0.0
        self._spacing_m = 0.0

    def offer(self, number: int, image: Image.Image) -> None:
        self._recent.append((number, image))

    def follow(self, lines: Iterable[bytes]) -> None:
        reported = False
        for line in lines:
            try:
                self.consider(msgspec.json.decode(line, type=PlacedPicture))
            except (OSError, msgspec.DecodeError) as error:
                if not reported:
                    print(f"a photograph was not kept: {error}", file=sys.stderr)
                reported = True

    def consider(self, placed: PlacedPicture) -> None:
        image = dict(self._recent.copy()).get(placed.exposure.picture)
        if image is None or not placed.budget_mb:
            return
        held, latest = self._held, HeldPicture(image, placed, self._subjects(image, placed))
        self._held = latest
        if held is None:
            return
        for name, subjects in held.subjects.items():
            folder, now = self._folder(held.placed, name), latest.subjects[name]
            wanted = [
                subject
                for block, subject in subjects.items()
                if folder.wants(block, subject.quality)
                and (block not in now or now[block].quality <= subject.quality)
            ]
            if wanted:
                qualities = {block: subject.quality for block, subject in subjects.items()}
                folder.add(*self._encode(held, name, max(wanted).point), qualities)

    def _subjects(
        self, image: Image.Image, placed: PlacedPicture
    ) -> dict[str, dict[Block, Subject]]:
        """What a picture shows, by folder. Its quality is best if sharp, and near the middle."""
        exposure, sharpness = placed.exposure, self._sharpness(image)
        point = exposure.east_m, exposure.north_m
        view = View(point, exposure.height_m, exposure.angles_deg, self._fov_deg)
        patches: dict[Block, Subject] = {}
        if exposure.flagged:
            east_m, north_m = placed.grid.position(*np.transpose(exposure.flagged))
            qualities = sharpness / (1 + np.hypot(*view.in_picture(east_m, north_m)) ** 2)
            for i in np.argsort(qualities):
                # The four cells of a block touch, so it never holds parts of two patches.
                block = exposure.flagged[i][0] // 2, exposure.flagged[i][1] // 2
                patches[block] = Subject(float(qualities[i]), (east_m[i], north_m[i]))
        side_m = min(footprint_m(self._fov_deg, exposure.height_m))
        self._spacing_m = self._spacing_m or MOSAIC_SPACING * side_m
        middle = view.ground(0, 0)
        east, north = (metres / self._spacing_m for metres in middle)
        centred = 1 / (1 + math.hypot(east - round(east), north - round(north)))
        ground = {(round(north), round(east)): Subject(sharpness * centred, middle)}
        return {PHOTOS: patches, MOSAIC: ground}

    def _sharpness(self, image: Image.Image) -> float:
        """The picture's sharpness, from 0.5 to 1, against the pictures before it."""
        x, y = image.width // 2, image.height // 2
        middle = np.asarray(image.crop((x - 64, y - 64, x + 64, y + 64)).convert("L"), np.int16)
        detail = 1e-3 + float(min(np.abs(np.diff(middle, axis=axis)).mean() for axis in (0, 1)))
        self._usual_sharpness = 0.8 * (self._usual_sharpness or detail) + 0.2 * detail
        return min(max(detail / self._usual_sharpness, 0.5), 1.0)

    def _folder(self, placed: PlacedPicture, name: str) -> PhotoFolder:
        path = Path(placed.journal).with_name(name)
        if path not in self._folders:
            share = MOSAIC_SHARE if name == MOSAIC else 1 - MOSAIC_SHARE
            self._folders[path] = PhotoFolder(path, share * placed.budget_mb * 1e6)
        return self._folders[path]

    def _encode(self, candidate: HeldPicture, folder: str, subject: Point) -> tuple[str, bytes]:
        image, placed, _ = candidate
        exposure, frame = placed.exposure, Frame(placed.grid.lat, placed.grid.lon)
        lat, lon = (round(d, 8) for d in frame.to_lat_lon((exposure.east_m, exposure.north_m)))
        pose = CameraPose(
            FORMAT, exposure.time_s, lat, lon, exposure.height_m, exposure.angles_deg, self._fov_deg
        )
        kind, suffix = ("WEBP", "webp") if folder == MOSAIC else ("JPEG", "jpg")
        if folder == MOSAIC:
            image = image.reduce(max(image.width // MOSAIC_WIDTH_PX, 1))
        name = f"{Path(placed.journal).stem}-{round(exposure.time_s * 1000):08}.{suffix}"
        return name, encode_photo(image, kind, pose, frame.to_lat_lon(subject), placed.unix_s)
