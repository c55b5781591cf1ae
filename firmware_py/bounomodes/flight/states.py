"""Every state of the supervisor, every way between them, and the reasons for taking one."""

from enum import Enum, auto


class Reason(Enum):
    """The cause behind a trigger, in the words that the pilot is told."""

    SURVEY_DONE = "survey done"
    TIME_UP = "time is up"
    BATTERY_RESERVE = "battery reserve"

    PILOT = "pilot has control"
    FOREIGN_TARGET = "ground station sent a target"
    AUTOPILOT_FAILSAFE = "autopilot failsafe"
    TRAFFIC = "dodging air traffic"
    GROUNDED = "copter is on the ground"
    FENCE_BREACH = "fence breach"
    RESTARTED = "restarted; select GUIDED anew"
    IDLE_AT_RESERVE = "in GUIDED at battery reserve"
    LEFT_HOVERING = "left hovering on a low battery"
    STOPPED = "something stopped the copter"
    SHUTDOWN = "shutting down"

    POOR_POSITION = "poor position"
    NO_POSITION = "no position"
    NO_TELEMETRY = "telemetry missing"
    SENSOR_SILENT = "sensor silent"
    SENSOR_GARBLED = "sensor garbled"
    LOW_VOLTAGE = "battery voltage low"
    BATTERY_FAILSAFE = "battery failsafe"
    LOW_CLEARANCE = "ground too close"
    NO_CURRENT = "battery reads no current"
    DISK = "cannot write journal"
    HOME_MOVED = "home was moved"
    FENCE_CHANGED = "fence changed"
    CHECK_FAILS = "a check now fails"
    SINKING = "cannot hold height"
    NO_ROUTE = "no clear route"
    TARGET_REFUSED = "target refused"
    NO_PROGRESS = "no progress"
    WILL_NOT_STOP = "will not stop"
    RTL_REFUSED = "RTL refused"

    @property
    def routine(self) -> bool:
        """Whether a flight in which nothing went wrong can end this way."""
        return self in (Reason.SURVEY_DONE, Reason.TIME_UP, Reason.BATTERY_RESERVE)


class State(Enum):
    """What the controller is doing."""

    WAITING = auto()  # preflight has not passed; the pilot or the autopilot has the aircraft
    TESTING_FAILSAFE = auto()  # on the ground, disarmed
    READY = auto()  # preflight has passed, and the pilot has been told
    ARMING = auto()  # only with --arm
    LIFTING_OFF = auto()  # likewise; the take-off has been ordered, and cannot be called back
    TAKING_OFF = auto()  # likewise
    SURVEYING = auto()  # climbing to height, flying in, sweeping, inspecting and close looks
    HOLDING = auto()
    RETURNING = auto()  # following a route, until the straight line home is clear
    HANDING_OVER = auto()  # asking for RTL
    LINK_LOST = auto()  # too little is heard, so any command might undo the pilot's
    AWAITING_FAILSAFE = auto()  # left in GUIDED with nobody steering
    LAST_RESORT_RTL = auto()  # the failsafe has not acted, so we ask for RTL from where it is
    FINISHED = auto()


class Trigger(Enum):
    """What can happen, grouped by the response that it needs. The first to apply wins."""

    LANDED = auto()
    TAKEOVER = auto()  # another mode, the RC switch, or someone else's target
    LAUNCH_INTERRUPTED = auto()  # a takeover, before our own launch has left the ground
    UNATTENDED_GUIDED = auto()  # since before we started, or on a spent battery
    ALARM = auto()  # an autopilot failsafe or a fence breach
    STOP_WITHOUT_LINK = auto()  # there is nothing to steer home with
    TAKEOFF_ORDERED = auto()  # it outranks a stop, which would leave the copter to lift off alone
    FAILSAFE_OVERDUE = auto()
    LINK_DOWN = auto()
    STOP = auto()
    STUCK = auto()  # there is no way home by steering
    LINE_CLEAR = auto()
    GO_HOME = auto()
    FAULT = auto()  # of the sensor or positioning, an alarm, or a new fence: it may pass
    NO_FAULT = auto()
    REFUSED = auto()
    LIFT_OFF = auto()
    AT_HEIGHT = auto()
    TEST_DUE = auto()
    TEST_OVER = auto()
    PREFLIGHT_FAILED = auto()
    ENGAGED = auto()  # the pilot has just selected GUIDED, in the air
    LAUNCH = auto()
    PREFLIGHT_PASSED = auto()


Triggers = dict[Trigger, Reason | None]  # those that apply now

S, T = State, Trigger

# The pilot and a failed link outrank all that we might be doing. A failsafe that acts changes the
# mode, which is a takeover. One that leaves the aircraft in GUIDED leaves it to us.
_YIELD = {
    T.LANDED: S.FINISHED,
    T.TAKEOVER: S.WAITING,
    T.STOP_WITHOUT_LINK: S.FINISHED,
    T.LINK_DOWN: S.LINK_LOST,
}
_HOMEWARD = {T.STOP: S.RETURNING, T.GO_HOME: S.RETURNING}
_END = {T.LANDED: S.FINISHED, T.STOP: S.FINISHED}
_IDLE = _END | {T.UNATTENDED_GUIDED: S.AWAITING_FAILSAFE, T.TEST_DUE: S.TESTING_FAILSAFE}
# On the ground with nobody commanding it, the autopilot disarms by itself.
_LAUNCH = {
    T.LANDED: S.FINISHED,
    T.LAUNCH_INTERRUPTED: S.WAITING,
    T.ALARM: S.WAITING,
    T.STOP_WITHOUT_LINK: S.FINISHED,
    T.REFUSED: S.FINISHED,
    T.LIFT_OFF: S.TAKING_OFF,
}
# A request to stop waits here until the aircraft is on its way home.
_UNTIL_HOMEWARD = {T.LANDED: S.FINISHED, T.TAKEOVER: S.WAITING, T.STOP_WITHOUT_LINK: S.FINISHED}

TRANSITIONS: dict[State, dict[Trigger, State]] = {
    S.WAITING: _IDLE | {T.PREFLIGHT_PASSED: S.READY},
    S.TESTING_FAILSAFE: _END | {T.TEST_OVER: S.WAITING},
    S.READY: _IDLE | {T.PREFLIGHT_FAILED: S.WAITING, T.ENGAGED: S.SURVEYING, T.LAUNCH: S.ARMING},
    S.ARMING: _LAUNCH | {T.TAKEOFF_ORDERED: S.LIFTING_OFF, T.STOP: S.FINISHED},
    S.LIFTING_OFF: _LAUNCH,
    S.TAKING_OFF: _YIELD | _HOMEWARD | {T.AT_HEIGHT: S.SURVEYING},
    S.SURVEYING: _YIELD | _HOMEWARD | {T.FAULT: S.HOLDING},
    S.HOLDING: _YIELD | _HOMEWARD | {T.NO_FAULT: S.SURVEYING},
    S.RETURNING: _YIELD | {T.STUCK: S.AWAITING_FAILSAFE, T.LINE_CLEAR: S.HANDING_OVER},
    S.HANDING_OVER: _YIELD | {T.REFUSED: S.AWAITING_FAILSAFE},
    S.LINK_LOST: _YIELD
    | _HOMEWARD
    | {T.FAULT: S.HOLDING, T.NO_FAULT: S.SURVEYING}
    | {T.FAILSAFE_OVERDUE: S.LAST_RESORT_RTL},
    S.AWAITING_FAILSAFE: _UNTIL_HOMEWARD | {T.FAILSAFE_OVERDUE: S.LAST_RESORT_RTL},
    S.LAST_RESORT_RTL: _UNTIL_HOMEWARD,
    S.FINISHED: {},
}

IDLE = {S.WAITING, S.READY}
LAUNCHING = {S.ARMING, S.LIFTING_OFF}
LAST_RESORT = {S.AWAITING_FAILSAFE, S.LAST_RESORT_RTL}
STEERING = {S.SURVEYING, S.HOLDING, S.RETURNING}
# Without our heartbeat, the autopilot's ground-station failsafe brings the aircraft home.
WITHHOLDING_HEARTBEAT = {S.LINK_LOST, S.FINISHED, *LAST_RESORT}
