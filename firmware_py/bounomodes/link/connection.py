"""One boot of one autopilot: its clock, its streams, its settings and its latest word."""

import math

from bounomodes.autopilot.ardupilot.params import Params
from bounomodes.link.clock import AutopilotClock, Every
from bounomodes.link.codec import Codec, Message, mavlink
from bounomodes.link.downloads import FenceDownload, ParamDownload
from bounomodes.link.streams import Streams
from bounomodes.link.telemetry import to_event
from bounomodes.messages import events as ev
from bounomodes.messages.setup import AutopilotConfig
from bounomodes.mission import Mission

STALE_S = 1.2  # twelve positions in a row: not to be had from packet loss alone
HEARTBEAT_STALE_S = 2.5
LAG_S = 0.6  # there and back: half of it may go unnoticed, and misplace the readings
LISTEN_S = 2.0  # long enough to hear a second vehicle
FENCE_OFF_S = 3.0
FENCE_GONE_S = 15.0  # long enough for a stream that a ground station has stopped to be restored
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
        # The newest event of each lasting kind, from which a new supervisor can start.
        self.latest: dict[object, ev.Event] = {}
        self.is_arducopter = self._is_arducopter(heartbeat)
        self._codec, self._rc_channel = codec, mission.safety.rc_channel
        self._streams = Streams(codec, self.system_id, mission)
        self._params = ParamDownload(codec, self.system_id)
        self._fence = FenceDownload(codec, self.system_id)
        self._sync = Every(0.5)
        self._syncs_sent: dict[int, float] = {}
        self._heartbeat_s = self._fence_status_s = -math.inf
        self._first_stamp_s = math.inf

    def hear(self, m: Message) -> ev.Event | None:
        """The message's event, unless it has none or says nothing new."""
        kind, clock = m.get_type(), self.clock
        self._streams.count(kind)
        match kind:
            case "GLOBAL_POSITION_INT":
                if not clock.stamp(m.time_boot_ms / 1000):
                    return None
                self._first_stamp_s = min(self._first_stamp_s, clock.now_s)
            case "HEARTBEAT":
                self._heartbeat_s = clock.now_s
                self.is_arducopter = self._is_arducopter(m)
            case "FENCE_STATUS":
                self._fence_status_s = clock.now_s
            case "TIMESYNC" if m.tc1 and m.ts1 in self._syncs_sent:
                clock.synchronise(m.tc1 / 1e9, self._syncs_sent.pop(m.ts1))
            case "SYSTEM_TIME" if m.time_unix_usec:
                self.gps_unix_s = round(m.time_unix_usec / 1e6)
            case "PARAM_VALUE":
                self._params.hear(m)
            case "MISSION_COUNT" | "MISSION_ITEM_INT" | "MISSION_ACK":
                self._fence.hear(m, clock.now_s)
        event = to_event(m, self._rc_channel)
        return event and self.news(event)

    def news(self, event: ev.Event) -> ev.Event | None:
        if isinstance(event, ev.Echo | ev.Tilt | ev.Ack | ev.AutopilotText):
            return event
        key = event.name if isinstance(event, ev.Flag) else type(event)
        repeated = self.latest.get(key) == event
        self.latest[key] = event
        return None if repeated and not isinstance(event, ev.Heartbeat | ev.Battery) else event

    def maintain(self, monotonic_s: float, steering: bool) -> None:
        now_s = self.clock.now_s
        self._streams.maintain(now_s, steering)
        if not steering:
            self._params.maintain(now_s)
            self._fence.maintain(now_s)
        if self._sync(now_s):
            token = round(monotonic_s * 1e9)
            self._syncs_sent = dict([*self._syncs_sent.items()][-30:]) | {token: monotonic_s}
            self._codec.mav.timesync_send(0, token)

    def inferred(self) -> list[ev.Event]:
        """Events that come of messages not arriving."""
        events: list[ev.Event] = [ev.Problem("link", self.problem)]
        # A fence that is switched off sends no status, not even that its breach is over.
        if self.clock.now_s - self._fence_status_s > FENCE_OFF_S and not self.problem:
            events.append(ev.Flag("fence_breached", False))
        return events

    @property
    def problem(self) -> str | None:
        clock = self.clock
        if clock.staleness_s > STALE_S or clock.now_s - self._heartbeat_s > HEARTBEAT_STALE_S:
            return "link silent or late"
        return "link lagging" if clock.round_trip_s > LAG_S else None

    @property
    def config(self) -> AutopilotConfig | None:
        """None until all of it has arrived."""
        if self.awaited:
            return None
        params, fence = dict(self._params.values), self._fence.items or ()
        fence_on = self.clock.now_s - self._fence_status_s < FENCE_GONE_S
        return AutopilotConfig(self.system_id, self.is_arducopter, params, fence, fence_on)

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

    @staticmethod
    def _is_arducopter(heartbeat: Message) -> bool:
        ardupilot = heartbeat.autopilot == mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA
        return bool(ardupilot and heartbeat.type in COPTERS)
