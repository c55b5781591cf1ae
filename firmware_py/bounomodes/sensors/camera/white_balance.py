"""Sets a USB camera to daylight. Automatic balance would turn a field of one colour grey."""

import struct
import sys
from pathlib import Path

# From Linux's videodev2.h and v4l2-controls.h.
VIDIOC_S_CTRL = 0xC008561C
AUTO_WHITE_BALANCE, WHITE_BALANCE_TEMPERATURE = 0x0098090C, 0x0098091A
DAYLIGHT_K = 5500


def set_daylight(device: str) -> None:
    """A camera that refuses is still used, and the log says so."""
    import fcntl

    try:
        with Path(device).open("rb", buffering=0) as camera:
            # In this order, since the temperature cannot be set while the balance is automatic.
            for control in ((AUTO_WHITE_BALANCE, 0), (WHITE_BALANCE_TEMPERATURE, DAYLIGHT_K)):
                fcntl.ioctl(camera, VIDIOC_S_CTRL, struct.pack("Ii", *control))
    except OSError as error:
        cause = f"{device} refuses daylight white balance ({error.strerror})"
        print(f"{cause}, so its colours may mislead the detector", file=sys.stderr)
