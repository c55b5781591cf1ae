"""When the next picture is due, how wide it must be, and what the camera has been seen to do."""

import math
from collections import deque
from statistics import median

from bounomodes.flight.mapping.optics import (
    DETECTOR_WIDTH_PX,
    Framing,
    best_width_px,
    detector_width_px,
    frame_period_s,
    megapixels,
    needs_detail,
)
from bounomodes.messages.events import Camera, PixelRange
from bounomodes.mission import FlightSettings, SensorSettings
from bounomodes.sensors.camera.interface import Picture
from bounomodes.sensors.camera.sensor import MAX_SIDE_PX

EARLY_S = 0.05  # a camera's frames do not fall exactly on the times that are due
LEAST_ASKED_PX = 320  # however little the detector needs, since it may become a photograph
LOWER_GROUND = 1.25  # times the sweep's height, which is flown where the ground falls away
SPARE_SHARE = 0.5  # of the time between pictures, that may go on more pixels than are needed
MEASURED = 5  # pictures
TRIALS, TRIAL_S = 2, 2.0  # pictures that are only timed, and the most CPU time that each may take
MATERIAL = 0.25  # the share by which a measure must change to be told again


class Pacer:
    """Chooses the moments at which pictures are taken, and their width."""

    def __init__(
        self, settings: SensorSettings, flight: FlightSettings, taught: PixelRange | None
    ) -> None:
        self._settings, self._highest_m, self._taught = settings, flight.highest_m, taught
        self._least_px = DETECTOR_WIDTH_PX if taught else LEAST_ASKED_PX  # to teach from again
        swept_px = best_width_px(settings, LOWER_GROUND * flight.highest_m, taught)
        swept_px = max(swept_px, self._least_px)
        # The widest picture that the mission has a use for.
        self.widest_px = MAX_SIDE_PX if flight.close_m else min(swept_px, MAX_SIDE_PX)
        self.ordered = Framing(FlightSettings().highest_m, FlightSettings().speed_m_s)
        self.s_per_megapixel = 0.0  # until it has been measured
        self._trials: list[Framing] | None = None  # None until a picture has been scored
        self._taken_s, self._promised_s = -math.inf, 0.0

    @property
    def framing(self) -> Framing:
        return self._trials[-1] if self._trials else self.ordered

    def only_timed(self, cpu_s: float) -> bool:
        """Whether the picture just scored is to give no reading, since the speed is not yet known.

        A small picture's time is mostly fixed costs, and would make a high sweep seem too slow.
        So a small first picture is followed by trials, from as high as the mission may fly.
        """
        if self._trials is not None:
            return bool(self._trials and self._trials.pop())
        height_m, speed_m_s, close = self.ordered
        trial_m = min(self._highest_m, height_m * math.sqrt(TRIAL_S / max(cpu_s, 1e-3)))
        detailed = needs_detail(self._settings, self._taught)
        larger = detailed and not close and trial_m**2 > 2 * height_m**2
        self._trials = [Framing(trial_m, speed_m_s)] * TRIALS if larger else []
        return bool(self._trials)

    @property
    def detector_px(self) -> int:
        """What the detector needs, or as much more as it can use and has time for."""
        settings, framing = self._settings, self.framing
        needed_px = detector_width_px(settings, framing.height_m, self._taught)
        if not self.s_per_megapixel:
            return needed_px
        spare_s = SPARE_SHARE * frame_period_s(settings, framing)
        quick_px = math.isqrt(int(spare_s / self.s_per_megapixel / megapixels(settings, 1)))
        return max(
            needed_px, min(best_width_px(settings, framing.height_m, self._taught), quick_px)
        )

    @property
    def width_px(self) -> int:
        return self.widest_px if self.framing.close else max(self.detector_px, self._least_px)

    def due(self, clock_s: float) -> bool:
        """The wait may shorten, but never grows: the controller counts on the one it was told."""
        period_s = min(self._promised_s, frame_period_s(self._settings, self.framing))
        return not 0 <= clock_s - self._taken_s < period_s - EARLY_S

    def taken(self, clock_s: float, period_s: float) -> None:
        self._taken_s, self._promised_s = clock_s, period_s


class CameraMeter:
    """Measures the camera and its detector. Its figures change only when that matters."""

    def __init__(self, settings: SensorSettings, taught: PixelRange | None = None) -> None:
        self._settings = settings
        self._costs: deque[float] = deque(maxlen=MEASURED)
        self._exposures_s: deque[float] = deque(maxlen=MEASURED)
        self._most_megapixels = 0.0
        self._camera = Camera(0, 0.0, 0.0, taught=taught)

    def measure(self, picture: Picture, scored_px: int, cpu_s: float, framing: Framing) -> Camera:
        old, settings = self._camera, self._settings
        scored = megapixels(settings, min(scored_px, picture.widest_px))
        # Fixed costs would make a small picture seem slow, and a close one is not all scored.
        if scored > 2 * self._most_megapixels:
            self._costs.clear()
        self._most_megapixels = max(self._most_megapixels, scored)
        if not self._costs or (2 * scored >= self._most_megapixels and not framing.close):
            self._costs.append(cpu_s / scored)
        self._exposures_s.append(picture.exposure_s)
        self._camera = Camera(
            picture.widest_px,
            _steadied(old.s_per_megapixel, median(self._costs)),
            _steadied(old.exposure_s, median(self._exposures_s)),
            picture.short_of_memory,
            frame_period_s(settings, framing),
            old.taught,
        )
        return self._camera


def _steadied(old: float, new: float) -> float:
    return old if abs(new - old) <= MATERIAL * old else float(f"{new:.3g}")
