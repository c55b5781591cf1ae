"""Seeded flights over random fields with random faults. `make soak` flies 500 of them."""

import random

import numpy as np
import pytest
import shapely

from bounomodes.flight.states import STEERING, State
from bounomodes.journal.flights import read_flights
from bounomodes.journal.replay import replay
from bounomodes.link.codec import Codec, mavlink
from bounomodes_sim.sitl.autopilot import HOVER_A
from bounomodes_sim.sitl.builtin.copter import GUIDED, LOITER, RTL
from tests.support.scenario_driver import is_flight_command
from tests.support.shapes import holes_of, random_field, random_point

pytestmark = pytest.mark.slow

RESERVE_PERCENT = 25
FAULTS = (
    *("takeover", "cut", "stall", "lag", "loss", "garbage", "sensor", "gps", "crash", "hang"),
    *("stop", "pause", "wind", "takeover"),
)
REPLAYED_FLIGHTS = 50


def pytest_generate_tests(metafunc):
    metafunc.parametrize("seed", range(metafunc.config.option.soak_flights))


class Observer:
    """Checks at every step what must hold at every step."""

    def __init__(self, rig):
        self.rig = rig
        self.told_mode = None  # by the last heartbeat to reach the controller
        self.ours = False  # flying on our target, or in the RTL that we asked for
        self.positions = []
        self._checked = 0
        self._listener = Codec(0, 0)
        rig.each_step = self.look

    def look(self):
        rig = self.rig
        # What the world has collected in this step was sent during the last.
        for _, message in rig.world.sent[self._checked :]:
            assert not is_flight_command(message) or self.told_mode == GUIDED, message
        self._checked = len(rig.world.sent)
        # Parsed as the controller parses it, since garbage can swallow a heartbeat.
        for message in self._listener.parse(b"".join(rig.world.to_companion)):
            if message.get_type() == "HEARTBEAT" and message.get_srcComponent() == 1:
                self.told_mode = message.custom_mode
        copter = rig.copter
        if copter.mode == GUIDED:
            self.ours |= rig.state in STEERING
        elif copter.mode == LOITER or copter.failsafes:
            self.ours = False
        if self.ours:
            self.positions.append(rig.here)


def upset(rig, chance):
    """One fault. False if the pilot has spent time, so that the budget is no longer ours."""
    world, lasting_s = rig.world, chance.choice([1, 2.5, 4, 15])
    kind = chance.choice(FAULTS)
    print(f"{rig.now_s:.1f} s: {kind} for {lasting_s} s")
    channels = chance.choice([[world.downlink], [world.uplink, world.downlink]])
    link_faults = {"cut": ("cut", True), "stall": ("stalled", True), "lag": ("delay_s", 2.5)}
    link_faults |= {"loss": ("loss", 0.3), "garbage": ("garbage", 0.1)}
    if kind in link_faults:
        name, value = link_faults[kind]
        for channel in channels:
            setattr(channel, name, value)
        rig.run(lasting_s * (4 if kind in ("loss", "garbage") else 1))
        for channel in channels:
            setattr(channel, name, 0)
    elif kind == "takeover" and rig.copter.mode == GUIDED and rig.copter.has_position:
        rig.select(LOITER)
        rig.run(lasting_s)
        assert rig.copter.mode == LOITER or rig.copter.failsafes
        rig.select(chance.choice([GUIDED, GUIDED, RTL]))
        rig.run(1)
        if rig.state in (State.WAITING, State.READY) and rig.copter.mode == GUIDED:
            rig.select(RTL)  # it was not ready, and said so: the pilot brings it home
        return False
    elif kind == "sensor":
        world.detector.fault = chance.choice([b"", b"?\n"])
        rig.run(lasting_s)
        world.detector.fault = None
    elif kind == "gps":
        rig.copter.params["SIM_GPS_DISABLE"] = 1
        rig.run(lasting_s)
        rig.copter.params["SIM_GPS_DISABLE"] = 0
    elif kind == "crash" and rig.companion:
        rig.crash(chance.randint(1, 200))
        rig.run(lasting_s)
        rig.start(arm=chance.random() < 0.5)
    elif kind == "hang":
        rig.hung = True
        rig.run(lasting_s)
        rig.hung = False
    elif kind == "stop" and rig.companion:
        rig.companion.stop()
    elif kind == "pause":
        rig.ground.command(mavlink.MAV_CMD_DO_PAUSE_CONTINUE, 0)
    elif kind == "wind":
        rig.copter.params |= {"SIM_WIND_SPD": 8, "SIM_WIND_DIR": chance.uniform(0, 360)}
    return True


def test_a_random_flight_keeps_every_promise(make_rig, seed):
    chance = random.Random(seed)
    field = random_field(chance, chance.uniform(50, 130))
    inside = chance.random() < 0.7
    outline = shapely.Polygon(field.exterior)
    inner = max(shapely.get_parts(field.buffer(-5)), key=shapely.area)
    home = random_point(chance, inner if inside else outline.buffer(40) - outline.buffer(5))
    budget_s = chance.randint(170, 260)
    battery_s = chance.choice([2, chance.uniform(1.1, 1.4)]) * budget_s
    rig = make_rig(
        field=field,
        home=home,
        params={
            "BATT_CAPACITY": round(HOVER_A * battery_s / 3.6),
            "SIM_WIND_SPD": chance.choice([0, 4, 8]),
            "SIM_WIND_DIR": chance.uniform(0, 360),
        },
        flight={"budget_s": budget_s, "speed_m_s": chance.choice([3, 5, 5, 8])},
        field_keys={"cell_m": chance.choice([3, 5, 5, 10])},
        planner={"name": chance.choice(["bnm", "bnm", "bnm", "bnm-paper", "boustrophedon"])},
    )
    observer = Observer(rig)
    rig.start()
    rig.hear("BNM ready")
    rig.take_off()
    rig.engage()
    in_our_hands = True
    for _ in range(chance.randint(0, 3)):
        rig.run(chance.uniform(1, 60))
        if rig.copter.armed and not rig.copter.landed:
            in_our_hands &= upset(rig, chance)
    rig.await_landing(600)
    rig.run(2)
    rig.close()

    track = shapely.points(np.array(observer.positions))
    assert not shapely.intersects(holes_of(field), track).any()
    assert not inside or shapely.contains(field, track).all()
    if not rig.said("EKF variance"):
        rig.assert_home()
    if in_our_hands:
        assert rig.ground.battery_percent >= RESERVE_PERCENT
        assert rig.flight_s <= budget_s
    flights = read_flights(rig.out)
    assert all(flight.damaged_lines <= 1 for flight in flights)
    assert seed >= REPLAYED_FLIGHTS or replay(flights[0].path).difference is None
