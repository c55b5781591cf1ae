import math

import numpy as np
import pytest
import shapely

from bounomodes.field.grid import Grid
from bounomodes.flight.mapping.optics import survey_heading_deg, swath_cells
from bounomodes.flight.mapping.projection import project
from bounomodes.flight.mapping.view import sensor_view
from bounomodes.messages.scores import UNKNOWN, WHOLE, Tiles
from bounomodes.mission import FieldSettings, Mission, SensorSettings

GRID = Grid(0, 0, (-52.5, 52.5), 90, 5, 21, 21)  # cell (10, 10) is on the origin
SQUARE = SensorSettings(mount="fixed", fov_deg=(90, 90))
AT_20 = 10 * math.tan(math.radians(20))


@pytest.mark.parametrize(
    ("mount", "mount_deg", "attitude", "expected"),
    [
        ("fixed", (0, 0, 0), (20, 0, 0), (-AT_20, 0)),  # right wing down: the belly looks left
        ("fixed", (0, 0, 0), (0, -20, 0), (0, -AT_20)),  # nose down: it looks behind
        ("fixed", (0, 0, 0), (0, -20, 90), (-AT_20, 0)),
        ("fixed", (20, 0, 0), (0, -20, 90), (0, 0)),
        ("fixed", (0, 20, 90), (0, 0, 0), (AT_20, 0)),
        ("gimbal", (0, 0, 0), (20, 20, 45), (0, 0)),
        (None, (20, 0, 0), (20, 20, 180), (0, -AT_20)),
    ],
)
def test_where_the_axis_meets_the_ground(mount, mount_deg, attitude, expected):
    view = sensor_view(SensorSettings(mount=mount, mount_deg=mount_deg), (0, 0), 10, attitude)
    assert view.ground(0, 0) == pytest.approx(expected, abs=1e-6)


def test_the_ground_maps_back_into_the_picture():
    view = sensor_view(SQUARE, (3, 4), 12, (10, -15, 200))
    assert view.in_picture(*view.ground(0.7, -0.4)) == pytest.approx((0.7, -0.4))


def seen(shares, cols, attitude=(0, 0, 0), height_m=7.5, sensor=SQUARE, aside_deg=75, east_m=99):
    view = sensor_view(sensor, (0, 0), height_m, attitude)
    return {
        s.cell: s.share
        for s in project(
            Tiles(cols, bytes(shares)), view, GRID, shapely.box(-99, -99, east_m, 99), aside_deg
        )
        if s.mostly
    }


@pytest.mark.parametrize(("yaw", "cell"), [(0, (9, 11)), (90, (11, 11)), (180, (11, 9))])
def test_the_top_right_tile_is_ahead_and_to_starboard(yaw, cell):
    cells = seen([0, 0, WHOLE, *[0] * 6], 3, (0, 0, yaw))
    assert cells == {(row, col): (row, col) == cell for row in (9, 10, 11) for col in (9, 10, 11)}


def test_a_cell_has_the_mean_of_its_tiles_and_unknown_tiles_are_not_healthy():
    shares = np.zeros((6, 6), np.uint8)
    shares[0, 0], shares[4:, 3:] = WHOLE, UNKNOWN
    cells = seen(shares.tobytes(), 6)
    assert cells[9, 9] == pytest.approx(0.25, abs=0.05)
    assert cells.keys().isdisjoint({(11, 10), (11, 11)})


def test_a_green_verge_does_not_flag_the_cells_at_the_edge():
    cells = seen([0] * 14 + [WHOLE], 15, east_m=6.5)
    assert (len(cells), max(cells.values())) == (9, 0)


def test_what_looked_too_far_aside_is_dropped():
    cells = seen([0], 1, (40, 0, 0), height_m=15, aside_deg=45)
    assert min(col for _, col in cells) == 8  # 15 m to port is the middle of column 7
    assert seen([0], 1, (100, 0, 0), aside_deg=45) == {}


def test_a_picture_that_is_smaller_than_a_cell_reads_that_cell():
    assert seen([WHOLE], 1, height_m=1) == {(10, 10): 1}


@pytest.mark.parametrize(
    ("sensor", "altitude_m", "cells"),
    [
        ({}, 15, 1),
        ({"url": "camera:gaps"}, 15, 3),
        ({"fov_deg": (41, 66)}, 20, 5),
        ({"fov_deg": (66, 41)}, 5, 1),
        ({"fov_deg": (150, 67)}, 15, 5),
    ],
)
def test_the_swath_is_the_whole_cells_that_are_seen(sensor, altitude_m, cells):
    mission = Mission(FieldSettings("f"), sensor=SensorSettings(**sensor))
    assert swath_cells(mission, altitude_m) == cells


@pytest.mark.parametrize(
    ("sensor", "now_deg", "held_deg"),
    [
        ({}, 10, 80),
        ({}, -20, 260),
        ({"mount_deg": (0, 0, 90)}, 10, 350),
        ({"fov_deg": (4, 6)}, 170, 170),
    ],
)
def test_the_heading_lays_the_wider_side_across_the_rows(sensor, now_deg, held_deg):
    assert survey_heading_deg(SensorSettings(**sensor), 80, now_deg) == held_deg
