"""How well `bnm teach` learns the public sets of `field_sets.py`, and how fast its detector is.

    python -m benchmarks.teaching [CLONES] [--colours] [--no-masks]

It runs the commands themselves. Without CLONES it measures only the speed.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from PIL import Image, ImageFilter

from benchmarks.field_sets import FIELD_SETS, LEAST_BEET, FieldSet, Marked, beet
from bounomodes.mission import SensorSettings
from bounomodes.sensors.camera.reader import PictureReader
from bounomodes_export.models.detector.cells import MIN_COVER, Accuracy, cell_counts, cell_means

CELL_M = 5  # the default; each picture is given the width that makes its cells this size
HEIGHTS = (1, 2, 4)  # times that of the teaching pictures
MOST_IN_HEALTHY = 0.01  # of a piece that is sorted as healthy; those up to `MIN_COVER` are unused
LEAST_PIECE_PX = 26
TARGET_MS = 35


def bnm(*words: object) -> str:
    command = [sys.executable, "-m", "bounomodes", *map(str, words)]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def with_masks(field: FieldSet, folder: Path) -> list[object]:
    words: list[object] = []
    for number, (picture, weeds, _) in enumerate(field.taught):
        picture.save(file := folder / f"{number}.png")
        Image.fromarray(weeds).save(mask := folder / f"{number}-mask.png")
        words += "--picture", file, "--mask", mask
    return [*words, "--width-m", CELL_M * picture.width / field.cell_px]


def without_masks(field: FieldSet, folder: Path) -> list[object]:
    """The same pictures cut into cells, and sorted into two folders."""
    side = max(round(field.cell_px), LEAST_PIECE_PX)
    for name in ("healthy", "affected"):
        (folder / name).mkdir()
    for number, (picture, weeds, _) in enumerate(field.taught):
        rgb, cover = np.asarray(picture), cell_means(weeds, picture.size[::-1])
        for row, col in np.ndindex(picture.height // side, picture.width // side):
            piece = np.s_[row * side : (row + 1) * side, col * side : (col + 1) * side]
            share = cover[piece].mean()
            if rgb[piece].any(axis=2).mean() > 0.9 and not MOST_IN_HEALTHY < share < MIN_COVER:
                name = "affected" if share >= MIN_COVER else "healthy"
                Image.fromarray(rgb[piece]).save(folder / name / f"{number}-{row}-{col}.png")
    folders = "--healthy", folder / "healthy", "--affected", folder / "affected"
    return [*folders, "--width-m", CELL_M * side / field.cell_px]


def score(detector: Path, scored: list[Marked], cell_px: float, height: int = 1) -> Accuracy:
    folder, (width, _) = Path(tempfile.mkdtemp(dir=detector.parent)), scored[0].picture.size
    for number, (picture, _, _) in enumerate(scored):
        soft = picture.filter(ImageFilter.GaussianBlur(0.3 * height)) if height > 1 else picture
        size = round(picture.width / height), round(picture.height / height)
        soft.resize(size, Image.Resampling.BOX).save(folder / f"{number}.png")
    out, width_m = folder.with_suffix(".out"), CELL_M * width / cell_px
    bnm("detect", folder, "--detector", detector, "--width-m", width_m, "--out", out)
    parts = []
    for number, (picture, weeds, usable) in enumerate(scored):
        flagged = np.loadtxt(out / f"{number}-cells.csv", bool, delimiter=",")
        affected = cell_means(weeds, cell_counts(picture.size, width / cell_px)) >= MIN_COVER
        usable = np.ones_like(flagged) if usable is None else usable
        parts.append(Accuracy.of(flagged[usable], affected[usable]))
    return Accuracy.total(parts)


def accuracy(clones: Path, suffix: str, masks: bool) -> None:
    f1s = []
    for name, read in FIELD_SETS.items():
        with tempfile.TemporaryDirectory() as scratch:
            field, detector = read(clones), Path(scratch, "detector").with_suffix(suffix)
            examples = (with_masks if masks else without_masks)(field, Path(scratch))
            began_s = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
            said = bnm("teach", *examples, "--out", detector)
            spent_s = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - began_s
            print(f"{name}, taught in {spent_s:.0f} s of CPU time. It said:\n{said}", end="")
            results = [score(detector, field.scored, field.cell_px, height) for height in HEIGHTS]
            f1s.append([result.f1 for result in results])
            print(f"-> {results[0]}\n-> F1 from {HEIGHTS} times the height: {np.round(f1s[-1], 2)}")
            if name == "beet":
                sparse = score(detector, beet(clones, LEAST_BEET).scored, field.cell_px)
                print(f"-> within the crop: {sparse}")
    print(f"Mean F1 from {HEIGHTS} times the height: {np.mean(f1s, axis=0).round(3)}")


def speed() -> None:
    """From a picture of 640 x 360 to its tiles. What the network learnt makes no difference."""
    random = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as scratch:
        noise = random.integers(0, 256, (460, 640, 3), np.uint8)
        field = FieldSet(160, [Marked(Image.fromarray(noise), noise[..., 0] > 200)], [])
        bnm("teach", *with_masks(field, Path(scratch)), "--out", Path(scratch, "d.onnx"))
        reader, spent_s = PictureReader(SensorSettings(url="camera:d.onnx"), Path(scratch)), []
    for number in range(100):
        picture, began_s = Image.fromarray(noise[number : number + 360]), time.process_time()
        reader.read(picture, number, height_m=15.4)
        spent_s.append(time.process_time() - began_s)
    print(f"640 x 360: {1000 * np.median(spent_s):.0f} ms of CPU time; the target is {TARGET_MS}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clones", type=Path, nargs="?")
    parser.add_argument("--colours", action="store_true", help="teach the colour table")
    parser.add_argument("--no-masks", action="store_true")
    arguments = parser.parse_args()
    if arguments.clones:
        accuracy(
            arguments.clones, ".json" if arguments.colours else ".onnx", not arguments.no_masks
        )
    else:
        speed()
