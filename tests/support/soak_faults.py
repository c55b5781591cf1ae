"""The faults that the soak throws at a flight. Each takes the rig, the dice and a duration."""

from functools import partial

from bounomodes.flight.states import IDLE
from bounomodes.link.codec import mavlink
from bounomodes.link.streams import RATES_HZ
from bounomodes_sim.sitl.builtin.copter import GUIDED, LOITER, RTL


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
}
BY_THE_PILOT = {"takeover", "pause", "velocity"}
OF_THE_PI = {"cut", "stall", "lag", "crash", "hang"}
