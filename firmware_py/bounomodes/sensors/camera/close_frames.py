"""Holds the pictures of a close look at full size, until it is known which one to keep."""

from collections import deque

from PIL import Image

from bounomodes.sensors.camera.photo_file import compress

UNPLACED = 3  # pictures, at a few megabytes each


class CloseFrames:
    """The latest picture as it came, and any before it that are not yet placed, as JPEG."""

    def __init__(self) -> None:
        self._latest: dict[int, Image.Image] = {}
        self._compressed: deque[tuple[int, bytes]] = deque(maxlen=UNPLACED)

    def hold(self, number: int, image: Image.Image) -> None:
        self._latest = {number: image}

    def make_room(self) -> None:
        """Call it before taking a picture: there is memory for only one at full size."""
        while self._latest:
            number, image = self._latest.popitem()
            self._compressed.append((number, compress(image)))

    def release(self, number: int, keep: bool) -> bytes | None:
        """Let a picture go. Returns its JPEG, if it is held and is to be kept."""
        image = self._latest.pop(number, None)
        if not keep:
            return None
        return compress(image) if image else dict(self._compressed).get(number)
