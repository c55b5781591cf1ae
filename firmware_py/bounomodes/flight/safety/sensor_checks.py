"""Preflight: whether the sensor speaks, often enough, and where it looks."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from bounomodes.flight.mapping.optics import field_of_view_deg, footprint_m
from bounomodes.flight.mapping.view import ViewHistory
from bounomodes.flight.safety.failure import Cause, Failure
from bounomodes.flight.vehicle import Vehicle
from bounomodes.messages.events import Problem
from bounomodes.mission import Mission, SensorSettings

STALE_SHARE = 0.9  # of `stale_s`; any nearer, and a little jitter would cause a hold


def silent_sensor(sensor: SensorSettings, problem: Problem | None) -> Failure:
    if problem is None or problem.text is None:
        return Failure(Cause.SENSOR_SILENT, url=sensor.url)
    if problem.kind == "starting":
        return Failure(Cause.DETECTOR_STARTING)
    return Failure(Cause.SENSOR_FAILING, text=problem.text)


@dataclass(frozen=True)
class SensorChecks:
    """The checks of the sensor, for a survey at one height."""

    vehicle: Vehicle
    views: ViewHistory
    mission: Mission
    height_m: float

    def failures(self) -> Iterator[Failure]:
        vehicle, sensor, period_s = self.vehicle, self.mission.sensor, self.period_s
        silent_s = vehicle.now_s - vehicle.last_reading_s
        if math.hypot(*sensor.mount_deg[:2]) >= sensor.max_aside_deg:
            yield Failure(Cause.SENSOR_ASIDE)
        if self.views.attitude_lost:
            yield Failure(Cause.NO_ATTITUDE)
        elif period_s and period_s > STALE_SHARE * sensor.stale_s and silent_s < 2 * period_s:
            aside = f", and {slower}" if (slower := self._slower(period_s)) else ""
            stale_s = math.ceil(2 * period_s)
            yield Failure(Cause.SENSOR_SLOW, period_s=period_s, stale_s=stale_s, aside=aside)
        elif silent_s > sensor.stale_s:
            yield silent_sensor(sensor, vehicle.problems.get("sensor"))
        elif period_s is None:
            yield Failure(Cause.MEASURING_RATE)

    def advice(self) -> Iterator[str]:
        if self.mission.sensor.mount is None:
            yield 'set sensor.mount to "fixed" or "gimbal"'
        if (period_s := self.period_s) and (slower := self._slower(period_s)):
            yield f"a reading every {period_s:.1f} s skips cells: set {slower}"

    @property
    def period_s(self) -> float | None:
        """The second longest recent gap, since the longest may be a restart. None if too few."""
        gaps_s = sorted(b - a for a, b in pairwise(self.vehicle.reading_times_s))
        return gaps_s[-2] if len(gaps_s) >= 2 else None

    def _slower(self, period_s: float) -> str | None:
        """The speed at which every cell gets a reading, if the mission's is above it."""
        step_m, fov_deg = self.mission.field.cell_m, field_of_view_deg(self.mission.sensor)
        if fov_deg and self.views.in_frames:
            step_m = max(step_m, min(footprint_m(fov_deg, self.height_m)) - step_m)
        speed_m_s = step_m / period_s
        if speed_m_s >= 0.9 * self.mission.flight.speed_m_s:
            return None
        return f"flight.speed_m_s to {max(math.floor(10 * speed_m_s) / 10, 0.5):g}"
