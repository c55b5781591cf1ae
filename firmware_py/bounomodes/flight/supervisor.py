"""Decides who flies the aircraft, and whither. Events in, commands and records out, no I/O."""

import math
from collections.abc import Callable

from bounomodes.flight import events as ev
from bounomodes.flight.announcer import Announcer
from bounomodes.flight.authority import Authority
from bounomodes.flight.budget import Budget
from bounomodes.flight.commands import Command, Goto, Output, SetMode
from bounomodes.flight.launch import Launch
from bounomodes.flight.logbook import Logbook
from bounomodes.flight.params import Params
from bounomodes.flight.preflight import Failure, Preflight
from bounomodes.flight.setup import Setup
from bounomodes.flight.site import Site
from bounomodes.flight.sortie import Sortie
from bounomodes.flight.states import IDLE, STEERING, TRANSITIONS, WITHHOLDING_HEARTBEAT, Cue, State
from bounomodes.flight.tally import Tally
from bounomodes.flight.vehicle import Vehicle
from bounomodes.flight.watch import Watch
from bounomodes.journal.records import Phase
from bounomodes.planning.interface import Planner, Task

PREFLIGHT_PERIOD_S = 1.0
RTL_RETRY_S = 0.5
RTL_GIVE_UP_S = 8.0
PARTING_S = 4.0
UNDER_WAY = STEERING | {State.BLIND}  # the aircraft is on a target of ours

Cues = dict[Cue, str]  # each with its reason, in the pilot's words


class Supervisor:
    def __init__(self, setup: Setup, make_planner: Callable[[Task], Planner]) -> None:
        self._mission, self._make_planner = setup.mission, make_planner
        self.state = State.WAITING
        self.failures: list[Failure] = []
        self.error: str | None = None  # why a launch failed
        self.has_commanded = False
        self.vehicle = vehicle = Vehicle(setup.survey.grid.frame())
        self._site = Site(setup, vehicle.frame)
        self._budget = Budget(setup.mission, Params(setup.briefing.params))
        self._preflight = Preflight(setup, vehicle, self._site, self._budget)
        self._tally = Tally(setup.mission.sensor.vote_share, setup.recall.cells)
        self._logbook = Logbook(vehicle, self._budget, setup.recall.takeoff_s)
        self._authority = Authority(vehicle, self._budget)
        self._watch = Watch(setup.mission, vehicle, self._budget)
        self._announcer = Announcer(vehicle)
        self._sortie: Sortie | None = None
        self._launch: Launch | None = None
        self._may_arm, self._cells_recalled = setup.may_arm, len(setup.recall.cells)
        self._stopping = False
        self._fresh_heartbeat = False
        self._entered_s = 0.0
        self._checked_s = self._rtl_sent_s = self._steered_s = -math.inf

    @property
    def beating(self) -> bool:
        return self.state not in WITHHOLDING_HEARTBEAT

    @property
    def offered(self) -> bool:
        return self._authority.offered

    @property
    def landed(self) -> bool:
        return self._logbook.landed

    def handle(self, event: ev.Event) -> list[Output]:
        vehicle = self.vehicle
        vehicle.apply(event)
        match event:
            case ev.Tick():
                return self._decide()
            case ev.Heartbeat():
                self._fresh_heartbeat = True
                self._authority.note()
            case ev.Flag(name="switch_on"):
                self._authority.note()
            case ev.Battery():
                self._budget.gauge.update(vehicle.now_s, event, vehicle.armed, vehicle.airborne)
            case ev.Lean() if self._sortie:
                self._sortie.feel(event)
            case ev.Stop():
                self._stopping = True
            case ev.Ack() | ev.AutopilotText() if self.state is State.ARMING and self._launch:
                self._launch.hear(event)
            case ev.Echo() | ev.Ack() if vehicle.guided and self._sortie:
                if self._sortie.helm.hear(event):
                    self._authority.accept_target()
            case ev.Reading(timely=True) if self._sortie and self._mapping(self._sortie):
                taken_s = event.time_s - self._mission.sensor.latency_s
                return [*self._sortie.credit(taken_s, event.anomalous)]
        return []

    def _mapping(self, sortie: Sortie) -> bool:
        vehicle = self.vehicle
        # RTL may climb first, and from another height the sensor sees another patch of ground.
        homeward = (self.state is State.HANDING_OVER or vehicle.in_rtl) and sortie.level
        placeable = vehicle.navigating and not vehicle.problems.get("link")
        return placeable and (self.state in STEERING or homeward)

    def _decide(self) -> list[Output]:
        self._logbook.update()
        was_ready = self.state is State.READY
        if self.state in UNDER_WAY:
            self._steered_s = self.vehicle.now_s
        self._change_state()
        self._authority.end_tick(ready=was_ready and self.state is State.READY)
        commands = [*self._parting_commands(), *self._commands()]
        self.has_commanded |= bool(commands)
        self._announce()
        self._fresh_heartbeat = False
        return [*commands, *self._logbook.take(self._phase), *self._announcer.take()]

    def _change_state(self) -> None:
        """One step through the table, so that no state is left before the pilot hears of it."""
        cues = self._cues()
        row = TRANSITIONS[self.state]
        cue = next((cue for cue in Cue if cue in cues and cue in row), None)
        if cue is not None and row[cue] is not self.state:
            left, self.state = self.state, row[cue]
            self._entered_s = self.vehicle.now_s
            self._enter(left, cue, cues[cue])

    def _cues(self) -> Cues:
        vehicle, state = self.vehicle, self.state
        cues = self._authority.cues(idle=state in IDLE)
        if self._logbook.landed and self.has_commanded:
            cues[Cue.LANDED] = "landed"
        if self._stopping:
            cues[Cue.STOP] = "shutting down"
        if state in IDLE:
            cues |= self._readiness_cues(recheck=Cue.ENGAGED in cues)
        elif state is State.ARMING and self._launch:
            cues.pop(Cue.TAKEOVER, None)  # until the launch selects it, the mode is not GUIDED
            if self._launch.interrupted or not self._authority.switch_allows:
                cues[Cue.TAKEOVER] = "pilot has control"
            if self._launch.failure:
                cues[Cue.REFUSED] = self._launch.failure
            if vehicle.airborne:
                cues[Cue.LIFT_OFF] = "taking off"
        elif self._sortie and state is not State.ABANDONED:
            cues |= self._watch.cues(self._sortie, state, self._preflight.watched)
            if state is State.HANDING_OVER and vehicle.now_s - self._entered_s > RTL_GIVE_UP_S:
                cues[Cue.REFUSED] = "RTL refused"
        return cues

    def _readiness_cues(self, recheck: bool) -> Cues:
        vehicle = self.vehicle
        due = abs(vehicle.now_s - self._checked_s) >= PREFLIGHT_PERIOD_S
        if due or recheck or vehicle.problems.get("link"):
            self.failures, self._checked_s = self._preflight.failures(), vehicle.now_s
        # An aircraft that someone else has armed is theirs.
        self._may_arm &= not vehicle.armed
        if self.failures:
            return {Cue.UNFIT: self.failures[0].problem}
        launch = self._may_arm and self._authority.switch_allows
        return {Cue.FIT: "", Cue.LAUNCH: "arming"} if launch else {Cue.FIT: ""}

    def _enter(self, left: State, cue: Cue, reason: str) -> None:
        state, sortie = self.state, self._sortie
        self._announcer.transition(left, state, cue, reason)
        if left is State.READY and state in (State.ARMING, State.SURVEYING):
            self._watch.begin_flight()
        if left is State.BLIND and sortie:
            sortie.helm.forgive()
        match state:
            case State.ARMING:
                self._may_arm = False
                self._launch = Launch(self.vehicle, self._mission.flight.altitude_m)
            case State.TAKING_OFF | State.SURVEYING if left not in (State.HOLDING, State.BLIND):
                self._begin_sortie()
            case State.SURVEYING if sortie:
                sortie.change_course()
            case State.RETURNING if sortie:
                sortie.change_course()
                self._watch.home_reason = reason
            case State.FINISHED if cue is Cue.REFUSED:
                self.error = reason
            case State.FINISHED if cue is Cue.LANDED:
                self._announcer.landed(len(self._tally.verdicts), self._tally.found)

    def _begin_sortie(self) -> None:
        assert self.vehicle.home is not None  # preflight has passed
        air = self._site.airspace(self.vehicle.home)
        if self._sortie and self._sortie.air is air:
            self._sortie.take_the_helm()
            return
        self._sortie = Sortie(
            self._mission, self.vehicle, self._budget, self._tally, air, self._make_planner
        )

    def _commands(self) -> list[Command]:
        state, sortie, now_s = self.state, self._sortie, self.vehicle.now_s
        # A mode change or arming could undo the pilot's, so it answers only a fresh heartbeat.
        certain = self._fresh_heartbeat and not self.vehicle.problems.get("link")
        if state is State.ARMING and self._launch and certain:
            return self._launch.commands()
        if state is State.HANDING_OVER and certain and now_s - self._rtl_sent_s >= RTL_RETRY_S:
            self._rtl_sent_s = now_s
            return [SetMode(ev.RTL)]
        if state not in STEERING or sortie is None:
            return []
        if state is State.SURVEYING:
            sortie.survey()
        elif state is State.HOLDING or not self.vehicle.navigating:
            sortie.helm.brake()
        elif not sortie.line_home_clear:
            sortie.go_home()
        return sortie.helm.commands()

    def _parting_commands(self) -> list[Command]:
        """When steering ends and the mode stays GUIDED, the aircraft would fly on down its leg."""
        vehicle, sortie = self.vehicle, self._sortie
        if not vehicle.guided or sortie is None or sortie.helm.overridden:
            self._steered_s = -math.inf
            return []
        switched_off = self.state in IDLE and not self._authority.switch_allows
        wanted = switched_off or self.state is State.HANDING_OVER
        quiet = not vehicle.alarm and not vehicle.problems.get("link")
        if not (wanted and quiet and vehicle.now_s - self._steered_s < PARTING_S):
            return []
        sortie.helm.brake()
        return [command for command in sortie.helm.commands() if isinstance(command, Goto)]

    def _announce(self) -> None:
        announcer, vehicle, sortie = self._announcer, self.vehicle, self._sortie
        overlooked = self._authority.overlooked
        if self.state is State.WAITING and self.failures:
            announcer.not_ready(self.failures[0], overlooked)
        elif self.state is State.READY and vehicle.home is not None:
            unreachable_m2 = self._site.airspace(vehicle.home).unreachable_m2
            announcer.carrying_on(self._cells_recalled)
            announcer.advise(self._preflight.advice)
            announcer.ready(self._site.area.area, self._preflight.outlook_s, unreachable_m2)
        elif self.state is State.SURVEYING and sortie:
            announcer.progress(len(self._tally.verdicts), self._tally.found, sortie.spare()[0])
            announcer.inspecting(sortie.phase == "inspect")
            announcer.faults(policy=bool(sortie.planner and sortie.planner.fault))
        announcer.overlooked(self.state is State.READY and overlooked)

    @property
    def _phase(self) -> Phase:
        if self.state is State.SURVEYING and self._sortie:
            return self._sortie.phase
        if self.state in (State.ARMING, State.TAKING_OFF):
            return "climb"
        if self.state in (State.HOLDING, State.BLIND):
            return "hold"
        homeward = self.vehicle.in_rtl or self.state in (State.RETURNING, State.HANDING_OVER)
        return "home" if homeward else "pilot"
