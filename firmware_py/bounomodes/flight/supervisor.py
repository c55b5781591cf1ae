"""Steps the state table. Events in, commands and records out, no I/O."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from bounomodes.field.frame import Point
from bounomodes.flight.context import FlightContext
from bounomodes.flight.energy.budget import InHand
from bounomodes.flight.guidance.dispatcher import Dispatcher
from bounomodes.flight.guidance.planner_setup import planner_for
from bounomodes.flight.guidance.survey import SurveyGuidance
from bounomodes.flight.guidance.takeoff import AutoTakeOff
from bounomodes.flight.guidance.user_planner import PlannerExchange
from bounomodes.flight.mapping.optics import Framing
from bounomodes.flight.mapping.placement import ReadingPlacer
from bounomodes.flight.mapping.votes import CellVotes
from bounomodes.flight.pilot_messages import PilotMessages
from bounomodes.flight.profile import AutopilotProfile
from bounomodes.flight.safety.authority import Authority
from bounomodes.flight.safety.failsafe_proof import TestStep
from bounomodes.flight.safety.failure import FAILSAFE, Failure
from bounomodes.flight.safety.faults import FaultMonitor
from bounomodes.flight.safety.preflight import Preflight
from bounomodes.flight.safety.readiness import Readiness
from bounomodes.flight.states import (
    IDLE,
    LAST_RESORT,
    LAUNCHING,
    STEERING,
    TRANSITIONS,
    WITHHOLDING_HEARTBEAT,
    Reason,
    State,
    Trigger,
    Triggers,
)
from bounomodes.flight.track_recorder import TrackRecorder
from bounomodes.messages import events as ev
from bounomodes.messages.commands import Output
from bounomodes.messages.setup import Setup
from bounomodes.planning.factory import Models
from bounomodes.planning.user import Question


@dataclass(frozen=True)
class Snapshot:
    """All that the code round the supervisor may know of it, as of one moment."""

    state: State
    reason: Reason | None  # for which that state was entered
    now_s: float
    beating: bool  # whether our heartbeat is to be sent
    armed: bool
    airborne: bool
    mode_name: str
    landing: bool  # armed, in any mode in which the autopilot will land it
    alarm: Reason | None  # the autopilot's failsafe, or a fence breach
    link_down: bool  # so that all the rest about the aircraft is only the last known
    charge: float | None  # of the emptiest pack, as a share
    in_hand: InHand | None  # while we steer
    home: Point | None  # in the survey's frame
    located: bool
    flying_home: bool  # in the air, in RTL
    control_enabled: bool  # the aircraft is set for us to fly
    has_commanded: bool
    landed: bool  # after a flight
    launch_error: str | None
    failures: tuple[Failure, ...]  # of the last preflight, and then its advice and summary
    advice: tuple[str, ...]
    summary: str
    failsafe_proof: str | None  # the settings under which the failsafe passed its test
    failsafe_pending: bool
    failsafe_failed: bool
    framing: Framing
    planner_failed: bool  # a user's, which is then asked no more


class Supervisor:
    """Gathers the triggers that apply, takes the first that the state has, and tells the parts."""

    def __init__(
        self,
        setup: Setup,
        profile: AutopilotProfile,
        models: Models,
        ask: Callable[[Question], None] = lambda _: None,
    ) -> None:
        """`ask` takes the questions for a user's planner, whose answers come back as events."""
        self._context = context = FlightContext(setup, profile)
        mission, vehicle, budget = setup.mission, context.vehicle, context.budget
        views, clearance, sweep = context.views, context.clearance, context.sweep
        votes = CellVotes(mission.sensor.least_vote_share, setup.resume.cells)
        self._exchange = PlannerExchange(vehicle, ask)
        make_planner = partial(planner_for, setup, models, self._exchange)
        parts = vehicle, mission, profile, budget, views, clearance, votes, make_planner, sweep
        self._state, self._stopping = State.WAITING, False
        self._reason: Reason | None = None
        self._readiness = Readiness(vehicle, profile, Preflight(context), setup)
        self._authority = Authority(vehicle, budget, profile.echoes.within_s)
        flies_level = mission.flight.altitude_above == "home"
        self._thrust = thrust = context.thrust
        self._faults = FaultMonitor(vehicle, mission, profile, budget, thrust)
        self._dispatcher = Dispatcher(
            vehicle,
            budget,
            self._authority,
            lambda: AutoTakeOff(vehicle, profile, sweep.height_m),
            partial(SurveyGuidance, *parts, context.airspace),
        )
        self._placer = ReadingPlacer(
            vehicle, views, mission.sensor, context.area, votes, self._dispatcher.tell_planner
        )
        self._messages = PilotMessages(
            vehicle, budget.timer, clearance, thrust, votes, self._exchange, flies_level
        )
        self._track = TrackRecorder(vehicle, budget)

    def handle(self, event: ev.Event) -> list[Output]:
        self._context.apply(event)
        self._authority.on_event(event)
        self._exchange.on_event(event)
        self._dispatcher.on_event(event, self._state)
        match event:
            case ev.Tick():
                return self._decide()
            case ev.Stop():
                self._stopping = True
            case ev.Reading() | ev.FrameReading() | ev.Attitude():
                return self._map(event)
        return []

    def snapshot(self) -> Snapshot:
        vehicle, readiness = self._context.vehicle, self._readiness
        test, guidance = readiness.failsafe_test, self._dispatcher.guidance
        return Snapshot(
            state=self._state,
            reason=self._reason,
            now_s=vehicle.now_s,
            beating=self._state not in WITHHOLDING_HEARTBEAT and test.step is not TestStep.SILENT,
            armed=vehicle.armed,
            airborne=vehicle.airborne,
            mode_name=vehicle.mode_name,
            landing=vehicle.landing,
            alarm=vehicle.alarm,
            link_down=vehicle.link_down,
            charge=self._context.budget.batteries.charge,
            in_hand=self._in_hand(),
            home=vehicle.home,
            located=vehicle.located,
            flying_home=vehicle.airborne and vehicle.in_rtl,
            control_enabled=self._authority.control_enabled,
            has_commanded=self._dispatcher.has_commanded,
            landed=self._context.budget.timer.landed,
            launch_error=self._dispatcher.error,
            failures=tuple(readiness.failures),
            advice=tuple(readiness.advice),
            summary=readiness.preflight.summary,
            failsafe_proof=test.proof,
            failsafe_pending=test.pending,
            failsafe_failed=test.failed,
            framing=(guidance or self._context.sweep).framing,
            planner_failed=self._exchange.failure is not None,
        )

    def _in_hand(self) -> InHand | None:
        # By the last time home that was worked out, since a snapshot must change nothing.
        guidance = self._dispatcher.guidance
        if guidance is None or self._state not in STEERING or math.isinf(guidance.return_s):
            return None
        return self._context.budget.in_hand(guidance.return_s)

    def _map(self, event: ev.Reading | ev.FrameReading | ev.Attitude) -> list[Output]:
        if (guidance := self._dispatcher.mapping(self._state)) is None:
            return []
        if not isinstance(event, ev.Attitude):
            self._placer.offer(event)
        return [*self._placer.place(guidance.air, guidance.close_tour)]

    def _decide(self) -> list[Output]:
        """Take one step through the table, so that the pilot hears of every state."""
        left, triggers = self._state, self._triggers()
        row = TRANSITIONS[left]
        trigger = next((t for t in Trigger if t in triggers and t in row), None)
        self._state = state = left if trigger is None else row[trigger]
        if trigger is not None and state is not left:
            if state not in (State.HANDING_OVER, State.LAST_RESORT_RTL):  # which carry on from one
                self._reason = triggers[trigger]
            self._context.sweep.settled |= state in (State.ARMING, State.SURVEYING)
            self._readiness.on_transition(state)
            self._authority.on_transition(left, state)
            self._faults.on_transition(left, state, triggers[trigger])
            self._dispatcher.on_transition(left, state, trigger)
            self._messages.on_transition(left, state, trigger, triggers[trigger])
            self._track.on_transition(left, state, triggers[trigger], self._dispatcher.guidance)
        self._authority.end_tick(ready=left is state is State.READY)
        return [
            *self._dispatcher.commands(left, state),
            *(self._context.terrain.queries() if state not in STEERING else ()),
            *self._readiness.failsafe_test.records(),
            *self._track.records(self._dispatcher.phase(state)),
            *self._placer.records(last=state is State.FINISHED),
            *self._exchange.records(),
            *self._messages.notes(state, self._readiness, self._authority, self._dispatcher),
        ]

    def _triggers(self) -> Triggers:
        state, dispatcher, authority = self._state, self._dispatcher, self._authority
        guidance, watched = dispatcher.guidance, self._readiness.watched
        self._thrust.watch(guidance.setpoints if guidance and state in STEERING else None)
        triggers = authority.triggers(state, watched, self._stopping)
        if self._context.budget.timer.landed and dispatcher.has_commanded:
            triggers[Trigger.LANDED] = None
        if self._stopping:
            triggers[Trigger.STOP] = Reason.SHUTDOWN
            if Trigger.LINK_DOWN in triggers:
                triggers[Trigger.STOP_WITHOUT_LINK] = Reason.SHUTDOWN
        if state in IDLE or state is State.TESTING_FAILSAFE:
            recheck = Trigger.ENGAGED in triggers
            triggers |= self._readiness.triggers(state, recheck, authority.switch_allows)
        elif state in LAUNCHING and dispatcher.takeoff:
            triggers |= dispatcher.takeoff.triggers(authority.switch_allows)
        elif state in LAST_RESORT:
            triggers |= self._faults.failsafe_overdue(watched)
        elif guidance:
            failures = self._readiness.in_flight(self._context.changes)
            guidance.distrusts_rtl |= any(failure.topic != FAILSAFE for failure in failures)
            triggers |= self._faults.triggers(guidance, state, check_fails=bool(failures))
        return triggers
