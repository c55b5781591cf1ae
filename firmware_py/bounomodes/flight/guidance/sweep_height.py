"""The height of the sweep: the one that the mission names, or the lowest that does the job."""

import math
from itertools import pairwise

import numpy as np

from bounomodes.field.airspace import Airspace
from bounomodes.flight.energy.budget import FlightBudget
from bounomodes.flight.guidance.close_looks import LOOK_S
from bounomodes.flight.guidance.planner_setup import PlannerSteps
from bounomodes.flight.mapping.optics import (
    Ceiling,
    Framing,
    Swath,
    camera_ceiling,
    field_of_view_deg,
    footprint_m,
    nominal_camera,
    swath_cells,
    swath_of,
)
from bounomodes.flight.profile import AutopilotProfile
from bounomodes.flight.safety.height_checks import FLAT, USABLE_RANGE, between_fences
from bounomodes.flight.safety.terrain_scan import TerrainScan
from bounomodes.flight.vehicle import Vehicle
from bounomodes.messages.setup import Setup
from bounomodes.mission import LOWEST_AUTO_M
from bounomodes.planning.sweep.sweep import full_sweep

WIND_ALLOWANCE = 1.25  # the wind aloft is not known before the climb; 4 m/s costs about this much
PLANNED_LOOKS, MOST_FOR_LOOKS = 10, 0.3  # the time kept for the tour, and its most of the budget
TOUR_LENGTH = 0.75  # of a tour through n random places in an area A, times the root of n * A
ABOVE_CLOSE_M = 5.0


class SweepHeight:
    """The sweep's height and swath. With "auto" they follow preflight until a survey begins."""

    def __init__(
        self,
        setup: Setup,
        vehicle: Vehicle,
        profile: AutopilotProfile,
        budget: FlightBudget,
        terrain: TerrainScan,
    ) -> None:
        self._mission, self._flight = setup.mission, setup.mission.flight
        self._vehicle, self._profile = vehicle, profile
        self._budget, self._terrain = budget, terrain
        self._known = [(tally.row, tally.col) for tally in setup.resume.cells]
        self._air: Airspace | None = None
        self._sweeps_s: dict[Swath | None, float] = {}  # in that airspace
        self.automatic = self._flight.altitude_m == "auto"
        self.settled = not self.automatic
        self.height_m = self._flight.highest_m
        self.covers = True  # whether the budget is expected to see the whole field

    @property
    def swath(self) -> Swath | None:
        return self._swath(self.height_m)

    @property
    def framing(self) -> Framing:
        return Framing(self.height_m, self._flight.speed_m_s)

    @property
    def fenced_m(self) -> tuple[float, float]:
        """The lowest and highest heights that the fence allows, in the mission's terms."""
        level = self._flight.altitude_above == "home"
        return between_fences(self._profile.limits, self._terrain.relief or FLAT, level)

    @property
    def ceiling(self) -> Ceiling:
        """The lowest of the limits on an automatic height."""
        flight, vehicle, relief = self._flight, self._vehicle, self._terrain.relief or FLAT
        # Flown level, the aircraft is highest over the lowest ground.
        dip_m = max(-relief.lowest_m, 0) if flight.altitude_above == "home" else 0
        camera = camera_ceiling(
            self._mission, vehicle.camera or nominal_camera(self._mission.sensor)
        )
        ceilings = [
            Ceiling(flight.highest_m - dip_m, "flight.max_altitude_m"),
            Ceiling(camera.height_m - dip_m, camera.cause),
            Ceiling(self.fenced_m[1], "the fence"),
        ]
        if flight.altitude_above == "rangefinder" and vehicle.longest_range_m:
            ceilings.append(Ceiling(USABLE_RANGE * vehicle.longest_range_m, "the rangefinder"))
        return min(ceilings)

    @property
    def limit(self) -> str:
        """What keeps the sweep from seeing the whole field, if it does not."""
        ceiling = self.ceiling
        return ceiling.cause if self.height_m + 1 > ceiling.height_m else "the time"

    def choose(self, air: Airspace) -> None:
        """Take the lowest that sees all and leaves time for close looks, or else the nearest."""
        if self.settled:
            return
        spares_s: dict[int, float] = {}  # of those that see all
        seen_m2: dict[int, float] = {}
        for height_m in self._candidates(air):
            survey_s = self._budget.survey_s(air, height_m) or 0
            seen_m2[height_m] = self._most_seen_m2(air, height_m, survey_s)
            if seen_m2[height_m] < air.flyable_m2 or self.sweep_s(air, height_m) > survey_s:
                continue
            needed_s = WIND_ALLOWANCE * self.sweep_s(air, height_m) + self._tour_s(air, height_m)
            spares_s[height_m] = survey_s - needed_s
            if survey_s >= needed_s:
                break
        # Where time is short, the climb to a wider view may cost more than that view gains.
        merits = spares_s or seen_m2
        self.height_m, self.covers = float(max(merits, key=merits.__getitem__)), bool(spares_s)

    def keep_under_fence(self) -> None:
        """Lower an automatic height for a ceiling that has come down, if it is then high enough."""
        if self.automatic and self.height_m > (top_m := self.fenced_m[1]) >= self._least_m + 1:
            self.height_m = float(math.floor(top_m))

    def sweep_s(self, air: Airspace, height_m: float) -> float:
        """The time to see all that is unseen, and to come back to the way home, in still air."""
        if air is not self._air:
            self._air, self._sweeps_s = air, {}
        if (swath := self._swath(height_m)) not in self._sweeps_s:
            seen = np.zeros_like(air.allowed)
            seen[tuple(np.array(self._known, int).reshape(-1, 2).T)] = True
            start = air.nearest_cell(air.home)
            task = PlannerSteps(self._budget, air).task(start, math.inf, height_m, swath)
            corners = [air.grid.position(*cell) for cell in (*full_sweep(task, seen), start)]
            legs_m = [math.dist(*leg) for leg in pairwise(corners) if leg[0] != leg[1]]
            turns_s = len(legs_m) * self._budget.travel.turn_s
            self._sweeps_s[swath] = sum(legs_m) / self._flight.speed_m_s + turns_s
        return self._sweeps_s[swath]

    def _candidates(self, air: Airspace) -> list[int]:
        """From low to high: the lowest height for each number of passes, and the highest of all."""
        top_m = max(math.floor(self.ceiling.height_m), 1)
        rows = int(air.in_field.any(axis=1).sum())
        lowest_m: dict[int, int] = {}
        for height_m in range(min(math.ceil(self._least_m), top_m), top_m + 1):
            passes = math.ceil(rows / swath_cells(self._mission, height_m - self._rise_m))
            lowest_m.setdefault(passes, height_m)
        return [*lowest_m.values(), top_m]

    def _most_seen_m2(self, air: Airspace, height_m: float, seconds: float) -> float:
        """A bound on the ground known after so long, which is quicker to find than a sweep."""
        grid, fov_deg = air.grid, field_of_view_deg(self._mission.sensor) or (0, 0)
        width_m = min(max(footprint_m(fov_deg, height_m - self._rise_m)), grid.rows * grid.cell_m)
        flown_m = width_m + seconds * self._flight.speed_m_s if seconds > 0 else 0
        return width_m * flown_m + len(self._known) * grid.cell_m**2

    def _tour_s(self, air: Airspace, height_m: float) -> float:
        flight, travel = self._flight, self._budget.travel
        if flight.close_m is None:
            return 0
        length_m = TOUR_LENGTH * math.sqrt(PLANNED_LOOKS * air.flyable_m2)
        stops_s = PLANNED_LOOKS * (2 * travel.turn_s + LOOK_S)
        looks_s = min(length_m / flight.speed_m_s + stops_s, MOST_FOR_LOOKS * flight.budget_s)
        middle = air.grid.position((air.grid.rows - 1) / 2, (air.grid.cols - 1) / 2)
        if air.low.sees_home(middle):  # the descent is then the first part of the landing's
            return looks_s
        drop_m = height_m - flight.close_m
        return looks_s + travel.descent_s(drop_m) + travel.climb_s(drop_m)

    def _swath(self, height_m: float) -> Swath | None:
        return swath_of(self._mission, height_m - self._rise_m)

    @property
    def _least_m(self) -> float:
        over_ground_m = max(
            LOWEST_AUTO_M,
            self._profile.limits.rtl_set_m,  # which is set to clear whatever is in the way
            (self._flight.close_m or 0) + ABOVE_CLOSE_M,
        )
        return max(self._rise_m + over_ground_m, self.fenced_m[0])

    @property
    def _rise_m(self) -> float:
        """How much nearer than its height the ground comes to an automatic, level sweep."""
        relief, level = self._terrain.relief, self._flight.altitude_above == "home"
        return max(relief.highest_m, 0) if relief and level and self.automatic else 0
