"""One boot of one autopilot: its clock, its streams, its settings and its latest word."""

import math

from bounomodes.autopilot.ardupilot.failsafe import watched_ids
from bounomodes.autopilot.ardupilot.params import Params
from bounomodes.flight.mapping.optics import needs_attitude
from bounomodes.link.clock import AutopilotClock, Every
from bounomodes.link.codec import Codec, Message, mavlink
from bounomodes.link.downloads import FenceDownload, ParamDownload
from bounomodes.link.streams import Streams
from bounomodes.link.telemetry import (
    Receivers,
    TargetReports,
    TerrainReports,
    attitude_events,
    rc_events,
    to_event,
)
from bounomodes.messages import events as ev
from bounomodes.messages.commands import TerrainQuery
from bounomodes.messages.setup import AutopilotConfig
from bounomodes.mission import Mission

STAMPED = ("GLOBAL_POSITION_INT", "ATTITUDE", "SYSTEM_TIME")  # any one of them keeps the time
STALE_S = 1.2  # twelve positions in a row: not to be had from packet loss alone
HEARTBEAT_STALE_S = 2.5
LAG_S = 0.6  # there and back: half of it may go unnoticed, and misplace the readings
LISTEN_S = 2.0  # long enough to hear a second vehicle
FENCE_OFF_S = 3.0
FENCE_GONE_S = 15.0  # long enough for a stream that a ground station has stopped to be restored
# These tell of a moment, not of a state that a new supervisor must know.
PASSING_EVENTS = (
    ev.Echo,
    ev.StillGuided,
    ev.Tilt,
    ev.Attitude,
    ev.Ack,
    ev.AutopilotText,
    ev.TerrainSample,
    ev.Range,
    ev.GpsAltitude,
)
DISTINGUISHING_KEYS = ("name", "pack", "part")  # which flag, battery or problem an event is about
ON_GROUND = ev.Flag("airborne", False)
COPTERS = {
    getattr(mavlink, f"MAV_TYPE_{name}")
    for name in (
        *("QUADROTOR", "HEXAROTOR", "OCTOROTOR", "DECAROTOR", "DODECAROTOR"),
        *("TRICOPTER", "COAXIAL", "HELICOPTER"),
    )
}


class Connection:
    """Keeps the telemetry coming, and turns it into events."""

    def __init__(self, codec: Codec, heartbeat: Message, mission: Mission, now_s: float) -> None:
        self.system_id: int = heartbeat.get_srcSystem()
        self.clock = AutopilotClock(now_s)
        self.gps_unix_s: float | None = None
        self.boot_unix_s: float | None = None
        # The newest event of each lasting kind, from which a new supervisor can start.
        self.latest: dict[object, ev.Event] = {}
        self.is_arducopter = self._is_arducopter(heartbeat)
        self._codec, self._rc_channel = codec, mission.safety.rc_channel
        self._streams = Streams(codec, self.system_id, mission)
        self._params = ParamDownload(codec, self.system_id)
        self._fence = FenceDownload(codec, self.system_id)
        self._receivers, self._terrain = Receivers(), TerrainReports()
        self._targets = TargetReports()
        self._tells_attitude = needs_attitude(mission.sensor)
        self._sync = Every(0.5)
        self._syncs_sent: dict[int, float] = {}
        self._position_s = self._heartbeat_s = self._fence_status_s = -math.inf
        self._first_stamp_s = math.inf

    def hear(self, m: Message) -> list[ev.Event]:
        """The message's events, less those that say nothing new."""
        kind, clock = m.get_type(), self.clock
        if kind != "DISTANCE_SENSOR" or to_event(m):  # one that looks ahead is no sign of life
            self._streams.count(kind, clock.now_s)
        if kind in STAMPED:
            clock.stamp(m.time_boot_ms / 1000)
        match kind:
            case "GLOBAL_POSITION_INT":
                if m.time_boot_ms / 1000 <= self._position_s:
                    return []
                self._position_s = m.time_boot_ms / 1000
                self._first_stamp_s = min(self._first_stamp_s, clock.now_s)
                self._streams.altitude_m = m.relative_alt / 1000
            case "HEARTBEAT":
                self._heartbeat_s = clock.now_s
                self.is_arducopter = self._is_arducopter(m)
            case "FENCE_STATUS":
                self._fence_status_s = clock.now_s
            case "TIMESYNC" if m.tc1 and m.ts1 in self._syncs_sent:
                clock.synchronise(m.tc1 / 1e9, self._syncs_sent.pop(m.ts1))
            case "SYSTEM_TIME" if m.time_unix_usec:
                self.gps_unix_s = round(m.time_unix_usec / 1e6)
                self.boot_unix_s = round(m.time_unix_usec / 1e6 - m.time_boot_ms / 1000, 1)
            case "GPS_GLOBAL_ORIGIN":
                self._targets.origin = m.latitude / 1e7, m.longitude / 1e7
            case "PARAM_VALUE":
                self._params.hear(m)
            case "MISSION_COUNT" | "MISSION_ITEM_INT" | "MISSION_ACK":
                self._fence.hear(m, clock.now_s)
            case "DISTANCE_SENSOR" if isinstance(reading := to_event(m), ev.Range):
                self._streams.on_rangefinder(reading.longest_m)
        return [event for event in self._events(m) if self.is_news(event)]

    def is_news(self, event: ev.Event) -> bool:
        if isinstance(event, PASSING_EVENTS):
            return True
        key = type(event), *filter(None, (getattr(event, n, None) for n in DISTINGUISHING_KEYS))
        last, self.latest[key] = self.latest.get(key), event
        if isinstance(event, ev.Heartbeat) and last != event:
            self.latest.pop((ev.Control,), None)  # each entry to GUIDED starts afresh
        return last != event or isinstance(event, ev.Heartbeat | ev.Battery)

    def ask(self, query: TerrainQuery) -> None:
        self._codec.mav.terrain_check_send(*self._terrain.ask(query))

    def watches(self, system_id: int) -> bool:
        """Whether its ground-station failsafe listens to that system."""
        return system_id in watched_ids(Params(self._params.values))

    def maintain(self, monotonic_s: float, steering: bool) -> None:
        now_s = self.clock.now_s
        self._streams.maintain(now_s, steering)
        self._params.maintain(now_s, steering)
        self._fence.maintain(now_s, steering)
        if self._sync(now_s):
            token = round(monotonic_s * 1e9)
            self._syncs_sent = dict([*self._syncs_sent.items()][-30:]) | {token: monotonic_s}
            self._codec.mav.timesync_send(0, token)

    def inferred(self) -> list[ev.Event]:
        """Events that come of messages not arriving."""
        missing = self._streams.missing(self.clock.now_s, link_up=not self.problem.text)
        changing = ev.Flag("fence_changing", self._fence.changing and self._fence_on)
        events: list[ev.Event] = [self.problem, missing, changing]
        # A fence that is switched off sends no status, not even that its breach is over.
        if self.clock.now_s - self._fence_status_s > FENCE_OFF_S and not self.problem.text:
            events.append(ev.Flag("fence_breached", False))
        return events

    @property
    def problem(self) -> ev.Problem:
        """Why the aircraft cannot be steered over the link. Its text is None if it can."""
        clock = self.clock
        unplaced = clock.now_s - self._position_s > STALE_S
        others_came = (clock.stamp_s or 0) - self._position_s > STALE_S / 2
        if unplaced and (clock.staleness_s > STALE_S or not others_came):
            return ev.Problem("link", "link silent or late")
        if clock.round_trip_s > LAG_S:
            return ev.Problem("link", "link lagging")
        if self._heartbeat_missing:
            return ev.Problem("link", "autopilot sends no heartbeat")
        if unplaced:
            return ev.Problem("link", "autopilot sends no position", "no position")
        return ev.Problem("link", None)

    @property
    def armed(self) -> bool | None:
        """As last heard. None before its first heartbeat."""
        heartbeat = self.latest.get((ev.Heartbeat,))
        return heartbeat.armed if isinstance(heartbeat, ev.Heartbeat) else None

    @property
    def _heartbeat_missing(self) -> bool:
        return self.clock.now_s - self._heartbeat_s > HEARTBEAT_STALE_S

    @property
    def config(self) -> AutopilotConfig | None:
        """The settings and the fence, or None until all of them have arrived."""
        if self.awaited:
            return None
        params, fence = dict(self._params.values), self._fence.items or ()
        return AutopilotConfig(self.system_id, self.is_arducopter, params, fence, self._fence_on)

    @property
    def _fence_on(self) -> bool:
        return self.clock.now_s - self._fence_status_s < FENCE_GONE_S

    @property
    def awaited(self) -> str | None:
        """What the configuration still lacks."""
        if self.clock.now_s - self._first_stamp_s < LISTEN_S:
            return "telemetry"
        if not self.is_arducopter:
            return None
        if not self._params.complete:
            params = Params(self._params.values)
            return f"parameter {params.name(next(iter(params.unanswered()), 'rally_points'))}"
        return "the fence" if self._fence.items is None else None

    def _events(self, m: Message) -> list[ev.Event]:
        match m.get_type():
            case "GPS_RAW_INT" | "GPS2_RAW":
                return self._receivers.events(m, self.clock.now_s)
            case "POSITION_TARGET_LOCAL_NED":
                events = self._targets.events(m, ON_GROUND in self.latest.values())
                return [*events, ev.StillGuided()] if self._heartbeat_missing else events
            case "TERRAIN_REPORT":
                return [self._terrain.event(m)]
            case "ATTITUDE" if self._tells_attitude:
                return attitude_events(m)
            case "RC_CHANNELS":
                return rc_events(m, self._rc_channel)
        return [event] if (event := to_event(m)) else []

    @staticmethod
    def _is_arducopter(heartbeat: Message) -> bool:
        ardupilot = heartbeat.autopilot == mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA
        return bool(ardupilot and heartbeat.type in COPTERS)
