"""An aircraft has more than one battery, and more than one GPS receiver."""

import pytest

from bounomodes_sim.sitl.builtin.copter import GUIDED

SECOND_PACK = {"BATT2_MONITOR": 4, "BATT2_VOLT_MULT": 10.1, "BATT2_AMP_PERVLT": 17}


def test_the_reserve_is_kept_in_the_smaller_pack(make_rig):
    rig = make_rig(params=SECOND_PACK | {"BATT2_CAPACITY": 1800})
    rig.write_mission(flight={"budget_s": 400})
    rig.survey()
    rig.finish()
    assert rig.said("going home: battery reserve") or rig.said("going home: survey done")
    assert 25 <= rig.ground.pack_percents[2] < 45 < rig.ground.pack_percents[1]


@pytest.mark.parametrize("ignored", [False, True])
def test_a_payloads_supply_is_left_out_by_the_key_that_preflight_names(make_rig, ignored):
    rig = make_rig(
        params=SECOND_PACK | {"BATT2_VOLT_MULT": 4, "BATT2_CAPACITY": 300, "BATT2_LOW_VOLT": 0}
    )
    rig.write_mission(battery={"ignore": [2] if ignored else []})
    if ignored:
        rig.survey()
        rig.run(50)
        assert not rig.said("going home")
    else:
        rig.start()
        rig.hear("set battery.ignore = [2]", 90)


def test_it_flies_on_the_second_receiver(make_rig):
    rig = make_rig(params={"GPS2_TYPE": 1, "SIM_GPS2_DISABLE": 0})
    rig.survey()
    rig.set_param("SIM_GPS_DISABLE", 1)
    rig.run(40)
    rig.cruise()
    assert rig.ground.mode == GUIDED
    assert not rig.said("going home")
