"""Rehearses over the beet field of `field_sets.py`, with each taught detector at two heights.

    python -m benchmarks.taught_flight CLONES OUT -- --ardupilot ~/bin/arducopter

What follows `--` goes to `bnm sitl`. The field is enlarged five times, so that its cells are 5 m.
"""

import argparse
import json
from pathlib import Path

import numpy as np
import shapely
from PIL import Image
from scipy import ndimage

from benchmarks.field_sets import BEET_FOLDER, BEET_SCORED, beet
from benchmarks.teaching import CELL_M, bnm, with_masks
from bounomodes.field.frame import Frame
from bounomodes_export.models.detector.cells import MIN_COVER
from bounomodes_export.models.detector.pictures import read_picture

HEIGHTS_M = 25, 100
TILES_ACROSS = 12
INSET_PX, STEP_PX = 60, 8  # of the boundary from the mosaic's edge; of the truth
MISSION = """\
field.boundary = "field.geojson"
flight.altitude_m = {height_m}
flight.speed_m_s = 8
planner.name = "boustrophedon"
sensor.url = "camera:{detector}"
sensor.mount = "fixed"
"""


def lay_out(clones: Path, cell_px: int, out: Path) -> None:
    """The southern half's picture, truth and boundary."""

    def mosaic(pattern: str) -> np.ndarray:
        tiles = [read_picture(clones / BEET_FOLDER / pattern.format(n)) for n in BEET_SCORED]
        rows = (tiles[at : at + TILES_ACROSS] for at in range(0, len(tiles), TILES_ACROSS))
        return np.vstack([np.hstack(row) for row in rows])

    rgb, weeds = mosaic("images/frame_{}.png"), mosaic("labels/label_{}.png")[..., 0] > 127
    shown = np.argwhere(rgb[::STEP_PX, ::STEP_PX].any(axis=2))[:, ::-1] * STEP_PX
    outline = shapely.multipoints(shown).convex_hull.buffer(-INSET_PX).simplify(STEP_PX)
    box = tuple(map(round, outline.bounds))
    Image.fromarray(rgb).crop(box).save(out / "ortho.png")
    healthy = ndimage.uniform_filter(np.float32(weeds), cell_px) < MIN_COVER
    truth = Image.fromarray(healthy).convert("L").crop(box)
    size = truth.width // STEP_PX, truth.height // STEP_PX
    truth.resize(size, Image.Resampling.NEAREST).save(out / "truth.png")
    in_metres = shapely.transform(outline, lambda xy: xy * (1, -1) * CELL_M / cell_px)
    (out / "field.geojson").write_text(shapely.to_geojson(Frame(47, 8).unproject(in_metres)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clones", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("sitl", nargs="*")
    arguments = parser.parse_args()
    field, out = beet(arguments.clones), arguments.out
    out.mkdir(parents=True)
    lay_out(arguments.clones, round(field.cell_px), out)
    ground = "--ortho", out / "ortho.png", "--map", out / "truth.png"
    for detector in ("network.onnx", "colours.json"):
        bnm("teach", *with_masks(field, out), "--out", out / detector)
        for height_m in HEIGHTS_M:
            run = out / f"{Path(detector).stem}-{height_m}"
            mission = run.with_suffix(".toml")
            mission.write_text(MISSION.format(height_m=height_m, detector=detector))
            bnm("sitl", mission, *ground, "--out", run, *arguments.sitl)
            got = json.loads((run / "truth-001.json").read_text())
            found, flagged = got["anomalous_found"], got["cells_flagged"]
            print(
                f"{detector} from {height_m} m: {got['flight_s']:.0f} s, {got['cells_mapped']} "
                f"cells seen, {flagged} flagged, {found} of {got['anomalous_in_field']} found, "
                f"F1 {2 * found / (flagged + got['anomalous_in_field']):.2f}",
                flush=True,
            )
