"""A user's planner in flight, in its own process."""

import shutil

import pytest

from bounomodes.errors import InputError
from bounomodes.flight.guidance import user_planner
from bounomodes.journal.flights import read_flights
from bounomodes.journal.replay import replay
from bounomodes.messages.records import SweepTakeover, Verdict
from bounomodes_export.report import write_report
from bounomodes_sim.sitl.builtin.copter import LOITER
from tests.support import planners
from tests.support.cases import further
from tests.support.in_process_rig import InProcessRig
from tests.support.planners import GOOD_MOVES, planner
from tests.support.scenario_driver import FIELD

pytestmark = pytest.mark.slow

BUDGET_S = 110


def rig_with(folder, name, **keys):
    return InProcessRig(folder, planner={"name": name, **keys}, flight={"budget_s": BUDGET_S})


def land(rig):
    """The flight's records, once it has kept to the field, the height and the budget."""
    rig.await_landing()
    rig.run(2)
    rig.close()
    rig.assert_home()
    assert FIELD.contains(rig.path())
    assert max(truth.altitude_m for truth in rig.flown) < 11
    assert 0.7 * BUDGET_S < rig.flight_s <= BUDGET_S
    (flight,) = read_flights(rig.out)
    assert replay(flight.path).difference is None
    return flight.records


def fly(rig):
    rig.start(arm=True)
    rig.hear("BNM surveying", 120)
    return land(rig)


def takeover(rig, records):
    """Why the sweep took over, once it has been seen to sweep."""
    (record,) = (r for r in records if isinstance(r, SweepTakeover))
    later = [r for r in records if isinstance(r, Verdict) and r.time_s > record.time_s]
    assert len({verdict.row for verdict in later}) > 1
    assert len(later) > 15
    assert rig.said("planner failed: the sweep takes over")
    return record.cause


def test_a_planner_is_held_to_every_limit_and_is_not_run_by_a_replay(tmp_path):
    shutil.copy(planners.__file__, tmp_path / "mine.py")
    rig = rig_with(tmp_path, "mine.py:Climbs")
    rig.start(arm=True)
    rig.hear("BNM surveying", 120)
    (tmp_path / "mine.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    records = land(rig)
    assert not (tmp_path / "ran").exists()
    assert not any(isinstance(r, SweepTakeover) for r in records)
    assert rig.said("planner's height refused: stays 10 m")
    assert rig.path().bounds[3] > 75


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("Leaves", "outside the field"),
        pytest.param("Absent", "ImportError: no Absent in planners.py", marks=pytest.mark.further),
    ],
)
def test_the_sweep_takes_over_from_a_planner_that_fails(tmp_path, name, cause):
    rig = rig_with(tmp_path, planner(name))
    assert cause in takeover(rig, fly(rig))


def test_it_is_given_the_goal_and_the_report_shows_what_it_raised_as_text(tmp_path):
    rig = rig_with(tmp_path, planner("Raises"), goal="map")
    assert takeover(rig, fly(rig)).endswith(": <b>no idea how to map")
    page = write_report(rig.out).read_text()
    assert "a plain sweep took over: plan() raised ValueError" in page
    assert "<b>no idea" not in page


@pytest.mark.parametrize("name", ["Stalls", further("StallsWhenMade")])
def test_the_copter_stops_for_a_stalled_planner_and_then_sweeps(tmp_path, monkeypatch, name):
    monkeypatch.setattr(user_planner, "FIRST_ANSWER_S", 8.0)
    rig, good_answers = rig_with(tmp_path, planner(name)), GOOD_MOVES * (name == "Stalls")
    rig.start(arm=True)
    rig.hear("BNM arming", 120)
    process, child = rig.companion.planner, rig.companion.planner._child
    wait = process.wait
    process.wait = lambda limit_s: (process._awaited or 0) <= good_answers and wait(limit_s)
    rig.hear("planner failed", 60)
    assert rig.truth.speed_m_s < 1
    assert child.wait(10) == -9
    assert takeover(rig, land(rig)) == f"no answer in {5 if name == 'Stalls' else 8} s"


def test_a_slow_planner_is_waited_for_and_the_pilot_still_wins(tmp_path):
    rig = rig_with(tmp_path, planner("Shuttle"))
    rig.start(arm=True)
    rig.hear("BNM surveying", 120)
    process = rig.companion.planner
    poll = process.poll
    process.poll = lambda: poll() if round(10 * rig.now_s) % 20 == 0 else []
    rig.until(lambda: rig.here[1] > 25, 40, "progress")
    assert not rig.said("planner failed")
    rig.select(LOITER)
    rig.run(1)
    since_s = rig.now_s
    rig.run(8)
    assert rig.commands(since_s) == []
    rig.close()


def test_the_script_flies_with_a_goal_and_inspects(tmp_path):
    rig = InProcessRig(tmp_path, planner={"name": "bnm-scripted", "goal": "map"})
    rig.start(arm=True)
    rig.hear("anomaly found: inspecting", 300)
    rig.close()


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"name": "gone.py:Mine"}, r"planner\.name: no such file: .*gone\.py"),
        ({"name": "mine.py"}, r"planner\.name: expected one of .* or FILE\.py:Class"),
        ({"name": planner("Shuttle"), "policy": "p.onnx"}, "takes no policy"),
    ],
)
def test_a_mission_that_names_no_planner_is_refused(tmp_path, keys, cause):
    with pytest.raises(InputError, match=cause):
        InProcessRig(tmp_path, planner=keys)
