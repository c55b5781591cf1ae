"""A user's planner on the grid."""

import numpy as np
import pytest

from bounomodes.errors import InputError
from bounomodes_sim.grid import user_planner
from bounomodes_sim.grid.planners import make_any_planner
from bounomodes_sim.grid.simulator import simulate, whole_field
from tests.support.planners import planner

pytestmark = pytest.mark.slow


def survey(name, budget=50, turn_cost=0):
    truth = np.ones((5, 12))
    task = whole_field(truth, budget, turn_cost)
    return simulate(truth, task, make_any_planner(name, task))


def test_a_planner_that_never_stops_is_stopped_at_its_budget():
    assert survey(planner("Shuttle"), 30).cost == 30
    # The twelfth move is a reversal, which costs 1 + 2 * 2.
    assert len(survey(planner("Shuttle"), 15.5, turn_cost=2).path) == 12


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("Raises", r"step 7: plan\(\) raised ValueError in planners.py, line \d+: <b>no idea"),
        ("Exits", "raised SystemExit"),
        ("Dies", "its process ended"),
        ("Nonsense", "returned 'north', not a Plan"),
        ("Jumps", r"chose \(3, 7\), not next to \(4, 6\)"),
        ("Leaves", r"chose \(5, 6\), outside the field"),
        ("RaisesWhenMade", r"RaisesWhenMade\(task\) raised KeyError"),
        ("RaisesOnReading", r"observe\(\) raised OverflowError"),
        ("Deaf", r"Deaf has no method observe\(\)"),
    ],
)
def test_a_faulty_planner_is_an_error_that_names_the_cause(name, cause):
    with pytest.raises(InputError, match=cause):
        survey(planner(name))


def test_an_import_that_never_ends_is_given_up(tmp_path, monkeypatch):
    monkeypatch.setattr(user_planner, "LIMIT_S", 0.3)
    (tmp_path / "mine.py").write_text("while True: pass")
    with pytest.raises(InputError, match=r"no answer in 0\.3 s"):
        survey(f"{tmp_path}/mine.py:Mine")


def test_it_may_print_import_its_neighbours_and_be_edited_between_runs(tmp_path, capfd):
    (tmp_path / "ways.py").write_text("EAST = 1")
    source = """
from ways import EAST
class Mine:
    def __init__(self, task): print("hello")
    def observe(self, cell, anomalous): pass
    def plan(self, at, left, lookahead): return [(4, at[1] + EAST)] * (at[1] < LAST), "sweep"
"""
    for last in (3, 5):
        (tmp_path / "mine.py").write_text(source.replace("LAST", str(last)))
        assert survey(f"{tmp_path}/mine.py:Mine").path[-1] == (4, last)
    assert capfd.readouterr().err == "hello\nhello\n"
