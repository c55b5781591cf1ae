"""Safe against a real flight controller: nothing here arms it, moves it or writes to it."""

import json

import pytest

from bounomodes.field.boundary import Field
from bounomodes.link.codec import mavlink
from bounomodes_sim.sitl.scene import fence_items
from tests.support.scenario_driver import FRAME

pytestmark = pytest.mark.bench


@pytest.fixture
def bench(rig):
    # ArduPilot forwards texts only to ports on which it has heard something.
    rig.each_step = lambda: rig.ground.codec.mav.timesync_send(0, 1)
    return rig


def test_check_reaches_the_autopilot_and_its_verdict_reaches_the_ground_station(bench):
    _, output = bench.bnm("check")
    assert "ok    link" in output
    assert "ok    vehicle" in output
    assert "ok    policy" in output
    bench.hear("BNM check", 5)


def test_readiness_reaches_the_ground_station_and_the_whole_fence_is_read(bench, request):
    if not request.config.option.flight_controller:
        outline = FRAME.unproject(bench.field.convex_hull)
        bench.upload_fence(fence_items(Field("", outline)))
    ground = bench.ground
    bench.until(
        lambda: ground.fence_count is not None,
        10,
        "fence count",
        lambda: ground.codec.mav.mission_request_list_send(0, 1, mavlink.MAV_MISSION_TYPE_FENCE),
    )
    bench.start(environment=["NOTIFY_SOCKET=@nobody"])
    bench.until(lambda: bench.said("BNM ready") or bench.said("BNM not ready"), 60, "readiness")
    bench.controller.signal("TERM")
    assert bench.await_exit() == 0
    journal = sorted(bench.host.fetch("run", bench.scratch).glob("*.jsonl"))[-1]
    setup = json.loads(journal.read_text().splitlines()[0])
    assert len(setup["briefing"]["fence"]) == ground.fence_count
    assert not ground.armed
