"""Keeps the autopilot on one target: sends it again until it is obeyed, or reports a fault.

A position target is not acknowledged, and one that is refused is dropped in silence. The
autopilot's echo of its current target is the only receipt.
"""

import math
from collections import deque

from bounomodes.field.frame import Point
from bounomodes.flight.energy.wind import WindEstimator
from bounomodes.flight.profile import AutopilotProfile
from bounomodes.flight.states import Reason
from bounomodes.flight.vehicle import SAME_TARGET_M, Vehicle
from bounomodes.messages import events as ev
from bounomodes.messages.commands import Command, Goto, SetSpeed
from bounomodes.mission import FlightSettings

FRESH_S = 0.35  # after a longer silence, an order might undo one that has not been echoed yet
UNMOVED_S = 4.0
NEW_ALTITUDE_S = 2.0  # for which one is repeated, since an echo of the place proves no height
STALLED_AFTER_S = 10.0
PROGRESS_M = 0.5
SPEED_STEP_M_S = 0.4
LATE_SPEED_STEP_M_S = 0.15  # there is no tilt to spare for a speed that is out of date
LEAST_SPEED_M_S = 1.0


class SetpointTracker:
    """Sends the target and the speed, and checks that the aircraft follows them."""

    def __init__(
        self,
        vehicle: Vehicle,
        flight: FlightSettings,
        profile: AutopilotProfile,
        wind: WindEstimator,
        altitude_m: float,
    ) -> None:
        self._vehicle, self._flight, self._wind = vehicle, flight, wind
        self._profile, self._echoes = profile, profile.echoes
        self._speed_m_s = flight.speed_m_s
        self.target: Point | None = None
        self.altitude_m = altitude_m
        self.heading_deg: float | None = None
        self.overridden = False  # someone else has sent a target
        self.late = False  # for home, so the speed is to use nearly all of the tilt
        self._sent: deque[Point] = deque(maxlen=16)
        self._sent_altitudes_m: deque[float] = deque(maxlen=4)
        self._datums_m: list[float] | None = None  # that would make every echo's height ours
        self._sent_s = self._speed_sent_s = self.altitude_set_s = -math.inf
        self._echo_s = -math.inf
        self._obeyed = False
        self._speed_set = False
        self._braking = False
        self._steered_s = self._obeyed_s = self._progress_s = vehicle.now_s
        self._closest_m = math.inf

    def steer(self, target: Point) -> None:
        if self.target is None:
            self._obeyed_s = self._vehicle.now_s
        if target != self.target:
            self.target, self._braking = target, False
            self._steered_s = self._progress_s = self._vehicle.now_s
            self._closest_m = math.inf

    def set_altitude(self, altitude_m: float) -> None:
        if altitude_m != self.altitude_m:
            self.altitude_m, self._sent_s = altitude_m, -math.inf
            self._progress_s = self.altitude_set_s = self._vehicle.now_s
            self._closest_m = math.inf

    def reset_timeouts(self) -> None:
        """Restart the deadlines, after a time in which nothing could be sent or heard."""
        self._obeyed_s = self._progress_s = self._echo_s = self._vehicle.now_s
        self._speed_set = False

    def brake(self) -> None:
        """Stop as soon as may be on the present leg, which is known to be clear."""
        if self.target is None or self._braking:
            return
        here = self._vehicle.motion.point
        left_m, needed_m = math.dist(here, self.target), math.dist(here, self.stopping_point)
        if needed_m < left_m:
            share = needed_m / left_m
            east_m, north_m = (a + share * (b - a) for a, b in zip(here, self.target, strict=True))
            self.steer((east_m, north_m))
        self._braking = True

    def halt(self) -> None:
        """Stop harder than `brake` does, since the rest of the leg may no longer be clear."""
        if self.target is not None:
            self.steer(self._vehicle.motion.point)
            self._braking = True

    def on_feedback(self, event: ev.Echo | ev.Ack | ev.Control) -> bool:
        """Take the autopilot's answer. Returns whether it is the echo of a target of ours."""
        if isinstance(event, ev.Ack):
            # Entering position control resets the speed, so it counts only after a target has.
            self._speed_set |= event == ev.Ack("speed", "accepted") and self._obeyed
            return False
        if isinstance(event, ev.Control):
            # We send only positions, so once one is obeyed even a hover has another sender.
            self.overridden |= event.kind == "velocity" or (event.kind == "hover" and self._obeyed)
            return False
        ours = any(map(self._is_echoed, self._sent))
        # Neither entering GUIDED nor taking off sets a target, so any new one has a sender.
        self.overridden |= self._vehicle.target_moved and not ours
        if ours and event.up_m is not None:
            self._check_height(event.up_m)
        self._obeyed |= ours
        self._echo_s = self._vehicle.now_s
        return ours

    def commands(self) -> list[Command]:
        now_s, resend_s = self._vehicle.now_s, self._echoes.resend_s
        if self.target is None or now_s - self._vehicle.motion.time_s > FRESH_S:
            return []
        self._check_progress(self.target, now_s)
        self._suit_speed_to_wind(self.target)
        commands: list[Command] = []
        changed = not self._sent or self._sent[-1] != self.target
        # An echo confirms the place. Only movement confirms the height.
        unmoved = self._sent_s == -math.inf or now_s - self._progress_s > UNMOVED_S
        unmoved |= now_s - self.altitude_set_s < NEW_ALTITUDE_S
        if changed or ((self._obeyed_s < now_s or unmoved) and now_s - self._sent_s >= resend_s):
            if changed:
                self._sent.append(self.target)
            if self.altitude_m not in list(self._sent_altitudes_m)[-1:]:
                self._sent_altitudes_m.append(self.altitude_m)
            self._sent_s = now_s
            lat, lon = self._vehicle.frame.to_lat_lon(self.target)
            above_terrain = self._flight.altitude_above != "home"
            place, site = (round(lat, 7), round(lon, 7), self.altitude_m), self._vehicle.site
            amsl_m = round(site.amsl_m + self.altitude_m, 2) if site and not above_terrain else None
            commands.append(Goto(*place, above_terrain, self.heading_deg, amsl_m))
        if not self._speed_set and now_s - self._speed_sent_s >= resend_s:
            self._speed_sent_s = now_s
            commands.append(SetSpeed(self._speed_m_s))
        return commands

    @property
    def fault(self) -> Reason | None:
        now_s = self._vehicle.now_s
        if self.target is None:
            return Reason.WILL_NOT_STOP if now_s - self._progress_s > 2 * STALLED_AFTER_S else None
        if now_s - self._obeyed_s > self._echoes.refused_after_s:
            return Reason.TARGET_REFUSED
        return Reason.NO_PROGRESS if now_s - self._progress_s > STALLED_AFTER_S else None

    @property
    def stalled_s(self) -> float:
        """For how long it has hovered short of a target that it accepted, with tilt to spare."""
        vehicle = self._vehicle
        accepted = self.target is not None and self._is_echoed(self.target)
        if not accepted or not vehicle.navigating or self._wind.at_limit(vehicle.tilt_m_s2):
            return 0.0
        below = self.target and math.dist(vehicle.motion.point, self.target) < 2 * PROGRESS_M
        if below and "telemetry" in vehicle.problems:
            return 0.0  # it may have arrived, at a height that is no longer reported
        return min(vehicle.still_s, vehicle.now_s - self._progress_s)

    @property
    def cruising(self) -> bool:
        """Whether the aircraft has had time to reach its speed, and is not yet braking."""
        if self.target is None:
            return False
        run_up_s = 2 + 2 * self._flight.speed_m_s / self._profile.limits.accel_m_s2
        far = math.dist(self._vehicle.motion.point, self.target) > self.braking_m + 2
        return far and self._vehicle.now_s - self._steered_s > run_up_s

    @property
    def braking_m(self) -> float:
        """How far from a target the autopilot begins to slow."""
        return self._flight.speed_m_s**2 / (2 * self._profile.limits.braking_m_s2) + 1

    @property
    def stopping_point(self) -> Point:
        """How far the aircraft's momentum would carry it if it were turned now."""
        motion, limits = self._vehicle.motion, self._profile.limits
        return motion.after(limits.reaction_s + motion.speed_m_s / (2 * limits.accel_m_s2))

    @property
    def height_m(self) -> float:
        """The aircraft's height, above whatever the mission's is above."""
        vehicle, above = self._vehicle, self._flight.altitude_above
        height_m = {"terrain": vehicle.terrain_height_m, "rangefinder": vehicle.range_m}.get(above)
        if height_m is None or "telemetry" in vehicle.problems:  # a climb must still be seen to end
            return vehicle.motion.altitude_m - vehicle.ground_m.get(above, 0)
        return height_m

    def _check_height(self, up_m: float) -> None:
        """Notice another sender's change of height alone. The echo's datum is learnt, not known."""
        datums_m = [up_m - altitude_m for altitude_m in self._sent_altitudes_m]
        if self._datums_m is None:
            self._datums_m = datums_m if self._vehicle.target_moved else None
            return
        self._datums_m = [a for a in self._datums_m if any(abs(a - b) < 1 for b in datums_m)]
        self.overridden |= not self._datums_m

    def _is_echoed(self, point: Point) -> bool:
        echoed = self._vehicle.target
        return echoed is not None and math.dist(echoed, point) < SAME_TARGET_M

    def _suit_speed_to_wind(self, target: Point) -> None:
        """Ask for no more than the tilt can give, or the copter drifts metres off the line."""
        way = complex(*target) - complex(*self._vehicle.motion.point)
        if abs(way) < 2:
            return
        full_m_s = self._flight.speed_m_s
        optimistic_m_s = self._wind.optimistic_m_s(way, self.late)
        speed_m_s = min(max(round(optimistic_m_s, 1), LEAST_SPEED_M_S), full_m_s)
        back_to_full = speed_m_s == full_m_s != self._speed_m_s
        step_m_s = LATE_SPEED_STEP_M_S if self.late else SPEED_STEP_M_S
        if back_to_full or abs(speed_m_s - self._speed_m_s) >= step_m_s:
            self._speed_m_s, self._speed_set, self._speed_sent_s = speed_m_s, False, -math.inf

    def _check_progress(self, target: Point, now_s: float) -> None:
        motion = self._vehicle.motion
        if now_s - self._echo_s > self._echoes.longest_gap_s:
            # GUIDED may have been left and entered again between two heartbeats.
            self._obeyed = self._speed_set = False
        elif self._is_echoed(target):
            self._obeyed_s = now_s
        if motion.speed_m_s > 1.2 * self._speed_m_s + 0.5:
            self._speed_set = False
        distance_m = math.hypot(math.dist(motion.point, target), self.height_m - self.altitude_m)
        if distance_m < max(self._closest_m - PROGRESS_M, 2 * PROGRESS_M):
            self._closest_m, self._progress_s = distance_m, now_s
