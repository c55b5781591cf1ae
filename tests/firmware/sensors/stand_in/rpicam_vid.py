"""A stand-in for `rpicam-vid` with a Camera Module 3, written from its options and its output.

It gives three frames of brown ground, each 0.3 s old. Only the whole sensor sees the green corner.
"""

import argparse
import os
import sys
import time
from pathlib import Path

from PIL import Image

LISTING = """\
Available cameras
-----------------
0 : imx708 [4608x2592 10-bit RGGB] (/base/soc/i2c0mux/i2c@1/imx708@1a)
    Modes: 'SRGGB10_CSI2P' : 1536x864 [120.13 fps - (768, 432)/3072x1728 crop]
                             2304x1296 [56.03 fps - (0, 0)/4608x2592 crop]
                             4608x2592 [14.35 fps - (0, 0)/4608x2592 crop]

1 : imx477 [4056x3040 12-bit RGGB] (/base/soc/i2c0mux/i2c@0/imx477@1a)
    Modes: 'SRGGB12_CSI2P' : 2028x1520 [40.01 fps - (0, 0)/4056x3040 crop]
"""
MODULE_2 = """\
0 : imx219 [3280x2464 10-bit RGGB] (/base/soc/i2c0mux/i2c@1/imx219@10)
    Modes: 'SRGGB10_CSI2P' : 1640x1232 [41.85 fps - (0, 0)/3280x2464 crop]
                             3280x2464 [21.19 fps - (0, 0)/3280x2464 crop]
"""
FRAMES = os.environ.get("STAND_IN_FRAMES")  # after which its ribbon is loose
FLAGS = "list-cameras nopreview flush"
VALUES = (
    "timeout verbose codec mode framerate width height buffer-count exposure awb autofocus-mode "
    "lens-position output metadata metadata-format"
)

parser = argparse.ArgumentParser(allow_abbrev=False)
for name in FLAGS.split():
    parser.add_argument(f"--{name}", action="store_true")
for name in VALUES.split():
    parser.add_argument(f"--{name}")
options = parser.parse_args()
if options.list_cameras:
    print(MODULE_2 if "STAND_IN_MODULE_2" in os.environ else LISTING)
    sys.exit()

assert (options.codec, options.output, options.metadata_format) == ("yuv420", "-", "txt")
width, height = int(options.width), int(options.height)
picture = Image.new("RGB", (width, height), (140, 105, 70))
if options.mode in ("2304:1296:10", "4608:2592:10", "1640:1232:10", "3280:2464:10"):
    picture.paste((90, 140, 20), (0, 0, width // 8, height // 6))
assert width <= int(options.mode.partition(":")[0])
picture = picture.crop((0, 0, width + -width % 128, height))  # rows are padded
luma, *chroma = picture.convert("YCbCr").split()
frame = luma.tobytes() + b"".join(plane.reduce(2).tobytes() for plane in chroma)
with Path(options.metadata).open("w") as metadata:
    for _ in range(int(FRAMES or 3)):
        sys.stdout.buffer.write(frame)
        sys.stdout.buffer.flush()
        stamp_ns = time.clock_gettime_ns(time.CLOCK_BOOTTIME) - 300_000_000
        metadata.write(
            f"ExposureTime=1000\nColourGains=[ 1.9, 1.7 ]\nSensorTimestamp={stamp_ns}\n\n"
        )
        metadata.flush()
        time.sleep(1 / float(options.framerate))
    while FRAMES:
        time.sleep(1)  # the real one starts the camera again, for ever
