"""What programs written against a release import. Names are added here, and never removed."""

from importlib import import_module

import pytest

from bounomodes.planning.interface import Mode, Plan

PUBLIC = {
    "bounomodes.planning": "make_planner",
    "bounomodes.planning.interface": "Task Plan Mode Planner",
    "bounomodes.planning.policy": "load_policy",
    "bounomodes.mission": "load_mission",
    "bounomodes.field.load": "load_field read_fields",
    "bounomodes.journal.flights": "read_flights",
    "bounomodes.journal.records": "Entry Survey Track Credit Verdict Note Milestone Votes Tally"
    " SweepTakeover",
    "bounomodes.errors": "BnmError InputError",
    "bounomodes_export.report": "write_report Treatment",
    "bounomodes_export.estimate": "nearest_observation adaptive_disk",
    "bounomodes_sim.truth": "load_map",
    "bounomodes_sim.generators": "epidemic generate",
}


@pytest.mark.parametrize("module", PUBLIC)
def test_a_public_name_is_where_it_was(module):
    assert all(callable(getattr(import_module(module), name)) for name in PUBLIC[module].split())


def test_a_plan_is_still_a_pair():
    cells, mode = plan = Plan(((0, 1),), Mode.SWEEP, height_m=20)
    assert (plan.cells, plan.mode, plan.height_m) == (cells, mode, 20)
    assert Plan(cells=cells, mode=mode) == (cells, mode)
