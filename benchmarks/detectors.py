"""The shipped detectors' accuracy against public masks, and their speed.

    python -m benchmarks.detectors [CLONE]

CLONE is a copy of github.com/sorenmulli/alpha_cellari_imageseg. The detectors' constants were
chosen on the parts that `--tuning` scores, and the manual gives the figures of the other parts.
"""

import argparse
import time
from pathlib import Path

import numpy as np
from PIL import Image

from benchmarks.field_sets import cane_field
from bounomodes.mission import SensorSettings
from bounomodes.sensors.camera.reader import PictureReader
from bounomodes.sensors.detectors import SHIPPED
from bounomodes.sensors.detectors.colour import shipped_detector
from bounomodes.sensors.detectors.things import find_things, tile_shares
from bounomodes_export.models.detector.cells import MIN_COVER, Accuracy, cell_means
from bounomodes_export.models.detector.pictures import read_picture

MAIZE_CELLS = (4, 4)
# A picture's size, `smallest_cm`, the height, and how many pictures.
SPEED_TRIALS = ((1280, 720), None, 15, 50), ((4608, 2592), 12, 85, 9)
SOIL, WEED = (140, 112, 84), (74, 122, 56)
WEEDS, DRAWN_PX = 20, 96  # along each side of a made-up picture, and the square of each weed


def sugar_cane(clone: Path, tuning: bool, aligned: bool) -> None:
    picture, weeds, usable, held_out = cane_field(clone, aligned)
    scored, cover = usable & (held_out != tuning), cell_means(weeds, usable.shape)
    detector = shipped_detector("green-on-brown")
    flagged = cell_means(detector.score(picture), usable.shape) >= detector.threshold
    for least in (MIN_COVER, 0.01, 0.2):
        accuracy = Accuracy.of(flagged[scored], cover[scored] >= least)
        print(f"sugar cane, weeds on {least:.0%} of a cell: {accuracy}")


def maize(clone: Path, tuning: bool) -> None:
    data, part = clone / "src/saved_data/cornfield_data", "train" if tuning else "test"
    files = sorted((data / "images" / part).iterdir())
    masks = [read_picture(data / "annotated" / part / f"{file.stem}_mask.png") for file in files]
    soil = np.array([cell_means(np.asarray(mask)[..., 0] < 64, MAIZE_CELLS) for mask in masks])
    for name in ("gaps", "yellowing"):
        detector = shipped_detector(name)
        cells = np.array([cell_means(detector.score(read_picture(f)), MAIZE_CELLS) for f in files])
        affected = (soil >= detector.threshold) & (name == "gaps")  # none of it is yellowing
        print(f"maize, {name}: {Accuracy.of(cells >= detector.threshold, affected)}")


def small_weeds() -> None:
    """Made-up rosettes through a soft lens, with noise, and with colour at half resolution."""
    random, detector = np.random.default_rng(0), shipped_detector("green-on-brown")
    down, right = np.indices((DRAWN_PX, DRAWN_PX)) - DRAWN_PX / 2
    squares = []
    for turn, row, col in random.uniform(0, 8, (WEEDS**2, 3)):  # each is a quarter of its square
        angle, radius = np.arctan2(down - row, right - col), np.hypot(down - row, right - col)
        squares.append(radius < DRAWN_PX / 8 * (0.8 + 0.2 * np.cos(5 * angle + turn)))
    leaves = np.block([squares[row * WEEDS : (row + 1) * WEEDS] for row in range(WEEDS)])
    drawn = Image.fromarray(np.where(leaves[..., None], WEED, SOIL).astype(np.uint8))
    for across_px in (3, 4, 5, 6):
        size = (4 * across_px * WEEDS,) * 2
        rgb = drawn.resize(size, Image.Resampling.BILINEAR) + random.normal(0, 4, (*size, 3))
        luma, *chroma = Image.fromarray(rgb.clip(0, 255).astype(np.uint8)).convert("YCbCr").split()
        planes = [luma, *(plane.reduce(2).resize(size) for plane in chroma)]
        things = find_things(
            detector, Image.merge("YCbCr", planes).convert("RGB"), 1, size[0], False
        )
        print(
            f"{across_px} pixels across: {(tile_shares(things, WEEDS, WEEDS) > 0).mean():.1%} found"
        )


def speed() -> None:
    """From a picture of noise, in which no part can be passed over, to its tiles."""
    for (width, height), smallest_cm, height_m, frames in SPEED_TRIALS:
        noise = np.random.default_rng(0).integers(0, 256, (height + frames, width, 3), np.uint8)
        for name in SHIPPED:
            sensor = SensorSettings(url=f"camera:{name}", smallest_cm=smallest_cm)
            reader, spent_s = PictureReader(sensor, Path()), []
            for number in range(frames):
                picture = Image.fromarray(noise[number : number + height])
                began_s = time.process_time()
                reader.read(picture, number, height_m)
                spent_s.append(time.process_time() - began_s)
            print(f"{name}, {width} x {height}: {1000 * np.median(spent_s):.0f} ms of CPU time")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clone", type=Path, nargs="?")
    parser.add_argument("--tuning", action="store_true")
    parser.add_argument("--unaligned", action="store_true")
    arguments = parser.parse_args()
    if arguments.clone:
        sugar_cane(arguments.clone, arguments.tuning, not arguments.unaligned)
        maize(arguments.clone, arguments.tuning)
    small_weeds()
    speed()
