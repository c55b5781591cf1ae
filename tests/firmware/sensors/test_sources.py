import os
import socket
import struct

import gpiozero
import pytest
from gpiozero.pins.mock import MockFactory, MockPin

from bounomodes.errors import InputError
from bounomodes.link import transport
from bounomodes.sensors import Sample, gpio

YES, NO = Sample(True), Sample(False)


@pytest.mark.parametrize(
    "url",
    [
        *("", "tcp:127.0.0.1:5000", "udp:", "udp:0", "udp:70000", "udp:127.0.0.1", "udp:\0:1"),
        *("gpio:", "gpio:2", "gpio:GPIO17", "mavlink:", "mavlink:ELEVEN_LONG", "/"),
        *("python:detector.py", "python:absent.py:Detector"),
    ],
)
def test_a_bad_url_is_refused(sensor_at, url):
    with pytest.raises(InputError, match=r"^sensor\.url "):
        sensor_at(url)


@pytest.fixture
def sender():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        address = probe.getsockname()
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as connected:
        connected.connect(address)
        yield connected


def test_udp_listens_on_loopback_and_alone(sensor_at, sender):
    port = sender.getpeername()[1]
    with socket.socket(fileno=os.dup(sensor_at(f"udp:{port}").fileno())) as listening:
        assert listening.getsockname() == ("127.0.0.1", port)
    with pytest.raises(InputError, match="in use"):
        sensor_at(f"udp:127.0.0.1:{port}")


def test_udp_datagrams_and_lines(sensor_at, sender, poll_until):
    sensor = sensor_at(f"udp:{sender.getpeername()[1]}")
    for datagram in (b"1", b"0\r\n1\n", b"0\0", b'{\n "anomalous": 1\n}', b"0\n" * 3000, b"?"):
        sender.send(datagram)
    samples = poll_until(sensor, lambda _: "?" in (sensor.problem or ""))
    assert samples == [YES, NO, YES, NO, YES]
    sender.send(b"0")
    assert poll_until(sensor, len) == [NO]
    assert sensor.problem is None


def plug_in(device):
    ours, theirs = os.openpty()
    device.unlink(missing_ok=True)
    device.symlink_to(os.ttyname(theirs))
    os.close(theirs)
    return ours


def test_serial_skips_a_partial_line_each_time_it_is_plugged_in(
    sensor_at, poll_until, tmp_path, monkeypatch
):
    monkeypatch.setattr(transport, "REOPEN_S", 0)
    device = tmp_path / "ttyUSB0"
    sensor = sensor_at(str(device), threshold=0.5)
    assert "No such file" in sensor.problem
    for _ in range(2):
        wire = plug_in(device)
        poll_until(sensor, lambda _: sensor.fileno())
        os.write(wire, b"1\r\n0.01\r\n0.93\r\n0.")  # the first is the tail of 0.01
        assert poll_until(sensor, lambda samples: len(samples) >= 2) == [Sample(0.01), Sample(0.93)]
        device.unlink()
        os.close(wire)
        assert poll_until(sensor, lambda _: sensor.problem) == []
        assert sensor.fileno() is None


def test_after_a_stall_serial_does_not_join_the_halves_of_two_lines(
    sensor_at, poll_until, tmp_path
):
    wire = plug_in(tmp_path / "tty")
    sensor = sensor_at(str(tmp_path / "tty"), threshold=0.5)
    os.write(wire, b"\n0.1\n0.")
    assert poll_until(sensor, len) == [Sample(0.1)]
    sensor.resynchronise()
    os.write(wire, b"9\n0.2\n")  # the 9 is the tail of a later line, 0.09
    assert poll_until(sensor, len) == [Sample(0.2)]
    os.close(wire)


def test_a_serial_port_in_use_is_refused(sensor_at, tmp_path):
    wire = plug_in(tmp_path / "tty")
    sensor_at(str(tmp_path / "tty"))
    with pytest.raises(InputError, match="another program"):
        sensor_at(str(tmp_path / "tty"))
    os.close(wire)


def test_named_values(sensor_at):
    sensor = sensor_at("mavlink:BLIGHT", threshold=0.7)
    (as_sent,) = struct.unpack("f", struct.pack("f", 0.7))
    for name, value in [("BLIGHT", as_sent), ("RPM", 9), ("BLIGHT", 0), ("BLIGHT", float("nan"))]:
        sensor.named_value(name, value)
    assert sensor.poll() == [Sample(0.5), NO]
    assert "nan" in sensor.problem
    assert sensor.poll() == []


class WiredPin(MockPin):
    driven = None  # the detector's level, or None for a broken wire

    def _get_state(self):
        return self.pull == "up" if self.driven is None else self.driven


@pytest.mark.parametrize("invert", [False, True])
def test_gpio_follows_the_level_and_notices_a_broken_wire(sensor_at, monkeypatch, invert):
    monkeypatch.setattr(gpio, "PERIOD_S", 0)
    monkeypatch.setattr(gpiozero.Device, "pin_factory", MockFactory(pin_class=WiredPin))
    sensor, pin = sensor_at("gpio:17", invert=invert), gpiozero.Device.pin_factory.pin(17)
    for level in (True, False, None, False, True, None):
        pin.driven = level
        samples = {sample for _ in range(6) for sample in sensor.poll()}
        assert samples == (set() if level is None else {Sample(level != invert)})
        assert sensor.problem == ("nothing drives GPIO 17" if level is None else None)
    sensor.close()
