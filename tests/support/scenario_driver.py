"""A pilot's verbs and an observer's measures, over a simulated world. Waits are in its time."""

import json
import math

import numpy as np
import shapely
from shapely import Polygon

from bounomodes.field.fence import EXCLUSION_CIRCLE
from bounomodes.field.frame import Frame
from bounomodes.link.clock import Every
from bounomodes.link.codec import Codec, mavlink
from bounomodes_sim.sitl.autopilot import HOME_AMSL_M, under_both_names
from bounomodes_sim.sitl.builtin.copter import GUIDED, LOITER, RTL
from bounomodes_sim.sitl.ground_truth import GroundTruth

FRAME = Frame(-33.5, 148.2)
# A U open to the north, with a pond in its base. Home is at the foot of the western arm.
FIELD = Polygon(
    [(-10, -10), (130, -10), (130, 90), (85, 90), (85, 40), (35, 40), (35, 90), (-10, 90)],
    [[(50, 5), (70, 5), (70, 20), (50, 20)]],
)
HOME = (0.0, 0.0)
# A brisk landing keeps the scenarios short.
QUICK_LANDING = {"LAND_SPEED": 100, "RTL_ALT": 1000, "RTL_LOIT_TIME": 1000}
HOUSEKEEPING = {mavlink.MAV_CMD_SET_MESSAGE_INTERVAL}


def patches_on(field):
    """Three round patches, in pixels of a metre."""
    west, south, east, north = field.bounds
    row, col = np.mgrid[: int(north - south), : int(east - west)]
    health = np.ones(row.shape)
    for down, right in ((0.25, 0.15), (0.35, 0.85), (0.8, 0.75)):
        health[np.hypot(row - down * row.shape[0], col - right * row.shape[1]) < 14] = 0.5
    return GroundTruth(health, FRAME, field)


def geojson(field):
    return json.dumps(shapely.geometry.mapping(FRAME.unproject(field)))


def mission_toml(**sections):
    tables = {
        "field": {"boundary": "field.geojson"},
        "flight": {"altitude_m": 10, "budget_s": 200},
    }
    for name, keys in sections.items():
        tables[name] = tables.get(name, {}) | keys
    return "".join(
        f"[{name}]\n" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items())
        for name, keys in tables.items()
    )


def is_flight_command(message):
    kind = message.get_type()
    if kind == "COMMAND_LONG":
        return message.command not in HOUSEKEEPING
    return kind.startswith(("SET_", "COMMAND_INT", "RC_CHANNELS_OVERRIDE", "MANUAL_CONTROL"))


def keep_out(centre, radius_m):
    """A fence of one round exclusion zone."""
    lat, lon = (round(degrees, 7) for degrees in FRAME.to_lat_lon(centre))
    return [(EXCLUSION_CIRCLE, radius_m, lat, lon)]


def fit_gimbal(rig):
    """As ArduPilot's guide has it: under the vehicle's id, on a port that is not forwarded."""
    gimbal, second = Codec(1, 154), Every(1)

    def beat():
        if second(rig.now_s):
            gimbal.mav.heartbeat_send(
                mavlink.MAV_TYPE_GIMBAL, mavlink.MAV_AUTOPILOT_INVALID, 0, 0, 0
            )
            rig.world.autopilot.hear_payload(gimbal.take())

    rig.each_step = beat


class ScenarioDriver:
    def __init__(self, world, field, home):
        self.world, self.ground = world, world.ground
        self.field, self.home = field, home
        self.each_step = lambda: None

    def step(self):
        self.world.step()
        self.each_step()

    @property
    def now_s(self):
        return self.world.elapsed_s

    def run(self, seconds):
        end_s = self.now_s + seconds
        while self.now_s < end_s:
            self.step()

    def until(self, condition, within_s, what, nudge=None):
        """`nudge` is repeated once a second, as a pilot repeats an order that did not take."""
        end_s, nudge_s = self.now_s + within_s, 0
        while not condition():
            assert self.now_s < end_s, f"no {what} within {within_s} s: {self.ground.texts[-8:]}"
            if nudge and self.now_s >= nudge_s:
                nudge()
                nudge_s = self.now_s + 1
            self.step()

    def said(self, words, since=0):
        return any(words in text for text in self.ground.texts[since:])

    def hear(self, words, within_s=30, since=0):
        self.until(lambda: self.said(words, since), within_s, repr(words))

    def select(self, mode):
        ground = self.ground
        self.until(lambda: ground.mode == mode, 20, f"mode {mode}", lambda: ground.set_mode(mode))

    def set_param(self, name, value):
        ground = self.ground
        self.until(
            lambda: any(
                math.isclose(ground.params.get(known_as, math.nan), number, rel_tol=1e-6)
                for known_as, number in under_both_names({name: value}).items()
            ),
            10,
            name,
            lambda: ground.set_param(name, value),
        )

    def upload_fence(self, items):
        self.ground.upload_fence(items)
        self.until(lambda: not self.ground.uploading, 30, "fence upload")

    def upload_mission(self, items):
        """Commands with no place, each with its first parameter. They are sent unasked."""
        mav = self.ground.codec.mav
        mav.mission_count_send(1, 1, len(items))
        for number, (command, value) in enumerate(items):
            self.run(0.5)
            mav.mission_item_int_send(1, 1, number, 3, command, 0, 1, value, *[0] * 6)
        self.run(0.5)

    def take_off(self, altitude_m=5):
        """By hand, as it were, ending in LOITER."""
        ground = self.ground
        self.select(GUIDED)
        arm = mavlink.MAV_CMD_COMPONENT_ARM_DISARM
        self.until(lambda: ground.armed, 60, "arming", lambda: ground.command(arm, 1))
        ground.command(mavlink.MAV_CMD_NAV_TAKEOFF, *[0] * 6, altitude_m)
        self.until(lambda: self.truth.altitude_m > altitude_m - 0.5, 40, "take-off")
        self.select(LOITER)
        self.run(1.5)

    def fly_to(self, point, altitude_m):
        """A ground station's "fly to here"."""
        lat, lon = (round(degrees * 1e7) for degrees in FRAME.to_lat_lon(point))
        frame = mavlink.MAV_FRAME_GLOBAL_RELATIVE_ALT_INT
        self.ground.codec.mav.set_position_target_global_int_send(
            0, 1, 1, frame, 0x0DF8, lat, lon, altitude_m, *[0] * 8
        )

    def move_home(self, point, rise_m=0):
        """A ground station's "set home here", at a height above the take-off."""
        lat, lon = (round(degrees * 1e7) for degrees in FRAME.to_lat_lon(point))
        command, frame = mavlink.MAV_CMD_DO_SET_HOME, mavlink.MAV_FRAME_GLOBAL
        self.ground.codec.mav.command_int_send(
            1, 1, frame, command, *[0] * 6, lat, lon, HOME_AMSL_M + rise_m
        )
        self.home = point

    def weaken_motor(self, share):
        self.set_param("SIM_ENGINE_MUL", share)
        self.ground.set_param("SIM_ENGINE_FAIL", 1)  # to 4.6 the second motor, and to 4.7 the first

    def beat_as_another_pi(self, component=191):
        """As a second copter's does over a shared radio. A released card is component 191."""
        other = Codec(191, component)
        kind = mavlink.MAV_TYPE_ONBOARD_CONTROLLER, mavlink.MAV_AUTOPILOT_INVALID
        other.mav.heartbeat_send(*kind, 0, 0x424E4D, mavlink.MAV_STATE_ACTIVE)
        self.ground.codec.write(*other.take())

    def report_traffic(self):
        """An aircraft at our height, just to the north, and coming this way."""
        lat, lon = FRAME.to_lat_lon((self.here[0], self.here[1] + 60))
        place = round(lat * 1e7), round(lon * 1e7), 1
        altitude_mm = round(1000 * (HOME_AMSL_M + self.truth.altitude_m))
        self.ground.codec.mav.adsb_vehicle_send(
            7, *place, altitude_mm, 18_000, 500, 0, b"TRAFFIC", 1, 0, 0x19F, 1200
        )

    def fly_at(self, east_m_s, north_m_s):
        """A ground station's velocity command."""
        self.ground.codec.mav.set_position_target_local_ned_send(
            0, 1, 1, mavlink.MAV_FRAME_LOCAL_NED, 0x0DC7, 0, 0, 0, north_m_s, east_m_s, *[0] * 6
        )

    def pause(self):
        self.ground.command(mavlink.MAV_CMD_DO_PAUSE_CONTINUE, 0)

    def block(self, kind):
        """Filter one kind of message out of the telemetry, as a router can. None ends that."""
        self.world.downlink.blocked = kind and getattr(mavlink, f"MAVLINK_MSG_ID_{kind}")

    def engage(self):
        since = len(self.ground.texts)
        self.select(GUIDED)
        self.hear("BNM surveying", 5, since)

    def cruise(self):
        """Until the aircraft is well under way."""
        self.until(lambda: self.truth.speed_m_s > 3.5, 40, "cruising")

    def reach_the_far_arm(self):
        self.until(lambda: self.here[0] > 90 and self.here[1] > 50, 200, "eastern arm")

    def await_rtl(self, within_s):
        self.until(lambda: self.ground.mode == RTL, within_s, "RTL")

    def await_landing(self, within_s=400):
        self.until(lambda: not self.ground.armed, within_s, "landing")

    @property
    def truth(self):
        return self.ground.track[-1]

    @property
    def here(self):
        return FRAME.to_metres(self.truth.lat, self.truth.lon)

    @property
    def flown(self):
        return [truth for truth in self.ground.track if truth.armed]

    @property
    def flight_s(self):
        return self.flown[-1].time_s - self.flown[0].time_s

    def path(self, modes=None):
        chosen = [truth for truth in self.flown if modes is None or truth.mode in modes]
        return shapely.MultiPoint([FRAME.to_metres(truth.lat, truth.lon) for truth in chosen])

    def sent(self, kind, since_s=0):
        return [m for at_s, m in self.world.sent if at_s >= since_s and m.get_type() == kind]

    def commands(self, since_s=0):
        return [m for at_s, m in self.world.sent if at_s >= since_s and is_flight_command(m)]

    def assert_home(self):
        assert not self.ground.armed
        assert math.dist(self.here, self.home) < 2

    def assert_never_overstepped(self):
        """Whatever else happened, it wrote no setting, never disarmed and never chose a mode."""
        for _, message in self.world.sent:
            assert message.get_type() != "STATUSTEXT" or not message.id, "a text came in chunks"
            assert message.get_type() not in ("PARAM_SET", "MISSION_COUNT", "MISSION_CLEAR_ALL")
            if message.get_type() != "COMMAND_LONG":
                continue
            if message.command == mavlink.MAV_CMD_COMPONENT_ARM_DISARM:
                assert (message.param1, message.param2) == (1, 0)
            if message.command == mavlink.MAV_CMD_DO_SET_MODE:
                assert message.param2 in (GUIDED, RTL)
