"""The link as the loop sees it: picks our autopilot out of all who share the wire."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from bounomodes.flight.energy.budget import InHand
from bounomodes.link.clock import Every
from bounomodes.link.codec import AUTOPILOT_COMPONENT, COMPANION_COMPONENT, Codec, Message, mavlink
from bounomodes.link.connection import LAG_S, Connection
from bounomodes.link.diagnose import diagnose
from bounomodes.link.transport import Transport
from bounomodes.link.uplink import send_command, send_in_hand, send_note
from bounomodes.messages import events as ev
from bounomodes.messages.commands import Command, TerrainQuery
from bounomodes.messages.records import Note
from bounomodes.mission import Mission

FAILSAFE_BEAT_S = 0.5  # ten in a row must be lost to trip the autopilot's 5 s failsafe
# Mission Planner attaches to whatever first gives four beats, unless it beats as a ground station.
COMPONENT_BEAT_S = 1.0
OUR_MARK = 0x424E4D  # "BNM", in the heartbeat's custom mode: others may use component 191 too
FREE_COMPONENTS = range(25, 100)  # MAV_COMP_ID_USER1 to 75
IN_HAND_S = 1.0
COMPANY_S = 5.0  # how long another's heartbeat is remembered
NOT_VEHICLES = {
    getattr(mavlink, f"MAV_TYPE_{name}")
    for name in ("GCS", "GIMBAL", "CAMERA", "ADSB", "ONBOARD_CONTROLLER", "ANTENNA_TRACKER")
}


@dataclass
class Arrivals:
    """All that one read of the link brought."""

    events: list[ev.Event] = field(default_factory=list)
    named_values: list[tuple[str, float]] = field(default_factory=list)
    frames: list[bytes] = field(default_factory=list)
    rebooted: bool = False


class Link:
    """Reads and writes MAVLink, without ever waiting."""

    def __init__(self, transport: Transport, mission: Mission, key: bytes | None) -> None:
        self.transport, self._mission = transport, mission
        self.autopilot: Connection | None = None
        self._system_id = mission.link.system_id
        self._codec = Codec(self._system_id or 1, COMPANION_COMPONENT, key)
        self._has_key = key is not None
        self._heard_signed = False
        self._heard_bytes = 0
        self._company_s: dict[ev.Fact, float] = {}
        self._other_vehicles: set[int] = set()
        self._time_requests: list[int] = []
        self._failsafe_beat, self._component_beat = Every(FAILSAFE_BEAT_S), Every(COMPONENT_BEAT_S)
        self._probe, self._in_hand = Every(1.0), Every(IN_HAND_S)

    def receive(self, monotonic_s: float) -> Arrivals:
        """Drain the wire, so that nothing is decided on a backlog."""
        arrivals = Arrivals()
        if self.autopilot:
            self.autopilot.clock.advance(monotonic_s)
        data = self.transport.read()
        self._heard_bytes += len(data)
        for message in self._codec.parse(data):
            arrivals.frames.append(bytes(message.get_msgbuf()))
            self._route(message, monotonic_s, arrivals)
        if autopilot := self.autopilot:
            company = [
                ev.Flag(name, autopilot.clock.now_s - heard_s < COMPANY_S)
                for name, heard_s in self._company_s.items()
            ]
            arrivals.events += filter(autopilot.is_news, [*company, *autopilot.inferred()])
        return arrivals

    def send(self, output: Command | TerrainQuery | Note) -> None:
        if isinstance(output, Note):
            send_note(self._codec, output)
        elif self.autopilot and isinstance(output, TerrainQuery):
            self.autopilot.ask(output)
        elif self.autopilot and isinstance(output, Command):
            send_command(self._codec, self.autopilot.system_id, output)

    def report(self, in_hand: InHand | None) -> None:
        if in_hand and self.autopilot and self._in_hand(now_s := self.autopilot.clock.now_s):
            send_in_hand(self._codec, now_s, in_hand)

    def flush(self, monotonic_s: float, beating: bool, steering: bool) -> list[bytes]:
        """Add the housekeeping that is due, and write everything out."""
        mav = self._codec.mav
        if autopilot := self.autopilot:
            autopilot.maintain(monotonic_s, steering)
            if beating:
                self._send_heartbeats(autopilot)
        elif self._probe(monotonic_s):
            # A UDP router sends nothing until it is spoken to. A heartbeat would arm the failsafe.
            mav.timesync_send(0, round(monotonic_s * 1e9))
        for request in self._time_requests:
            mav.timesync_send(round(monotonic_s * 1e9) or 1, request)
        self._time_requests.clear()
        frames = self._codec.take()
        if frames:
            self.transport.write(b"".join(frames))
        return frames

    @property
    def mid_message(self) -> bool:
        return self._codec.mid_frame

    def diagnosis(self) -> str:
        """Why there is no configuration yet, and what to try."""
        if self.autopilot is None:
            if on_this_board := diagnose(Path("/"), self._mission.link.url):
                return f"no heartbeat: {'; '.join(on_this_board)}"
            if self.transport.problem:
                return f"no heartbeat: {self.transport.problem}"
            if self._codec.bad_signatures:
                return "no heartbeat signed with the key in link.signing_key_file"
            if self._codec.messages_heard:
                return "no heartbeat from an autopilot, only from others; check link.system_id"
            if self._heard_bytes:
                return "no heartbeat, only noise; check link.baud and SERIALn_PROTOCOL"
            return "no heartbeat; check the wiring, the address and SERIALn_PROTOCOL"
        if self._heard_signed and not self._has_key:
            return "the autopilot signs its messages; set link.signing_key_file"
        if self.autopilot.clock.round_trip_s > LAG_S:
            return "link lagging; raise link.baud, or thin out other traffic on it"
        awaited = self.autopilot.awaited or "requests"
        return f"no answer for {awaited}; check the wire to the autopilot's RX and SERIALn_PROTOCOL"

    @property
    def _mark(self) -> int:
        """What tells our own heartbeat, echoed by a router, from that of another copter's Pi."""
        return (self._system_id or 0) << 24 | OUR_MARK

    def _send_heartbeats(self, autopilot: Connection) -> None:
        """Beat as a part of the vehicle, and more often under the id that the failsafe watches."""
        mav, now_s = self._codec.mav, autopilot.clock.now_s
        rest = mavlink.MAV_AUTOPILOT_INVALID, 0, self._mark, mavlink.MAV_STATE_ACTIVE
        if self._component_beat(now_s):
            mav.heartbeat_send(mavlink.MAV_TYPE_ONBOARD_CONTROLLER, *rest)
        if self._failsafe_beat(now_s):
            ids = self._mission.link.companion_id, autopilot.system_id
            if watched := next(filter(autopilot.watches, ids), None):
                # The autopilot sends no heartbeat to a port from which it has had one of the same
                # system and component. So another copter's Pi must differ from us, to be heard.
                component = FREE_COMPONENTS[autopilot.system_id % len(FREE_COMPONENTS)]
                beat = mav.heartbeat_encode(mavlink.MAV_TYPE_GCS, *rest)
                self._codec.send_as(watched, component, beat)

    def _notice_company(self, m: Message, autopilot: Connection) -> Iterable[ev.Event]:
        kind, system_id = m.get_type(), m.get_srcSystem()
        its_own = (system_id, m.get_srcComponent()) == (autopilot.system_id, AUTOPILOT_COMPONENT)
        others_beat = kind == "HEARTBEAT" and not its_own and m.custom_mode != self._mark
        if others_beat and system_id == autopilot.system_id:
            self._company_s["other_component"] = autopilot.clock.now_s
        elif others_beat and system_id == self._mission.link.companion_id:
            self._company_s["other_companion"] = autopilot.clock.now_s
        # A port that is kept private gets neither of these.
        broadcast = others_beat or (its_own and kind == "STATUSTEXT")
        return filter(autopilot.is_news, [ev.Flag("broadcasts", True)] if broadcast else [])

    def _route(self, m: Message, monotonic_s: float, arrivals: Arrivals) -> None:
        kind, system_id = m.get_type(), m.get_srcSystem()
        if (
            kind in ("NAMED_VALUE_FLOAT", "NAMED_VALUE_INT")
            and system_id not in self._other_vehicles
        ):
            arrivals.named_values.append((m.name, m.value))
        if self.autopilot:
            arrivals.events += self._notice_company(m, self.autopilot)
        if m.get_srcComponent() != AUTOPILOT_COMPONENT:
            return
        if kind == "HEARTBEAT":
            if m.autopilot == mavlink.MAV_AUTOPILOT_INVALID or m.type in NOT_VEHICLES:
                return
            if self.autopilot is None and self._system_id in (None, system_id):
                self._system_id = self._codec.mav.srcSystem = system_id
                self.autopilot = Connection(self._codec, m, self._mission, monotonic_s)
            elif self.autopilot and system_id != self._system_id:
                self._other_vehicles.add(system_id)
                self._company_s["other_vehicle"] = self.autopilot.clock.now_s
        if system_id != self._system_id:
            return
        self._heard_signed |= bool(m.get_header().incompat_flags & mavlink.MAVLINK_IFLAG_SIGNED)
        if kind == "TIMESYNC" and not m.tc1:
            self._time_requests.append(m.ts1)
        if self.autopilot is None:
            return
        if (uptime_s := _uptime_s(m)) is not None and self.autopilot.clock.rebooted(uptime_s):
            self.autopilot, self._company_s = None, {}
            arrivals.events.clear()
            arrivals.rebooted = True
        else:
            arrivals.events += self.autopilot.hear(m)


def _uptime_s(m: Message) -> float | None:
    if m.get_type() in ("GLOBAL_POSITION_INT", "SYSTEM_TIME"):
        return float(m.time_boot_ms / 1000)
    # A reboot stops those streams, but TIMESYNC is always answered.
    if m.get_type() == "TIMESYNC" and m.tc1:
        return float(m.tc1 / 1e9)
    return None
