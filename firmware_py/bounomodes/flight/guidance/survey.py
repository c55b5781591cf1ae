"""The flying itself: up to height, in to the field, the survey, and the route home."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from bounomodes.field.airspace import Airspace
from bounomodes.field.frame import Point
from bounomodes.flight.energy.budget import SPARE_S, FlightBudget, Spare
from bounomodes.flight.energy.wind import WindEstimator
from bounomodes.flight.guidance.height import HeightKeeper
from bounomodes.flight.guidance.path_following import AT_REST_M_S, PlanFollower, RouteFollower
from bounomodes.flight.guidance.planner_setup import PlannerSteps
from bounomodes.flight.guidance.setpoints import SetpointTracker
from bounomodes.flight.mapping.optics import survey_heading_deg, swath_cells
from bounomodes.flight.mapping.view import ViewHistory
from bounomodes.flight.mapping.votes import CellVotes, summed
from bounomodes.flight.profile import AutopilotProfile
from bounomodes.flight.safety.clearance import ClearanceMonitor
from bounomodes.flight.vehicle import Vehicle
from bounomodes.messages import events as ev
from bounomodes.messages.commands import Command, Goto
from bounomodes.messages.records import Phase
from bounomodes.mission import Mission
from bounomodes.planning.bnm import Bnm
from bounomodes.planning.interface import Observation, Task

ROUTE_REFRESH_S = 1.0
OVER_HOME_M, MOVED_M = 10.0, 2.0
LEAST_TRIAL_S, LONGEST_TRIAL_S = 12.0, 25.0
BETWEEN_TRIALS_S = 90.0


class HomewardTrial:
    """A few seconds of flying towards home, to measure a headwind that has only been guessed.

    If the guess was right, nothing is lost, since the copter is already on its way.
    """

    def __init__(self, vehicle: Vehicle, wind: WindEstimator, home: Point) -> None:
        self._vehicle, self._wind, self._home = vehicle, wind, home
        self._began_s = -math.inf
        self.running = False

    @property
    def possible(self) -> bool:
        return self._vehicle.now_s - self._began_s > BETWEEN_TRIALS_S and self._uncertain

    def update(self, out_of_time: bool) -> bool:
        """Begin or end the trial, as is due. Returns whether it did either."""
        elapsed_s, was_running = self._vehicle.now_s - self._began_s, self.running
        if was_running:
            self.running = elapsed_s < (LONGEST_TRIAL_S if self._uncertain else LEAST_TRIAL_S)
        elif out_of_time and self.possible:
            self.running, self._began_s = True, self._vehicle.now_s
        return self.running != was_running

    @property
    def _uncertain(self) -> bool:
        """Whether the wind is in doubt, and home far enough off for that to matter."""
        way = complex(*self._home) - complex(*self._vehicle.motion.point)
        far = abs(way) > LONGEST_TRIAL_S * self._wind.optimistic_m_s(way)
        return far and self._wind.uncertain(way)


@dataclass(eq=False)
class SurveyGuidance:
    """The steering of a whole flight, through any holds and takeovers. It changes no state."""

    _vehicle: Vehicle
    _mission: Mission
    _profile: AutopilotProfile
    _budget: FlightBudget
    _views: ViewHistory
    _clearance: ClearanceMonitor
    _votes: CellVotes
    _make_planner: Callable[[Task], Bnm]
    _sweep_height_m: float
    air: Airspace

    def __post_init__(self) -> None:
        self._planning: tuple[Bnm, PlannerSteps] | None = None
        self._uneven = False  # the ground has come too close in this flight
        self.restart()

    def restart(self) -> None:
        """Start afresh from wherever the aircraft is, trusting nothing that was sent before."""
        vehicle, wind = self._vehicle, self._budget.wind
        self.setpoints = SetpointTracker(
            vehicle, self._mission.flight, self._profile, wind, self._sweep_height_m
        )
        if self._views.needed:
            self.setpoints.heading_deg = survey_heading_deg(
                self._mission.sensor, self.air.grid.bearing_deg, self._views.heading_deg
            )
        self._trial = HomewardTrial(vehicle, wind, self.air.home)
        self._held_at: Point | None = None  # until it has been seen to move again
        self.height = HeightKeeper(
            vehicle, self._clearance, self.setpoints, self._profile.limits.ceiling_m
        )
        self._no_route = False
        self._route: RouteFollower | None = None
        self._plan: PlanFollower | None = None
        self._return_s = self._return_at_s = -math.inf

    def change_course(self) -> None:
        self._route = self._plan = None

    def survey(self) -> list[Command]:
        setpoints, self._held_at = self.setpoints, None
        if not self._up_to_height():
            return setpoints.commands()
        out_of_time = self._plan is not None and (self._plan.finished or self.spare().seconds <= 0)
        if self._trial.update(out_of_time):
            self.change_course()
        if self._trial.running:
            self._follow(self.air.way_home)
        elif self._plan is None:
            self._follow(self.air.way_in)
            if self._route and self._route.arriving and self.height.descend_to_survey():
                self._plan = self._follow_planner()
        if self._plan is not None:
            self._plan.steer()
            self.height.fly_at(self._plan.height_m)
        if setpoints.cruising and setpoints.target:
            self._budget.wind.cruising(self._vehicle.motion, setpoints.target)
        return setpoints.commands()

    def go_home(self) -> list[Command]:
        self.setpoints.late |= self.spare().seconds < -SPARE_S
        if (self._uneven or not self.line_home_clear) and self._up_to_height():
            self._follow(self.air.way_home)
        return self.setpoints.commands()

    def hold(self) -> list[Command]:
        self._held_at = self._vehicle.motion.point
        self.setpoints.brake()
        return self.setpoints.commands()

    def stop(self) -> list[Command]:
        """Stop as `hold` does, but leave the speed to whoever flies next."""
        self.setpoints.brake()
        return [command for command in self.setpoints.commands() if isinstance(command, Goto)]

    def on_tilt(self, tilt: ev.Tilt) -> None:
        if self.height.reached_survey_height and self.height.level and self._vehicle.navigating:
            self._budget.wind.update(tilt, self._vehicle.motion)

    def tell_planner(self, observation: Observation) -> None:
        if self._planning and self.air.allowed[observation.cell]:
            self._planning[0].weigh(observation)

    def spare(self) -> Spare:
        motion, now_s = self._vehicle.motion, self._vehicle.now_s
        if now_s - self._return_at_s >= ROUTE_REFRESH_S:
            way_home = self.air.way_home(motion.point) or [self.air.home]
            self._return_s = self._budget.return_s(motion.point, way_home, motion.altitude_m)
            self._return_at_s = now_s
        return self._budget.spare(self._return_s)

    @property
    def no_route(self) -> bool:
        return self._no_route or self.height.blocked

    @property
    def trying_way_home(self) -> bool:
        """Whether the deadline waits for a trial of the way home, under way or about to be."""
        return self._trial.running or (self._plan is not None and self._trial.possible)

    @property
    def policy_failed(self) -> bool:
        return bool(self._planning and self._planning[0].fault)

    @property
    def finished(self) -> bool:
        return self._plan is not None and self._plan.finished

    @property
    def phase(self) -> Phase:
        if not self.height.climbed:
            return "climb"
        return self._plan.mode.value if self._plan else "transit"

    @property
    def line_home_clear(self) -> bool:
        here = self._vehicle.motion.point
        # RTL would not climb for the next rise, so over uneven ground we steer all the way.
        # And a pause during a hold shows only when the copter is next told to move.
        unmoved = self._held_at is not None and math.dist(here, self._held_at) < MOVED_M
        if (self._uneven or unmoved) and math.dist(here, self.air.home) > OVER_HOME_M:
            return False
        return self.air.straight_home(here, self.setpoints.stopping_point)

    def _up_to_height(self) -> bool:
        self.height.update()
        self._uneven |= self.height.ground_too_close
        if not self.height.climbed:
            self.change_course()  # it has been stopped, so no route holds any longer
        return self.height.climbed

    def _follow(self, find_route: Callable[[Point], list[Point] | None]) -> None:
        if self._route is None:
            # A route holds only from its start, so come to rest before asking for one.
            if self._vehicle.motion.speed_m_s >= AT_REST_M_S:
                self.setpoints.brake()
                return
            route = find_route(self._vehicle.motion.point)
            self._no_route = route is None
            if route is None:
                return
            self._route = RouteFollower(route, self._vehicle, self.setpoints, self.air)
        self._route.steer()

    def _follow_planner(self) -> PlanFollower:
        if self._planning is None:
            steps = PlannerSteps(self._budget, self.air)
            start = self.air.nearest_cell(self._vehicle.motion.point)
            height_m = self._sweep_height_m
            swath = swath_cells(self._mission, height_m) if self._views.in_frames else 1
            task = steps.task(start, self.spare().seconds, height_m, swath)
            self._planning = self._make_planner(task), steps
            for tally in self._votes.tallies.values():
                self.tell_planner(summed(tally))
        planner, steps = self._planning
        return PlanFollower(
            planner,
            self._votes.verdict,
            lambda at: steps.left(at, self.spare().seconds),
            self._vehicle,
            self.setpoints,
            self.air,
        )
