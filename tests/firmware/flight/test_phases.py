"""What the track calls each part of a flight, which the report adds up."""

from itertools import groupby

import pytest
import shapely

from bounomodes.journal.flights import read_flights
from bounomodes.messages.records import Track
from tests.support.in_process_rig import InProcessRig


@pytest.mark.slow
@pytest.mark.parametrize("sensor", [{}, {"fov_deg": [66, 41]}], ids=["one-cell", "pictures"])
def test_a_lawnmower_is_in_transit_only_on_its_way_in(tmp_path, sensor):
    field, planner = shapely.box(20, -10, 80, 140), {"name": "boustrophedon"}
    options = {"flight": {"budget_s": 170}, "field_keys": {"sweep_bearing_deg": 90}}
    rig = InProcessRig(tmp_path, field, planner=planner, sensor=sensor, **options)
    rig.start(arm=True)
    rig.hear("BNM going home", 200)
    rig.close()
    phases = [track.phase for track in read_flights(rig.out, (Track,))[0].records]
    flown = [phase for phase, _ in groupby(phases) if phase in ("transit", "sweep")]
    assert flown == ["transit", "sweep"]
