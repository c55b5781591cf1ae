"""A mission beside a plain lawnmower at several heights, by the zones that they would spray.

    python benchmarks/lawnmower.py MISSION.toml MAP.png OUT --heights 60 80 -- --ardupilot PATH

The lawnmower is the same mission with `boustrophedon`, a named height and no close looks. What
follows `--` goes to `bnm sitl`. A flight that is in OUT already is scored and not flown again.
"""

import argparse
import json
import subprocess
import sys
from pathlib import Path

import msgspec
import numpy as np
import shapefile
import shapely

from bounomodes.journal.flights import read_flights
from bounomodes.messages.geometry import from_rings
from bounomodes.mission import beside, load_mission
from bounomodes_export.report import Treatment, write_report
from bounomodes_sim.sitl.ground_truth import GroundTruth
from bounomodes_sim.truth import load_over_field

SAMPLE_M = 1.0


def lawnmower_mission(mission_file: Path, height_m: float, out: Path) -> Path:
    tables = msgspec.to_builtins(load_mission(mission_file))
    tables["field"]["boundary"] = str(beside(mission_file.absolute(), tables["field"]["boundary"]))
    tables["flight"] |= {"altitude_m": height_m, "max_altitude_m": None, "close_m": None}
    tables["planner"] = {"name": "boustrophedon"}
    lines = []
    for name in tables.keys() - {"format"}:
        keys = (f"{k} = {json.dumps(v)}" for k, v in tables[name].items() if v is not None)
        lines += [f"[{name}]", *keys]
    path = out / f"lawnmower-{height_m:g}.toml"
    path.write_text("\n".join(lines))
    return path


def score(run: Path, map_file: Path) -> str:
    survey, report = read_flights(run)[0].survey, write_report(run, Treatment(rate=100)).parent
    area, frame = from_rings(survey.area_m), survey.grid.frame()
    truth = GroundTruth(load_over_field(map_file, None, survey.grid, area), frame, area)
    west, south, east, north = area.bounds
    east_m, north_m = np.mgrid[
        west + SAMPLE_M / 2 : east : SAMPLE_M, south + SAMPLE_M / 2 : north : SAMPLE_M
    ]
    weedy = truth.anomalous(east_m, north_m) & shapely.contains_xy(area, east_m, north_m)
    with shapefile.Reader(next(report.glob("prescription/Rx/*.shp"))) as file:
        treated = [r.shape for r in file.shapeRecords() if r.record["rate"] > 0]
    zone = shapely.union_all([frame.project(shapely.geometry.shape(s)).buffer(0) for s in treated])
    held = shapely.contains_xy(zone, east_m[weedy], north_m[weedy]).mean()
    flown = json.loads((run / "truth-001.json").read_text())
    seen = flown["cells_mapped"] / survey.grid.cells_in(area).sum()
    return (
        f"{flown['sweep_height_m']:.0f} m, {flown['flight_s']:.0f} s, {seen:.1%} seen: "
        f"{held:.1%} of the weeds in {zone.area / 1e4:.2f} ha"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("mission", "map", "out"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--heights", type=float, nargs="*", default=[])
    parser.add_argument("sitl", nargs="*")
    arguments = parser.parse_intermixed_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    others = [lawnmower_mission(arguments.mission, m, arguments.out) for m in arguments.heights]
    for mission in (arguments.mission, *others):
        if not (run := arguments.out / mission.stem).exists():
            words = ["sitl", mission, "--map", arguments.map, "--out", run, *arguments.sitl]
            subprocess.run([sys.executable, "-m", "bounomodes", *words], check=True)
        print(f"{mission.stem}: {score(run, arguments.map)}", flush=True)


if __name__ == "__main__":
    main()
