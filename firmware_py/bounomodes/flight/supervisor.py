"""Steps the state table. Events in, commands and records out, no I/O."""

from bounomodes.flight.context import FlightContext
from bounomodes.flight.guidance.dispatcher import Dispatcher
from bounomodes.flight.guidance.survey import MakePlanner
from bounomodes.flight.mapping.placement import ReadingPlacer
from bounomodes.flight.pilot_messages import PilotMessages
from bounomodes.flight.profile import AutopilotProfile
from bounomodes.flight.reasons import Reason
from bounomodes.flight.safety.authority import Authority
from bounomodes.flight.safety.failsafe_proof import TestStep
from bounomodes.flight.safety.faults import FaultMonitor
from bounomodes.flight.safety.readiness import Readiness
from bounomodes.flight.states import (
    IDLE,
    LAST_RESORT,
    STEERING,
    TRANSITIONS,
    WITHHOLDING_HEARTBEAT,
    State,
    Trigger,
    Triggers,
)
from bounomodes.flight.track_recorder import TrackRecorder
from bounomodes.messages import events as ev
from bounomodes.messages.commands import Output
from bounomodes.messages.records import Verdict
from bounomodes.messages.setup import Setup


class Supervisor:
    """Gathers the triggers that apply, takes the first that the state has, and tells the parts."""

    def __init__(self, setup: Setup, profile: AutopilotProfile, make_planner: MakePlanner) -> None:
        self.state = State.WAITING
        self.context = context = FlightContext(setup, profile)
        self.readiness = Readiness(context, setup)
        self.authority = Authority(context)
        self._faults = FaultMonitor(context)
        self._placer = ReadingPlacer(context, setup.resume)
        self.dispatcher = Dispatcher(context, self.authority, self._placer.votes, make_planner)
        self._messages = PilotMessages(context, self._placer.votes)
        self._track = TrackRecorder(context)
        self._stopping = False

    @property
    def beating(self) -> bool:
        testing = self.readiness.failsafe_test.step is TestStep.SILENT
        return self.state not in WITHHOLDING_HEARTBEAT and not testing

    def handle(self, event: ev.Event) -> list[Output]:
        self.context.apply(event)
        self.authority.on_event(event)
        self.dispatcher.on_event(event, self.state)
        match event:
            case ev.Tick():
                return self._decide()
            case ev.Stop():
                self._stopping = True
            case ev.Reading() | ev.FrameReading() | ev.Attitude():
                return self._map(event)
        return []

    def _map(self, event: ev.Reading | ev.FrameReading | ev.Attitude) -> list[Output]:
        if (guidance := self.dispatcher.mapping(self.state)) is None:
            return []
        if not isinstance(event, ev.Attitude):
            self._placer.offer(event)
        records = self._placer.place(guidance.air)
        for record in records:
            if isinstance(record, Verdict):
                guidance.observe((record.row, record.col))
        return [*records]

    def _decide(self) -> list[Output]:
        """One step through the table, so that no state is left before the pilot hears of it."""
        left, triggers = self.state, self._triggers()
        row = TRANSITIONS[left]
        trigger = next((t for t in Trigger if t in triggers and t in row), None)
        if trigger is not None and row[trigger] is not left:
            self.state = row[trigger]
            self.readiness.on_transition(self.state)
            self.authority.on_transition(left, self.state)
            self._faults.on_transition(left, self.state, triggers[trigger])
            self.dispatcher.on_transition(left, self.state, trigger)
            self._messages.on_transition(left, self.state, trigger, triggers[trigger])
        self.authority.end_tick(ready=left is self.state is State.READY)
        return [
            *self.dispatcher.commands(left, self.state),
            *(self.context.terrain.queries() if self.state not in STEERING else ()),
            *self.readiness.failsafe_test.records(),
            *self._track.records(self.dispatcher.phase(self.state)),
            *self._messages.notes(self.state, self.readiness, self.authority, self.dispatcher),
        ]

    def _triggers(self) -> Triggers:
        state, dispatcher = self.state, self.dispatcher
        watched = self.readiness.watched
        triggers = self.authority.triggers(state, watched, self._stopping)
        if self.context.timer.landed and dispatcher.has_commanded:
            triggers[Trigger.LANDED] = None
        if self._stopping:
            triggers[Trigger.STOP] = Reason.SHUTDOWN
            if Trigger.LINK_DOWN in triggers:
                triggers[Trigger.STOP_WITHOUT_LINK] = Reason.SHUTDOWN
        if state in IDLE or state is State.TESTING_FAILSAFE:
            recheck = Trigger.ENGAGED in triggers
            triggers |= self.readiness.triggers(state, recheck, self.authority.switch_allows)
        elif state is State.ARMING and dispatcher.takeoff:
            triggers.pop(Trigger.TAKEOVER, None)  # until the take-off selects it, it is not GUIDED
            if dispatcher.takeoff.committed:
                triggers.pop(Trigger.STOP, None)  # it will lift off, and must then be brought back
            triggers |= dispatcher.takeoff.triggers(self.authority.switch_allows)
        elif state in LAST_RESORT:
            triggers |= self._faults.failsafe_overdue(watched)
        elif dispatcher.guidance:
            triggers |= self._faults.triggers(dispatcher.guidance, state)
        return triggers
