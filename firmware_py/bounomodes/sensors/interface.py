"""What the onboard loop asks of a sensor."""

from typing import TYPE_CHECKING, NamedTuple, Protocol

from bounomodes.messages.tiles import Tiles

if TYPE_CHECKING:  # it would load the geometry libraries into a plug-in's process
    from bounomodes.sensors.camera.placed import PlacedPicture


class Sample(NamedTuple):
    """One reading, as a sensor hands it over."""

    anomalous: bool | Tiles  # of the point that it looks at, or of each part of its picture
    age_s: float = 0.0  # how long it waited, if the sensor knows; `latency_s` is added to it


class Sensor(Protocol):
    """No method blocks or raises. A failing sensor gives no samples, never healthy ones."""

    # Why nothing usable is arriving (garbage, unplugged, crashed), or None.
    problem: str | None

    def fileno(self) -> int | None:
        """A descriptor that is readable when `poll` has work, if there is one now."""

    def poll(self) -> list[Sample]:
        """The samples since the last call, oldest first."""

    def named_value(self, name: str, value: float) -> None:
        """Take a NAMED_VALUE_FLOAT or NAMED_VALUE_INT from the MAVLink link."""

    def resynchronise(self) -> None:
        """The caller has been away, so input may have been lost in the middle of a reading."""

    def keep_picture(self, placed: "PlacedPicture") -> None:
        """Keep a recent picture as a photograph, if it is one of the best."""

    def close(self) -> None: ...
