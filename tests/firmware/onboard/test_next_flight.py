"""As a service it stays from one flight to the next, and only flights leave journals."""

import os
import threading

import pytest

from bounomodes.journal.flights import read_flights
from bounomodes.sensors.interface import Pending
from tests.support.in_process_rig import InProcessRig

pytestmark = pytest.mark.slow


@pytest.fixture
def rig(tmp_path):
    rig = InProcessRig(tmp_path, flight={"budget_s": 100})
    yield rig
    rig.close()


def stored(rig):
    return sorted(path.name for path in (rig.mission_file.parent / "runs").rglob("*.*"))


def test_two_flights_among_many_starts_leave_two_journals(rig):
    for flies in (False, False, True, False, True, False):
        since = len(rig.ground.texts)
        rig.start(as_service=True, out=False)
        rig.hear("BNM ready", 60, since)
        if flies:
            rig.take_off()
            rig.engage()
            rig.hear("BNM landed", 150, since)
            rig.run(5)
        rig.crash()
        rig.world.power_cycle()
    names = [
        f"{stem}.{kind}"
        for stem in ("flight-001", "flight-002", "waiting")
        for kind in ("jsonl", "tlog")
    ]
    assert stored(rig) == names
    flights = read_flights(rig.mission_file.parent / "runs/survey-001")
    assert [(flight.complete, flight.damaged_lines) for flight in flights] == [(True, 0)] * 2


def test_a_restart_on_the_ground_does_not_test_the_failsafe_again(rig):
    for _ in range(3):
        since = len(rig.ground.texts)
        rig.start(as_service=True, out=False)
        rig.hear("BNM ready", 60, since)
        rig.close()
    assert sum("testing the failsafe" in text for text in rig.ground.texts) == 1


def test_as_a_service_it_arms_for_one_flight_only(rig):
    rig.start(arm=True, as_service=True)
    rig.hear("BNM landed", 200)
    landed_s, since = rig.now_s, len(rig.ground.texts)
    rig.hear("BNM ready", 30, since)
    rig.run(20)
    assert rig.commands(landed_s) == []
    assert not rig.said("will not arm again")  # which is the journal's own bar, for a restart


def test_it_does_not_arm_until_the_disk_has_the_record(rig, monkeypatch):
    unstalled = threading.Event()
    rig.start(arm=True)
    rig.hear("testing the failsafe", 60)
    monkeypatch.setattr(os, "fsync", lambda _: unstalled.wait(60))
    monkeypatch.setattr("bounomodes.journal.appender.STALLED_S", 60)
    rig.hear("BNM arming", 60)
    rig.run(4)
    assert not rig.ground.armed
    unstalled.set()
    rig.until(lambda: rig.ground.armed, 30, "arming")


def test_a_detector_that_is_starting_is_not_called_faulty(rig):
    rig.world.detector.line = lambda truth: b""
    rig.world.sensor.other.problem = Pending.STARTING
    rig.start(as_service=True)
    rig.hear("not ready: detector is starting", 60)
    rig.run(2)
    assert not rig.said("check the sensor")
