"""What the camera's process asks of a source of pictures."""

from collections.abc import Callable
from typing import NamedTuple

from PIL import Image

# A loose ribbon can leave a Pi camera listed, and then neither of its programs ever gives up.
NO_FRAMES = "camera gives no frames: reseat its ribbon"
NO_PI_CAMERA = "no Pi camera answers: check its ribbon"


class PictureLimits(NamedTuple):
    """The largest picture that a source should set itself up for."""

    width_px: int  # the widest that the mission has a use for
    pixels: int  # the most that the memory has room for


class Picture(NamedTuple):
    """One frame in RGB, and what its camera can do."""

    image: Image.Image
    taken_s: float  # by `time.monotonic()`
    widest_px: int  # of the pictures that the camera gives within its `PictureLimits`
    short_of_memory: bool = False  # with more memory it would give wider ones
    exposure_s: float = 0.0  # 0 if the camera does not say


class Moment(NamedTuple):
    """A chance to take a picture. A source gives several a second, and most are passed over."""

    clock_s: float  # of the world that the camera looks at
    take: Callable[[int], Picture | None]  # at least that wide, if it can; None if it was lost
    simulated: bool = False  # the clock is the autopilot's, and waits until the next moment
