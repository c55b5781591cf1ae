"""The flying itself: up to height, in to the field, the survey, and the route home."""

import math
from collections.abc import Callable

from bounomodes.field.airspace import Airspace
from bounomodes.field.frame import Point
from bounomodes.flight.budget import Budget
from bounomodes.flight.events import Lean
from bounomodes.flight.helm import Helm
from bounomodes.flight.steering import AT_REST_M_S, PlanFollower, RouteFollower
from bounomodes.flight.tally import Tally
from bounomodes.flight.vehicle import Vehicle
from bounomodes.journal.records import Credit, Phase, Verdict
from bounomodes.mission import Mission
from bounomodes.planning.interface import Cell, Planner, Task

AT_HEIGHT_M = 1.0
KEPT_HEIGHT_M = 2.0  # engaged higher than this above the survey, it comes down only in the field
ROUTE_REFRESH_S = 1.0


class Sortie:
    """Lasts for a whole flight, through any holds and takeovers. It decides no change of state."""

    def __init__(
        self,
        mission: Mission,
        vehicle: Vehicle,
        budget: Budget,
        tally: Tally,
        air: Airspace,
        make_planner: Callable[[Task], Planner],
    ) -> None:
        self._mission, self._vehicle, self._budget, self._tally = mission, vehicle, budget, tally
        self._make_planner = make_planner
        self.air = air
        self.planner: Planner | None = None
        self.take_the_helm()

    def take_the_helm(self) -> None:
        """Start afresh from wherever the aircraft is, trusting nothing that was sent before."""
        budget = self._budget
        self.helm = Helm(self._vehicle, self._mission.flight, budget.timing, budget.wind)
        self.no_route = False
        self._climbed = self._sensing = False
        self._route: RouteFollower | None = None
        self._plan: PlanFollower | None = None
        self._return_s = self._return_at_s = -math.inf

    def change_course(self) -> None:
        self._route = self._plan = None

    def survey(self) -> None:
        if not self._up_to_height():
            return
        if self._plan is None:
            self._follow(self.air.way_in)
            if self._route and self._route.arriving and self._down_to_height():
                self._plan = PlanFollower(
                    self._planner(),
                    self._tally.verdicts,
                    lambda at: self._budget.steps(at, self.spare()[0]),
                    self._vehicle,
                    self.helm,
                    self.air,
                )
        if self._plan is not None:
            self._plan.steer()
        if self.helm.cruising and self.helm.target:
            self._budget.wind.cruising(self._vehicle.motion, self.helm.target)

    def go_home(self) -> None:
        if self._up_to_height():
            self._follow(self.air.way_home)

    def feel(self, lean: Lean) -> None:
        if self._sensing and self.level and self._vehicle.navigating:
            self._budget.wind.feel(lean, self._vehicle.motion)

    def credit(self, time_s: float, anomalous: bool) -> list[Credit | Verdict]:
        point = self._vehicle.point_at(time_s)
        cell = self.air.grid.cell_at(point) if point else None
        if not self._sensing or point is None or cell is None or not self.air.in_field[cell]:
            return []
        records = self._tally.credit(time_s, cell, point, anomalous)
        if isinstance(records[-1], Verdict):
            self._tell_planner(cell)
        return records

    def spare(self) -> tuple[float, str]:
        """Seconds until the turn for home, and what sets that limit."""
        motion = self._vehicle.motion
        if motion.time_s - self._return_at_s >= ROUTE_REFRESH_S:
            way_home = self.air.way_home(motion.point) or [self.air.home]
            self._return_s = self._budget.return_s(motion.point, way_home, motion.altitude_m)
            self._return_at_s = motion.time_s
        return self._budget.spare(motion.time_s, self._return_s)

    @property
    def finished(self) -> bool:
        return self._plan is not None and self._plan.finished

    @property
    def level(self) -> bool:
        return abs(self.helm.height_m - self._mission.flight.altitude_m) < AT_HEIGHT_M

    @property
    def phase(self) -> Phase:
        if not self._climbed:
            return "climb"
        return self._plan.mode.value if self._plan else "transit"

    @property
    def line_home_clear(self) -> bool:
        return self.air.straight_home(self._vehicle.motion.point, self.helm.stopping_point)

    def _up_to_height(self) -> bool:
        motion, helm = self._vehicle.motion, self.helm
        # On entering GUIDED the autopilot brakes by itself. Where it stops is the first target.
        # Engaged by the RC switch, it may be flying to an older target, and must be told to stop.
        at_rest = motion.speed_m_s < AT_REST_M_S
        if helm.target is None and (at_rest or self._vehicle.echo):
            if helm.height_m > helm.altitude_m + KEPT_HEIGHT_M:
                helm.set_altitude(round(helm.height_m, 1))  # the pilot may be clearing trees
            helm.steer(motion.point if at_rest else helm.stopping_point)
        if helm.target is not None:
            self._climbed |= abs(helm.height_m - helm.altitude_m) < AT_HEIGHT_M
            self._sensing |= self.level
        return self._climbed

    def _down_to_height(self) -> bool:
        self.helm.set_altitude(self._mission.flight.altitude_m)
        return self._sensing

    def _follow(self, find_route: Callable[[Point], list[Point] | None]) -> None:
        if self._route is None:
            # A route holds only from its start, so come to rest before asking for one.
            if self._vehicle.motion.speed_m_s >= AT_REST_M_S:
                self.helm.brake()
                return
            route = find_route(self._vehicle.motion.point)
            self.no_route = route is None
            if route is None:
                return
            self._route = RouteFollower(route, self._vehicle, self.helm, self.air)
        self._route.steer()

    def _planner(self) -> Planner:
        if self.planner is None:
            start = self.air.nearest_cell(self._vehicle.motion.point)
            self.planner = self._make_planner(self._budget.task(self.air, start, self.spare()[0]))
            for cell in self._tally.verdicts:
                self._tell_planner(cell)
        return self.planner

    def _tell_planner(self, cell: Cell) -> None:
        if self.planner is not None and self.air.allowed[cell]:
            self.planner.observe(cell, self._tally.verdicts[cell])
