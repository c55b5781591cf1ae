"""One suite, for the built-in autopilot, ArduPilot SITL and a rig."""

from contextlib import ExitStack, closing

import pytest

from bounomodes_sim.sitl.ardupilot import ArduPilot, find_arducopter
from bounomodes_sim.sitl.autopilot import companion_params
from bounomodes_sim.sitl.builtin.autopilot import BuiltIn
from bounomodes_sim.sitl.ground_station import GroundStation
from bounomodes_sim.sitl.ground_truth import SimulatedSensor
from bounomodes_sim.sitl.wires import TcpWire, UdpWire
from bounomodes_sim.sitl.world import World
from hil_tests.hardware import DirectWire, FlightController
from hil_tests.host import Host
from hil_tests.rig import Rig
from hil_tests.wires import PtyWire, SerialWire
from tests.support.scenario_driver import FIELD, FRAME, HOME, QUICK_LANDING, patches_on


@pytest.fixture(params=["builtin", "ardupilot"])
def arducopter(request):
    """The SITL binary, or None for the built-in autopilot."""
    if request.param == "builtin":
        return None
    binary = find_arducopter(request.config.option.ardupilot)
    return binary or pytest.skip("no ArduPilot SITL: give --ardupilot or set BNM_ARDUCOPTER")


@pytest.fixture
def make_rig(request, arducopter, tmp_path):
    options = request.config.option
    if options.flight_controller and not request.node.get_closest_marker("bench"):
        pytest.skip("only the bench scenarios run against a real flight controller")
    speedup = options.speedup or (1 if options.link_device or options.flight_controller else 40)

    def make(
        field=FIELD,
        home=HOME,
        params=(),
        link="serial",
        terrain=None,
        local=False,
        sticks="receiver",
    ):
        if (local or link != "serial") and (options.controller_prefix or options.link_device):
            pytest.skip("needs the controller on this machine, on a simulated link")
        host = stack.enter_context(closing(Host(options.controller_prefix, options.controller_bnm)))
        params = companion_params(300) | QUICK_LANDING | dict(params)
        place = tuple(round(degrees, 7) for degrees in FRAME.to_lat_lon(home))
        if options.flight_controller:
            autopilot = FlightController(options.flight_controller)
        elif arducopter:
            autopilot = ArduPilot(arducopter, place, params, speedup)
        else:
            autopilot = BuiltIn(place, params, terrain)
        stack.callback(autopilot.close)
        wires = [stack.enter_context(closing(wire)) for wire in _wires(options, link, tmp_path)]
        world = World(
            autopilot, GroundStation(terrain), SimulatedSensor(patches_on(field)), *wires, speedup
        )
        world.ground.sticks = sticks
        if link == "serial":
            world.uplink.baud = world.downlink.baud = options.link_baud
        ports = {
            "link": {"url": world.link.url, "baud": options.link_baud},
            "sensor": {"url": world.sensor.url, "baud": options.sensor_baud},
        }
        may_arm = options.allow_arming or not (options.link_device or options.flight_controller)
        rig = stack.enter_context(closing(Rig(world, field, home, host, tmp_path, ports, may_arm)))
        stack.callback(rig.assert_never_overstepped)
        if not options.flight_controller:
            world.boot()
        return rig

    with ExitStack() as stack:
        yield make


@pytest.fixture
def rig(make_rig):
    return make_rig()


def _wires(options, link, folder):
    if link != "serial":
        return TcpWire() if link == "tcp" else UdpWire("udpin"), UdpWire("udp")
    if options.flight_controller:
        link_wire = DirectWire(options.controller_link)
    elif options.link_device:
        link_wire = SerialWire(options.link_device, options.link_baud, options.controller_link)
    else:
        link_wire = PtyWire(folder / "link")
    if options.sensor_device:
        sensor = SerialWire(options.sensor_device, options.sensor_baud, options.controller_sensor)
        return link_wire, sensor
    # With no sensor cable, a remote controller listens on its own loopback and hears nothing.
    return link_wire, UdpWire("udp") if options.controller_prefix else PtyWire(folder / "sensor")
