"""Events that take more than one message to work out."""

import math

from bounomodes.link.codec import Message, mavlink
from bounomodes.messages import events as ev
from bounomodes.messages.commands import TerrainQuery

RECEIVER_GONE_S = 3.0
GPS_ALTITUDE_PERIOD_S = 1.0
METRES_A_DEGREE = 111_318.845  # ArduPilot's own, since its local frame is laid with it
HOVER_M_S = 0.05
MAX_OPEN_QUERIES = 1000


class Receivers:
    """Any GPS receiver may be the one that the EKF uses, and each has a message of its own."""

    def __init__(self) -> None:
        self._fixed_s: dict[int, float] = {}
        self._altitude_s = -math.inf

    def events(self, m: Message, now_s: float) -> list[ev.Event]:
        receiver = 2 if m.get_type() == "GPS2_RAW" else 1
        self._fixed_s[receiver] = now_s if m.fix_type >= mavlink.GPS_FIX_TYPE_3D_FIX else -math.inf
        fixed = [n for n, at_s in self._fixed_s.items() if now_s - at_s < RECEIVER_GONE_S]
        events: list[ev.Event] = [ev.Flag("gps_fix", bool(fixed))]
        if receiver == min(fixed, default=0) and now_s - self._altitude_s >= GPS_ALTITUDE_PERIOD_S:
            self._altitude_s = now_s
            events.append(ev.GpsAltitude(round(m.alt / 1000, 2), receiver))
        return events


class TargetReports:
    """What GUIDED is following, as the autopilot reports it in its own local frame.

    Its report in degrees will not do. That says nothing of velocities, is not sent for a height
    above a rangefinder, and is a hundredfold out in builds on the way to 4.7.
    """

    def __init__(self) -> None:
        self.origin: tuple[float, float] | None = None
        self._left_over: tuple[float, float, float] | None = None

    def events(self, m: Message, on_ground: bool) -> list[ev.Event]:
        placed = not m.type_mask & mavlink.POSITION_TARGET_TYPEMASK_X_IGNORE
        if not (placed and m.type_mask & mavlink.POSITION_TARGET_TYPEMASK_VX_IGNORE):
            still = math.hypot(m.vx, m.vy, m.vz, m.afx, m.afy, m.afz) < HOVER_M_S
            return [ev.Control("hover" if still and not placed else "velocity")]
        # In a take-off, and until the next order, it reports a target left over from earlier.
        if on_ground or (m.x, m.y, m.z) == self._left_over:
            self._left_over = m.x, m.y, m.z
            return [ev.Control("hover")]
        self._left_over = None
        return [ev.Control("position"), *self._echo(m.x, m.y)]

    def _echo(self, north_m: float, east_m: float) -> list[ev.Echo]:
        if self.origin is None or not math.isfinite(north_m + east_m):
            return []
        lat = self.origin[0] + north_m / METRES_A_DEGREE
        shrink = math.cos(math.radians((lat + self.origin[0]) / 2))
        lon = self.origin[1] + east_m / METRES_A_DEGREE / shrink
        return [ev.Echo(round(lat, 7), round(lon, 7))]


class TerrainReports:
    """One kind of message gives both the height below the aircraft and the answers to queries."""

    def __init__(self) -> None:
        self._asked: set[tuple[int, int]] = set()

    def ask(self, query: TerrainQuery) -> tuple[int, int]:
        if len(self._asked) > MAX_OPEN_QUERIES:
            self._asked.clear()
        self._asked.add(place := (round(query.lat * 1e7), round(query.lon * 1e7)))
        return place

    def event(self, m: Message) -> ev.Event:
        if (m.lat, m.lon) not in self._asked:
            known = m.spacing and math.isfinite(m.current_height)
            return ev.Terrain(round(m.current_height, 1) if known else None)
        self._asked.remove((m.lat, m.lon))
        known = m.spacing and math.isfinite(m.terrain_height)
        return ev.TerrainSample(
            m.lat / 1e7, m.lon / 1e7, round(m.terrain_height, 1) if known else None
        )
