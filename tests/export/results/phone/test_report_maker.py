"""When reports are made, with a stand-in for the process that makes them."""

import os

import pytest

from bounomodes.journal.lines import encode
from bounomodes.messages.events import Tick
from bounomodes_export.results.phone import report_cache, report_maker
from bounomodes_export.results.phone.report_cache import ReportCache
from tests.support import runs
from tests.support.served_page import publish
from tests.support.waiting import eventually, running

REPORT = "/surveys/survey-001/report/"


def settled(get, address=REPORT):
    return eventually(lambda: (answer := get(address)).status_code != 202 and answer)


def test_a_report_is_made_once_and_again_only_after_more_flying(get, child, folders):
    child.order("")
    waiting = get(REPORT)
    assert (waiting.status_code, 'http-equiv="refresh"' in waiting.text) == (202, True)
    child.order("pass")
    assert settled(get).text == "a report"
    with runs.journal(folders.survey, 3, [], complete=False).open("ab") as idle:
        idle.write(encode([Tick()] * 100))
    assert (get(REPORT).status_code, len(child.started())) == (200, 1)
    runs.journal(folders.survey, 3, runs.flight(2, 5))
    assert (settled(get).status_code, len(child.started())) == (200, 2)


def test_arming_kills_it_and_landing_makes_it_unasked(get, child, folders):
    child.order("")
    get(REPORT)
    (pid,) = eventually(child.started)
    publish(folders.status, armed=True, age_s=600)  # a silent controller is no sign of a landing
    eventually(lambda: not running(pid))
    child.order("pass")
    runs.journal(folders.survey, 3, runs.flight(2, 5))
    refused = get(REPORT)
    assert (refused.status_code, "is armed" in refused.text) == (503, True)
    assert get("/surveys/survey-001/prescription/?rate=9").status_code == 503
    assert child.started() == [pid]
    publish(folders.status, armed=False)
    eventually(lambda: get("/status.json").json["report"]["stage"] == "made")


def test_one_is_made_at_a_time_and_few_may_wait(get, child):
    child.order("")
    get(REPORT)
    eventually(child.started)
    for rate in range(1, 30):
        assert get(f"/surveys/survey-001/prescription/?rate={rate}").status_code == 202
    assert len(child.started()) == 1
    child.order("pass")
    assert settled(get, "/surveys/survey-001/prescription/?rate=29").status_code == 200
    assert len(child.started()) == 1 + report_maker.MAX_WAITING


@pytest.mark.parametrize(
    ("order", "cause"),
    [
        ("os.kill(os.getpid(), 9)", "too little memory"),
        ("""print('{"error": "MemoryError: "}'); sys.exit(1)""", "too little memory"),
        ("""print('{"error": "<i>.jsonl: bad"}'); sys.exit(1)""", "&lt;i&gt;.jsonl: bad"),
        ("sys.exit(3)", "status 3"),
    ],
    ids=["killed", "refused memory", "bad input", "crashed"],
)
def test_a_failure_says_why_and_is_tried_again_only_when_asked(get, child, folders, order, cause):
    child.order(order)
    assert settled(get).status_code == 500
    child.order("pass")
    text = get(REPORT).text
    assert (cause in text, "bnm report on it at the desk" in text) == (True, True)
    assert (len(child.started()), list(folders.cache.iterdir())) == (1, [])
    assert get(f"{REPORT}?again").status_code == 302
    assert settled(get).status_code == 200


def test_the_last_of_the_card_is_left_to_the_journals(get, child, monkeypatch):
    monkeypatch.setattr(report_cache, "MIN_FREE_BYTES", 10**18)
    assert ("nearly full" in settled(get).text, child.started()) == (True, [])


def test_the_cache_drops_its_oldest_and_nobody_elses(tmp_path, monkeypatch):
    monkeypatch.setattr(report_cache, "MAX_BYTES", 2500)
    (tmp_path / "bnm-mine").write_bytes(bytes(5000))
    cache, keys = ReportCache(tmp_path), [f"{number:016x}" for number in range(5)]
    for number, key in enumerate(keys):
        (cache.new_draft() / "index.html").write_bytes(bytes(1000))
        cache.keep_draft(key)
        os.utime(cache.entry(key), (number, number))
    assert [bool(cache.entry(key)) for key in keys] == [False] * 3 + [True] * 2
    assert len(list(tmp_path.iterdir())) == 3
    assert (tmp_path / "bnm-mine").exists()
