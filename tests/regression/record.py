"""Records the pinned journals and grid paths anew. Run `make pin` when a change is meant.

Their choices must be far from a tie, so that any CPU makes the same ones. The tests check that.
"""

import gzip
import json
import math
import tempfile
from pathlib import Path

from msgspec.structs import asdict

from bounomodes.sensors.decoding import decode_line
from bounomodes_sim.sitl.autopilot import rangefinder_params
from bounomodes_sim.sitl.builtin.copter import LOITER
from bounomodes_sim.sitl.ground_truth import SimulatedSensor
from bounomodes_sim.sitl.terrain import slope
from tests.regression.grid_paths import PATHS, SURVEYS, grid_path
from tests.support.in_process_rig import InProcessRig
from tests.support.scenario_driver import FIELD, FRAME, HOME, patches_on

JOURNALS = Path(__file__).with_name("journals")
# One unit of the last digit that a journal keeps.
TOLERANCES = {"lat": 1.5e-7, "lon": 1.5e-7, "east_m": 0.015, "north_m": 0.015}


def alike(recorded, replayed):
    if recorded is None or type(recorded) is not type(replayed):
        return recorded is replayed
    return all(
        math.isclose(value, getattr(replayed, name), rel_tol=0, abs_tol=TOLERANCES[name])
        if name in TOLERANCES
        else value == getattr(replayed, name)
        for name, value in asdict(recorded).items()
    )


def survey_with_holes(rig):
    rig.start(arm=True)
    rig.hear("BNM landed", 250)


def takeover(rig):
    rig.survey()
    rig.select(LOITER)
    rig.run(5)
    rig.engage()
    rig.run(10)
    rig.fly_to((10, 60), 10)
    rig.run(5)


def lost_link(rig):
    rig.survey()
    for seconds in (2.5, 12):
        rig.run(5)
        rig.world.downlink.cut = True
        rig.run(seconds)
        rig.world.downlink.cut = False
    rig.hear("BNM landed", 100)


def resumed_survey(rig):
    rig.survey()
    rig.hear("BNM landed", 250)
    rig.world.power_cycle()
    rig.ground.texts.clear()
    rig.survey()
    rig.reach_the_far_arm()
    rig.world.detector.fault = b""
    rig.hear("BNM landed", 150)


def whole_survey(rig):
    rig.survey()
    rig.hear("BNM landed", 250)


def frames_in_wind(rig):
    rig.world.detector = SimulatedSensor(patches_on(FIELD), 0.05, 0.1, 0, rig.loaded.mission.sensor)
    rig.world.sensor.other.poll = lambda: [
        decode_line(line, rig.loaded.mission.sensor)
        for line in rig.world.sensor.other.read().split()
    ]
    whole_survey(rig)


def rising_ground(rig):
    rig.ground.rangefinder_m = 30
    whole_survey(rig)


def gps_outage_then_pause(rig):
    rig.survey()
    rig.copter.params["SIM_GPS_DISABLE"] = 1
    rig.run(3)
    rig.copter.params["SIM_GPS_DISABLE"] = 0
    rig.run(25)
    rig.pause()
    rig.run(15)


PLAIN = {"planner": {"name": "boustrophedon"}}
FLIGHTS = {
    survey_with_holes: {"planner": {"name": "bnm-paper"}},
    takeover: PLAIN,
    lost_link: PLAIN,
    resumed_survey: PLAIN,
    whole_survey: {"flight": {"budget_s": 150}},
    frames_in_wind: PLAIN
    | {
        "flight": {"altitude_m": 15, "budget_s": 130},
        "sensor": {"mount": "fixed", "fov_deg": [66, 41]},
        "params": {"SIM_WIND_SPD": 5, "SIM_WIND_DIR": 60},
    },
    rising_ground: PLAIN
    | {
        "terrain": slope(FRAME.to_lat_lon(HOME), 8, 90),
        "params": rangefinder_params(30) | {"TERRAIN_ENABLE": 0},
    },
    gps_outage_then_pause: PLAIN,
}


def record_journal(fly):
    with tempfile.TemporaryDirectory() as folder:
        rig = InProcessRig(Path(folder), **FLIGHTS[fly])
        fly(rig)
        rig.close()
        journal = max(rig.out.glob("*.jsonl")).read_bytes()
    (JOURNALS / f"{fly.__name__}.jsonl.gz").write_bytes(gzip.compress(journal, mtime=0))


if __name__ == "__main__":
    for flight in FLIGHTS:
        record_journal(flight)
    PATHS.write_text(json.dumps({name: grid_path(name) for name in SURVEYS}, indent=1) + "\n")
