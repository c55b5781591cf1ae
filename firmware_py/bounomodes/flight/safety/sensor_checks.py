"""Preflight: whether the sensor speaks, often enough, and where it looks."""

import math
from collections.abc import Iterator
from itertools import pairwise

from bounomodes.flight.context import FlightContext
from bounomodes.flight.mapping.optics import field_of_view_deg, footprint_m
from bounomodes.flight.safety.failure import WAIT, Failure
from bounomodes.messages.sensor_problems import STARTING
from bounomodes.mission import SensorSettings

STALE_SHARE = 0.9  # of `stale_s`; any nearer, and a little jitter would cause a hold


def failures(context: FlightContext) -> Iterator[Failure]:
    vehicle, sensor = context.vehicle, context.mission.sensor
    silent_s, period_s = vehicle.now_s - vehicle.last_reading_s, reading_period_s(context)
    if math.hypot(*sensor.mount_deg[:2]) >= sensor.max_aside_deg:
        fix = "check sensor.mount_deg, or raise sensor.max_aside_deg"
        yield Failure("sensor", "the sensor looks too far aside", fix, True)
    if context.views.attitude_lost:
        yield Failure("link", "no attitude from the autopilot", "wait, or check link.baud")
    elif period_s and period_s > STALE_SHARE * sensor.stale_s and silent_s < 2 * period_s:
        slower = _slower(context, period_s)
        fix = f"set sensor.stale_s to {math.ceil(2 * period_s)}" + (
            f", and {slower}" if slower else ""
        )
        yield Failure("sensor", f"a reading only every {period_s:.1f} s", fix)
    elif silent_s > sensor.stale_s:
        yield silent(sensor, vehicle.problems.get("sensor"))
    elif period_s is None:
        yield Failure("sensor", "measuring the sensor's rate", WAIT)


def silent(sensor: SensorSettings, problem: str | None) -> Failure:
    if problem == STARTING:
        return Failure("sensor", STARTING, "wait for its first reading")
    cause = problem or f"start it on {sensor.url}"
    return Failure("sensor", "no sensor readings", f"check the sensor: {cause}")


def advice(context: FlightContext) -> Iterator[str]:
    if context.mission.sensor.mount is None:
        yield 'set sensor.mount to "fixed" or "gimbal"'
    period_s = reading_period_s(context)
    if period_s and (slower := _slower(context, period_s)):
        yield f"a reading every {period_s:.1f} s skips cells: set {slower}"


def reading_period_s(context: FlightContext) -> float | None:
    """The second longest recent gap, since the longest may be a restart. None if too few."""
    gaps_s = sorted(b - a for a, b in pairwise(context.vehicle.reading_times_s))
    return gaps_s[-2] if len(gaps_s) >= 2 else None


def _slower(context: FlightContext, period_s: float) -> str | None:
    """The speed at which every cell gets a reading, if the mission's is above it."""
    mission = context.mission
    step_m, fov_deg = mission.field.cell_m, field_of_view_deg(mission.sensor)
    if fov_deg and context.views.in_frames:
        step_m = max(step_m, min(footprint_m(fov_deg, mission.flight.altitude_m)) - step_m)
    speed_m_s = step_m / period_s
    if speed_m_s >= 0.9 * mission.flight.speed_m_s:
        return None
    return f"flight.speed_m_s to {max(math.floor(10 * speed_m_s) / 10, 0.5):g}"
