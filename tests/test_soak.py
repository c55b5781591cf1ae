"""Seeded flights over random fields with random faults. `make soak` flies 2,000 of them."""

import math
import random

import numpy as np
import pytest
import shapely

from bounomodes.flight.states import LAST_RESORT, STEERING
from bounomodes.journal.flights import read_flights
from bounomodes.journal.replay import replay
from bounomodes.link.codec import Codec, mavlink
from bounomodes_sim.sitl.autopilot import HOVER_A, message_id, rangefinder_params
from bounomodes_sim.sitl.builtin.copter import AUTO, AVOID_ADSB, GUIDED, LOITER
from bounomodes_sim.sitl.terrain import slope
from tests.support.scenario_driver import FRAME, fit_gimbal, is_flight_command
from tests.support.shapes import holes_of, random_field, random_point
from tests.support.soak_faults import BY_THE_PILOT, FAULTS, KINDS, OF_THE_PI

pytestmark = pytest.mark.slow

RESERVE_PERCENT = 25
LEAST_HEIGHT_M = 3
REPLAYED_FLIGHTS = 50


def pytest_generate_tests(metafunc):
    metafunc.parametrize("seed", range(metafunc.config.option.soak_flights))


class Observer:
    """Checks at every step what must hold at every step."""

    def __init__(self, rig):
        self.rig = rig
        self.told_mode = None  # by the last heartbeat to reach the controller
        self.ours = False  # flying on our target, or in the RTL that we steered to
        self.positions = []
        self.heights_m = []
        self.low_positions = []  # below the sweep, from the descent to close looks until home
        self._sweep_m = None
        self._checked = 0
        self._listener = Codec(0, 0)
        self._also, rig.each_step = rig.each_step, self.look

    def look(self):
        rig = self.rig
        self._also()
        # What the world has collected in this step was sent during the last.
        for _, message in rig.world.sent[self._checked :]:
            assert not is_flight_command(message) or self.told_mode == GUIDED, message
        self._checked = len(rig.world.sent)
        # Parsed as the controller parses it while there is garbage, which can delay a heartbeat.
        frames = rig.world.to_companion
        if not rig.world.downlink.garbage and not self._listener.mid_frame:
            frames = [
                f
                for f in frames
                if f[0] != 0xFD or message_id(f) == mavlink.MAVLINK_MSG_ID_HEARTBEAT
            ]
        for message in self._listener.parse(b"".join(frames)):
            if message.get_type() == "HEARTBEAT" and message.get_srcComponent() == 1:
                self.told_mode = message.custom_mode
        copter = rig.copter
        if copter.mode == GUIDED:
            self.ours |= rig.state in STEERING
            self.ours &= copter.target is not None
        elif copter.mode in (LOITER, AUTO, AVOID_ADSB) or "GCS Failsafe" in copter.failsafes:
            self.ours = False
        self.ours &= rig.state not in LAST_RESORT  # its RTL is straight, as a failsafe's is
        if self.ours:
            self.positions.append(rig.here)
            # An RTL that began before the zone came is the autopilot's own.
            assert not (copter.mode == GUIDED and copter.breached), "steered into a fence"
            if copter.mode == GUIDED and rig.truth.speed_m_s > 1:
                self.heights_m.append(rig.truth.height_m)
            self._watch_height()

    def _watch_height(self):
        rig = self.rig
        above_home = rig.loaded.mission.flight.altitude_above == "home"
        height_m = rig.truth.altitude_m if above_home else rig.truth.height_m
        if self._sweep_m is None and rig.said("close looks from"):
            self._sweep_m = height_m
        if self._sweep_m and height_m < self._sweep_m - 4 and math.dist(rig.here, rig.home) > 3:
            self.low_positions.append(rig.here)


def random_aircraft(chance, budget_s):
    """Its parameters: the failsafe, the packs, the receivers and the weather."""
    capacity_mah = round(HOVER_A * chance.choice([2, chance.uniform(1.1, 1.4)]) * budget_s / 3.6)
    wind_m_s = chance.choice([0, 4, 7, 8])
    params = {
        "BATT_CAPACITY": capacity_mah,
        "SIM_WIND_SPD": wind_m_s,
        "SIM_WIND_TURB": chance.choice([0, 3]) * (wind_m_s < 8),
        "SIM_WIND_DIR": chance.uniform(0, 360),
        "FS_OPTIONS": 30,
        "SYSID_MYGCS": chance.choice([191, 191, 1, 255]),
        "SERIAL1_OPTIONS": 1024,
    }
    if chance.random() < 0.3:
        params |= {"BATT_CAPACITY": 3 * capacity_mah, "BATT2_CAPACITY": capacity_mah}
        params["BATT2_MONITOR"] = 4
    if chance.random() < 0.3:
        params |= {"GPS2_TYPE": 1, "SIM_GPS2_DISABLE": 0}
    return params


def random_heights(chance, flight):
    """A mission's sections. In a third of them it sweeps from high up, and then looks closely."""
    if chance.random() > 1 / 3:
        return {"flight": flight}
    heights = {
        "altitude_m": chance.choice(["auto", 18, 24]),
        "max_altitude_m": 35,
        "close_m": chance.choice([6, 8]),
    }
    sensor = {"fov_deg": (66, 41), "mount": chance.choice(["fixed", "gimbal"])}
    return {"flight": flight | heights, "sensor": sensor}


def test_a_random_flight_keeps_every_promise(make_rig, seed):
    chance = random.Random(seed)
    field = random_field(chance, chance.uniform(50, 130))
    inside = chance.random() < 0.7
    outline = shapely.Polygon(field.exterior)
    inner = max(shapely.get_parts(field.buffer(-5)), key=shapely.area)
    home = random_point(chance, inner if inside else outline.buffer(40) - outline.buffer(5))
    budget_s = chance.randint(170, 260)
    params = random_aircraft(chance, budget_s)
    waived = params["SYSID_MYGCS"] == 255
    # On a slope, it follows the ground or has only a rangefinder to warn it.
    above = chance.choice([None] * 6 + ["terrain", "rangefinder", "home"])
    terrain = above and slope(FRAME.to_lat_lon(home), chance.uniform(2, 8), chance.uniform(0, 360))
    if above in ("rangefinder", "home"):
        params |= rangefinder_params(30) | {"TERRAIN_ENABLE": 0}
    speed_m_s = chance.choice([3, 5, 5, 8])
    flight = {"budget_s": budget_s, "speed_m_s": speed_m_s, "altitude_above": above or "home"}
    rig = make_rig(
        field=field,
        home=home,
        terrain=terrain,
        params=params | {"RTL_ALT_TYPE": above in ("terrain", "rangefinder")},
        **random_heights(random.Random(f"heights {seed}"), flight),
        field_keys={"cell_m": chance.choice([3, 5, 5, 10])},
        planner={"name": chance.choice(["bnm", "bnm", "bnm-paper", "boustrophedon"])},
        safety={"require_companion_failsafe": not waived},
    )
    rig.ground.rangefinder_m = 30 if above in ("rangefinder", "home") else None
    if params["SYSID_MYGCS"] != 1:
        fit_gimbal(rig)
    observer = Observer(rig)
    rig.start()
    rig.hear("BNM ready", 60)
    rig.take_off()
    rig.engage()
    faults = set()
    if rig.loaded.mission.flight.close_m and chance.random() < 0.7:  # aim them at the descent
        rig.until(lambda: rig.said("close looks") or rig.said("going home"), budget_s, "sweep")
    longest_wait_s = 15 if rig.said("close looks") else 60
    for _ in range(chance.randint(0, 3)):
        rig.run(chance.uniform(1, longest_wait_s))
        if rig.copter.armed and not rig.copter.landed:
            name, seconds = chance.choice(list(FAULTS)), chance.choice([1, 2.5, 4, 15])
            print(f"{rig.now_s:.1f} s: {name} for {seconds} s")
            faults.add(name)
            FAULTS[name](rig, chance, seconds)
    if seed % 2:  # each kind of message in turn stops for good
        rig.run(chance.uniform(0, 2 * longest_wait_s / 3))
        rig.block(kind := KINDS[seed // 2 % len(KINDS)])
        print(f"{rig.now_s:.1f} s: no more {kind}")
        faults.add(kind)
    # With nothing watching the Pi, the service manager is what starts it again.
    while waived and rig.copter.mode == GUIDED and rig.copter.armed and rig.now_s < 1000:
        if rig.companion is None:
            rig.block(None)
            rig.start()
        rig.step()
    rig.await_landing(600)
    rig.run(2)
    rig.close()

    track = shapely.points(np.array(observer.positions).reshape(-1, 2))
    assert not shapely.intersects(holes_of(field), track).any()
    assert not inside or "velocity" in faults or shapely.contains(field, track).all()
    low = shapely.points(np.array(observer.low_positions).reshape(-1, 2))
    # A new process knows of no descent, and begins from wherever the pilot hands it the aircraft.
    assert faults & {"velocity", "crash"} or shapely.contains(field.buffer(-1.5), low).all()
    assert min(observer.heights_m, default=LEAST_HEIGHT_M) >= LEAST_HEIGHT_M
    if not rig.said("EKF variance"):
        rig.assert_home()
    # Whoever left it hovering, and whether or not a failsafe was watching, it came home in time.
    assert rig.ground.battery_percent >= 5
    if not faults & (BY_THE_PILOT | OF_THE_PI if waived else BY_THE_PILOT):
        assert rig.ground.battery_percent >= RESERVE_PERCENT
        # With the mode unknown, only the battery is worth the risk of overruling the pilot.
        assert rig.flight_s <= budget_s or (waived and "HEARTBEAT" in faults)
    flights = read_flights(rig.out)
    assert all(flight.damaged_lines <= 1 for flight in flights)
    assert seed >= REPLAYED_FLIGHTS or replay(flights[0].path).difference is None
