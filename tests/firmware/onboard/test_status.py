import os
import subprocess
import sys
import threading
import time
from itertools import groupby

import msgspec
import pytest

from bounomodes.errors import InputError
from bounomodes.mission import SensorSettings
from bounomodes.onboard import status_publisher
from bounomodes.onboard.status_publisher import StatusPublisher
from bounomodes.onboard.status_summary import StatusSummary
from bounomodes.status import FRESH_S, STATUS_FILE, Status, read_status
from bounomodes_sim.sitl.builtin.copter import LAND, LOITER, RTL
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


def watched(rig, **options):
    """Every status from now on. A summary learns of a flight only by being asked."""
    summary, seen = summary_of(rig, **options), []
    rig.each_step = lambda: rig.companion and seen.append(summary())
    rig.until(lambda: seen and seen[-1].ready, 90, "readiness")
    return seen


def watched_survey(rig, **options):
    seen = watched(rig, **options)
    rig.take_off()
    assert seen[-1].ready  # the pilot is waiting to be told that he may select GUIDED
    rig.engage()
    rig.cruise()
    seen.clear()
    return seen


@pytest.mark.slow
def test_the_field_home_and_charge_are_told_on_the_ground(rig):
    status = watched(rig)[-1]
    survey = rig.companion.session.setup.survey
    assert (status.tone, status.field, status.aircraft.airborne) == ("ready", survey.name, False)
    assert status.aircraft.charge == pytest.approx(1, abs=0.02)
    home_m = survey.grid.frame().to_metres(rig.truth.lat, rig.truth.lon)
    assert status.home_m == pytest.approx(home_m, abs=1)


@pytest.mark.slow
def test_a_failsafes_landing_is_never_ready_and_keeps_its_cause(make_rig):
    rig = make_rig(flight={"altitude_m": 40})
    seen = watched_survey(rig, as_service=True)
    rig.copter.params["SIM_GPS_DISABLE"] = 1
    rig.until(lambda: rig.ground.mode == LAND, 30, "LAND")
    holding = next(status for status in seen if status.state == "holding")
    assert (holding.tone, results(holding)["position"]) == ("problem", "not checked")
    rig.copter.params["SIM_GPS_DISABLE"] = 0
    rig.until(lambda: not rig.companion.session.snapshot.alarm, 30, "recovery")
    rig.run(3)
    assert seen[-1].aircraft.airborne
    assert (seen[-1].tone, seen[-1].headline) == ("problem", "Autopilot is landing")
    assert seen[-1].detail == "after a failsafe; in LAND"
    rig.await_landing()
    assert not any(s.ready or "ready" in s.tone + s.headline + s.detail for s in seen)
    rig.run(3)
    assert (seen[-1].tone, seen[-1].headline, seen[-1].ready) == ("landed", "Landed", True)
    assert seen[-1].detail.startswith("after a failsafe")


@pytest.mark.slow
def test_a_takeover_is_never_ready_even_after_a_restart(rig):
    seen = watched_survey(rig)
    rig.select(LOITER)
    rig.run(5)
    rig.crash()
    summary = summary_of(rig)
    rig.each_step = lambda: None
    rig.run(15)
    for status in (seen[-1], summary()):
        assert (status.state, status.ready, status.tone) == ("ready", False, "flying")
        assert (status.headline, "in LOITER" in status.detail) == ("Pilot has control", True)
    assert not any(status.ready for status in seen)


@pytest.mark.slow
def test_a_survey_gives_no_old_text_as_what_it_is_doing(rig):
    seen = watched_survey(rig)
    said = len(rig.ground.texts)
    rig.until(lambda: len(rig.ground.texts) > said, 200, "text")
    assert {(s.tone, s.headline, s.detail) for s in seen} == {("flying", "Surveying", "")}


@pytest.mark.slow
@pytest.mark.parametrize("watch", [watched, watched_survey])
def test_with_no_link_nothing_is_ticked_and_no_charge_is_given(rig, watch):
    seen = watch(rig)
    rig.world.downlink.cut = True
    rig.run(4)
    others = results(status := seen[-1])
    assert (others.pop("link"), set(others.values())) == ("problem", {"not checked"})
    assert (status.tone, status.ready, status.aircraft) == ("problem", False, None)


@pytest.mark.slow
def test_a_battery_that_is_not_heard_has_no_tick_and_no_charge(rig):
    seen = watched(rig)
    rig.block("BATTERY_STATUS")
    rig.until(lambda: not seen[-1].ready, 30, "complaint")
    assert (results(seen[-1])["battery"], seen[-1].aircraft.charge) == ("not checked", None)


@pytest.mark.slow
def test_the_service_says_landed_until_the_copter_is_armed_again(rig):
    seen = watched_survey(rig, as_service=True)
    rig.select(RTL)
    rig.await_landing()
    rig.until(lambda: seen[-1].ready, 60, "readiness")
    headlines = [headline for headline, _ in groupby(status.headline for status in seen)]
    assert headlines[-2:] == ["Autopilot is going home", "Landed"]
    assert len({(status.field, status.survey) for status in seen}) == 1
    rig.take_off()
    assert seen[-1].headline == "BNM ready"


@pytest.mark.slow
@pytest.mark.parametrize(("lands", "headline"), [(True, "Landed"), (False, "BNM has stopped")])
def test_a_controller_that_ends_says_whether_the_copter_landed(rig, tmp_path, lands, headline):
    summary, link = summary_of(rig), rig.companion.link
    with StatusPublisher(tmp_path) as publisher:
        rig.each_step = lambda: publisher.update(link, summary)
        rig.until(lambda: summary().ready, 90, "readiness")
        rig.take_off()
        rig.engage()
        rig.select(RTL)
        if not lands:
            rig.companion.stop()
        rig.until(lambda: rig.companion is None, 200, "end")
    status = eventually(lambda: (s := read_status(tmp_path)).state == "stopped" and s)
    assert (status.headline, status.tone == "landed", status.armed) == (headline, lands, not lands)
    assert (status.ready, status.checks, status.survey) == (False, (), str(rig.out))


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
