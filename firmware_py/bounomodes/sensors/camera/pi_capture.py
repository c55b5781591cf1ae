"""Serves a Pi camera's frames on standard output, one for each byte on standard input.

picamera2 comes from apt and is built against the system's numpy, so this file is run as a
script by the system's Python. It must import nothing of ours.
"""

import os
import struct
import sys
import time
from typing import Any

# Before each frame's RGB bytes: its width, its height and the seconds since it was exposed.
HEADER = struct.Struct("<IId")
WIDTH_PX = 1280
SHORT_EXPOSURES, DAYLIGHT, MANUAL_FOCUS = 1, 5, 0  # libcamera's numbers


def start() -> Any:
    from picamera2 import Picamera2

    camera = Picamera2()
    # The small modes that it would pick by itself crop the sensor, and so the field of view.
    mode = min(
        camera.sensor_modes,
        key=lambda m: (-m["crop_limits"][2] * m["crop_limits"][3], m["size"][0]),
    )
    width, height = mode["size"]
    controls = {
        "FrameRate": 15.0,
        "AeExposureMode": SHORT_EXPOSURES,
        # Automatic white balance would turn a picture that is all green or all brown to grey.
        "AwbMode": DAYLIGHT,
        "AfMode": MANUAL_FOCUS,
        "LensPosition": 0.0,  # infinity
    }
    known = {"FrameRate", *camera.camera_controls}
    camera.configure(
        camera.create_video_configuration(
            # libcamera names a format from its last byte, so this one is red, green, blue.
            main={"size": (WIDTH_PX, 2 * round(WIDTH_PX * height / width / 2)), "format": "BGR888"},
            sensor={"output_size": mode["size"], "bit_depth": mode["bit_depth"]},
            controls={name: value for name, value in controls.items() if name in known},
            buffer_count=3,
            queue=False,
        )
    )
    camera.start()
    return camera


def main() -> None:
    out = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    camera = start()
    while sys.stdin.buffer.read(1):
        request = camera.capture_request()
        try:
            rgb, metadata = request.make_array("main"), request.get_metadata()
        finally:
            request.release()
        # The stamp is of the first row's read-out, which ends its exposure.
        exposed_s = metadata["SensorTimestamp"] / 1e9 - metadata.get("ExposureTime", 0) / 2e6
        age_s = time.clock_gettime(time.CLOCK_BOOTTIME) - exposed_s
        out.write(HEADER.pack(rgb.shape[1], rgb.shape[0], age_s))
        out.write(rgb.tobytes())
        out.flush()


if __name__ == "__main__":
    main()
