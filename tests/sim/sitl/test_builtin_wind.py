import pytest


def test_no_gust_goes_on_blowing_once_the_turbulence_is_off(make_rig):
    rig = make_rig(params={"SIM_WIND_TURB": 3})
    rig.take_off()
    rig.run(10)
    assert abs(rig.copter.body.tilt) > 0.02
    rig.copter.params["SIM_WIND_TURB"] = 0
    rig.run(10)
    assert abs(rig.copter.body.tilt) == pytest.approx(0, abs=0.001)
