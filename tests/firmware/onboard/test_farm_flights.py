"""With `field.pick = "here"`, the place on the ground chooses the field, and nothing else does."""

import shutil

import pytest
import shapely
from click.testing import CliRunner

from bounomodes.commands.field import command as field_command
from bounomodes.errors import InputError
from bounomodes.journal.flights import read_flights
from bounomodes.journal.lines import read_journal
from bounomodes.journal.replay import replay
from bounomodes.link.codec import mavlink
from bounomodes.onboard.loaded_mission import load_mission_files, read_mission
from bounomodes.onboard.status_summary import StatusSummary
from bounomodes_sim.sitl.builtin.copter import GUIDED, LAND
from tests.support.farms import (
    EAST,
    EAST_GATE,
    FARM,
    HERE,
    SHARED_GATE,
    WEST,
    WEST_GATE,
    carry,
    farm_geojson,
    hover_over_east,
    with_stray_corner,
)
from tests.support.in_process_rig import InProcessRig
from tests.support.scenario_driver import mission_toml

pytestmark = pytest.mark.slow

FAR, FAR_GATE = shapely.box(3000, 0, 3080, 60), (3010.0, 10.0)
ARM = mavlink.MAV_CMD_COMPONENT_ARM_DISARM
SERVICE = {"as_service": True, "out": False}


@pytest.fixture
def make_rig(tmp_path):
    rigs = []

    def make(parcels=FARM, budget_s=80, **options):
        options |= {"field_keys": HERE, "flight": {"budget_s": budget_s}}
        rigs.append(InProcessRig(tmp_path, WEST, boundary=farm_geojson(parcels), **options))
        return rigs[-1]

    yield make
    for rig in rigs:
        rig.close()


def hear_next(rig, words, within_s=40):
    rig.hear(words, within_s, len(rig.ground.texts))


def fly(rig):
    rig.take_off()
    rig.engage()
    hear_next(rig, "BNM landed", 200)


def status(rig):
    return StatusSummary(rig.companion, rig.loaded.mission.sensor)()


def surveys(rig):
    folders = sorted((rig.mission_file.parent / "runs").glob("survey-*"))
    return [[flight.survey.name for flight in read_flights(folder)] for folder in folders]


def test_each_field_carries_on_its_own_survey_and_the_journals_replay(make_rig):
    rig = make_rig()
    for gate, name, carried_on in (
        (WEST_GATE, "West", False),
        (EAST_GATE, "East", False),
        (WEST_GATE, "West", True),
    ):
        rig.world.power_cycle()
        rig.ground.texts.clear()
        carry(rig, gate)
        rig.start(**SERVICE)
        rig.hear(f"BNM ready: {name}: 0.")
        assert (rig.said("carrying on"), status(rig).field) == (carried_on, name)
        fly(rig)
        rig.close()
    assert surveys(rig) == [["West", "West"], ["East"]]
    journal = rig.mission_file.parent / "runs/survey-002/flight-001.jsonl"
    assert read_journal(journal)[0].resume.drain_a  # of the aircraft, measured over West
    assert replay(journal).difference is None


def test_carried_far_it_counts_on_the_home_that_arming_will_set(make_rig):
    rig = make_rig([*FARM, ("Far", FAR)])
    rig.start(**SERVICE)
    rig.hear("BNM ready: West")
    carry(rig, (2500, 30))
    hear_next(rig, "not ready: no field within 100 m")
    rig.hear("the nearest is Far, 500 m away", 1)
    assert (status(rig).field, status(rig).survey, status(rig).ready) == (None, None, False)
    carry(rig, FAR_GATE)
    hear_next(rig, "BNM ready: Far")
    rig.ground.texts.clear()
    rig.block("HOME_POSITION")  # so that word of the new home comes after that of the arming
    rig.until(lambda: rig.ground.armed, 5, "arming", lambda: rig.ground.command(ARM, 1))
    rig.run(0.7)
    rig.block(None)
    fly(rig)
    rig.assert_home()
    assert surveys(rig) == [["Far"]]
    assert (rig.said("from the take-off"), rig.said("not ready")) == (False, False)


def test_carried_out_of_the_circle_round_home_it_asks_for_a_reboot(make_rig):
    rig = make_rig([*FARM, ("Far", FAR)], params={"FENCE_ENABLE": 1})
    rig.start(**SERVICE)
    rig.hear("BNM ready: West")
    carry(rig, EAST_GATE)
    rig.hear("BNM ready: East")
    carry(rig, FAR_GATE)
    rig.hear("not ready: the fence is round the last home")
    rig.hear("BNM the field is Far", 1)


def test_a_home_that_was_set_at_the_last_gate_is_told_on_arming(make_rig):
    rig = make_rig(budget_s=200)
    rig.start(**SERVICE)
    rig.hear("BNM ready: West")
    rig.move_home(WEST_GATE)
    carry(rig, EAST_GATE)
    rig.hear("BNM ready: East")
    rig.take_off()
    assert rig.said("advice: home is 32 m from the take-off")


def test_drift_at_a_gate_does_not_undo_a_choice_or_make_one(make_rig):
    rig = make_rig(home=(9, 0))
    rig.start(**SERVICE)
    rig.hear("BNM ready: West")
    for east_m, field in ((12, "West"), (14, None), (12, None), (18, None), (21, "East")):
        carry(rig, (east_m, 0))
        rig.run(2)
        assert status(rig).field == field, east_m


def test_with_no_fix_no_field_is_chosen_and_a_lost_fix_ends_the_choice(make_rig):
    rig = make_rig([("Broken", with_stray_corner(FAR)), *FARM])
    rig.copter.params["SIM_GPS_DISABLE"] = 1
    rig.start(**SERVICE)
    rig.hear("not ready: no GPS fix")
    assert status(rig).field is None
    for blind_s, field in ((2, "West"), (7, None)):
        rig.copter.params["SIM_GPS_DISABLE"] = 0
        rig.until(lambda: status(rig).ready, 40, "readiness")
        rig.copter.params["SIM_GPS_DISABLE"] = 1
        rig.run(blind_s)
        assert status(rig).field == field


def test_armed_at_a_shared_gate_it_never_surveys_yet_a_forgotten_hover_comes_home(make_rig):
    rig = make_rig(home=SHARED_GATE, params={"BATT_CAPACITY": 1200})
    rig.start(**SERVICE)
    rig.hear("not ready: two fields are as near")
    rig.take_off()
    hover_over_east(rig)
    rig.select(GUIDED)
    hear_next(rig, "not ready: armed with no field chosen")
    rig.await_landing(200)
    rig.assert_home()
    rig.close()
    assert (rig.said("BNM ready"), rig.said("BNM surveying"), surveys(rig)) == (False, False, [])
    assert read_flights(rig.mission_file.parent / "runs/no-field")[0].flew


def test_the_field_is_held_in_the_air_even_when_the_session_is_opened_anew(make_rig):
    rig = make_rig(budget_s=200)
    rig.start(**SERVICE)
    rig.hear("BNM ready: West")
    rig.take_off()
    hover_over_east(rig)
    session = rig.companion.session
    rig.set_param("RTL_ALT", 1200)
    hear_next(rig, "BNM ready: West")
    assert rig.companion.session is not session
    rig.select(LAND)
    rig.until(lambda: status(rig).field != "West", 60, "change of field")
    assert (rig.ground.armed, status(rig).field) == (False, "East")


@pytest.mark.parametrize(
    ("out", "moves_home", "down_s"), [(False, False, 70), (True, False, 1), (False, True, 1)]
)
def test_a_restart_over_the_neighbour_keeps_the_field(make_rig, out, moves_home, down_s):
    rig = make_rig(budget_s=300)
    rig.survey(out=out)
    hover_over_east(rig)
    rig.crash()
    if moves_home:
        rig.move_home(EAST_GATE)
    rig.run(down_s)
    rig.start(out=out)
    hear_next(rig, "BNM ready: West")
    assert rig.companion.session.setup.resume.takeoff_s is not None


@pytest.mark.parametrize("lost", ["the journal", "a landing"])
def test_a_restart_in_the_air_does_not_guess(make_rig, lost):
    rig = make_rig(budget_s=400, safety={"require_companion_failsafe": False})
    rig.copter.params["FS_GCS_ENABLE"] = 0
    rig.survey(out=False)
    hover_over_east(rig)
    rig.crash()
    if lost == "the journal":
        shutil.rmtree(rig.mission_file.parent / "runs")
    else:
        rig.select(LAND)
        rig.await_landing()
        rig.run(45)
        rig.take_off()
    rig.start(out=False)
    hear_next(rig, "not ready: armed with no field chosen")


def test_arm_never_arms_a_copter_that_is_being_carried(make_rig):
    rig = make_rig(home=SHARED_GATE)
    rig.start(arm=True)
    with pytest.raises(InputError, match=r"two fields are as near: .* East, or West"):
        rig.run(40)
    rig.close()
    rig.start(arm=True, **SERVICE)
    hear_next(rig, "two fields are as near")
    carry(rig, EAST_GATE)
    rig.hear("BNM ready: East")
    rig.run(10)
    assert (rig.commands(), rig.said("will not arm")) == ([], True)


def test_a_bad_field_is_refused_by_name_and_the_next_is_flown(make_rig):
    rig = make_rig([("West", with_stray_corner(WEST)), ("East", EAST)])
    rig.start(**SERVICE)
    rig.hear("not ready: field 'West'")
    assert status(rig).field == "West"
    carry(rig, EAST_GATE)
    rig.hear("BNM ready: East")


def test_a_prior_serves_the_fields_that_it_covers(make_rig):
    rig = make_rig()
    rig.start(arm=True)
    rig.hear("BNM landed", 150)
    rig.close()
    rig.mission_file.write_text(mission_toml(field=HERE, planner={"prior": "run"}))
    rig.loaded = load_mission_files(rig.mission_file, read_mission(rig.mission_file))
    assert rig.loaded.check_farm() == []
    rig.start(**SERVICE)
    for gate, name, covered in ((WEST_GATE, "West", True), (EAST_GATE, "East", False)):
        carry(rig, gate)
        hear_next(rig, f"BNM ready: {name}")
        assert (rig.companion.session.setup.prior is not None) == covered
        assert rig.said("advice: no prior map for this field") != covered
        preview = CliRunner().invoke(field_command, [str(rig.mission_file), "--pick", name])
        assert (preview.exit_code, "without the prior" in preview.output) == (0, not covered)

    (rig.mission_file.parent / "field.geojson").write_text(farm_geojson([("Far", FAR)]))
    with pytest.raises(InputError, match=r"prior serves no field: .*covers no part"):
        load_mission_files(rig.mission_file, read_mission(rig.mission_file)).check_farm()
