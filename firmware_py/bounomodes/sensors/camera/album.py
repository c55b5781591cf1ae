"""Chooses the pictures to keep: close looks, the best of each patch, and all the ground."""

import math
import shutil
import sys
from collections import Counter, deque
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image

from bounomodes.field.frame import Frame, Point
from bounomodes.files import write_whole
from bounomodes.flight.mapping.optics import footprint_m
from bounomodes.flight.mapping.view import View
from bounomodes.messages.records import Exposure
from bounomodes.sensors.camera.photo_file import (
    CLOSE_ENDING,
    FORMAT,
    MOSAIC,
    PHOTOS,
    CameraPose,
    compress,
    photo_exif,
    with_exif,
)
from bounomodes.sensors.interface import PlacedPicture

MIN_FREE_BYTES = 200_000_000  # ten times what the journal warns at
BETTER_BY = 0.2  # in quality, from 0 to 1, to be worth writing in another's place
FOR_NEW_GROUND = 0.25  # of the budget, kept for blocks with no photograph of a neighbour

Block = tuple[int, int, int]  # its size's rank, then its row and column
SWEEP_WIDTH_PX = 1280
RECENT = 5  # pictures held while the controller places them, at about 4 MB each
MOSAIC_WIDTH_PX = 320
MOSAIC_SHARE = 0.25  # of the budget
MOSAIC_SPACING = 0.6  # of a picture's shorter side
TOUR_RANK = -4  # a picture from a quarter of the sweep's height adds nothing to the mosaic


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
            rank, row, col = block
            near = ((rank, row + down, col + right) for down in (-1, 0, 1) for right in (-1, 0, 1))
            return self._spent_bytes < self._budget_bytes and self._best.keys().isdisjoint(near)
        return block not in self._best or quality >= self._best[block][0] + BETTER_BY

    def add(self, name: str, data: bytes, qualities: dict[Block, float]) -> None:
        """Write a picture if there is room, and remove those that it wholly replaces."""
        path = self._folder / name
        if len(data) > self._room_bytes() or path.exists():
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

    def add_close(self, name: str, data: bytes) -> None:
        """Write a close photograph, in the place of the sweep's latest if there is no room."""
        ours = sorted(self._folder.glob("flight-*.jpg"))
        sweep = [path for path in ours if not path.name.endswith(CLOSE_ENDING)]
        if len(data) > self._room_bytes() + sum(path.stat().st_size for path in sweep):
            raise OSError("no room for a close one: see journal.photos_mb, and the disk")
        while sweep and len(data) > self._room_bytes():
            self._remove(sweep.pop())
        write_whole(self._folder / name, data, durable=False)
        self._spent_bytes += len(data)

    def _room_bytes(self) -> float:
        free_bytes = shutil.disk_usage(self._folder.parent).free
        return min(self._budget_bytes - self._spent_bytes, free_bytes - MIN_FREE_BYTES)

    def _release(self, path: Path) -> None:
        self._uses[path] -= 1
        if not self._uses[path]:
            self._remove(path)

    def _remove(self, path: Path) -> None:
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


def sweep_size(image: Image.Image) -> Image.Image:
    factor = round(image.width / SWEEP_WIDTH_PX)
    return _reduced(image, factor) if factor > 1 else image


def _reduced(image: Image.Image, factor: int) -> Image.Image:
    """Pixels that are left over are dropped, since a last pixel for them would stretch the view."""
    width, height = (max(side - side % factor, 1) for side in image.size)
    return image.reduce(factor, (0, 0, width, height))


class Album:
    """The photographs of a flight. Each is held back, and written once the view stops improving."""

    def __init__(self, fov_deg: tuple[float, float]) -> None:
        self._fov_deg = fov_deg
        self._recent: deque[tuple[int, Image.Image]] = deque(maxlen=RECENT)
        self._held: HeldPicture | None = None
        self._folders: dict[Path, PhotoFolder] = {}
        self._usual_sharpness = 0.0
        self._first_side_m = 0.0

    def offer(self, number: int, image: Image.Image) -> None:
        self._recent.append((number, image))

    def follow(self, placings: Iterable[tuple[PlacedPicture, bytes | None]]) -> None:
        reported = False
        for placed, full_jpeg in placings:
            try:
                self.consider(placed, full_jpeg)
            except OSError as error:
                if not reported or placed.exposure.close:
                    print(f"a photograph was not kept: {error}", file=sys.stderr)
                reported = True

    def consider(self, placed: PlacedPicture, full_jpeg: bytes | None = None) -> None:
        exposure = placed.exposure
        image = dict(self._recent.copy()).get(exposure.picture)
        if not placed.budget_mb:
            return
        if exposure.close:
            self._keep_close(placed, full_jpeg, image)
        if image is None or exposure.close:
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

    def _keep_close(
        self, placed: PlacedPicture, jpeg: bytes | None, small: Image.Image | None
    ) -> None:
        if jpeg is None:
            if small is None:
                raise OSError("a close look was placed too late")
            print("a close look was taken before the camera was set for it", file=sys.stderr)
            jpeg = compress(small)
        stem, exif = self._describe(placed, self._view(placed.exposure).ground(0, 0))
        self._folder(placed, PHOTOS).add_close(stem + CLOSE_ENDING, with_exif(jpeg, exif))

    def _subjects(
        self, image: Image.Image, placed: PlacedPicture
    ) -> dict[str, dict[Block, Subject]]:
        """What a picture shows, by folder. Its quality is best if sharp, and near the middle."""
        exposure, sharpness = placed.exposure, self._sharpness(image)
        view = self._view(exposure)
        patches: dict[Block, Subject] = {}
        if exposure.flagged:
            east_m, north_m = placed.grid.position(*np.transpose(exposure.flagged))
            qualities = sharpness / (1 + np.hypot(*view.in_picture(east_m, north_m)) ** 2)
            for i in np.argsort(qualities):
                # The four cells of a block touch, so it never holds parts of two patches.
                block = 0, exposure.flagged[i][0] // 2, exposure.flagged[i][1] // 2
                patches[block] = Subject(float(qualities[i]), (east_m[i], north_m[i]))
        side_m = min(footprint_m(self._fov_deg, exposure.height_m))
        self._first_side_m = self._first_side_m or side_m
        # A low picture must not take the place of a high one, which shows more ground.
        rank = round(2 * math.log2(side_m / self._first_side_m))
        spacing_m = MOSAIC_SPACING * self._first_side_m * 2 ** (rank / 2)
        middle = view.ground(0, 0)
        east, north = (metres / spacing_m for metres in middle)
        centred = 1 / (1 + math.hypot(east - round(east), north - round(north)))
        ground = {(rank, round(north), round(east)): Subject(sharpness * centred, middle)}
        return {PHOTOS: patches, MOSAIC: ground if rank > TOUR_RANK else {}}

    def _view(self, exposure: Exposure) -> View:
        point = exposure.east_m, exposure.north_m
        return View(point, exposure.height_m, exposure.angles_deg, self._fov_deg)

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
        image, (stem, exif) = candidate.image, self._describe(candidate.placed, subject)
        if folder == PHOTOS:
            return f"{stem}.jpg", compress(image, "JPEG", exif)
        small = _reduced(image, max(image.width // MOSAIC_WIDTH_PX, 1))
        return f"{stem}.webp", compress(small, "WEBP", exif)

    def _describe(self, placed: PlacedPicture, subject: Point) -> tuple[str, bytes]:
        """A photograph's name without its ending, and its EXIF."""
        exposure, frame = placed.exposure, Frame(placed.grid.lat, placed.grid.lon)
        lat, lon = (round(d, 8) for d in frame.to_lat_lon((exposure.east_m, exposure.north_m)))
        pose = CameraPose(
            FORMAT, exposure.time_s, lat, lon, exposure.height_m, exposure.angles_deg, self._fov_deg
        )
        stem = f"{Path(placed.journal).stem}-{round(exposure.time_s * 1000):08}"
        return stem, photo_exif(pose, frame.to_lat_lon(subject), placed.unix_s)
