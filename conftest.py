"""Options and settings for every test. docs/reference/simulation.md explains the rig's."""

import gc
import os

import pytest
from hypothesis import settings

os.environ["ORT_DISABLE_TELEMETRY"] = "1"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

gc.set_threshold(50_000)  # a simulated flight keeps every message, which makes collecting slow

pytest.register_assert_rewrite("tests.support.scenario_driver", "hil_tests.rig")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    add = parser.getgroup("bounomodes").addoption
    add("--soak-flights", type=int, default=8, help="how many seeded flights the soak flies")
    add("--ardupilot", help="an arducopter SITL binary (default: $BNM_ARDUCOPTER, then PATH)")
    add("--speedup", type=float, help="default: 40, or 1 with a real link device")
    add("--controller-prefix", default="", help="runs a shell where bnm runs, such as 'ssh pi'")
    add("--controller-bnm", help="the bnm command there")
    add("--controller-link", default="/dev/serial0", help="the link's device there")
    add("--controller-sensor", default="/dev/ttyUSB0", help="the sensor's device there")
    add("--link-device", help="the serial device here that is wired to the controller's link")
    add("--link-baud", type=int, default=57_600)
    add("--sensor-device", help="the serial device here that is wired to its sensor port")
    add("--sensor-baud", type=int, default=115_200)
    add("--flight-controller", help="a real flight controller's USB device, propellers off")
    add("--allow-arming", action="store_true", help="let bnm fly --arm use a real link device")
