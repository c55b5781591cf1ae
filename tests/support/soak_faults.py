"""The faults that the soak throws at a flight. Each takes the rig, the dice and a duration."""

from functools import partial

import shapely

from bounomodes.flight.states import IDLE
from bounomodes.link.codec import mavlink
from bounomodes.link.streams import RATES_HZ
from bounomodes_sim.sitl.builtin.copter import AUTO, GUIDED, LOITER, RTL
from tests.support.scenario_driver import keep_out
from tests.support.shapes import random_point


def on_the_link(name, value, rig, chance, seconds):
    world = rig.world
    channels = chance.choice([[world.downlink], [world.uplink, world.downlink]])
    for channel in channels:
        setattr(channel, name, value)
    rig.run(seconds * (4 if name in ("loss", "garbage") else 1))
    for channel in channels:
        setattr(channel, name, 0)


def one_kind_stops(rig, chance, seconds):
    rig.block(kind := chance.choice(KINDS))
    print(kind)
    rig.run(seconds)
    rig.block(None)


def for_a_while(name, value, rig, _, seconds):
    rig.copter.params[name] = value
    rig.run(seconds)
    rig.copter.params[name] = 0


def for_good(params, rig, *_):
    rig.copter.params |= params


def takeover(rig, chance, seconds):
    if rig.copter.mode != GUIDED or not rig.copter.has_position:
        return
    rig.select(LOITER)
    rig.run(seconds)
    assert rig.copter.mode == LOITER or rig.copter.failsafes
    rig.select(chance.choice([GUIDED, GUIDED, RTL]))
    rig.run(1)
    if rig.state in IDLE and rig.copter.mode == GUIDED and chance.random() < 0.5:
        rig.select(RTL)  # it was not ready, and said so. Half of the pilots bring it home.


def pause(rig, chance, seconds):
    rig.pause()
    rig.run(seconds)
    if chance.random() < 0.5:
        rig.ground.command(mavlink.MAV_CMD_DO_PAUSE_CONTINUE, 1)


def velocity(rig, chance, seconds):
    for _ in range(round(2 * min(seconds, 4))):
        rig.fly_at(0.5, chance.uniform(-0.5, 0.5))
        rig.run(0.5)


def sensor(rig, chance, seconds):
    rig.world.detector.fault = chance.choice([b"", b"?\n"])
    rig.run(seconds)
    rig.world.detector.fault = None


def rc_loss(rig, _, seconds):
    rig.ground.sticks = "off"
    rig.run(seconds + 1)
    rig.ground.sticks = "receiver"


def crash(rig, chance, seconds):
    if rig.companion:
        rig.crash(chance.randint(1, 200))
        rig.run(seconds)
        rig.start(arm=chance.random() < 0.5)


def hang(rig, _, seconds):
    rig.hung = True
    rig.run(seconds)
    rig.hung = False


def stop(rig, *_):
    if rig.companion:
        rig.companion.stop()


def wind(rig, chance, _):
    rig.copter.params |= {"SIM_WIND_SPD": 8, "SIM_WIND_DIR": chance.uniform(0, 360)}
    rig.copter.params["SIM_WIND_TURB"] = 0  # with gusts on top, it could make no headway at all


def home_height(rig, chance, _):
    rig.move_home(rig.home, chance.choice([-20, -5, 5]))


def home_place(rig, chance, _):
    if rig.copter.mode == GUIDED:  # an RTL that has begun keeps the home that it had
        inner = max(shapely.get_parts(rig.field.buffer(-5)), key=shapely.area)
        rig.move_home(random_point(chance, inner), rig.copter.home_m)
        rig.run(0.3)
        if rig.copter.mode != GUIDED:
            rig.home = rig.copter.rtl_home.real, rig.copter.rtl_home.imag


def new_fence(rig, chance, _):
    """A zone that leaves time to stop, and that does not cover home."""
    room = rig.field.buffer(-1) - shapely.MultiPoint([rig.here, rig.home]).buffer(32)
    if room.area < 50 or rig.zone:
        return
    rig.zone = shapely.Point(centre := random_point(chance, room)).buffer(4)
    rig.set_param("FENCE_TYPE", 4)
    rig.upload_fence(keep_out(centre, 4))
    if chance.random() < 0.5:
        rig.set_param("FENCE_ENABLE", 1)
    else:
        rig.ground.command(mavlink.MAV_CMD_DO_FENCE_ENABLE, 1)


def setting(rig, chance, _):
    smaller_mah = round(0.95 * rig.copter.params["BATT_CAPACITY"])
    changes = {
        "FS_GCS_TIMEOUT": 4,
        "FS_OPTIONS": 14,
        "RTL_ALT": 1300,
        "RTL_LOIT_TIME": 4000,
        "BATT_CAPACITY": smaller_mah,
        "ARMING_CHECK": 0,
    }
    rig.set_param(*chance.choice(list(changes.items())))


def weak_motor(rig, _, seconds):
    rig.copter.params["SIM_ENGINE_MUL"] = 0.64
    rig.run(min(seconds, 4))
    rig.copter.params["SIM_ENGINE_MUL"] = 1


def other_pi(rig, _, seconds):
    for _ in range(round(min(seconds, 4))):
        rig.beat_as_another_pi()
        rig.run(1)


def traffic(rig, *_):
    if rig.copter.mode == GUIDED:
        rig.copter.params["AVD_ENABLE"] = 1
        rig.report_traffic()
        rig.run(7)


def auto(rig, _, seconds):
    if rig.copter.mode == GUIDED and rig.copter.has_position:
        rig.select(AUTO)
        rig.run(seconds)
        if rig.copter.mode == AUTO:
            rig.select(GUIDED)


KINDS = [*RATES_HZ, "TIMESYNC", "COMMAND_ACK"]  # all that the autopilot sends us in flight
FAULTS = {
    "cut": partial(on_the_link, "cut", True),
    "stall": partial(on_the_link, "stalled", True),
    "lag": partial(on_the_link, "delay_s", 2.5),
    "loss": partial(on_the_link, "loss", 0.3),
    "garbage": partial(on_the_link, "garbage", 0.1),
    "gps": partial(for_a_while, "SIM_GPS_DISABLE", 1),
    "glitch": partial(for_a_while, "SIM_GPS_GLITCH_X", 0.0002),
    "low voltage": partial(for_good, {"BATT_LOW_VOLT": 20}),
    "baro drift": partial(for_good, {"SIM_BARO_DRIFT": 0.012}),
    **{fault.__name__: fault for fault in (takeover, pause, velocity, sensor, rc_loss)},
    **{fault.__name__: fault for fault in (crash, hang, stop, wind, one_kind_stops)},
    **{fault.__name__: fault for fault in (home_height, home_place, new_fence, setting)},
    **{fault.__name__: fault for fault in (weak_motor, other_pi, traffic, auto)},
}
BY_THE_PILOT = {"takeover", "pause", "velocity", "traffic", "auto"}
OF_THE_PI = {"cut", "stall", "lag", "crash", "hang"}
