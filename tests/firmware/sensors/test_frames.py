import json
import os
import socket

import pytest

from bounomodes.messages.scores import UNKNOWN, WHOLE, Tiles
from bounomodes.mission import SensorSettings
from bounomodes.sensors import Sample
from bounomodes.sensors.decoding import GarbageError, decode_line

FOV = {"fov_deg": (66, 41)}
LARGE = json.dumps({"anomalous": [[0.1234] * 63 + [0.9]] * 36}).encode()


def decode(frame, **settings):
    return decode_line(json.dumps({"anomalous": frame}).encode(), SensorSettings(**settings))


def test_each_tile_is_judged_as_a_single_reading_is():
    frame = [[0, 0.2, 1], [True, None, float("nan")]]
    expected = bytes([0, 0, WHOLE, WHOLE, UNKNOWN, UNKNOWN])
    assert decode(frame, threshold=0.5, **FOV) == Sample(Tiles(3, expected))
    assert decode([[0, 1]], invert=True, **FOV) == Sample(Tiles(2, bytes([WHOLE, 0])))


@pytest.mark.parametrize(
    "frame",
    [[], [[]], [0, 1], [[0], [0, 1]], [[0], 0], [["0"]], [[[0]]], [[None]], [[0.3]], [[0] * 4097]],
    ids=range(10),
)
def test_a_bad_frame_is_no_reading(frame):
    with pytest.raises(GarbageError):
        decode(frame, **FOV)


def test_a_frame_needs_a_field_of_view():
    with pytest.raises(GarbageError, match=r"set sensor\.fov_deg"):
        decode([[0, 1]])


def test_a_large_frame_arrives_by_udp(sensor_at, poll_until):
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        address = probe.getsockname()
    sensor = sensor_at(f"udp:{address[1]}", threshold=0.5, **FOV)
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        sender.sendto(LARGE, address)
    assert poll_until(sensor, bool) == [Sample(Tiles(64, bytes([0] * 63 + [WHOLE]) * 36))]


def test_a_large_frame_arrives_by_serial_in_pieces(sensor_at, poll_until):
    master, slave = os.openpty()
    sensor, samples = sensor_at(os.ttyname(slave), threshold=0.5, **FOV), []
    data = b"\n" + LARGE + b"\n"
    for start in range(0, len(data), 1000):
        os.write(master, data[start : start + 1000])
        samples += sensor.poll()
    assert (samples or poll_until(sensor, bool))[0].score.shares.count(WHOLE) == 36
    os.close(master)
    os.close(slave)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("answer", "expected"),
    [
        ("numpy.array([[0.1, numpy.nan], [0.9, 0]])", Tiles(2, bytes([0, UNKNOWN, WHOLE, 0]))),
        ("[(numpy.float32(0.9), 0)]", Tiles(2, bytes([WHOLE, 0]))),
        ("numpy.array([[0.9]])", 0.9),
    ],
)
def test_a_plug_in_may_return_an_array(tmp_path, sensor_at, poll_until, answer, expected):
    (tmp_path / "d.py").write_text(f"import numpy\nclass D:\n def read(self): return {answer}")
    sensor = sensor_at("python:d.py:D", threshold=0.5, **FOV)
    assert poll_until(sensor, bool)[0].score == expected
