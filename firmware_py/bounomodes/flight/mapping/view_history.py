"""Where the sensor looked at each moment of the last few seconds."""

import math
from collections import deque

from bounomodes.flight.mapping.optics import needs_attitude
from bounomodes.flight.mapping.view import Angles, View, sensor_view
from bounomodes.flight.vehicle import HISTORY, MAX_EXTRAPOLATION_S, Vehicle
from bounomodes.messages import events as ev
from bounomodes.mission import SensorSettings

MAX_GAP_S = 0.65  # between two attitudes; in any longer the aircraft may have rocked and returned
LOST_S = 2.0
LEAST_HEIGHT_M = 0.5


class ViewHistory:
    """Keeps attitudes and heights, so that a reading is placed by those of its exposure."""

    def __init__(self, vehicle: Vehicle, sensor: SensorSettings) -> None:
        self._vehicle, self._sensor = vehicle, sensor
        self.needed = needs_attitude(sensor)
        self.in_frames = False  # whether the latest reading was a frame
        self._attitudes: deque[ev.Attitude] = deque(maxlen=HISTORY)
        self._heights: deque[tuple[float, float]] = deque(maxlen=HISTORY)

    def on_event(self, event: ev.Event) -> None:
        match event:
            case ev.Attitude() if event.time_s > self.known_until_s:
                self._attitudes.append(event)
            case ev.Position() if self.needed:
                height_m = self._vehicle.height_above_ground_m
                # With nothing to measure it, the ground is taken to be level with home.
                self._heights.append(
                    (event.time_s, event.altitude_m if height_m is None else height_m)
                )
            case ev.Reading() | ev.FrameReading():
                self.in_frames = isinstance(event, ev.FrameReading)

    @property
    def known_until_s(self) -> float:
        return self._attitudes[-1].time_s if self._attitudes else -math.inf

    @property
    def attitude_lost(self) -> bool:
        return self.needed and self._vehicle.now_s - self.known_until_s > LOST_S

    @property
    def heading_deg(self) -> float:
        return self._attitudes[-1].yaw_deg if self._attitudes else 0.0

    def view_at(self, time_s: float) -> View | None:
        """The view at a time, or None if the position, height or attitude then is not known."""
        point, attitude = self._vehicle.point_at(time_s), self._attitude_at(time_s)
        at_s, height_m = next((h for h in reversed(self._heights) if h[0] <= time_s), (0, 0))
        known = time_s - at_s <= MAX_EXTRAPOLATION_S and height_m >= LEAST_HEIGHT_M
        if point is None or attitude is None or not known:
            return None
        return sensor_view(self._sensor, point, height_m, attitude)

    def _attitude_at(self, time_s: float) -> Angles | None:
        after = None
        for before in reversed(self._attitudes):
            if before.time_s == time_s:
                return before.angles_deg
            if before.time_s < time_s:
                if after is None or after.time_s - before.time_s > MAX_GAP_S:
                    return None
                share = (time_s - before.time_s) / (after.time_s - before.time_s)
                roll, pitch, yaw = (
                    a + share * ((b - a + 180) % 360 - 180)
                    for a, b in zip(before.angles_deg, after.angles_deg, strict=True)
                )
                return roll, pitch, yaw
            after = before
        return None
