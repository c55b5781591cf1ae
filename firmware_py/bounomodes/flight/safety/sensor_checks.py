"""Preflight: whether the sensor speaks, often enough, where it looks, and what it can see."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from bounomodes.flight.mapping import optics
from bounomodes.flight.mapping.view import ViewHistory
from bounomodes.flight.safety.failure import Cause, Failure
from bounomodes.flight.vehicle import Vehicle
from bounomodes.messages.events import Camera, Problem
from bounomodes.mission import LOWEST_M, SLOWEST_M_S, Mission, SensorSettings

STALE_SHARE = 0.9  # of `stale_s`; any nearer, and a little jitter would cause a hold


def silence_limit_s(sensor: SensorSettings, camera: Camera | None) -> float:
    """The longest wait for a reading. `stale_s` counts from when a camera's picture was due."""
    return sensor.stale_s + (camera.period_s if camera else 0)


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
        longest_s = self._chosen_period_s + STALE_SHARE * sensor.stale_s
        if self.views.attitude_lost:
            yield Failure(Cause.NO_ATTITUDE)
        elif unseen := self._unseen():
            yield unseen
        elif period_s and period_s > longest_s and silent_s < 2 * period_s:
            aside = f", and {slower}" if (slower := self._slower(period_s)) else ""
            stale_s = math.ceil(2 * period_s)
            yield Failure(Cause.SENSOR_SLOW, period_s=period_s, stale_s=stale_s, aside=aside)
        elif silent_s > silence_limit_s(sensor, vehicle.camera):
            yield silent_sensor(sensor, vehicle.problems.get("sensor"))
        elif period_s is None or (self._needs_pixels and not vehicle.camera):
            yield Failure(Cause.MEASURING_RATE)

    def advice(self) -> Iterator[str]:
        sensor, camera = self.mission.sensor, self.vehicle.camera
        if sensor.mount is None:
            yield 'set sensor.mount to "fixed" or "gimbal"'
        if (period_s := self.period_s) and (slower := self._slower(period_s)):
            yield f"a reading every {period_s:.1f} s skips cells: set {slower}"
        if camera and camera.short_of_memory and self._needs_pixels:
            yield f"the Pi's memory limits its pictures: {camera.width_px} pixels across"
        if camera and camera.exposure_s and sensor.smallest_cm:
            # Only advice, since on the ground the camera looks into the aircraft's own shade.
            pixel_m = sensor.smallest_cm / 100 / optics.PIXELS_ACROSS_SMALLEST
            sharp_m_s = optics.sharp_m_s(camera, pixel_m)
            if sharp_m_s < self.mission.flight.speed_m_s:
                yield f"in this light {sensor.smallest_cm:g} cm blurs: set {_speed(sharp_m_s)}"

    @property
    def period_s(self) -> float | None:
        """The time between readings, or None if too few have come to tell."""
        if chosen_s := self._chosen_period_s:  # recent gaps may be those of another height
            return max(chosen_s, self._scoring_s(self.height_m))
        gaps_s = sorted(b - a for a, b in pairwise(self.vehicle.reading_times_s))
        return gaps_s[-2] if len(gaps_s) >= 2 else None  # the longest may be a restart

    @property
    def _needs_pixels(self) -> bool:
        sensor, camera = self.mission.sensor, self.vehicle.camera
        detailed = optics.needs_detail(sensor, camera.taught if camera else None)
        return optics.uses_camera(sensor) and bool(detailed or self.mission.flight.close_m)

    @property
    def _chosen_period_s(self) -> float:
        """The time that a camera will leave between the sweep's pictures. 0 if it hurries."""
        unhurried = self.mission.sensor.smallest_cm or self.mission.flight.close_m
        if not self.vehicle.camera or not (unhurried or self.height_m > optics.LOW_M):
            return 0.0
        framing = optics.Framing(self.height_m, self.mission.flight.speed_m_s)
        return optics.frame_period_s(self.mission.sensor, framing)

    def _scoring_s(self, height_m: float) -> float:
        sensor, camera = self.mission.sensor, self.vehicle.camera
        assert camera is not None
        return camera.s_per_megapixel * optics.scored_megapixels(sensor, camera, height_m)

    def _unseen(self) -> Failure | None:
        """Why the detector would lack detail, from a height that the mission names."""
        sensor, camera = self.mission.sensor, self.vehicle.camera
        height_m = self.mission.flight.altitude_m
        if camera is None or height_m == "auto":
            return None
        for_range = optics.range_decides(sensor, camera.taught)
        if height_m > (ceiling_m := optics.pixel_ceiling_m(sensor, camera)):
            return Failure(
                Cause.OUT_OF_RANGE if for_range else Cause.TOO_FEW_PIXELS,
                coarsest_cm=camera.taught and camera.taught.coarsest_cm,
                smallest_cm=sensor.smallest_cm,
                limit="the Pi's memory allows" if camera.short_of_memory else "the camera has",
                width_px=camera.width_px,
                height_m=math.floor(ceiling_m),
                seen_cm=math.ceil(optics.smallest_seen_cm(sensor, camera, height_m)),
            )
        if height_m <= (ceiling_m := optics.detector_ceiling_m(self.mission, camera)):
            return None
        needed_s = (scoring_s := self._scoring_s(height_m)) / optics.BUSY_SHARE
        speed_m_s = optics.frame_step_m(sensor, height_m) / needed_s
        remedies = []
        if needed_s <= optics.LONGEST_PERIOD_S and speed_m_s >= SLOWEST_M_S:
            remedies.append(f"set {_speed(speed_m_s)}")
        if ceiling_m >= LOWEST_M:
            remedies.append(f"lower flight.altitude_m to {math.floor(ceiling_m)}")
        coarser = "teach it from higher up" if for_range else "raise sensor.smallest_cm"
        words = ", or ".join(remedies) or coarser
        return Failure(Cause.DETECTOR_BEHIND, scoring_s=scoring_s, remedies=words)

    def _slower(self, period_s: float) -> str | None:
        """The speed at which every cell gets a reading, if the mission's is above it."""
        step_m, fov_deg = self.mission.field.cell_m, optics.field_of_view_deg(self.mission.sensor)
        if fov_deg and self.views.in_frames:
            along_m = min(optics.footprint_m(fov_deg, self.height_m))
            # A small thing must itself be in a picture, and not only its cell.
            step_m = along_m if self.mission.sensor.smallest_cm else max(step_m, along_m - step_m)
        speed_m_s = step_m / period_s
        return None if speed_m_s >= 0.9 * self.mission.flight.speed_m_s else _speed(speed_m_s)


def _speed(speed_m_s: float) -> str:
    return f"flight.speed_m_s to {max(math.floor(10 * speed_m_s) / 10, SLOWEST_M_S):g}"
