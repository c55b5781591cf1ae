"""Every reason why a survey may not start, and its words."""

from enum import Enum, auto

TOPICS = (
    *("link", "vehicle", "failsafe", "autopilot settings", "position"),
    *("battery", "sensor", "disk", "field"),
)
LINK, VEHICLE, FAILSAFE, SETTINGS, POSITION, BATTERY, SENSOR, DISK, FIELD = TOPICS


class Remedy(Enum):
    """What a failure asks of the user."""

    NONE = auto()  # it passes within seconds, and is not worth a text
    WAIT = auto()
    ACT = auto()
    EDIT = auto()  # the mission file is at fault, and waiting will not help


NONE, WAIT, ACT, EDIT = Remedy
SET = "set {name} to {value}"
FOLLOW_TERRAIN = 'set flight.altitude_above = "terrain"'
CHARGE = "fit a charged battery"


class Cause(Enum):
    """A failure's topic and remedy, then its words: what is wrong, and how to fix it.

    What is wrong fits in one status text, and so does each clause of the fix.
    """

    # fmt: off
    NO_AUTOPILOT = LINK, ACT, "{text}", ""
    NO_ANSWER = LINK, ACT, "{url}", "{text}"
    LINK_DOWN = LINK, ACT, "{text}", "check the wiring and link.baud"
    NO_TELEMETRY = (LINK, ACT, "no {message} is heard",
        "check link.baud, and any router that filters messages")
    NO_ATTITUDE = LINK, ACT, "no attitude from the autopilot", "wait, or check link.baud"
    TWO_VEHICLES = LINK, ACT, "two vehicles on the link", "set link.system_id"
    NO_SWITCH = (LINK, ACT, "no RC switch signal",
        "turn the transmitter on, or check safety.rc_channel")

    NOT_A_COPTER = VEHICLE, ACT, "not an ArduPilot copter", "connect to ArduCopter 4.6+"
    ALARM = VEHICLE, ACT, "{alarm}", "clear it; see the autopilot's messages"
    THRUST_LOST = VEHICLE, ACT, "thrust was lost", "land now, and check the motors"
    TEST_WAITING = VEHICLE, NONE, "waiting to test the failsafe", "wait"

    UNWATCHED = FAILSAFE, ACT, "no failsafe if the Pi dies", "{fix}"
    STICKS_OVER_MAVLINK = (FAILSAFE, ACT, "no failsafe: sticks go over MAVLink",
        "take the sticks to an RC input (CRSF); "
        "or safety.require_companion_failsafe = false")
    MASKED = FAILSAFE, ACT, "a heartbeat masks the Pi's", "{fix}"
    SHARED_ID = (FAILSAFE, ACT, "another device uses id {id}",
        "change link.companion_id, and set {name} to match")
    UNTESTED = FAILSAFE, ACT, "failsafe not tested yet", "land, and stay disarmed for {s:.0f} s"
    FAILSAFE_ON = (FAILSAFE, ACT, "a failsafe is on already",
        "turn the transmitter on, or see the autopilot's messages")

    READING_SETTINGS = SETTINGS, NONE, "reading the autopilot's settings", "wait"
    STATION_LOCKED_OUT = SETTINGS, ACT, "the ground station is locked out", "{fix}"
    OVERRULES_PILOT = SETTINGS, ACT, "a Pi fault would overrule pilot", "{fix}"
    CHECKS_OFF = SETTINGS, ACT, "arming checks are off", SET
    FOLLOWS_RANGEFINDER = SETTINGS, ACT, "height would follow rangefinder", SET
    IGNORES_RANGEFINDER = SETTINGS, ACT, "height would ignore rangefinder", SET
    RTL_HOVERS = SETTINGS, ACT, "RTL would not land", SET
    RTL_TO_RALLY_POINT = SETTINGS, ACT, "RTL may go to a rally point", SET
    RTL_IGNORES_TERRAIN = SETTINGS, ACT, "RTL ignores terrain", SET
    RTL_BEYOND_RANGE = (SETTINGS, ACT, "rangefinder reaches {reach_m:.0f} m",
        "lower {name} to a height of {usable_m} m")
    STOPS_AT_TARGETS = SETTINGS, ACT, "GUIDED stops at each target", SET
    STOPS_TO_AVOID = (SETTINGS, ACT, "GUIDED stops at each target",
        SET + "; obstacle avoidance then ends in GUIDED")
    RTL_CAPPED = (SETTINGS, ACT, "the fence holds RTL down to {m:.0f} m",
        "raise {name} to {value}; the way home rises {rise_m:.0f} m")
    RTL_TOO_SHALLOW = SETTINGS, ACT, "RTL would not clear ground nearby", SET

    NO_FIX = POSITION, ACT, "no GPS fix", "wait under open sky"
    POOR_EKF = POSITION, ACT, "EKF has no good position", "wait, or see PreArm messages"
    READING_TERRAIN = POSITION, NONE, "reading the terrain", "wait"
    NO_TERRAIN = POSITION, ACT, "no terrain data", "set {name} to 1, and load terrain for the field"
    NO_RANGEFINDER = (POSITION, ACT, "no rangefinder",
        f"fit one that looks down, or {FOLLOW_TERRAIN}")
    NO_GROUND = POSITION, ACT, "rangefinder sees no ground", "fly below {usable_m:.0f} m"

    NO_PACKS = (BATTERY, ACT, "no battery monitor",
        "set {name} to measure current, and do not list it in battery.ignore")
    NO_MONITOR = BATTERY, ACT, "no {pack} monitor", "set {name} to measure current{aside}"
    NO_CAPACITY = BATTERY, ACT, "{pack} size unknown", "set {name}{aside}"
    LOW_CHARGE = BATTERY, ACT, "{pack} at {charge:.0%}", CHARGE + "{aside}"
    STALE_COUNT = (BATTERY, ACT, "{pack} at {charge:.0%} looks full",
        "if swapped, reset its count or reboot")
    USED_PACK = (BATTERY, ACT, "{pack} reads full but is not",
        CHARGE + ", or set battery.cells; it has {cell_v:.2f} V a cell{aside}")

    DETECTOR_STARTING = SENSOR, WAIT, "detector is starting", "wait for its first reading"
    MEASURING_RATE = SENSOR, NONE, "measuring the sensor's rate", "wait"
    SENSOR_SILENT = SENSOR, ACT, "no sensor readings", "check the sensor: start it on {url}"
    SENSOR_FAILING = SENSOR, ACT, "no sensor readings", "check the sensor: {text}"
    SENSOR_SLOW = (SENSOR, ACT, "a reading only every {period_s:.1f} s",
        "set sensor.stale_s to {stale_s}{aside}")
    TOO_FEW_PIXELS = (SENSOR, EDIT, "too high to see {smallest_cm:g} cm",
        "{limit} {width_px} pixels across: lower flight.altitude_m to {height_m}, "
        "or raise sensor.smallest_cm to {seen_cm}")
    OUT_OF_RANGE = (SENSOR, EDIT, "too high for the taught detector",
        "it needs {coarsest_cm:.2g} cm a pixel: {limit} {width_px} pixels across: "
        "lower flight.altitude_m to {height_m}, or teach it from higher up")
    DETECTOR_BEHIND = (SENSOR, ACT, "the detector cannot keep up",
        "a picture takes it {scoring_s:.1f} s: {remedies}")
    SENSOR_ASIDE = (SENSOR, EDIT, "the sensor looks too far aside",
        "check sensor.mount_deg, or raise sensor.max_aside_deg")

    JOURNAL_FAILING = DISK, ACT, "cannot write the journal", "free or replace the card: {text}"
    NO_ROOM = (DISK, ACT, "cannot write the journal: {text}",
        "free space in {folder}, or change journal.folder")

    SETUP_REFUSED = FIELD, EDIT, "{text}", ""
    NO_BOUNDARY = FIELD, EDIT, "{text}", "upload a polygon fence"
    CHOOSING_FIELD = FIELD, NONE, "choosing the field", "wait"
    NO_FIELD_NEAR = (FIELD, ACT, "no field within {m:.0f} m",
        "carry the copter to one; the nearest is {name}, {away} away")
    FIELDS_AS_NEAR = (FIELD, ACT, "two fields are as near",
        "carry the copter {m:.0f} m into one: {name}, or {rival}")
    ARMED_WITH_NO_FIELD = (FIELD, ACT, "armed with no field chosen",
        "land, and disarm in or beside a field")
    FIELD_FAR = (FIELD, EDIT, "field is {km:,.1f} km away",
        "check field.boundary; latitude and longitude may be swapped; "
        "or raise field.max_distance_m")
    BAD_FENCE = FIELD, ACT, "cannot use the fence", "upload it again: {text}"
    HOME_LEFT_BEHIND = (FIELD, ACT, "the fence is round the last home",
        "reboot the autopilot, or it will not arm")
    FENCED_OUT = (FIELD, ACT, "{share:.0%} of field is outside fence",
        "upload a fence round this field, or widen {name}")
    NO_CELL = FIELD, EDIT, "no cell fits in the field", "reduce field.cell_m or field.margin_m"
    NO_LOW_CELL = (FIELD, EDIT, "field is too narrow for close looks",
        "reduce field.margin_m, which they double, or leave flight.close_m out")
    LOW_CEILING = (FIELD, ACT, "the sweep could be only {m:.0f} m high",
        "the limit is {limit}; ease it, or name flight.altitude_m")
    WIDE_SWATH = FIELD, EDIT, "a swath of {cells} cells is too many", "set field.cell_m to {cell_m}"
    NO_WAY = (FIELD, ACT, "no clear way in and home",
        "take off inside the fence, clear of holes and exclusion zones")
    SMALL_BUDGET = (FIELD, EDIT, "budget too small to get home",
        "raise flight.budget_s to {needed_s} or more")
    RISING_GROUND = FIELD, EDIT, "ground rises {rise_m:.0f} m {place}", FOLLOW_TERRAIN
    BEYOND_RANGE = (FIELD, EDIT, "rangefinder reaches {reach_m:.0f} m",
        "lower flight.altitude_m to {usable_m}")
    ABOVE_FENCE = (FIELD, ACT, "altitude is above the fence",
        "lower flight.altitude_m, or raise {name} to {value}")
    BELOW_FENCE = (FIELD, ACT, "altitude is below the fence",
        "raise flight.{key}, or lower {name} to {value}")
    # fmt: on


class Failure:
    """A check that did not pass: its cause, and the values that its words need."""

    def __init__(self, cause: Cause, **values: object) -> None:
        self.cause, self._values = cause, values
        self.topic: str = cause.value[0]
        self.remedy: Remedy = cause.value[1]

    @property
    def problem(self) -> str:
        return str(self.cause.value[2]).format(**self._values)

    @property
    def fix(self) -> str:
        return str(self.cause.value[3]).format(**self._values)
