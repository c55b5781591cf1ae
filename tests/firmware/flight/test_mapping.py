"""Which moment's pose a reading is placed by, and what preflight says of the mount."""

import math

import pytest
import shapely

from bounomodes.field.frame import Frame
from bounomodes.flight.mapping.view import ViewHistory
from bounomodes.flight.profile import Modes
from bounomodes.flight.vehicle import Vehicle
from bounomodes.link.codec import Codec
from bounomodes.messages import events as ev
from bounomodes.mission import SensorSettings
from tests.support.in_process_rig import InProcessRig


def history(*events):
    vehicle = Vehicle(Frame(0, 0), Modes(4, 6))
    views = ViewHistory(vehicle, SensorSettings(mount="fixed"))
    for event in events:
        vehicle.apply(event)
        views.on_event(event)
    return views


def position(time_s):
    return ev.Position(time_s, 0, 0, 15, 0, 0)


def test_the_attitude_and_the_height_are_those_of_the_exposure():
    views = history(
        *(ev.Terrain(8), position(10), ev.Attitude(10, 0, 0, 170)),
        *(ev.Terrain(20), position(10.2), ev.Attitude(10.2, 20, 0, -150)),
    )
    view = views.view_at(10.1)
    assert (view.height_m, *view.angles_deg) == pytest.approx((8, 10, 0, -170))


def test_with_no_measure_of_the_ground_it_is_level_with_home():
    assert history(position(10), ev.Attitude(10, 0, 0, 0)).view_at(10).height_m == 15


@pytest.mark.parametrize("time_s", [9.9, 10.3, 11.1])
def test_no_view_is_guessed_across_a_gap_in_the_attitudes(time_s):
    positions = [position(tenths / 10) for tenths in range(95, 115)]
    views = history(*positions, ev.Attitude(10, 0, 0, 0), ev.Attitude(11, 0, 0, 0))
    assert views.view_at(time_s) is None


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sensor", "words"),
    [({}, "BNM set sensor.mount"), ({"mount_deg": (50, 0, 0)}, "looks too far aside")],
)
def test_preflight_speaks_of_the_mount(tmp_path, sensor, words):
    rig = InProcessRig(tmp_path, sensor=sensor)
    rig.start(as_service=True)
    rig.hear(words, 60)
    rig.close()


@pytest.mark.slow
@pytest.mark.parametrize("not_a_number", [False, True], ids=["missing", "nan"])
def test_a_fixed_sensor_does_not_fly_on_without_the_attitude(make_rig, not_a_number):
    field, planner = shapely.box(-10, -10, 290, 30), {"name": "boustrophedon"}
    rig = make_rig(field=field, planner=planner, sensor={"mount": "fixed"})
    rig.survey()
    rig.until(lambda: rig.here[0] > 40, 60, "long pass")
    rig.block("ATTITUDE")
    autopilot = Codec(1, 1)

    def send_nan():
        autopilot.mav.attitude_send(0, *[math.nan] * 6)
        rig.world.link.write(b"".join(autopilot.take()))

    if not_a_number:
        rig.each_step = send_nan
    rig.hear("BNM holding", 6)
    rig.run(6)
    assert rig.truth.speed_m_s < 0.5
