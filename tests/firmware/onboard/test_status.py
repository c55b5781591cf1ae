import os
import subprocess
import sys
import threading
import time

import msgspec
import pytest

from bounomodes.errors import InputError
from bounomodes.mission import SensorSettings
from bounomodes.onboard import status_publisher
from bounomodes.onboard.status_publisher import StatusPublisher
from bounomodes.onboard.status_summary import StatusSummary
from bounomodes.status import FRESH_S, STATUS_FILE, Status, read_status
from bounomodes_sim.sitl.builtin.copter import RTL
from tests.support.waiting import eventually


def surveying(age_s=0.0):
    return Status(monotonic_s=time.monotonic() - age_s, state="surveying", headline="Surveying")


def summary_of(rig, **options):
    rig.start(**options)
    return StatusSummary(rig.companion, SensorSettings(stale_s=60))


def results(status):
    return {check.topic: check.result for check in status.checks}


@pytest.mark.slow
def test_the_status_follows_a_flight(rig):
    summary = summary_of(rig)
    first = summary()
    assert (first.ready, first.headline) == (False, "BNM not ready")
    assert first.detail.startswith("no heartbeat")
    assert (results(first)["link"], results(first)["battery"]) == ("problem", "not checked")
    rig.until(lambda: summary().failsafe_test == "running", 60, "failsafe test")
    assert not summary().ready
    rig.hear("BNM ready")
    ready = summary()
    assert (ready.ready, ready.headline, ready.failsafe_test) == (True, "BNM ready", "passed")
    assert set(results(ready).values()) == {"ok"}
    assert 'set sensor.mount to "fixed" or "gimbal"' in ready.advice
    assert (ready.sensor.anomalous, ready.journal) == (False, str(rig.out / "flight-001.jsonl"))
    rig.take_off()
    rig.engage()
    assert (summary().state, summary().ready) == ("surveying", False)
    assert set(results(summary()).values()) == {"ok"}


@pytest.mark.slow
def test_a_failed_check_comes_with_its_fix(make_rig):
    rig = make_rig(params={"FS_GCS_ENABLE": 0})
    summary = summary_of(rig, as_service=True)
    rig.hear("BNM fix")
    (failed,) = (check for check in summary().checks if check.result == "problem")
    assert (failed.topic, "FS_GCS_ENABLE" in failed.fix) == ("failsafe", True)
    assert summary().detail == f"{failed.problem}: {failed.fix}"


@pytest.mark.slow
def test_a_field_that_cannot_be_laid_out_is_the_reason(make_rig):
    rig = make_rig(field_keys={"boundary": "autopilot"})
    summary = summary_of(rig, as_service=True)
    rig.until(lambda: results(summary())["field"] == "problem", 30, "refusal")
    assert "fence" in summary().detail


@pytest.mark.slow
def test_armed_stands_until_the_copter_is_seen_disarmed(rig, tmp_path):
    rig.start()
    link = rig.companion.link
    rig.hear("BNM ready")
    rig.take_off()
    with StatusPublisher(tmp_path) as publisher:
        publisher.update(link, surveying)
    eventually(lambda: (status := read_status(tmp_path)) and status.state == "stopped")
    assert read_status(tmp_path).armed
    for heard, armed in ((None, True), (link, False)):
        with StatusPublisher(tmp_path) as publisher:
            publisher.update(heard, surveying)
            status = eventually(lambda: (s := read_status(tmp_path)).state == "surveying" and s)
            assert (status.armed, status.armed_known) == (armed, heard is not None)
        eventually(lambda: read_status(tmp_path).state == "stopped")
        if armed:
            rig.select(RTL)
            rig.await_landing()
            rig.run(2)


def test_why_it_could_not_start_is_left_for_any_user_to_read(tmp_path):
    umask = os.umask(0o077)
    try:
        with pytest.raises(InputError), StatusPublisher(tmp_path):
            raise InputError("caf\udce9.kml: No such file")
        status = eventually(lambda: read_status(tmp_path))
    finally:
        os.umask(umask)
    assert (status.headline, status.detail) == ("BNM not ready", "caf?.kml: No such file")
    assert (status.fresh, status.armed, status.ready) == (False, False, False)
    assert (tmp_path / STATUS_FILE).stat().st_mode & 0o777 == 0o644


def test_a_stalled_disk_and_a_fault_in_the_summary_do_not_reach_the_loop(tmp_path, monkeypatch):
    released, written = threading.Event(), []
    monkeypatch.setattr(status_publisher, "PERIOD_S", 0)
    monkeypatch.setattr(
        status_publisher, "publish_file", lambda _, data: (released.wait(), written.append(data))
    )
    with StatusPublisher(tmp_path) as publisher:
        for _ in range(100):
            publisher.update(None, lambda: 1 / 0)
        released.set()
        assert b"ZeroDivisionError" in eventually(lambda: written)[0]


def test_a_status_goes_stale():
    assert surveying().fresh
    assert not surveying(FRESH_S + 1).fresh
    assert not surveying(-3600).fresh  # it is from before a reboot


@pytest.mark.parametrize("content", [b"", b"[]", b"\xff{", b"[" * 10**5, b'{"format": 2}'], ids=len)
def test_what_is_no_status_reads_as_none(tmp_path, content):
    assert read_status(tmp_path) is None
    (tmp_path / STATUS_FILE).write_bytes(content)
    assert read_status(tmp_path) is None


def test_a_link_or_a_pipe_is_not_read(tmp_path):
    (tmp_path / "other").write_bytes(msgspec.json.encode(surveying()))
    (tmp_path / STATUS_FILE).symlink_to("other")
    assert read_status(tmp_path) is None
    (tmp_path / STATUS_FILE).unlink()
    os.mkfifo(tmp_path / STATUS_FILE)
    assert read_status(tmp_path) is None


def test_reading_it_loads_nothing_heavy():
    script = "import sys, bounomodes.status; sys.exit('numpy' in sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True)
