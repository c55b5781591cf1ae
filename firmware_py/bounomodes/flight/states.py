"""Every state of the supervisor, and every way between them."""

from enum import Enum, auto

from bounomodes.flight.reasons import Reason


class State(Enum):
    """What the controller is doing."""

    WAITING = auto()  # preflight has not passed; the pilot or the autopilot has the aircraft
    TESTING_FAILSAFE = auto()  # on the ground, disarmed
    READY = auto()  # preflight has passed, and the pilot has been told
    ARMING = auto()  # only with --arm
    TAKING_OFF = auto()  # only with --arm
    SURVEYING = auto()  # climbing to height, flying in, sweeping and inspecting
    HOLDING = auto()
    RETURNING = auto()  # following a route, until the straight line home is clear
    HANDING_OVER = auto()  # asking for RTL
    LINK_LOST = auto()  # the link is silent or late, so any command might undo the pilot's
    AWAITING_FAILSAFE = auto()  # left in GUIDED with nobody steering
    LAST_RESORT_RTL = auto()  # the failsafe has not acted, so we ask for RTL from where it is
    FINISHED = auto()


class Trigger(Enum):
    """The many things that can happen, by what they call for. The first to apply wins."""

    LANDED = auto()
    TAKEOVER = auto()  # another mode, the RC switch, or someone else's target
    UNATTENDED_GUIDED = auto()  # since before we started, or on a spent battery
    ALARM = auto()  # an autopilot failsafe or a fence breach
    STOP_WITHOUT_LINK = auto()  # there is nothing to steer home with
    FAILSAFE_OVERDUE = auto()
    LINK_DOWN = auto()
    STOP = auto()
    STUCK = auto()  # there is no way home by steering
    LINE_CLEAR = auto()
    GO_HOME = auto()
    FAULT = auto()  # of the sensor or positioning, or an alarm: it may pass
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
# A request to stop waits here until the aircraft is on its way home.
_UNTIL_HOMEWARD = {T.LANDED: S.FINISHED, T.TAKEOVER: S.WAITING, T.STOP_WITHOUT_LINK: S.FINISHED}

TRANSITIONS: dict[State, dict[Trigger, State]] = {
    S.WAITING: _IDLE | {T.PREFLIGHT_PASSED: S.READY},
    S.TESTING_FAILSAFE: _END | {T.TEST_OVER: S.WAITING},
    S.READY: _IDLE | {T.PREFLIGHT_FAILED: S.WAITING, T.ENGAGED: S.SURVEYING, T.LAUNCH: S.ARMING},
    # On the ground with nobody commanding it, the autopilot disarms by itself.
    S.ARMING: _END
    | {T.STOP_WITHOUT_LINK: S.FINISHED}
    | {T.TAKEOVER: S.WAITING, T.REFUSED: S.FINISHED, T.ALARM: S.WAITING, T.LIFT_OFF: S.TAKING_OFF},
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
LAST_RESORT = {S.AWAITING_FAILSAFE, S.LAST_RESORT_RTL}
STEERING = {S.SURVEYING, S.HOLDING, S.RETURNING}
# Without our heartbeat, the autopilot's ground-station failsafe brings the aircraft home.
WITHHOLDING_HEARTBEAT = {S.LINK_LOST, S.FINISHED, *LAST_RESORT}
