"""Flies the pinned journals anew. Run `make pin` when a change of behaviour is meant.

They use the planners whose choices are far from a tie, so that any CPU makes the same ones.
"""

import gzip
import tempfile
from pathlib import Path

from bounomodes_sim.sitl.builtin.copter import LOITER
from tests.support.in_process_rig import InProcessRig

JOURNALS = Path(__file__).with_name("journals")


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


FLIGHTS = {
    survey_with_holes: "bnm-paper",
    takeover: "boustrophedon",
    lost_link: "boustrophedon",
    resumed_survey: "boustrophedon",
}


def record(into=JOURNALS, planner=None):
    for fly, usual_planner in FLIGHTS.items():
        with tempfile.TemporaryDirectory() as folder:
            rig = InProcessRig(Path(folder), planner={"name": planner or usual_planner})
            fly(rig)
            rig.close()
            journal = max(rig.out.glob("*.jsonl")).read_bytes()
        (into / f"{fly.__name__}.jsonl.gz").write_bytes(gzip.compress(journal, mtime=0))


if __name__ == "__main__":
    record()
