"""Flies the close looks: one descent, and a stop for a sharp photograph at each place."""

import math
from collections.abc import Callable

import numpy as np

from bounomodes.field.airspace import Airspace
from bounomodes.field.frame import Point
from bounomodes.flight.energy.budget import TRAVEL_MARGIN, FlightBudget
from bounomodes.flight.guidance.planner_setup import travel_s
from bounomodes.flight.mapping.optics import ground_across_m, nominal_camera, sharp_m_s
from bounomodes.flight.mapping.votes import CellVotes, summed
from bounomodes.flight.vehicle import Vehicle
from bounomodes.mission import SensorSettings
from bounomodes.planning.interface import Cell
from bounomodes.planning.tour import order_looks, patches, rank_looks

LOOK_S = 3.0  # at a stop, beyond braking and speeding up again
SPACING_M = 12.0  # between two looks at one patch
MAX_PLANNED = 60  # places weighed at a time; the rest move up as these are visited
OVER_STOP_M = 1.5
NEAR_STOP_M = 8.0  # from here on the camera takes full pictures
SETTLE_S = 5.0  # in gusts it may never be slow enough, and a blurred photograph beats none
PICTURE_WAIT_S = 5.0


class CloseLooks:
    """The stops still to make. It is planned again at each, on the time that is really left."""

    def __init__(
        self,
        vehicle: Vehicle,
        budget: FlightBudget,
        air: Airspace,
        sensor: SensorSettings,
        votes: CellVotes,
        close_m: float,
        home_s: Callable[[Point], float],
    ) -> None:
        """`home_s` gives the time home from a close look at a place."""
        self._vehicle, self._budget, self._grid, self._sensor = vehicle, budget, air.grid, sensor
        self.close_m, self._home_s = close_m, home_s
        flagged = {cell: summed(tally) for cell, tally in votes.tallies.items() if tally.anomalous}
        self._looks = rank_looks(flagged, air.low.allowed, SPACING_M / air.grid.cell_m)
        self._route: list[Cell] = []
        self._arrived_s = self._sharp_s = math.inf
        self._photographed = False
        self._patches_seen: set[int] = set()
        self.patch_count = sum(1 for _ in patches(flagged))

    @property
    def stop(self) -> Cell | None:
        """Where to go now. None when the tour is over."""
        return self._route[0] if self._route else None

    @property
    def cut_short(self) -> bool:
        """Whether a patch that could be reached has had no look."""
        return any(look.patch not in self._patches_seen for look in self._looks)

    @property
    def patches_seen(self) -> int:
        return len(self._patches_seen)

    @property
    def near_stop(self) -> bool:
        return self._to_stop_m < NEAR_STOP_M

    def plan(self, left_s: float, descent_m: float) -> None:
        """Choose the stops for the seconds left until landing, from where the aircraft is."""
        cells = [look.cell for look in self._looks[:MAX_PLANNED]]
        stops = [self._grid.position(*cell) for cell in cells]
        places = np.array([complex(*point) for point in (self._vehicle.motion.point, *stops)])
        travel = self._budget.travel
        legs_s = TRAVEL_MARGIN * travel_s(places - places[:, None], self._budget.wind.speed_m_s)
        legs_s[0] = np.maximum(legs_s[0], travel.descent_s(descent_m))
        legs_s += 2 * travel.turn_s + LOOK_S
        legs_s[:, 0] = 0, *map(self._home_s, stops)
        planned = [1 + cells.index(cell) for cell in self._route]
        self._route = [cells[place - 1] for place in order_looks(legs_s, left_s, planned)]
        self._arrived_s = self._sharp_s = math.inf
        self._photographed = False

    def keep_to(self, air: Airspace) -> None:
        """Drop the places that a new airspace bars. The tour must then be planned again."""
        self._looks = [look for look in self._looks if air.low.allowed[look.cell]]
        self._route = [cell for cell in self._route if air.low.allowed[cell]]

    def stop_is_over(self, at_height: bool) -> bool:
        """Follow the approach to the stop. Returns whether the aircraft may move on."""
        vehicle, now_s = self._vehicle, self._vehicle.now_s
        if at_height and self._to_stop_m < OVER_STOP_M:
            self._arrived_s = min(self._arrived_s, now_s)
            camera = vehicle.camera or nominal_camera(self._sensor)
            pixel_m = ground_across_m(self._sensor, self.close_m) / camera.width_px
            slow = vehicle.motion.speed_m_s <= sharp_m_s(camera, pixel_m)
            if slow or now_s - self._arrived_s > SETTLE_S:
                self._sharp_s = min(self._sharp_s, now_s)
        return self._photographed or now_s - self._arrived_s > SETTLE_S + PICTURE_WAIT_S

    def leave_stop(self) -> None:
        cell = self._route.pop(0)
        look = next(look for look in self._looks if look.cell == cell)
        self._looks.remove(look)
        self._patches_seen |= {look.patch} if self._photographed else set()

    def claims(self, taken_s: float) -> bool:
        """Whether a picture is this stop's photograph: the first that was sharp."""
        claimed = taken_s >= self._sharp_s and not self._photographed
        self._photographed |= claimed
        return claimed

    @property
    def _to_stop_m(self) -> float:
        if self.stop is None:
            return math.inf
        return math.dist(self._vehicle.motion.point, self._grid.position(*self.stop))
