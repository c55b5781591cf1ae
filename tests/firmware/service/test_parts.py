"""The hotspot's switch, the log of a start, and the check's way into the sandbox."""

import signal
import socket
import threading
from types import SimpleNamespace

import pytest

from bounomodes.errors import InputError
from bounomodes.service import radio, sandbox
from bounomodes.service.hotspot import Hotspot, read_hotspot
from bounomodes.service.start_log import copy_until_ready


@pytest.mark.parametrize(
    ("off_while_armed", "switched"), [(True, ["off", "on", "off", "on"]), (False, ["on"])]
)
def test_the_radio_follows_the_arming(tmp_path, monkeypatch, off_while_armed, switched):
    calls, armed = [], [True, False, False, True, True, False]

    def status():
        return SimpleNamespace(armed=armed[0], armed_known=True)

    def sleep(_):
        del armed[0]
        if not armed:
            raise SystemExit

    monkeypatch.setattr(radio, "PROFILE_FILE", tmp_path / "profile")
    monkeypatch.setattr(radio, "_run", lambda *words: calls.append(words))
    monkeypatch.setattr(radio.time, "sleep", sleep)
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    with pytest.raises(SystemExit):
        radio.keep_hotspot(Hotspot("US", "a", "12345678", off_while_armed), status)
    assert [call[-1] for call in calls if call[1] == "radio"] == switched
    # Each time that the radio comes on, so does the hotspot.
    assert sum(call[-2:] == ("up", "bounomodes") for call in calls) == switched.count("on")
    assert (tmp_path / "profile").stat().st_mode & 0o077 == 0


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


def test_the_log_holds_each_reason_once_and_ends_at_readiness(tmp_path):
    said = ["BNM not ready: 3 m\n", "BNM not ready: 4 m\n", "BNM ready: 2 ha\n", "BNM surveying\n"]
    copy_until_ready(said, tmp_path / "log")
    assert (tmp_path / "log").read_text() == "BNM not ready: 3 m\nBNM ready: 2 ha\n"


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
