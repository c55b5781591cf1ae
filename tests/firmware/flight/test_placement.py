"""What a frame does to the votes: single plants, close looks, and the rims of patches."""

from types import SimpleNamespace

import numpy as np
import pytest
import shapely

from bounomodes.field.airspace import OPEN_AIR, Airspace
from bounomodes.field.grid import Grid
from bounomodes.flight.mapping.placement import ReadingPlacer
from bounomodes.flight.mapping.view import View
from bounomodes.flight.mapping.votes import CellVotes
from bounomodes.flight.vehicle import Vehicle
from bounomodes.messages.events import FrameReading, Position
from bounomodes.messages.scores import OLDEST_READING_S, WHOLE, Tiles
from bounomodes.mission import SensorSettings

GRID = Grid(0, 0, (-52.5, 52.5), 90, 5, 21, 21)  # cell (10, 10) is on the origin
AREA = shapely.box(-52.5, -52.5, 52.5, 52.5)
AIR = Airspace(GRID, AREA, shapely.Polygon(), OPEN_AIR, 3, (0, 0))
TOUR = SimpleNamespace(claims=lambda _: False)


class Camera:
    """Looks straight down with a square view of 90 degrees, in tiles of half a metre."""

    def __init__(self, smallest_cm=None):
        self.sensor = SensorSettings("camera:gaps", smallest_cm=smallest_cm, max_aside_deg=60)
        self.votes = CellVotes(self.sensor.least_vote_share)
        self.views = SimpleNamespace(needed=True, known_until_s=1)
        vehicle = SimpleNamespace(navigating=True, link_down=False)
        self.placer = ReadingPlacer(vehicle, self.views, self.sensor, AREA, self.votes, print)

    def look(self, weeds, east_m=0, height_m=40, error_m=0, tour=None):
        self.views.view_at = lambda _: View((east_m + error_m, 0), height_m, (0, 0, 0), (90, 90))
        middles = np.arange(-height_m + 0.25, height_m, 0.5)
        shares = WHOLE * shapely.contains_xy(weeds, east_m + middles, -middles[:, None])
        threshold = 0 if self.sensor.smallest_cm else 0.01
        tiles = Tiles(len(middles), shares.astype(np.uint8).tobytes(), threshold)
        self.placer.offer(FrameReading(0, tiles))
        self.placer.place(AIR, tour)

    @property
    def flagged(self):
        return {cell for cell, tally in self.votes.tallies.items() if tally.anomalous}


NOTHING, PLANT = shapely.Polygon(), shapely.box(1.5, 0, 2, 0.5)


@pytest.mark.parametrize(("smallest_cm", "flagged"), [(12, {(10, 10)}), (None, set())])
def test_one_plant_in_one_frame_is_not_voted_away(smallest_cm, flagged):
    camera = Camera(smallest_cm)
    for weeds in (NOTHING, PLANT, NOTHING, NOTHING):
        camera.look(weeds)
    assert camera.flagged == flagged


def test_a_cell_with_more_plants_scores_higher():
    camera = Camera(50)
    camera.look(PLANT | shapely.box(4, -1, 6, 1))
    one, many = (camera.votes.tallies[10, col].mean_score for col in (10, 11))
    assert (one, many) == pytest.approx((0.525, 0.9), abs=0.005)


def test_a_plant_counts_though_only_a_sliver_of_its_cell_is_in_the_picture():
    camera = Camera(12)
    camera.look(PLANT, east_m=41)
    assert camera.flagged == {(10, 10)}


@pytest.mark.parametrize("smallest_cm", [12, None])
def test_close_looks_clear_a_cell_only_once_they_have_shown_all_of_it(smallest_cm):
    camera = Camera(smallest_cm)
    camera.look(shapely.box(1, -1, 2.5, 1))
    camera.look(NOTHING, east_m=-3, height_m=4, tour=TOUR)
    assert camera.flagged == {(10, 10)}
    camera.look(NOTHING, east_m=3, height_m=4, tour=TOUR)
    camera.look(PLANT)
    tally = camera.votes.tallies[10, 10]
    assert (camera.votes.found, tally.anomalous, tally.close) == (0, 0, True)
    assert tally.sweep_score > 0.5


def test_one_close_reading_outranks_many_from_high_up():
    camera = Camera()
    for _ in range(5):
        camera.look(NOTHING)
    camera.look(shapely.box(-2, -2, 2, 2), height_m=4, tour=TOUR)
    assert (camera.flagged, camera.votes.tallies[10, 10].sweep_score) == ({(10, 10)}, 0)


@pytest.mark.parametrize("smallest_cm", [12, None])
def test_a_patch_that_is_placed_half_a_metre_off_gains_no_halo(smallest_cm):
    camera = Camera(smallest_cm)
    for error_m in (-0.5, 0.5):
        camera.look(shapely.box(-2.5, -2.5, 7.5, 2.5), error_m=error_m)
    assert camera.flagged == {(10, 10), (10, 11)}


def test_a_plant_beside_a_patch_still_flags_its_own_cell():
    camera = Camera(12)
    camera.look(shapely.box(-7.5, -2.5, -2.5, 2.5) | PLANT)
    assert camera.flagged == {(10, 9), (10, 10)}


@pytest.mark.parametrize("rate_hz", [10, 50])
def test_the_oldest_reading_can_be_placed_however_fast_positions_come(rate_hz):
    vehicle = Vehicle(GRID.frame(), SimpleNamespace(avoiding=99))
    for index in range(20 * rate_hz):
        vehicle.apply(Position(index / rate_hz, 0, 0, 15, 0, 0))
    assert vehicle.point_at(vehicle.now_s - OLDEST_READING_S) == pytest.approx((0, 0))
