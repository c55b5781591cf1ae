import pytest

from bounomodes.autopilot.ardupilot.profile import MODES
from bounomodes.field.frame import Frame
from bounomodes.flight.safety.clearance import ClearanceMonitor
from bounomodes.flight.vehicle import Vehicle
from bounomodes.messages import events as ev

HOME = ev.Home(0, 0)
ALOFT = ev.Heartbeat(4, True), *(ev.Flag(n, True) for n in ("airborne", "gps_fix", "ekf_healthy"))


def monitor_after(*events, altitude_m=15):
    """The monitor, and the height at which it first said to stop."""
    vehicle = Vehicle(Frame(0, 0), MODES)
    monitor, stopped_at_m = ClearanceMonitor(vehicle, altitude_m), None
    for event in (HOME, *events):
        vehicle.apply(event)
        monitor.on_event(event)
        stopped_at_m = stopped_at_m or (monitor.height_m if monitor.too_low else None)
    return monitor, stopped_at_m


def flying(ranges_m, altitudes_m=None):
    for tick, range_m in enumerate(ranges_m):
        yield ev.Range(range_m, 40)
        yield ev.Position(tick / 10, 0, 0, altitudes_m[tick] if altitudes_m else 15, 0, 0)


@pytest.mark.parametrize(("rise_m_s", "least_m"), [(0.5, 6.5), (2, 8.5)])
def test_the_faster_the_ground_rises_the_sooner_it_stops(rise_m_s, least_m):
    ranges_m = [max(15 - rise_m_s * tick / 10, 1) for tick in range(300)]
    assert least_m < monitor_after(*ALOFT, *flying(ranges_m))[1] < least_m + 1.5


def test_the_edge_of_a_tall_crop_is_no_slope():
    assert monitor_after(*ALOFT, *flying([15] * 30 + [11] * 30))[1] is None


def test_neither_a_false_echo_nor_our_own_descent_is_taken_for_a_hill():
    assert monitor_after(*ALOFT, *flying([15] * 20 + [1] * 2 + [15] * 20))[1] is None
    descent_m = [max(15 - 0.15 * tick, 5) for tick in range(100)]
    assert monitor_after(*ALOFT, *flying(descent_m, descent_m), altitude_m=5)[1] is None


def test_terrain_data_are_taken_to_be_as_wrong_everywhere_as_at_home():
    monitor, _ = monitor_after(ev.Terrain(-7.0), *ALOFT, ev.Terrain(8.0))
    assert monitor.height_m == 15


def test_a_change_of_receiver_is_no_drift():
    readings = [
        event
        for second in range(60)
        for event in (
            ev.Position(second, 0, 0, 15, 0, 0),
            ev.GpsAltitude(115, 1) if second < 10 else ev.GpsAltitude(108, 2),
        )
    ]
    assert monitor_after(*ALOFT, *readings)[0].drift_m == 0
