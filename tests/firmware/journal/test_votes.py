"""Scores and weights, from the sensor to the next flight and to the report."""

import numpy as np
import pytest
import rasterio

from bounomodes.flight.mapping.votes import CellVotes, summed
from bounomodes.journal import resume
from bounomodes.journal.flights import read_flights
from bounomodes.journal.lines import read_journal
from bounomodes.messages.records import PlacedReading, Tally, Verdict, Votes
from bounomodes.messages.scores import WHOLE, Tiles
from bounomodes.planning import make_planner
from bounomodes.planning.interface import Observation
from bounomodes.sensors import Sample
from bounomodes_export.report import write_report
from tests.support import runs
from tests.support.grid_worlds import open_field


def test_a_heavy_reading_outweighs_light_ones_and_the_planner_knows_the_weight():
    votes, planner = CellVotes(0.5), make_planner("bnm", open_field(3, 3, 9))
    changes = [votes.add(Observation((1, 2), *r)) for r in ((0.6, 1), (0.8, 1), (0.1, 3), (0, 1))]
    assert (changes, votes.found) == ([True, False, True, False], 0)
    planner.weigh(known := summed(votes.tallies[1, 2]))
    assert (known, planner.coverage.weights[1, 2]) == (((1, 2), 0.283, 6, False), 6)


def test_a_cells_score_takes_the_side_of_its_vote():
    votes = CellVotes(0.2)
    for score in (1, 0, 0, 0):
        votes.add(Observation((0, 0), score))
    assert summed(votes.tallies[0, 0]) == ((0, 0), 0.5, 4, False)


@pytest.mark.parametrize(
    ("records", "expected"),
    [
        ([PlacedReading(1, 1, 2, 0, 0, False)] * 20, (20, 0)),  # all that format 2 has of flags
        ([Votes(1, (Tally(1, 2, False, 9, 2, 0.3),)), PlacedReading(2, 1, 2, 0, 0, True)], (10, 3)),
        ([Votes(1, (Tally(1, 2, True, 9, 9, 1),))], (1, 0)),  # the votes behind it were lost
    ],
)
def test_the_recorded_verdict_is_carried_on_with_the_votes_behind_it(tmp_path, records, expected):
    runs.journal(tmp_path, 1, [*records, Verdict(3, 1, 2, False)])
    (tally,) = resume.named_run(tmp_path, read_flights(tmp_path)[0].survey).resume_state(0).cells
    assert (tally.anomalous, tally.weight, tally.anomalous_weight) == (False, *expected)


def fly(rig, score):
    """A short flight in which the sensor always says the same. Returns its verdicts and votes."""
    rig.world.sensor.other.poll = lambda: [Sample(score)]
    rig.ground.texts.clear()
    rig.survey()
    rig.companion.stop()
    rig.await_landing()
    rig.close()
    rig.world.power_cycle()
    records = read_flights(rig.out)[-1].records
    tallies = {(t.row, t.col): t for r in records if isinstance(r, Votes) for t in r.cells}
    return {(r.row, r.col): r.anomalous for r in records if isinstance(r, Verdict)}, tallies


@pytest.mark.slow
@pytest.mark.parametrize("frames", [False, True])
def test_votes_survive_a_battery_swap(make_rig, frames):
    rig = make_rig(sensor={"fov_deg": [66, 66]} if frames else {})
    healthy, anomalous = (Tiles(1, bytes([round(WHOLE * s)])) if frames else s for s in (0.2, 0.8))
    _, before = fly(rig, healthy)
    assert max(tally.weight for tally in before.values()) >= 10
    changed, after = fly(rig, anomalous)
    setup, _ = read_journal(rig.out / "flight-002.jsonl")
    assert set(setup.resume.cells) == set(before.values())
    seen_again = before.keys() & after.keys()
    assert seen_again
    for cell in seen_again:
        assert after[cell].weight == before[cell].weight + after[cell].anomalous_weight
        assert (cell in changed) == (after[cell].anomalous_weight >= before[cell].weight)

    report = write_report(rig.out).parent
    for name, column in (("score", 1), ("weight", 2)):
        with rasterio.open(report / f"{name}.tif") as file:
            layer = file.read(1)
        expected = {cell: summed(tally)[column] for cell, tally in (before | after).items()}
        assert np.isfinite(layer).sum() == len(expected)
        assert {cell: layer[cell] for cell in expected} == pytest.approx(expected)
    assert {tally.mean_score for tally in before.values()} == {0.2}
