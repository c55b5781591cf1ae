"""The flying itself: up to height, in to the field, the sweep, the close looks, the way home."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from bounomodes.field.airspace import Airspace
from bounomodes.field.frame import Point
from bounomodes.flight.current_airspace import CurrentAirspace
from bounomodes.flight.energy.budget import SPARE_S, FlightBudget, Spare
from bounomodes.flight.guidance.close_looks import CloseLooks
from bounomodes.flight.guidance.height import AT_HEIGHT_M, HeightKeeper
from bounomodes.flight.guidance.homeward_trial import HomewardTrial
from bounomodes.flight.guidance.path_following import AT_REST_M_S, PlanFollower, RouteFollower
from bounomodes.flight.guidance.planner_setup import FlightPlanner, PlannerSteps
from bounomodes.flight.guidance.setpoints import SetpointTracker
from bounomodes.flight.guidance.sweep_height import SweepHeight
from bounomodes.flight.mapping.optics import Framing, survey_heading_deg
from bounomodes.flight.mapping.view import ViewHistory
from bounomodes.flight.mapping.votes import CellVotes, summed
from bounomodes.flight.profile import AutopilotProfile
from bounomodes.flight.safety.clearance import ClearanceMonitor
from bounomodes.flight.vehicle import Vehicle
from bounomodes.messages import events as ev
from bounomodes.messages.commands import Command, Goto
from bounomodes.messages.records import Phase
from bounomodes.mission import Mission
from bounomodes.planning.interface import Cell, Observation, Task

ROUTE_REFRESH_S = 1.0
OVER_HOME_M, MOVED_M = 10.0, 2.0
LEAST_HALT_S, LONGEST_HALT_S = 1.0, 8.0
SEEN_ALL = 0.95  # of the cells: a full sweep may pass a few between two readings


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
    _make_planner: Callable[[Task], FlightPlanner]
    _sweep: SweepHeight
    _airspace: CurrentAirspace

    def __post_init__(self) -> None:
        self.air, self._planned_m = self._airspace(), self._sweep.height_m
        self.replans, self._awaited_s = 0, math.inf
        self._planning: tuple[FlightPlanner, PlannerSteps] | None = None
        self.distrusts_rtl = False  # the ground has come too close, or RTL's settings are unsafe
        self.tour: CloseLooks | None = None  # once the sweep is over
        self.restart()

    def restart(self) -> None:
        """Start afresh from wherever the aircraft is, trusting nothing that was sent before."""
        vehicle, wind = self._vehicle, self._budget.wind
        self.setpoints = SetpointTracker(
            vehicle, self._mission.flight, self._profile, wind, self._sweep.height_m
        )
        if self._views.needed:
            self.setpoints.heading_deg = survey_heading_deg(
                self._mission.sensor, self.air.grid.bearing_deg, self._views.heading_deg
            )
        self._trial = HomewardTrial(vehicle, wind, self.air.home)
        self._held_at: Point | None = None  # until it has been seen to move again
        self.height = HeightKeeper(vehicle, self._clearance, self.setpoints, self._profile)
        self._highest_m = self._sweep.fenced_m[1]
        self._halted_s: float | None = None  # until the plan has been made again
        self._no_route = False
        self._route: RouteFollower | None = None
        self._low_route = False  # whether that keeps to the airspace for close looks
        self._plan: PlanFollower | None = None
        self.return_s = self._return_at_s = -math.inf
        if self.tour:
            self._resume_tour(self.tour)

    def change_course(self) -> None:
        self._route = self._plan = None

    def follow_changes(self) -> bool:
        """Stop for a new fence or home, and then plan again. Returns whether it is stopping."""
        vehicle, highest_m = self._vehicle, self._sweep.fenced_m[1]
        if highest_m < self._highest_m:
            self.height.keep_under(highest_m)
        self._highest_m = highest_m
        if not self.outdated:
            return False
        if self._halted_s is None:
            self._halted_s = vehicle.now_s
            self.setpoints.halt()
            self.height.stop_descent()
        # Planning can hold the loop up for seconds, so the order to stop must have been obeyed.
        waited_s, at_rest = vehicle.now_s - self._halted_s, vehicle.motion.speed_m_s < AT_REST_M_S
        if waited_s > (LEAST_HALT_S if at_rest else LONGEST_HALT_S):
            self._plan_again()
        return True

    def survey(self) -> list[Command]:
        setpoints, self._held_at = self.setpoints, None
        if not self._up_to_height():
            return setpoints.commands()
        if self.tour is None:
            self._fly_sweep()
        if self.tour and self.tour.stop:
            self._fly_tour(self.tour, self.tour.stop)
        # A descent slows the aircraft, which would pass for a headwind.
        sinking = self.height.descended and not self.height.level
        if setpoints.cruising and setpoints.target and not sinking:
            self._budget.wind.cruising(self._vehicle.motion, setpoints.target)
        return setpoints.commands()

    def go_home(self) -> list[Command]:
        if self._awaits_fence:
            self._awaited_s = min(self._awaited_s, self._vehicle.now_s)
            self.change_course()
            return self.hold()
        self.setpoints.late |= self.spare().seconds < -SPARE_S
        if self.height.descended and self._must_climb_now:
            self.height.climb_back()
        else:
            self.height.stop_descent()
        if (self.distrusts_rtl or not self.line_home_clear) and self._up_to_height():
            self._follow(self.air.way_home)
        return self.setpoints.commands()

    def hold(self) -> list[Command]:
        self._held_at = self._vehicle.motion.point
        self.setpoints.brake()
        self.height.stop_descent()
        return self.setpoints.commands()

    def stop(self) -> list[Command]:
        """Stop as `hold` does, but leave the speed to whoever flies next."""
        self.setpoints.brake()
        self.height.stop_descent()
        self.height.stop_climb()
        return [command for command in self.setpoints.commands() if isinstance(command, Goto)]

    def on_tilt(self, tilt: ev.Tilt) -> None:
        if self.height.reached_survey_height and self.height.level and self._vehicle.navigating:
            self._budget.wind.update(tilt, self._vehicle.motion)

    def tell_planner(self, observation: Observation) -> None:
        if self._planning:
            self._planning[0].weigh(observation)

    def spare(self) -> Spare:
        motion, now_s = self._vehicle.motion, self._vehicle.now_s
        if now_s - self._return_at_s >= ROUTE_REFRESH_S:
            sweep_m = self._sweep.height_m
            altitude_m, drop_m = max(motion.altitude_m, sweep_m), 0.0
            if self.height.descended:
                altitude_m, drop_m = motion.altitude_m, max(sweep_m - self.setpoints.height_m, 0)
            # Anywhere on this leg may be where the time runs out.
            ahead = (
                [self.air.grid.position(*self.tour.stop)] if self.tour and self.tour.stop else []
            )
            self.return_s = self._home_s([motion.point, *ahead], altitude_m, drop_m)
            self._return_at_s = now_s
        return self._budget.spare(self.return_s)

    @property
    def outdated(self) -> bool:
        """Whether the plan was made for another fence, home or height."""
        return self._airspace.outdates(self.air) or self._planned_m != self._sweep.height_m

    @property
    def home_moved(self) -> bool:
        return self._airspace.home_moved(self.air)

    @property
    def left_undone(self) -> bool:
        """Whether more time would have seen more, in the sweep or close by."""
        unseen = len(self._votes.tallies) < SEEN_ALL * self.air.allowed.sum()
        looks = (
            self.tour.cut_short if self.tour else self._mission.flight.close_m and self._votes.found
        )
        return bool(unseen or looks)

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
        return self.tour.stop is None if self.tour else bool(self._plan and self._plan.finished)

    @property
    def close_tour(self) -> CloseLooks | None:
        """The tour, while the aircraft is at its height."""
        return self.tour if self.height.close else None

    @property
    def framing(self) -> Framing:
        vehicle, tour = self._vehicle, self.close_tour
        height_m = self._sweep.height_m
        if self.height.reached_survey_height:
            height_m = max(round(vehicle.height_above_ground_m or vehicle.motion.altitude_m), 1)
        return Framing(height_m, self._mission.flight.speed_m_s, bool(tour and tour.near_stop))

    @property
    def phase(self) -> Phase:
        if not self.height.climbed:
            return "climb"
        if self.height.descended:
            return "close" if self.height.level else "descend"
        if self._plan is None:
            return "transit"
        # A lawnmower never leaves its sweep: it reads the ground between its passes too.
        return "sweep" if self._mission.planner.name == "boustrophedon" else self._plan.mode.value

    @property
    def line_home_clear(self) -> bool:
        if self.outdated or self._awaits_fence:
            return False
        here = self._vehicle.motion.point
        # An RTL that is distrusted would not climb for the next rise, so we steer all the way.
        # And a pause during a hold shows only when the copter is next told to move.
        unmoved = self._held_at is not None and math.dist(here, self._held_at) < MOVED_M
        if (self.distrusts_rtl or unmoved) and math.dist(here, self.air.home) > OVER_HOME_M:
            return False
        if self.height.descended and self._must_climb_now:
            return False
        return self.air.straight_home(here, self.setpoints.stopping_point)

    @property
    def _awaits_fence(self) -> bool:
        """Whether to stop on the way home for a fence that is coming. It does so only briefly."""
        coming = self._vehicle.flags.get("fence_changing", False)
        return coming and self._vehicle.now_s - self._awaited_s < LONGEST_HALT_S

    @property
    def _must_climb_now(self) -> bool:
        return self._must_climb([self._vehicle.motion.point, self.setpoints.stopping_point])

    def _must_climb(self, leg: list[Point]) -> bool:
        """Whether the way home from low over a leg may begin with a climb to the sweep's height."""
        return self.distrusts_rtl or not self.air.low.sees_home(*leg)

    def _home_s(self, leg: list[Point], altitude_m: float, drop_m: float) -> float:
        """The time home from a leg's start, at an altitude that is `drop_m` below the sweep."""
        way_home = self.air.way_home(leg[0]) or [self.air.home]
        climb_m = drop_m if drop_m and self._must_climb(leg) else 0
        return self._budget.return_s(leg[0], way_home, altitude_m + climb_m, climb_m)

    def _plan_again(self) -> None:
        """Plan all the rest anew, from what has been seen so far."""
        self.distrusts_rtl |= self.home_moved  # nobody has checked the ground on the new way
        self.air, self._planned_m, self._planning = self._airspace(), self._sweep.height_m, None
        self._halted_s, self._return_at_s = None, -math.inf
        self._no_route = self.air.way_home(self._vehicle.motion.point) is None
        self._trial = HomewardTrial(self._vehicle, self._budget.wind, self.air.home)
        self.replans += 1
        self.change_course()
        if (tour := self.tour) and tour.stop:
            tour.keep_to(self.air)
            tour.plan(self._left_s, self.setpoints.height_m - tour.close_m)

    def _fly_sweep(self) -> None:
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
            if self._plan.finished and (close_m := self._mission.flight.close_m):
                self._begin_tour(min(close_m, self._sweep.height_m))

    def _begin_tour(self, close_m: float) -> None:
        drop_m = self._sweep.height_m - close_m
        low_m = max(self._vehicle.motion.altitude_m - drop_m, close_m)  # above home
        parts = self._vehicle, self._budget, self.air, self._mission.sensor, self._votes
        tour = CloseLooks(*parts, close_m, lambda stop: self._home_s([stop], low_m, drop_m))
        tour.plan(self._left_s, drop_m)
        # With no time for any, a better measure of the wind may yet give the sweep more.
        if tour.stop or not self._trial.possible:
            self.tour = tour
            self._budget.keep_wind_aloft()
            self.change_course()

    def _resume_tour(self, tour: CloseLooks) -> None:
        """Go on from where the pilot has left the aircraft: low, if that is over the field."""
        here, height_m = self._vehicle.motion.point, self.setpoints.height_m
        over_field = self.air.holds(here) and math.dist(here, self.air.home) > OVER_HOME_M
        self.height.descended = over_field and height_m < self._sweep.height_m - AT_HEIGHT_M
        if tour.stop:
            tour.plan(self._left_s, height_m - tour.close_m)
        if tour.stop and self.height.descended and self.air.low.holds(here):
            self.height.descend(tour.close_m)

    def _fly_tour(self, tour: CloseLooks, stop: Cell) -> None:
        air, height = self.air, self.height
        if self._route is None:
            self._low_route = air.low.holds(self._vehicle.motion.point)
            if not self._low_route:
                height.climb_back()
        # From outside the low airspace, it goes to the first stop at the sweep's height.
        within = air.low if self._low_route else air
        if height.climbed:
            self._follow(partial(within.way_in, cell=stop), within)
        if self._route and self._low_route:
            height.descend(tour.close_m)
        elif self._route and self._route.arriving:
            self.change_course()
        if tour.stop_is_over(height.level and self._low_route):
            tour.leave_stop()
            tour.plan(self._left_s, 0)
            self.change_course()

    @property
    def _left_s(self) -> float:
        """The time until the aircraft must have landed."""
        return self.spare().seconds + self.return_s

    def _up_to_height(self) -> bool:
        self.height.update()
        self.distrusts_rtl |= self.height.ground_too_close
        if not self.height.climbed:
            self.change_course()  # it has been stopped, so no route holds any longer
        return self.height.climbed

    def _follow(
        self, find_route: Callable[[Point], list[Point] | None], air: Airspace | None = None
    ) -> None:
        if self._route is None:
            # A route holds only from its start, so come to rest before asking for one.
            if self._vehicle.motion.speed_m_s >= AT_REST_M_S:
                self.setpoints.brake()
                return
            route = find_route(self._vehicle.motion.point)
            self._no_route = route is None
            if route is None:
                return
            self._route = RouteFollower(route, self._vehicle, self.setpoints, air or self.air)
        self._route.steer()

    def _follow_planner(self) -> PlanFollower:
        if self._planning is None:
            steps = PlannerSteps(self._budget, self.air)
            start = self.air.nearest_cell(self._vehicle.motion.point)
            swath = self._sweep.swath if self._views.in_frames else None
            task = steps.task(start, self.spare().seconds, self._sweep.height_m, swath)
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
