"""Every state of the supervisor, and every way between them."""

from enum import Enum, auto


class State(Enum):
    WAITING = auto()  # preflight has not passed; the pilot or the autopilot has the aircraft
    READY = auto()  # preflight has passed, and the pilot has been told
    ARMING = auto()  # only with --arm
    TAKING_OFF = auto()  # only with --arm
    SURVEYING = auto()  # climbing to height, flying in, sweeping and inspecting
    HOLDING = auto()
    RETURNING = auto()  # following a route, until the straight line home is clear
    HANDING_OVER = auto()  # asking for RTL
    BLIND = auto()  # the link is silent or late, so any command might undo the pilot's
    ABANDONED = auto()  # left in GUIDED with nobody steering
    FINISHED = auto()


class Cue(Enum):
    """The many things that can happen, by what they call for. The first to apply wins."""

    LANDED = auto()
    TAKEOVER = auto()  # another mode, the RC switch, or someone else's target
    STRANDED = auto()  # in GUIDED without us: since before we started, or on a spent battery
    ALARM = auto()  # an autopilot failsafe or a fence breach
    LINK_DOWN = auto()
    STOP = auto()
    STUCK = auto()  # no way home by steering, and the autopilot's failsafe is watching
    LINE_CLEAR = auto()
    STUCK_UNWATCHED = auto()  # the same with that failsafe waived
    GO_HOME = auto()
    TROUBLE = auto()  # the sensor or positioning has failed, perhaps briefly
    FINE = auto()
    REFUSED = auto()
    LIFT_OFF = auto()
    AT_HEIGHT = auto()
    UNFIT = auto()
    ENGAGED = auto()  # the pilot has just selected GUIDED, in the air
    LAUNCH = auto()
    FIT = auto()


S, C = State, Cue

# The pilot, the autopilot's own failsafes and a failed link outrank all that we might be doing.
_YIELD = {C.LANDED: S.FINISHED, C.TAKEOVER: S.WAITING, C.ALARM: S.ABANDONED, C.LINK_DOWN: S.BLIND}
_HOMEWARD = {C.STOP: S.RETURNING, C.GO_HOME: S.RETURNING}
_IDLE = {C.LANDED: S.FINISHED, C.STOP: S.FINISHED}

TRANSITIONS: dict[State, dict[Cue, State]] = {
    S.WAITING: _IDLE | {C.STRANDED: S.ABANDONED, C.FIT: S.READY},
    S.READY: _IDLE
    | {C.STRANDED: S.ABANDONED, C.UNFIT: S.WAITING, C.ENGAGED: S.SURVEYING, C.LAUNCH: S.ARMING},
    # On the ground with nobody commanding it, the autopilot disarms by itself.
    S.ARMING: _IDLE
    | {C.TAKEOVER: S.WAITING, C.REFUSED: S.FINISHED, C.ALARM: S.WAITING, C.LIFT_OFF: S.TAKING_OFF},
    S.TAKING_OFF: _YIELD | _HOMEWARD | {C.AT_HEIGHT: S.SURVEYING},
    S.SURVEYING: _YIELD | _HOMEWARD | {C.TROUBLE: S.HOLDING},
    S.HOLDING: _YIELD | _HOMEWARD | {C.FINE: S.SURVEYING},
    S.RETURNING: _YIELD
    | {C.STUCK: S.ABANDONED, C.LINE_CLEAR: S.HANDING_OVER, C.STUCK_UNWATCHED: S.HANDING_OVER},
    S.HANDING_OVER: _YIELD | {C.REFUSED: S.ABANDONED},
    S.BLIND: _YIELD | _HOMEWARD | {C.TROUBLE: S.HOLDING, C.FINE: S.SURVEYING},
    S.ABANDONED: _IDLE | {C.TAKEOVER: S.WAITING},
    S.FINISHED: {},
}

IDLE = {S.WAITING, S.READY}
STEERING = {S.SURVEYING, S.HOLDING, S.RETURNING}
# Without our heartbeat, the autopilot's ground-station failsafe brings the aircraft home.
WITHHOLDING_HEARTBEAT = {S.BLIND, S.ABANDONED, S.FINISHED}
