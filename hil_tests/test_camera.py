"""Sensors that lean with the aircraft, frames of scores, and the camera."""

import math
import time
from itertools import pairwise

import numpy as np
import pytest
import shapely
from PIL import Image

from bounomodes.messages.records import Exposure, PlacedReading, Verdict
from bounomodes.mission import SensorSettings
from bounomodes.sensors.camera.photo_file import read_pose
from bounomodes_sim.sitl.builtin.copter import GUIDED
from bounomodes_sim.sitl.camera.painting import painted_field
from bounomodes_sim.sitl.camera.simulated import SimulatedCamera
from bounomodes_sim.sitl.ground_truth import GroundTruth, SimulatedSensor
from tests.support.scenario_driver import FRAME

PLOT = shapely.box(-10, -10, 80, 50)
WIND = {"SIM_WIND_SPD": 6, "SIM_WIND_DIR": 225}
FLIGHT = {"altitude_m": 15, "budget_s": 150}
CAMERA = {"url": "camera:green-on-brown", "mount": "fixed", "threshold": 0.2}


def two_patches():
    """In pixels of a cell, so that each cell is wholly one thing or the other."""
    row, col = np.mgrid[:12, :18]
    round_ones = (np.hypot(row - 7, col - 5) < 3.2) | (np.hypot(row - 4, col - 13) < 2.7)
    return GroundTruth(np.where(round_ones, 0.5, 1), FRAME, PLOT)


def plot_rig(make_rig, sensor, flight=FLIGHT, **sections):
    rig = make_rig(field=PLOT, params=WIND, local=True)
    settings = SensorSettings(**sensor)
    rig.world.detector = SimulatedSensor(two_patches(), settings=settings)
    if "url" in sensor:
        imagery = painted_field(two_patches(), "green-on-brown", seed=0)
        rig.world.camera = SimulatedCamera(imagery, FRAME, settings)
        sensor = sensor | {"camera": rig.world.camera.url}
    rig.write_mission(flight=flight, sensor=sensor, **sections)
    return rig


def is_anomalous(rig, points):
    frame = rig.flights()[0].survey.grid.frame()
    places = [FRAME.to_metres(*frame.to_lat_lon(point)) for point in points]
    return two_patches().anomalous(*np.transpose(places))


def mapped_found_and_wrong(rig):
    grid = rig.flights()[0].survey.grid
    verdicts = {(v.row, v.col): v.anomalous for v in rig.records(Verdict)}
    flagged = np.array(list(verdicts.values()))
    truth = is_anomalous(rig, [grid.position(*cell) for cell in verdicts])
    return len(verdicts), (flagged & truth).sum(), (flagged != truth).sum()


def test_a_fixed_sensor_in_wind_is_mapped_where_it_looked_and_the_nose_stays_put(make_rig):
    rig = plot_rig(make_rig, {"mount": "fixed", "mount_deg": (5, -5, 0)})
    rig.start(arm=True)
    rig.hear("BNM surveying", 120)
    rig.finish()

    _, found, wrong = mapped_found_and_wrong(rig)
    assert found >= 10
    assert wrong <= 2
    readings = rig.records(PlacedReading)
    truth = is_anomalous(rig, [(r.east_m, r.north_m) for r in readings])
    assert (truth != [r.anomalous for r in readings]).mean() < 0.02
    yaws = [state.yaw_deg for state in rig.flown if state.mode == GUIDED]
    assert sum(abs(math.remainder(b - a, 360)) for a, b in pairwise(yaws)) < 300
    assert abs(math.remainder(yaws[-1] - 90, 180)) < 10
    assert not rig.said("sensor.mount")


def test_frames_of_scores_map_a_swath(make_rig):
    sensor = {"mount": "fixed", "fov_deg": (66, 41)}
    rig = plot_rig(make_rig, sensor, planner={"name": "boustrophedon"})
    rig.start(arm=True)
    rig.hear("BNM surveying", 120)
    rig.finish()

    mapped, found, wrong = mapped_found_and_wrong(rig)
    assert mapped > 0.7 * 12 * 18
    assert found >= 45
    assert wrong <= 2
    status, output = rig.bnm("replay", "run")
    assert (status, "decisions match" in output) == (0, True), output


def test_a_camera_maps_and_photographs_weeds_and_holds_while_it_is_blind(make_rig):
    rig = plot_rig(make_rig, CAMERA)
    camera = rig.world.camera
    rig.start(arm=True)
    rig.hear("BNM surveying", 120)
    rig.cruise()
    camera.fault = Image.new("RGB", (32, 18), (60, 120, 50))  # frozen on weeds
    rig.hear("BNM holding", 5)
    camera.fault = None
    rig.hear("BNM resuming", 10)
    rig.finish()
    camera.close()

    _, found, wrong = mapped_found_and_wrong(rig)
    assert found >= 30
    assert wrong <= 3
    journal = rig.flights()[0]
    views = [
        read_pose(photo).view(journal.survey.grid.frame())
        for photo in journal.path.with_name("photos").glob("*.jpg")
    ]
    across, along = np.meshgrid(np.linspace(-1, 1, 9), np.linspace(-1, 1, 9))
    assert len(views) >= 6
    for view in views:
        assert is_anomalous(
            rig, zip(*view.ground(across.ravel(), along.ravel()), strict=True)
        ).any()


def test_a_high_sweep_waits_for_a_slow_camera_but_not_a_blind_one_and_looks_closely(make_rig):
    sensor = {"url": CAMERA["url"], "mount": "fixed", "smallest_cm": 30, "width_px": 1600}
    flight = {"altitude_m": 40, "speed_m_s": 4, "budget_s": 240, "close_m": 8}
    rig = plot_rig(make_rig, sensor, flight)
    camera, drawn_from = rig.world.camera, {}
    render, stalls_s = camera.render, []

    def slow_render(state, size):
        time.sleep(stalls_s.pop() if stalls_s else 0)
        drawn_from[state.time_s] = state
        return render(state, size)

    camera.render = slow_render
    rig.start(arm=True)
    rig.hear("BNM surveying", 120)
    stalls_s.append(3)  # longer than the link or the sensor may be silent
    rig.run(10)
    assert not rig.said("BNM holding")
    camera.fault = Image.new("RGB", (32, 18))
    rig.hear("BNM holding", 6)
    camera.fault = None
    rig.hear("BNM resuming", 10)
    rig.finish()
    status, output = rig.bnm("replay", "run")
    camera.close()

    assert (status, "decisions match" in output) == (0, True), output
    exposures = rig.records(Exposure)
    assert exposures[1].time_s - exposures[0].time_s == pytest.approx(2.8, abs=0.15)
    errors_deg = [abs(e.angles_deg[1] - drawn_from[e.time_s].pitch_deg) for e in exposures]
    assert max(errors_deg) < 0.5
    photos = sorted(rig.flights()[0].path.parent.glob("photos/*-close.jpg"))
    assert photos
    assert [read_pose(p).time_s for p in photos] == [e.time_s for e in exposures if e.close]
    with Image.open(photos[0]) as image:
        assert image.width == 1600


def test_the_check_measures_the_camera_and_names_the_height_that_it_allows(make_rig):
    sensor = {"url": CAMERA["url"], "mount": "gimbal", "smallest_cm": 10, "width_px": 1600}
    rig = plot_rig(make_rig, sensor, {"altitude_m": 40, "budget_s": 240})
    status, output = rig.bnm("check", "mission.toml")
    rig.world.camera.close()
    assert (status, "lower flight.altitude_m to 24," in output) == (2, True), output
