import time

import pytest

from bounomodes.mission import SensorSettings
from bounomodes.sensors import open_sensor


@pytest.fixture
def sensor_at(tmp_path):
    opened = []

    def open_at(url, flight=None, **settings):
        opened.append(open_sensor(SensorSettings(url=url, **settings), tmp_path, flight))
        return opened[-1]

    yield open_at
    for sensor in opened:
        sensor.close()


@pytest.fixture
def poll_until():
    """Poll until `done(samples so far)`, and return the samples."""

    def poll(sensor, done):
        samples, deadline = [], time.monotonic() + 30
        while not done(samples):
            assert time.monotonic() < deadline, (samples, sensor.problem)
            samples += sensor.poll()
            time.sleep(0.005)
        return samples

    return poll
