"""Why the supervisor changes state, in the words that the pilot is told."""

from enum import Enum


class Reason(Enum):
    """The cause behind a trigger."""

    SURVEY_DONE = "survey done"
    TIME_UP = "time is up"
    BATTERY_RESERVE = "battery reserve"

    PILOT = "pilot has control"
    FOREIGN_TARGET = "ground station sent a target"
    AUTOPILOT_FAILSAFE = "autopilot failsafe"
    FENCE_BREACH = "fence breach"
    RESTARTED = "restarted; select GUIDED anew"
    IDLE_AT_RESERVE = "in GUIDED at battery reserve"
    LEFT_HOVERING = "left hovering on a low battery"
    STOPPED = "something stopped the copter"
    SHUTDOWN = "shutting down"

    POOR_POSITION = "poor position"
    NO_POSITION = "no position"
    SENSOR_SILENT = "sensor silent"
    SENSOR_GARBLED = "sensor garbled"
    LOW_VOLTAGE = "battery voltage low"
    BATTERY_FAILSAFE = "battery failsafe"
    LOW_CLEARANCE = "ground too close"
    NO_CURRENT = "battery reads no current"
    DISK = "cannot write journal"
    HOME_MOVED = "home was moved"
    NO_ROUTE = "no clear route"
    TARGET_REFUSED = "target refused"
    NO_PROGRESS = "no progress"
    WILL_NOT_STOP = "will not stop"
    RTL_REFUSED = "RTL refused"

    @property
    def routine(self) -> bool:
        """Whether a flight in which nothing went wrong can end this way."""
        return self in (Reason.SURVEY_DONE, Reason.TIME_UP, Reason.BATTERY_RESERVE)
