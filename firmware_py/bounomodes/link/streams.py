"""Asks for the telemetry that a flight needs, and asks again whenever it thins out.

Rates start at zero, vanish in a reboot, and can be overwritten by a ground station.
"""

import math
from collections import Counter

from bounomodes.flight.mapping.optics import needs_attitude
from bounomodes.flight.safety.height_checks import USABLE_RANGE
from bounomodes.link.clock import Every
from bounomodes.link.codec import Codec, mavlink
from bounomodes.link.uplink import send_long
from bounomodes.messages.events import Problem
from bounomodes.mission import Mission

REVIEW_S = 2.0
FULL_REVIEW_S = 10.0
ENOUGH = 0.6  # of the rate asked for

RATES_HZ = {
    "HEARTBEAT": 5.0,  # so that a takeover shows quickly even if its own heartbeat is lost
    "GLOBAL_POSITION_INT": 10.0,
    "POSITION_TARGET_LOCAL_NED": 10.0,  # so that no target of ours hides a ground station's
    "GPS_GLOBAL_ORIGIN": 1.0,  # of that local frame
    "ATTITUDE": 5.0,
    "BATTERY_STATUS": 2.0,
    "EKF_STATUS_REPORT": 2.0,
    "EXTENDED_SYS_STATE": 2.0,
    "FENCE_STATUS": 4.0,
    "GPS_RAW_INT": 2.0,
    "GPS2_RAW": 2.0,
    "HOME_POSITION": 1.0,
    "RC_CHANNELS": 1.0,
    "TERRAIN_REPORT": 4.0,
    "DISTANCE_SENSOR": 5.0,
    "SYSTEM_TIME": 1.0,
}
# Nothing here reads these. They are for whoever opens the telemetry log in a ground station.
LOGGED_HZ = {"SYS_STATUS": 1.0, "VFR_HUD": 1.0, "SERVO_OUTPUT_RAW": 1.0, "VIBRATION": 0.5}
TARGETS = {"POSITION_TARGET_LOCAL_NED"}
# Sent only in GUIDED, or only by an aircraft that has such a thing, so their absence says little.
OCCASIONAL = {*TARGETS, "FENCE_STATUS", "GPS2_RAW", "TERRAIN_REPORT", "DISTANCE_SENSOR"}
OCCASIONAL |= LOGGED_HZ.keys()
# A survey cannot go on from the last word of these. Positions and heartbeats stop the link itself.
LANDED, BATTERY = "EXTENDED_SYS_STATE", "BATTERY_STATUS"
VITAL = {"ATTITUDE", "EKF_STATUS_REPORT", "GPS_RAW_INT", LANDED, BATTERY}
KNOWN_PROBLEMS = {
    LANDED: Problem("telemetry", LANDED, "no landed state"),
    BATTERY: Problem("telemetry", BATTERY, "no battery"),
}
HEIGHT_SOURCES = {"home": set(), "terrain": {"TERRAIN_REPORT"}, "rangefinder": {"DISTANCE_SENSOR"}}
MISSED = 12  # messages in a row, which packet loss alone does not take
LEAST_SILENCE_S = 3.0


class Streams:
    """Counts each kind of message, and requests those that are too few."""

    def __init__(self, codec: Codec, system_id: int, mission: Mission) -> None:
        self._codec, self._system_id = codec, system_id
        self._rates_hz, self._flight = RATES_HZ | LOGGED_HZ, mission.flight
        self.altitude_m = 0.0
        self._ranged_below_m = math.inf  # any higher, a rangefinder may fall silent
        if needs_attitude(mission.sensor):
            self._rates_hz["ATTITUDE"] = 10.0
        self._vital = VITAL | HEIGHT_SOURCES[mission.flight.altitude_above]
        if mission.safety.rc_channel:
            self._rates_hz["RC_CHANNELS"] = 5.0
            self._vital.add("RC_CHANNELS")
        # Preflight names the cause if any of the others has never come.
        self._vital_heard_s = {LANDED: 0.0}
        self._counts: Counter[str] = Counter()
        self._heard: set[str] = set()
        self._review, self._full_review = Every(REVIEW_S), Every(FULL_REVIEW_S)

    def count(self, message_type: str, now_s: float) -> None:
        self._counts[message_type] += 1
        if message_type in self._vital:
            self._vital_heard_s[message_type] = now_s

    def on_rangefinder(self, longest_m: float) -> None:
        """Take one that reaches the ground as vital, since it may be all that warns of a hill."""
        flight, usable_m = self._flight, USABLE_RANGE * longest_m
        if usable_m >= flight.lowest_m:
            self._vital.add("DISTANCE_SENSOR")
            only_low = usable_m < flight.highest_m and flight.altitude_above != "rangefinder"
            self._ranged_below_m = usable_m if only_low else math.inf

    def missing(self, now_s: float, link_up: bool) -> Problem:
        """The problem of a vital message that has stopped while the link was up, by its name."""
        if not link_up:
            self._vital_heard_s = dict.fromkeys(self._vital_heard_s, now_s)
        elif self.altitude_m > self._ranged_below_m and "DISTANCE_SENSOR" in self._vital_heard_s:
            self._vital_heard_s["DISTANCE_SENSOR"] = now_s
        for name, heard_s in self._vital_heard_s.items():
            if now_s - heard_s > max(MISSED / self._rates_hz[name], LEAST_SILENCE_S):
                return KNOWN_PROBLEMS.get(name, Problem("telemetry", name))
        return Problem("telemetry", None)

    def maintain(self, now_s: float, steering: bool) -> None:
        if not self._review(now_s):
            return
        thin = {n for n, hz in self._rates_hz.items() if self._counts[n] < ENOUGH * hz * REVIEW_S}
        self._heard |= {name for name, count in self._counts.items() if count} - TARGETS
        self._counts.clear()
        # When one stream has been reset, the occasional ones probably have been too.
        if not (thin - OCCASIONAL or self._full_review(now_s)):
            thin &= self._heard | (TARGETS if steering else set())
        for name in sorted(thin):
            message_id = getattr(mavlink, f"MAVLINK_MSG_ID_{name}")
            interval_us = 1e6 / self._rates_hz[name]
            command = mavlink.MAV_CMD_SET_MESSAGE_INTERVAL
            send_long(self._codec, self._system_id, command, message_id, interval_us)
