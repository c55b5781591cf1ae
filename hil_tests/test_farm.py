"""One mission for several fields, with `field.pick = "here"`."""

import pytest
import shapely

from bounomodes.messages.records import Milestone
from bounomodes_sim.sitl.builtin.copter import GUIDED
from tests.support.farms import (
    EAST,
    EAST_GATE,
    FARM,
    HERE,
    SHARED_GATE,
    WEST,
    carry,
    farm_geojson,
    hover_over_east,
    with_stray_corner,
)

SERVICE = ["NOTIFY_SOCKET=@nobody"]
OPENING_S = 600  # a journal is opened in real time


@pytest.fixture
def rig(make_rig):
    rig = make_rig(field=WEST, params={"BATT_CAPACITY": 20_000})
    rig.host.write("field.geojson", farm_geojson())
    rig.write_mission(field=HERE, flight={"budget_s": 85})
    return rig


def fly(rig, field):
    since, began = len(rig.ground.texts), len(rig.ground.track)
    del rig.ground.track[: began - 1]
    rig.take_off()
    rig.engage()
    rig.hear("BNM landed", 150, since)
    rig.assert_home()
    assert field.contains(rig.path())


def test_it_is_carried_to_the_next_field_and_carries_the_first_on_after_a_swap(rig):
    rig.start(out=None, environment=SERVICE)
    rig.hear("BNM ready: West: 0.", OPENING_S)
    fly(rig, WEST)

    carry(rig, SHARED_GATE)
    rig.hear("not ready: two fields are as near", OPENING_S)
    rig.hear("East, or West", 5)
    since = len(rig.ground.texts)
    carry(rig, EAST_GATE)
    rig.hear("BNM ready: East: 0.", OPENING_S, since)
    fly(rig, EAST)
    assert not rig.said("carrying on", since)
    assert sum("testing the failsafe" in text for text in rig.ground.texts) == 1

    since = len(rig.ground.texts)
    rig.world.power_cycle()  # at the first gate
    rig.hear("BNM ready: West: 0.", OPENING_S, since)
    assert rig.said("BNM carrying on", since)
    names = [rig.flights(f"runs/survey-00{number}")[0].survey.name for number in (1, 2)]
    assert names == ["West", "East"]


def test_restarted_over_the_neighbour_it_carries_on_with_its_own_field(rig):
    rig.write_mission(field=HERE, flight={"budget_s": 170})
    rig.survey(out=None, ready_s=OPENING_S)
    hover_over_east(rig)
    rig.controller.signal("KILL")
    since = len(rig.ground.texts)
    rig.start(out=None, pause=True)
    rig.world.speedup, speedup = min(rig.world.speedup, 5), rig.world.speedup
    rig.hear("BNM ready: West: 0.", 60, since)
    rig.world.speedup = speedup
    assert EAST.contains(shapely.Point(rig.here))
    rig.engage()
    rig.until(lambda: rig.here[0] < -20 and rig.ground.mode == GUIDED, 60, "sweep of West")
    rig.finish()
    flights = rig.flights("runs/survey-001")
    takeoffs = [m for f in flights for m in f.records if isinstance(m, Milestone)]
    assert (len(flights), len({m.time_s for m in takeoffs if m.name == "takeoff"})) == (2, 1)


def test_check_names_the_field_and_any_that_cannot_be_flown(rig):
    rig.host.write("field.geojson", farm_geojson([("East", with_stray_corner(EAST)), FARM[0]]))
    rig.run(20)
    status, output = rig.bnm("check")
    assert (status, "Ready: West: 0." in output) == (0, True), output
    assert "Note: cannot fly field 'East'" in output
