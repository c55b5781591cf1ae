import contextlib
import os
import socket
import sys

import pytest

from bounomodes.onboard import systemd as module
from bounomodes.onboard.systemd import Notifier

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="systemd's socket is Linux's")


@pytest.fixture(params=["path", "abstract"])
def systemd(request, tmp_path, monkeypatch):
    address = str(tmp_path / "n") if request.param == "path" else f"@bnm-test-{os.getpid()}"
    monkeypatch.setenv("NOTIFY_SOCKET", address)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind("\0" + address[1:] if request.param == "abstract" else address)
        yield listener


def heard(listener):
    messages = []
    with contextlib.suppress(BlockingIOError):
        while True:
            messages.append(listener.recv(999, socket.MSG_DONTWAIT).decode())
    return messages


def test_a_status_cannot_smuggle_an_assignment(systemd):
    notifier = Notifier()
    notifier.ready()
    notifier.status("north\nMAINPID=1")
    notifier.stopping()
    assert heard(systemd) == ["READY=1", "STATUS=north MAINPID=1", "STOPPING=1"]


def test_pings_are_paced_by_the_watchdog(systemd, monkeypatch):
    monkeypatch.setenv("WATCHDOG_USEC", "2000000")
    notifier = Notifier()
    for turn in range(16):
        with monkeypatch.context() as patch:
            patch.setattr(module.time, "monotonic", lambda turn=turn: turn / 8)
            notifier.alive()
    assert heard(systemd) == ["WATCHDOG=1"] * 4


def test_readiness_outlasts_a_full_socket(systemd):
    notifier = Notifier()
    for count in range(2000):
        notifier.status(str(count))
    notifier.ready()
    assert "READY=1" not in heard(systemd)
    notifier.alive()
    assert heard(systemd) == ["READY=1", "WATCHDOG=1"]


def test_silent_outside_systemd(systemd, monkeypatch):
    monkeypatch.delenv("NOTIFY_SOCKET")
    notifier = Notifier()
    notifier.ready()
    notifier.alive()
    assert heard(systemd) == []
