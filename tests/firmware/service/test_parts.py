"""The hotspot's switch, the log of a start, and the check's way into the sandbox."""

import signal
import socket
import threading
from types import SimpleNamespace

import pytest

from bounomodes.errors import InputError
from bounomodes.service import radio, sandbox, start_log
from bounomodes.service.hotspot import Hotspot, read_hotspot
from bounomodes.status import Status

UP = "100 (connected)\n0 (No reason given)\nbounomodes\n"
COMING = "50 (connecting (configuring))\n0 (No reason given)\nbounomodes\n"
FAILED = "120 (connection failed)\n11 (802.1X supplicant took too long to authenticate)\n\n"
DOWN = "30 (disconnected)\n0 (No reason given)\n\n"
AT_HOME = "100 (connected)\n0 (No reason given)\nkitchen\n"


@pytest.fixture
def keep(tmp_path, monkeypatch, capsys):
    """Keeps the hotspot through turns of 20 s, each with its arming and its state of the device."""

    def run(turns, off_while_armed=True):
        calls, turns, clock = [], list(turns), SimpleNamespace(now_s=0)

        def sleep(_):
            clock.now_s += 20
            del turns[0]
            if not turns:
                raise SystemExit

        def nmcli(*words):
            calls.append(words)
            return turns[0][1] if "show" in words else ""

        monkeypatch.setattr(radio, "PROFILE_FILE", tmp_path / "profile")
        monkeypatch.setattr(radio, "WAS_UP_FILE", tmp_path / "was-up")
        monkeypatch.setattr(radio, "_run", nmcli)
        clock.sleep, clock.monotonic = sleep, lambda: clock.now_s
        monkeypatch.setattr(radio, "time", clock)
        monkeypatch.setattr(signal, "signal", lambda *_: None)
        with pytest.raises(SystemExit):
            radio.keep_hotspot(
                Hotspot("US", "a", "12345678", off_while_armed),
                lambda: SimpleNamespace(armed=turns[0][0], armed_known=True),
            )
        said = [line.removeprefix("hotspot a: ") for line in capsys.readouterr().out.splitlines()]
        return calls, said

    return run


@pytest.mark.parametrize(
    ("off_while_armed", "switched"), [(True, ["off", "on", "off", "on"]), (False, ["on"])]
)
def test_the_radio_follows_the_arming(keep, tmp_path, off_while_armed, switched):
    turns = [(armed, UP) for armed in (True, False, False, True, True, False)]
    calls, _ = keep(turns, off_while_armed)
    assert [call[-1] for call in calls if call[1] == "radio"] == switched
    # Each time that the radio comes on, so does the hotspot.
    assert sum(call[-2:] == ("up", "bounomodes") for call in calls) == switched.count("on")
    assert (tmp_path / "profile").stat().st_mode & 0o077 == 0


def test_a_hotspot_that_does_not_come_up_is_not_called_on_and_is_tried_again(keep, tmp_path):
    calls, said = keep((False, state) for state in (DOWN, COMING, FAILED, AT_HOME, DOWN))
    assert said == [
        "starting",
        "did not come up: wlan0 is in state 30 (disconnected), for reason "
        "11 (802.1X supplicant took too long to authenticate); trying again",
    ]
    assert sum("up" in call for call in calls) == 2
    assert not (tmp_path / "was-up").exists()


def test_a_hotspot_that_goes_down_is_brought_up_again(keep, tmp_path):
    _, said = keep((False, state) for state in (DOWN, COMING, UP, UP, DOWN, UP))
    assert [line[:9] for line in said] == ["starting", "on, at ht", "went down", "on, at ht"]
    assert (tmp_path / "was-up").exists()


def test_arming_switches_off_a_hotspot_that_is_still_starting(keep):
    assert keep([(False, DOWN), (False, COMING), (True, COMING)])[1] == ["starting", "off"]


def test_after_a_start_the_radio_waits_to_hear_that_the_copter_is_not_flying():
    unheard = SimpleNamespace(armed=False, armed_known=False)
    assert [radio.may_be_armed(status, 5) for status in (None, unheard)] == [True, True]
    assert [radio.may_be_armed(status, 60) for status in (None, unheard)] == [False, False]
    assert radio.may_be_armed(SimpleNamespace(armed=True, armed_known=False), 600)


def test_a_name_and_a_passphrase_stay_text(tmp_path):
    hotspot = Hotspot("FR", 'Pré "1"; [ipv4]', ' a\\b"c #d=e ')
    (tmp_path / "hotspot.toml").write_text(hotspot.text(), encoding="utf-16", newline="\r\n")
    assert read_hotspot(tmp_path / "hotspot.toml") == hotspot
    lines = hotspot.profile().splitlines()
    assert r'psk=\sa\\b"c\s#d=e\s' in lines
    (name,) = (line.removeprefix("ssid=") for line in lines if line.startswith("ssid="))
    assert bytes(map(int, name.split(";")[:-1])).decode() == hotspot.name


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('country = "US"\npassphrase = "a\\nbcdefghi"', "passphrase: expected 8 to 63"),
        ('country = "US"\nnmae = "a"', "nmae"),
        ('country = "US"\nformat = 2', "reads format 1, not 2"),
        ('name = "a"', "country"),
    ],
)
def test_a_bad_hotspot_file_is_refused_by_name(tmp_path, text, cause):
    (tmp_path / "hotspot.toml").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_hotspot(tmp_path / "hotspot.toml")


@pytest.mark.parametrize(
    ("statuses", "hotspot_up_at"),
    [
        ([None, {}, {"ready": True, "state": "stopped"}, {"ready": True}], 0),
        ([{"ready": True}, {}, {}], 3),
        ([{"ready": True}, {"armed": True}], 99),
    ],
    ids=["ready", "and the hotspot up", "armed"],
)
def test_the_log_holds_each_reason_once_and_ends_by_the_status(
    tmp_path, monkeypatch, statuses, hotspot_up_at
):
    said = "BNM ready, it lies\nBNM pas prêt: 3 m\nBNM pas prêt: 4 m\n"
    (tmp_path / "journalctl").write_text(
        f"#!/bin/sh\nprintf '{said}'\ncase $* in *--follow) exec sleep 600;; esac\necho late"
    )
    (tmp_path / "journalctl").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=":")
    monkeypatch.setattr(start_log, "PERIOD_S", 0)
    monkeypatch.setattr(Status, "age_s", 0)
    read = []

    def status():
        read.append(fields := statuses[len(read)])
        plain = {"monotonic_s": 0, "state": "waiting", "headline": ""}
        return None if fields is None else Status(**plain | fields)

    start_log.follow_start(tmp_path / "log", status, lambda: len(read) < hotspot_up_at)
    assert read == statuses
    assert (tmp_path / "log").read_text() == "BNM ready, it lies\nBNM pas prêt: 3 m\nlate\n"


@pytest.mark.slow
def test_a_check_through_the_socket_speaks_and_ends_as_a_plain_one(tmp_path, capfd, monkeypatch):
    monkeypatch.chdir(tmp_path)  # a socket's path has to be short
    assert sandbox.ask("check", []) is None
    with socket.create_server("check", family=socket.AF_UNIX) as server:

        def serve():
            with server.accept()[0] as connection:
                sandbox.answer(connection)

        threading.Thread(target=serve, daemon=True).start()
        assert sandbox.ask("check", ["absent; echo.toml"]) == 2
    assert capfd.readouterr().err == "bnm: absent; echo.toml: No such file or directory\n"
