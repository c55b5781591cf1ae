"""Saving a review: directly at the desk, and through the service that a Pi has."""

import errno
import os
import socket
import subprocess
import sys

import msgspec
import pytest

from bounomodes.errors import BnmError
from bounomodes.places import CORRECTIONS_FILE, MAX_REVIEW_BYTES, THRESHOLD_FILE
from bounomodes.service import review_files
from bounomodes.status import STATUS_FILE, STATUS_VARIABLE, Status
from bounomodes_export.results.phone.saving import save

JOURNAL = "flight-001.jsonl"


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    """The folder of a running `bnm service save`, which was started as systemd starts it."""
    folder = tmp_path_factory.mktemp("pi")
    (folder / "runs").mkdir()
    words = [sys.executable, "-m", "bounomodes", "service", "save", folder / "runs"]
    with socket.create_server(str(folder / "s"), family=socket.AF_UNIX) as listener:
        env = os.environ | {STATUS_VARIABLE: str(folder)}
        process = subprocess.Popen(words, stdin=listener, env=env, umask=0o077)
    yield folder
    process.kill()
    process.wait()


def new_survey(root):
    survey = root / f"survey-{len(list(root.iterdir())) + 1:03}"
    survey.mkdir()
    (survey / JOURNAL).write_text("flown")
    return survey


def contents(survey):
    return {path.name: path.read_bytes() for path in survey.iterdir()}


@pytest.fixture
def on_pi(service, monkeypatch):
    monkeypatch.setenv(review_files.SOCKET_VARIABLE, str(service / "s"))
    (service / STATUS_FILE).unlink(missing_ok=True)
    return new_survey(service / "runs")


@pytest.fixture
def at_desk(tmp_path):
    return new_survey(tmp_path)


@pytest.fixture(params=["at_desk", "on_pi"])
def survey(request):
    return request.getfixturevalue(request.param)


def send(service, data):
    with socket.socket(socket.AF_UNIX) as connection:
        connection.connect(str(service / "s"))
        connection.sendall(data)
        connection.shutdown(socket.SHUT_WR)
        return connection.recv(1000).decode()


def encoded(survey, name, content):
    return msgspec.msgpack.encode(review_files.SaveRequest(bytes(survey), name, content))


def test_both_files_are_saved_and_replaced(survey):
    largest = b"x" * MAX_REVIEW_BYTES
    save(survey, CORRECTIONS_FILE, b"first")
    save(survey, CORRECTIONS_FILE, largest)
    save(survey, THRESHOLD_FILE, b"{}")
    with pytest.raises(BnmError, match="larger than the limit of 2,000,000 bytes"):
        save(survey, CORRECTIONS_FILE, largest + b"x")
    assert contents(survey) == {JOURNAL: b"flown", CORRECTIONS_FILE: largest, THRESHOLD_FILE: b"{}"}


def test_no_link_is_followed(survey):
    (survey / CORRECTIONS_FILE).symlink_to(JOURNAL)
    with pytest.raises(BnmError, match="is a link"):
        save(survey, CORRECTIONS_FILE, b"{}")
    (linked := survey.with_name("survey-9000")).symlink_to(survey)
    with pytest.raises(BnmError, match="no folder survey-9000"):
        save(linked, THRESHOLD_FILE, b"{}")
    (survey / f".{THRESHOLD_FILE}.new").symlink_to(JOURNAL)
    save(survey, THRESHOLD_FILE, b"{}")
    assert (survey / JOURNAL).read_text() == "flown"


def test_no_folder_is_made(survey):
    with pytest.raises(BnmError, match="no folder survey-8000"):
        save(survey.with_name("survey-8000"), THRESHOLD_FILE, b"{}")


@pytest.mark.parametrize(
    ("number", "cause"), [(errno.ENOSPC, "card is full"), (errno.EROFS, "card is read-only")]
)
def test_a_failed_write_keeps_the_old_file_and_says_why(at_desk, monkeypatch, number, cause):
    def fail(_):
        raise OSError(number, os.strerror(number))

    save(at_desk, THRESHOLD_FILE, b"old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(BnmError, match=f"^threshold.json was not saved: .*{cause}"):
        save(at_desk, THRESHOLD_FILE, b"new")
    assert contents(at_desk) == {JOURNAL: b"flown", THRESHOLD_FILE: b"old"}


def test_the_service_saves_only_while_disarmed(service, on_pi):
    def publish(armed):
        status = Status(monotonic_s=0, state="ready", headline="", armed=armed)
        (service / STATUS_FILE).write_bytes(msgspec.json.encode(status))

    publish(armed=True)
    with pytest.raises(BnmError, match="the copter is armed"):
        save(on_pi, THRESHOLD_FILE, b"{}")
    assert list(contents(on_pi)) == [JOURNAL]
    publish(armed=False)
    save(on_pi, THRESHOLD_FILE, b"{}")
    assert (on_pi / THRESHOLD_FILE).stat().st_mode & 0o777 == 0o644


def test_the_service_saves_only_in_its_own_surveys(on_pi, at_desk):
    (other := on_pi.with_name("notes")).mkdir()
    (inner := on_pi / "survey-001").mkdir()
    for folder in (at_desk, other, inner, on_pi.parent, on_pi / ".."):
        with pytest.raises(BnmError, match="only a survey in"):
            save(folder, THRESHOLD_FILE, b"{}")


def test_the_service_does_not_rely_on_the_pages_checks(service, on_pi):
    for name in (JOURNAL, f"../{on_pi.name}/{THRESHOLD_FILE}"):
        assert "only corrections.geojson and" in send(service, encoded(on_pi, name, b"{}"))
    too_large = encoded(on_pi, THRESHOLD_FILE, b"x" * (MAX_REVIEW_BYTES + 1))
    assert "larger than the limit" in send(service, too_large)
    for cut_short in (b"", encoded(on_pi, THRESHOLD_FILE, b"{}")[:-1]):
        assert "damaged" in send(service, cut_short)
    assert contents(on_pi) == {JOURNAL: b"flown"}


def test_a_service_that_is_not_running_is_named(at_desk, monkeypatch):
    monkeypatch.setenv(review_files.SOCKET_VARIABLE, str(at_desk / "absent"))
    with pytest.raises(BnmError, match="service is not running"):
        save(at_desk, THRESHOLD_FILE, b"{}")


def test_the_service_ends_when_nobody_calls(tmp_path, monkeypatch):
    monkeypatch.setattr(review_files, "IDLE_S", 0.01)
    with socket.create_server(str(tmp_path / "s"), family=socket.AF_UNIX) as listener:
        with socket.socket(socket.AF_UNIX) as caller:
            caller.connect(str(tmp_path / "s"))
            caller.sendall(encoded(survey := new_survey(tmp_path), THRESHOLD_FILE, b"{}"))
        review_files.serve(listener, tmp_path, tmp_path)  # though its answer finds nobody
    assert (survey / THRESHOLD_FILE).read_text() == "{}"


def test_saving_loads_no_numpy():
    code = "import sys, bounomodes_export.results.phone.saving; sys.exit('numpy' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
