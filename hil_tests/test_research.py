"""A researcher's own planner, and her own SITL."""

import json
import math
from pathlib import Path

import pytest

from bounomodes.link.codec import Codec, mavlink
from bounomodes.messages.records import SweepTakeover, Verdict
from bounomodes_sim.sitl.autopilot import HOME_AMSL_M
from tests.support import planners
from tests.support.cases import further
from tests.support.scenario_driver import FIELD

EXAMPLE = Path(__file__).parent.parent / "examples" / "planner.py"
BUDGET_S = 120


def fly(rig, source, class_name):
    rig.host.write("mine.py", Path(source).read_text())
    rig.write_mission(planner={"name": f"mine.py:{class_name}"}, flight={"budget_s": BUDGET_S})
    rig.start(arm=True)
    rig.hear("BNM surveying", 120)
    rig.finish()
    assert 0.7 * BUDGET_S < rig.flight_s <= BUDGET_S
    assert FIELD.contains(rig.path())
    status, output = rig.bnm("replay", "run")
    assert (status, "decisions match" in output) == (0, True), output


@pytest.mark.further
def test_the_example_planner_flies(rig):
    fly(rig, EXAMPLE, "Greedy")
    assert not rig.records(SweepTakeover)
    assert len(rig.records(Verdict)) > 20


@pytest.mark.parametrize(
    "fault",
    [
        further(("Raises", "raised ValueError")),
        further(("Stalls", "no answer in 5 s")),
        further(("Leaves", "outside the field")),
    ],
    ids=lambda fault: fault[0],
)
def test_the_sweep_takes_over_from_a_faulty_planner(rig, fault):
    fly(rig, planners.__file__, fault[0])
    (takeover,) = rig.records(SweepTakeover)
    assert fault[1] in takeover.cause
    assert sum(verdict.time_s > takeover.time_s for verdict in rig.records(Verdict)) > 15
    assert rig.said("planner failed")
    assert not rig.said("GCS Failsafe", rig.ground.texts.index("BNM surveying"))


def pass_for_sitl(rig):
    """The built-in autopilot tells the companion neither its true state nor its version."""
    codec = Codec(1, 1)

    def tell():
        truth = rig.truth
        angles = map(math.radians, (truth.roll_deg, truth.pitch_deg, truth.yaw_deg))
        place = round(truth.lat * 1e7), round(truth.lon * 1e7)
        amsl_m = HOME_AMSL_M + truth.altitude_m
        codec.mav.sim_state_send(*[0] * 4, *angles, *[0] * 8, amsl_m, *[0] * 5, *place)
        codec.mav.autopilot_version_send(*[0] * 5, *[[0] * 8] * 3, 0, 0, 0)
        rig.world.downlink.inject(rig.now_s, codec.take())

    rig.each_step = tell


@pytest.fixture
def served(make_rig, arducopter):
    """A SITL that `bnm sitl` has not started, once it says that it is ready."""
    rig = make_rig(link="tcp")
    if not arducopter:
        pass_for_sitl(rig)
    rig.host.write("mine.py", EXAMPLE.read_text())
    rig.write_mission(flight={"budget_s": 100})
    words = "--connect", rig.world.link.url, "--planner", "mine.py:Greedy", "--out", "run"
    rig.launch("sitl", "mission.toml", *words)
    rig.hear("BNM ready", 180)
    return rig


def test_her_own_sitl_gets_the_sensor_and_is_left_for_her_to_arm(served):
    served.run(10)
    assert {m.command for m in served.commands()} == {mavlink.MAV_CMD_REQUEST_MESSAGE}


@pytest.mark.further
def test_her_planner_flies_on_her_own_sitl(served):
    rig = served
    rig.take_off()
    rig.engage()
    rig.await_landing()
    assert rig.await_exit(120) == 0, rig.controller.output
    rig.assert_home()
    (flight,) = rig.flights()
    assert flight.mission.planner.name.endswith("mine.py:Greedy")
    figures = json.loads((flight.path.parent / "truth-001.json").read_text())
    assert figures["anomalous_found"] > 5
    assert figures["cells_wrong"] < 0.15 * figures["cells_mapped"]
