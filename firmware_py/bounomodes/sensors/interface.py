"""What the onboard loop asks of a sensor."""

from enum import StrEnum
from typing import TYPE_CHECKING, NamedTuple

import msgspec

from bounomodes.field.grid import Grid
from bounomodes.messages import events as ev
from bounomodes.messages.records import Exposure
from bounomodes.messages.scores import LEAST_ANOMALOUS, Tiles, if_graded
from bounomodes.mission import SensorSettings

if TYPE_CHECKING:  # a plug-in's process does without numpy
    from bounomodes.flight.mapping.optics import Framing


class PlacedPicture(msgspec.Struct, frozen=True):
    """A picture that went on the map, and where photographs are kept: beside this journal."""

    exposure: Exposure
    grid: Grid
    journal: str
    unix_s: float
    budget_mb: float


class Pending(StrEnum):
    """The problems of a detector that may yet pass by themselves."""

    STARTING = "detector is starting"
    NO_READING = "detector has no reading"


class Sample(NamedTuple):
    """One reading, as a sensor hands it over."""

    score: float | Tiles  # of the point that it looks at, or of each part of its picture
    age_s: float = 0.0  # how long it waited, if the sensor knows; `latency_s` is added to it
    autopilot_s: float | None = None  # in place of its age, from a simulated camera

    def event(self, now_s: float, timely: bool = True) -> ev.Reading | ev.FrameReading:
        time_s = round(self.autopilot_s or now_s - self.age_s, 3)
        if isinstance(self.score, Tiles):
            return ev.FrameReading(time_s, self.score, timely)
        return ev.Reading(time_s, self.score >= LEAST_ANOMALOUS, timely, if_graded(self.score))


class Sensor:
    """A source of readings. No method blocks or raises, and a failing one gives no samples."""

    camera: ev.Camera | None = None  # as last measured, if it is one

    def __init__(self, settings: SensorSettings) -> None:
        self.problem: str | None = None  # why nothing usable is arriving
        self._settings = settings

    def poll(self) -> list[Sample]:
        """The samples since the last call, oldest first."""
        raise NotImplementedError

    def problem_event(self) -> ev.Problem:
        if self.problem is Pending.STARTING:
            return ev.Problem("sensor", Pending.STARTING.value, "starting")
        return ev.Problem("sensor", self.problem and str(self.problem))

    def fileno(self) -> int | None:
        """A descriptor that is readable when `poll` has work, if there is one now."""
        return None

    def named_value(self, name: str, value: float) -> None:
        """Take a NAMED_VALUE_FLOAT or NAMED_VALUE_INT from the MAVLink link."""

    def resynchronise(self) -> None:
        """Forget a half-read line, since the caller has been away and input may have been lost."""

    def clock_s(self, monotonic_s: float) -> float:
        """The monotonic clock, less the time for which a simulation has waited for this sensor."""
        return monotonic_s

    def frame(self, framing: "Framing") -> None:
        """Take pictures to suit this from now on."""

    def keep_picture(self, placed: PlacedPicture) -> None:
        """Keep a recent picture as a photograph, if it is one of the best."""

    def close(self) -> None:
        """Release the device."""
