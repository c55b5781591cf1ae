import errno
import os
import shutil
import threading
from pathlib import Path

import pytest
from msgspec.structs import replace

from bounomodes.errors import InputError
from bounomodes.journal import resume
from bounomodes.journal.appender import Appender
from bounomodes.journal.flights import read_flights
from bounomodes.journal.replay import replay
from bounomodes.mission import FieldSettings, Mission
from tests.support.in_process_rig import InProcessRig

MISSION = Mission(FieldSettings("field.geojson"))


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    rig = InProcessRig(tmp_path_factory.mktemp("flown"), flight={"budget_s": 90})
    rig.start(arm=True)
    rig.hear("BNM landed", 150)
    return rig.out


@pytest.fixture
def run(flown, tmp_path):
    return Path(shutil.copytree(flown, tmp_path / "survey-001"))


@pytest.mark.parametrize("tail", [b"", b"\0" * 4096, b"\xff\xfe"], ids=["cut", "zeros", "noise"])
def test_a_torn_tail_keeps_all_that_came_before(run, tail):
    whole = read_flights(run)[0]
    data = whole.path.read_bytes()
    whole.path.write_bytes(data[: data.index(b"\n", len(data) // 2) - 3] + tail)
    torn = read_flights(run)[0]
    assert (whole.complete, torn.complete, torn.damaged_lines) == (True, False, 1)
    assert torn.records == whole.records[: len(torn.records)]
    assert len(torn.records) > len(whole.records) // 4
    assert replay(torn.path).difference is None


@pytest.mark.parametrize(
    "remains", [b"", b"\0" * 4096, b'{"is":"set'], ids=["none", "zeros", "torn"]
)
def test_a_file_left_empty_by_a_power_cut_is_passed_over_but_never_reused(run, remains):
    (run / "flight-002.jsonl").write_bytes(remains)
    (flight,) = read_flights(run)
    assert resume.named_run(run, flight.survey).next_journal().name == "flight-003.jsonl"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
def test_a_journal_saved_again_by_an_editor_reads_alike(run, encoding):
    before = read_flights(run)[0]
    before.path.write_bytes(before.path.read_text().replace("\n", "\r\n").encode(encoding))
    assert read_flights(run)[0].records == before.records


def test_a_later_format_is_refused_by_name(run):
    path = run / "flight-001.jsonl"
    path.write_text(path.read_text().replace('"format":3,"version"', '"format":4,"version"'))
    with pytest.raises(InputError, match="reads journal formats up to 3, not 4"):
        read_flights(run)


def test_replay_shows_the_first_decision_that_differs(run):
    path = run / "flight-001.jsonl"
    lines = path.read_text().splitlines()
    index = next(i for i, line in enumerate(lines) if '"is":"goto"' in line)
    lines[index] = lines[index].replace('"altitude_m":10.0', '"altitude_m":11.0')
    path.write_text("\n".join(lines))
    difference = replay(path).difference
    assert difference.line == index + 1
    assert (difference.recorded.altitude_m, difference.replayed.altitude_m) == (11, 10)


def test_a_survey_carries_on_only_over_the_same_ground_and_soon_after(run):
    flight = read_flights(run)[0]
    survey, then_s = flight.survey, flight.gps_unix_s
    other = replace(survey, grid=replace(survey.grid, cell_m=4))
    inverted = replace(MISSION, sensor=replace(MISSION.sensor, invert=True))
    carried = resume.current_run(run.parent, survey, MISSION, then_s + 3600)
    assert carried.folder == run
    assert len(carried.verdicts) > 10
    for ground, mission, now_s in (
        (other, MISSION, then_s),
        (survey, inverted, then_s),
        (survey, MISSION, then_s + 13 * 3600),
    ):
        fresh = resume.current_run(run.parent, ground, mission, now_s)
        assert (fresh.folder.name, fresh.verdicts) == ("survey-002", {})


def test_a_folder_in_which_nothing_flew_hides_no_survey_and_is_used_next(run):
    (flight,) = read_flights(run)
    unused = run.with_name("survey-002")
    unused.mkdir()
    for hours, folder in ((1, run), (13, unused)):
        now_s = flight.gps_unix_s + hours * 3600
        assert resume.current_run(run.parent, flight.survey, MISSION, now_s).folder == folder


def test_a_flight_with_no_date_leaves_the_surveys_age_known(run):
    (flight,) = read_flights(run)
    undated = flight.path.read_text().replace(f'"gps_unix_s":{flight.gps_unix_s:.0f}', '"x":0')
    (run / "flight-002.jsonl").write_text(undated)
    assert read_flights(run)[1].gps_unix_s is None
    next_week_s = flight.gps_unix_s + 7 * 86_400
    assert resume.current_run(run.parent, flight.survey, MISSION, next_week_s).verdicts == {}


def test_the_pilot_is_told_what_is_carried_on(run, make_rig):
    rig = make_rig()
    rig.out = run
    rig.start()
    rig.hear(
        f"BNM carrying on: {len(resume.named_run(run, read_flights(run)[0].survey).verdicts)} "
    )


def test_arming_again_takes_a_clean_end_and_a_reboot(run):
    flight = read_flights(run)[0]
    assert resume.named_run(run, flight.survey).may_arm(now_s=20)
    assert not resume.named_run(run, flight.survey).may_arm(now_s=500)
    flight.path.write_bytes(flight.path.read_bytes()[:-40])
    assert not resume.named_run(run, flight.survey).may_arm(now_s=20)


def test_a_pilots_flight_that_was_cut_short_bars_arming_too(run):
    (flight,) = read_flights(run)
    piloted = flight.path.read_bytes().replace(b'{"is":"arm"}\n', b"")
    for data, may_arm in ((piloted, True), (piloted[:-40], False)):
        flight.path.write_bytes(data)
        assert resume.named_run(run, flight.survey).may_arm(now_s=500) == may_arm


def test_an_existing_file_is_never_overwritten(tmp_path):
    (tmp_path / "log").write_bytes(b"first")
    appender = Appender(tmp_path / "log")
    appender.append(b"second")
    rescued = appender.close()
    assert appender.problem == "File exists"
    assert (tmp_path / "log").read_bytes() == b"first"
    assert rescued.read_bytes() == b"second"
    shutil.rmtree(rescued.parent)
    Appender(tmp_path / "log").remove()
    assert (tmp_path / "log").read_bytes() == b"first"


def test_a_slow_disk_is_reported_and_does_not_hold_the_caller(tmp_path, monkeypatch):
    appender = Appender(tmp_path / "log")
    syncing, release = threading.Event(), threading.Event()
    monkeypatch.setattr(os, "fsync", lambda _: (syncing.set(), release.wait(30)))
    appender.append(b"a")
    assert syncing.wait(30)
    appender.append(b"b")
    assert (tmp_path / "log").read_bytes() == b"a"
    monkeypatch.setattr("bounomodes.journal.appender.STALLED_S", 0)
    assert appender.problem == "disk too slow"
    release.set()
    appender.close()
    assert (tmp_path / "log").read_bytes() == b"ab"


def test_a_disk_that_fills_in_mid_write_loses_nothing(tmp_path, monkeypatch):
    appender = Appender(tmp_path / "log")
    write, room = os.write, [4]
    refused = threading.Event()

    def cramped(descriptor, data):
        if not room[0]:
            refused.set()
            raise OSError(errno.ENOSPC, "No space left on device")
        written = write(descriptor, data[: room[0]])
        room[0] -= written
        return written

    monkeypatch.setattr(os, "write", cramped)
    appender.append(b"abc")
    appender.append(b"defg")
    assert refused.wait(30)
    room[0] = 100
    assert appender.close() is None
    assert (tmp_path / "log").read_bytes() == b"abcdefg"
