"""The commands that each state of the supervisor sends."""

import math
from collections.abc import Callable

from bounomodes.flight.energy.budget import FlightBudget
from bounomodes.flight.guidance.survey import SurveyGuidance
from bounomodes.flight.guidance.takeoff import AutoTakeOff
from bounomodes.flight.safety.authority import Authority
from bounomodes.flight.states import IDLE, LAUNCHING, STEERING, State, Trigger
from bounomodes.flight.vehicle import Vehicle
from bounomodes.messages import events as ev
from bounomodes.messages.commands import Command, SetMode
from bounomodes.messages.records import Phase
from bounomodes.planning.interface import Observation

RTL_RETRY_S = 0.5
STOP_REPEAT_S = 4.0  # how long the last target is sent again after steering has ended
UNDER_WAY = STEERING | {State.LINK_LOST}  # the aircraft is on a target of ours


class Dispatcher:
    """Runs the take-off, the survey's guidance or the request for RTL, as the state says."""

    def __init__(
        self,
        vehicle: Vehicle,
        budget: FlightBudget,
        authority: Authority,
        new_takeoff: Callable[[], AutoTakeOff],
        new_guidance: Callable[[], SurveyGuidance],
    ) -> None:
        self._vehicle, self._budget, self._authority = vehicle, budget, authority
        self._new_takeoff, self._new_guidance = new_takeoff, new_guidance
        self.guidance: SurveyGuidance | None = None
        self.takeoff: AutoTakeOff | None = None
        self.has_commanded = False
        self.error: str | None = None  # why the take-off failed
        self._mode_just_heard = False
        self._rtl_sent_s = self._steered_s = -math.inf

    def on_event(self, event: ev.Event, state: State) -> None:
        self._mode_just_heard |= isinstance(event, ev.Heartbeat | ev.StillGuided)
        match event:
            case ev.Tilt() if self.guidance:
                self.guidance.on_tilt(event)
            case ev.Ack() | ev.AutopilotText() if state in LAUNCHING and self.takeoff:
                self.takeoff.on_feedback(event)
            case ev.Echo() | ev.Ack() | ev.Control() if self._vehicle.guided and self.guidance:
                if self.guidance.setpoints.on_feedback(event):
                    self._authority.accept_target()

    def on_transition(self, left: State, entered: State, trigger: Trigger) -> None:
        guidance = self.guidance
        if left in (State.LINK_LOST, State.HOLDING) and guidance:
            guidance.setpoints.reset_timeouts()
        match entered:
            case State.ARMING:
                self.takeoff = self._new_takeoff()
            case State.TAKING_OFF | State.SURVEYING if left not in (State.HOLDING, State.LINK_LOST):
                self._begin_guidance()
            case State.SURVEYING | State.RETURNING if guidance:
                guidance.change_course()
            case State.FINISHED if trigger is Trigger.REFUSED and self.takeoff:
                self.error = self.takeoff.failure

    def commands(self, left: State, state: State) -> list[Command]:
        """The commands for a tick that began in the state `left`."""
        if left in UNDER_WAY:
            self._steered_s = self._vehicle.now_s
        commands = [*self._stop_commands(state), *self._state_commands(state)]
        self.has_commanded |= bool(commands)
        self._mode_just_heard = False
        return commands

    def tell_planner(self, observation: Observation) -> None:
        if self.guidance:
            self.guidance.tell_planner(observation)

    def mapping(self, state: State) -> SurveyGuidance | None:
        """The guidance, while the aircraft is flown so that its readings belong on the map."""
        if self.guidance is None or not self.guidance.height.reached_survey_height:
            return None
        # RTL may climb first, and from another height the sensor sees another patch of ground.
        homeward = (
            state is State.HANDING_OVER or self._vehicle.in_rtl
        ) and self.guidance.height.level
        return self.guidance if state in STEERING or homeward else None

    def phase(self, state: State) -> Phase:
        if state is State.SURVEYING and self.guidance:
            return self.guidance.phase
        if state in (*LAUNCHING, State.TAKING_OFF):
            return "climb"
        if state in (State.HOLDING, State.LINK_LOST):
            return "hold"
        homeward = self._vehicle.in_rtl or state in (State.RETURNING, State.HANDING_OVER)
        return "home" if homeward else "pilot"

    def _begin_guidance(self) -> None:
        if self.guidance and not self.guidance.outdated:
            self.guidance.restart()
        else:
            self.guidance = self._new_guidance()

    def _state_commands(self, state: State) -> list[Command]:
        vehicle, guidance = self._vehicle, self.guidance
        # A mode change or arming could undo the pilot's, so it is sent only as the mode is heard.
        certain = self._mode_just_heard and not vehicle.link_down
        if state in LAUNCHING and self.takeoff and certain:
            return self.takeoff.commands()
        rtl_due = vehicle.now_s - self._rtl_sent_s >= RTL_RETRY_S
        # Without timely heartbeats, that risk is taken only when the battery leaves no other way.
        regardless = (
            self._mode_just_heard
            and state is State.LAST_RESORT_RTL
            and (vehicle.has_problem("no position") or self._budget.battery_spent())
        )
        asking = state in (State.HANDING_OVER, State.LAST_RESORT_RTL)
        if asking and (certain or regardless) and rtl_due:
            self._rtl_sent_s = vehicle.now_s
            return [SetMode(vehicle.modes.rtl)]
        if state not in STEERING or guidance is None:
            return []
        stopping = vehicle.navigating and guidance.follow_changes()
        if stopping and state is not State.HOLDING:
            return guidance.setpoints.commands()
        if state is State.SURVEYING:
            return guidance.survey()
        if state is State.HOLDING or not vehicle.navigating:
            return guidance.hold()
        return guidance.go_home()

    def _stop_commands(self, state: State) -> list[Command]:
        """Stop the aircraft if steering has ended in GUIDED, where it would fly on down its leg."""
        vehicle, guidance = self._vehicle, self.guidance
        if not vehicle.guided or guidance is None or guidance.setpoints.overridden:
            self._steered_s = -math.inf
            return []
        switched_off = state in IDLE and not self._authority.switch_allows
        wanted = switched_off or state is State.HANDING_OVER
        link_up = not vehicle.link_down
        if wanted and link_up and vehicle.now_s - self._steered_s < STOP_REPEAT_S:
            return guidance.stop()
        return []
