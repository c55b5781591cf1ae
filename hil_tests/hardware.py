"""A real flight controller on the bench, in the place of a simulated autopilot."""

import time

from bounomodes.link.codec import mavlink
from bounomodes.link.transport import Serial
from bounomodes_sim.sitl.autopilot import STEP_S, message_id, split_frames

# The harness plays pilot to a simulator. To real hardware it only ever asks and listens.
HARMLESS = {mavlink.MAVLINK_MSG_ID_MISSION_REQUEST_LIST, mavlink.MAVLINK_MSG_ID_TIMESYNC}


class FlightController:
    name = "the flight controller"

    def __init__(self, usb_device):
        self._usb = Serial(usb_device, 115_200)
        self._buffer = bytearray()

    def advance(self, from_ground, from_companion):
        self._buffer += self._usb.read()
        self._usb.write(b"".join(f for f in from_ground if message_id(f) in HARMLESS))
        time.sleep(STEP_S)
        return split_frames(self._buffer), []

    def hear_payload(self, frames):
        raise AssertionError("nothing may be played to real hardware")

    def close(self):
        self._usb.close()


class DirectWire:
    """The controller is wired straight to the flight controller, so nothing passes through us."""

    def __init__(self, url):
        self.url = url

    def fileno(self):
        return None

    def read(self):
        return b""

    def write(self, data):
        pass

    def close(self):
        pass
