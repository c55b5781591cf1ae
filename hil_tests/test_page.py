"""The phone's page beside a flight, which goes on whatever befalls the page."""

import http.client
import json
import threading
from contextlib import ExitStack, closing, suppress
from itertools import cycle, pairwise
from pathlib import Path

from bounomodes.messages.records import Note, Track
from bounomodes.status import read_status
from bounomodes_export.results.phone.server import MAX_CONNECTIONS
from tests.support.scenario_driver import FIELD
from tests.support.served_page import ServedPage
from tests.support.waiting import eventually

ASKED_FOR = ("/status.json", "/map.json", "/surveys/run/report/", "/surveys/run/survey.zip", "/")
VISITORS, REQUESTS = 8, 400


def test_flooding_and_then_killing_the_page_does_not_disturb_a_survey(make_rig, tmp_path):
    rig = make_rig(local=True)
    run, status, answers = Path(rig.host.folder, "run"), tmp_path / "status", []
    words = run, "--status", status, "--cache", tmp_path / "cache"

    def visit():
        with suppress(OSError, http.client.HTTPException):  # until the page is killed
            for path in cycle(ASKED_FOR):
                answers.append((path, page.get(path)[0]))

    with ExitStack() as stack:
        page = stack.enter_context(closing(ServedPage(*words)))
        rig.write_mission(flight={"budget_s": 150})
        rig.start(arm=True, environment=[f"BNM_STATUS_DIR={status}"])
        rig.hear("BNM surveying", 120)
        rig.cruise()
        # However slow the machine, the flight has to wait for the flood rather than outrun it.
        speedup, rig.world.speedup = rig.world.speedup, 1
        rig.until(lambda: read_status(status).state == "surveying", 30, "status")
        assert json.loads(page.get("/status.json")[1])["armed"]
        visitors = [threading.Thread(target=visit) for _ in range(VISITORS)]
        for visitor in visitors:
            visitor.start()
        until_s = rig.now_s + 30
        rig.until(lambda: len(answers) >= REQUESTS or rig.now_s > until_s, 31, "flood")
        for _ in range(MAX_CONNECTIONS):  # which are left open, and say nothing
            stack.enter_context(closing(page.connect())).connect()
        rig.run(2)
        assert rig.ground.armed
        page.close()
        rig.world.speedup = speedup
        rig.finish()
        for visitor in visitors:
            visitor.join()

    assert {code for path, code in answers if path.endswith("report/")} == {503}
    assert list((tmp_path / "cache").iterdir()) == []
    assert 0.8 * 150 < rig.flight_s <= 150
    assert FIELD.contains(rig.path())
    troubles = "holding", "waiting", "stopped", "paused"
    assert [n.text for n in rig.records(Note) if n.text.split()[1].rstrip(":") in troubles] == []
    assert max(b.time_s - a.time_s for a, b in pairwise(rig.records(Track))) < 2
    assert rig.misplaced_share() < 0.03
    assert "decisions match" in rig.bnm("replay", "run")[1]
    eventually(lambda: not read_status(status).armed)


def test_beside_the_service_it_shows_a_bad_mission_and_reports_by_itself(make_rig, tmp_path):
    def status():
        return json.loads(page.get("/status.json")[1])

    rig = make_rig(local=True)
    service = ["NOTIFY_SOCKET=@nobody", f"BNM_STATUS_DIR={tmp_path}/status"]
    words = (
        f"{rig.host.folder}/runs",
        "--status",
        tmp_path / "status",
        "--cache",
        tmp_path / "cache",
    )
    with closing(ServedPage(*words)) as page:
        rig.write_mission(flight={"altitude": 20})
        refusing = rig.launch("fly", "mission.toml", environment=service)
        eventually(lambda: "flight.altitude: unknown key" in status()["detail"])
        refusing.signal("KILL")

        rig.write_mission(flight={"budget_s": 110})
        rig.start(out=None, environment=service)
        rig.hear("BNM ready", 90)
        rig.take_off()
        rig.engage()
        rig.hear("BNM landed", 200)
        made = {"survey": "survey-001", "field": status()["field"], "stage": "made"}
        eventually(lambda: rig.run(1) or ((now := status())["ready"] and now["report"] == made))
        assert status()["headline"] == "Landed"
        code, report = page.get("/surveys/survey-001/report/")
        assert (code, b"BNM landed" in report, b"cut short" in report) == (200, True, False)
