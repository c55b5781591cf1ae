"""Finds the folder that a flight belongs in, and what the flights before it knew."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import NamedTuple, TypeVar

from bounomodes.errors import InputError
from bounomodes.flight.mapping.optics import uses_camera
from bounomodes.flight.mapping.votes import CellVotes
from bounomodes.journal.lines import (
    End,
    Heading,
    journal_paths,
    number,
    read_heading,
    read_journal,
)
from bounomodes.messages.commands import Arm
from bounomodes.messages.events import Battery, Heartbeat, Home, Position, Tick
from bounomodes.messages.records import (
    FailsafeProof,
    Milestone,
    PlacedReading,
    Survey,
    TakeoffSite,
    Tally,
    Verdict,
    Votes,
)
from bounomodes.messages.scores import stored_score
from bounomodes.messages.setup import ResumeState
from bounomodes.mission import Mission, SensorSettings
from bounomodes.planning.interface import Cell, Observation

SAME_BOOT_S = 1.0
LEAST_DRAIN_S = 30.0  # a shorter flight says little of the current
WAITING_JOURNAL = "waiting.jsonl"  # a service's journal, until the aircraft is armed
NO_FIELD_FOLDER = "no-field"  # for what is flown on a farm with no field chosen, beside the surveys

T = TypeVar("T")


@dataclass
class History:
    """What a run folder's earlier journals say, as far as the next flight needs it."""

    folder: Path
    verdicts: dict[Cell, bool] = field(default_factory=dict)
    tallies: dict[Cell, Tally] = field(default_factory=dict)
    other_ground: Path | None = None  # a flight over a different field or grid
    gps_unix_s: float | None = None  # of the last flight
    sensor: SensorSettings | None = None  # likewise
    takeoff_s: float | None = None  # if no landing followed it
    armed: bool = False  # whether --arm has armed in this folder
    armed_until_s: float = 0.0  # the autopilot's clock when that run ended
    crashed: bool = False  # whether the last run that armed or flew was cut short
    proof: tuple[float, str] | None = None  # a boot of the autopilot, and what passed the test
    site: tuple[float, TakeoffSite] | None = None  # a boot, and a take-off with no landing
    drain_a: dict[int, float] = field(default_factory=dict)  # the latest measured of each pack

    @property
    def unused(self) -> bool:
        return self.sensor is None and not self.armed

    def resume_state(self, boot_unix_s: float | None, proof: str | None = None) -> ResumeState:
        """What to carry on from. `proof` is a failsafe test that this process has seen itself."""
        return ResumeState(
            tuple(map(self._tally, self.verdicts)),
            self.takeoff_s,
            proof or _if_same_boot(self.proof, boot_unix_s),
            _if_same_boot(self.site, boot_unix_s),
            tuple(self.drain_a.items()),
        )

    def _tally(self, cell: Cell) -> Tally:
        """A cell's votes. If those behind its verdict were not recorded, it counts as one."""
        tally, anomalous = self.tallies.get(cell), self.verdicts[cell]
        if tally and tally.anomalous == anomalous:
            return tally
        return Tally(*cell, anomalous, 1.0, float(anomalous), float(anomalous))

    def may_arm(self, now_s: float) -> bool:
        """Whether --arm may arm: never after a restart, which a clean end and a reboot rule out."""
        return not self.crashed and (not self.armed or now_s < self.armed_until_s)

    def next_journal(self) -> Path:
        taken = max(map(number, self.folder.glob("flight-*")), default=0)
        return self.folder / f"flight-{taken + 1:03}.jsonl"


def _if_same_boot(dated: tuple[float, T] | None, boot_unix_s: float | None) -> T | None:
    return dated[1] if dated and boot_unix_s and abs(dated[0] - boot_unix_s) < SAME_BOOT_S else None


class _Drains:
    """The mean current of each pack in flight, from a journal's own lines."""

    def __init__(self, drain_a: dict[int, float]) -> None:
        self._drain_a = drain_a
        self._first: dict[int, tuple[float, int]] = {}

    def add(self, time_s: float, battery: Battery, aloft: bool) -> None:
        if not aloft or battery.consumed_mah is None:
            self._first.pop(battery.pack, None)
            return
        first_s, first_mah = self._first.setdefault(battery.pack, (time_s, battery.consumed_mah))
        if time_s - first_s >= LEAST_DRAIN_S and battery.consumed_mah > first_mah:
            drain_a = 3.6 * (battery.consumed_mah - first_mah) / (time_s - first_s)
            self._drain_a[battery.pack] = round(drain_a, 2)


def named_run(folder: Path, survey: Survey) -> History:
    """The folder that the user named, which must not hold flights over other ground."""
    history = _read(folder, survey)
    if history.other_ground:
        raise InputError(
            f"{history.other_ground}: was flown with another field, field.cell_m or "
            "field.sweep_bearing_deg; give --out a new folder"
        )
    return history


def current_run(root: Path, survey: Survey, mission: Mission, gps_unix_s: float | None) -> History:
    """The field's newest survey under `root` if this flight carries it on, or else a new one."""

    @cache
    def read(folder: Path) -> History | None:
        try:
            return _read(folder, survey)
        except InputError:
            return None  # an unreadable old journal must not ground the aircraft

    def first_used(folders: Iterable[Path]) -> History | None:
        return next((past for past in map(read, folders) if not (past and past.unused)), None)

    newest = max(root.glob("survey-*"), key=number, default=None)
    fresh = new_run(root)
    if newest and number(newest) and (past := read(newest)) and past.unused:
        fresh = past
    headings = _last_headings(root)
    own = first_used(
        folder
        for folder, heading in headings.items()
        if heading.survey.same_ground(survey) or heading.survey.name == survey.name
    )
    latest = first_used(sorted(headings, key=lambda folder: -(headings[folder].gps_unix_s or 0)))
    run = own if own and _carries_on(own, mission, gps_unix_s) else fresh
    # These are of the aircraft, whichever field it was over.
    pasts = [past for past in (own, latest, fresh) if past]
    run.proof = _of_last_boot(past.proof for past in pasts)
    run.site = _of_last_boot(past.site for past in pasts)
    run.drain_a = {pack: amps for past in pasts for pack, amps in past.drain_a.items()}
    return run


def new_run(root: Path) -> History:
    newest = max(map(number, root.glob("survey-*")), default=0)
    return History(root / f"survey-{newest + 1:03}")


def _carries_on(history: History, mission: Mission, gps_unix_s: float | None) -> bool:
    age_s = abs(gps_unix_s - history.gps_unix_s) if gps_unix_s and history.gps_unix_s else 0
    # With no date yet there is no GPS fix, so no survey either: we will be asked again.
    stale = age_s > mission.journal.resume_within_h * 3600
    redefined = history.sensor and _meaning(history.sensor) != _meaning(mission.sensor)
    return not (history.other_ground or stale or redefined)


def _of_last_boot(dated: Iterable[tuple[float, T] | None]) -> tuple[float, T] | None:
    return max(filter(None, dated), key=lambda each: each[0], default=None)


def _last_headings(root: Path) -> dict[Path, Heading]:
    """Where and when each survey was last flown, newest survey first. Only first lines are read."""
    headings = {}
    for folder in sorted(filter(number, root.glob("survey-*")), key=number, reverse=True):
        if heading := next(filter(None, map(_heading, journal_paths(folder)[::-1])), None):
            headings[folder] = heading
    return headings


def _heading(path: Path) -> Heading | None:
    if heading := read_heading(path):
        return heading
    with suppress(InputError):
        if journal := read_journal(path):  # which knows an editor's encodings
            return Heading(journal[0].survey, journal[0].gps_unix_s)
    return None


class OpenFlight(NamedTuple):
    """A flight over a farm's field whose journal ends with the aircraft armed."""

    field: str
    until_s: float
    home: Home | None


def open_flight(folder: Path, boot_unix_s: float) -> OpenFlight | None:
    """The last flight since a boot, unless it ended. `folder` is a run, or holds the surveys."""
    dated = _last_headings(folder).items()
    recent = [run for run, last in dated if (last.gps_unix_s or 0) > boot_unix_s - SAME_BOOT_S]
    found: list[tuple[OpenFlight, bool]] = []
    for run in (folder, *recent):
        ends = (_ending(path, boot_unix_s) for path in journal_paths(run)[::-1])
        found += filter(None, [next(filter(None, ends), None)])
    flight, armed = max(found, key=lambda each: each[0].until_s, default=(None, False))
    return flight if armed else None


def _ending(path: Path, boot_unix_s: float) -> tuple[OpenFlight, bool] | None:
    """How a journal of that boot ends, and whether the aircraft was then armed."""
    with suppress(InputError):
        if (journal := read_journal(path)) is None:
            return None
        setup, lines = journal
        if not (choice := _if_same_boot((setup.boot_unix_s or 0, setup.choice), boot_unix_s)):
            return None
        armed, until_s, home = None, 0.0, None
        for line in lines:
            match line:
                case Heartbeat():
                    armed = line.armed
                case Position():
                    until_s = line.time_s
                case Home():
                    home = line
        return None if armed is None else (OpenFlight(choice.name, until_s, home), armed)
    return None


def proof_while_waiting(path: Path, survey: Survey) -> tuple[float, str] | None:
    """The failsafe test that the service saw before it was restarted on the ground."""
    try:
        return _read(path.parent, survey, [path]).proof
    except InputError:
        return None  # there is no such file, or a power cut has spoilt it


def _meaning(sensor: SensorSettings) -> tuple[object, ...]:
    """The settings that say what an anomaly is."""
    detector = (sensor.url, sensor.model_input, sensor.model_class) if uses_camera(sensor) else None
    return sensor.threshold, sensor.invert, sensor.json_key, sensor.smallest_cm, detector


def _read(folder: Path, survey: Survey, paths: list[Path] | None = None) -> History:
    history = History(folder)
    for path in paths or journal_paths(folder):
        if (journal := read_journal(path)) is None:
            continue
        setup, lines = journal
        same_ground = setup.survey.same_ground(survey)
        flew = armed = ended = False
        last_s, proof = 0.0, setup.resume.failsafe_proof
        votes = CellVotes(setup.mission.sensor.least_vote_share, history.tallies.values())
        history.tallies, drains = votes.tallies, _Drains(history.drain_a)
        for line in lines:
            match line:
                case Position(time_s=time_s) | Tick(time_s=float(time_s)):
                    last_s = time_s
                case Battery():
                    drains.add(last_s, line, aloft=flew and history.takeoff_s is not None)
                case Verdict() if same_ground:
                    history.verdicts[line.row, line.col] = line.anomalous
                case PlacedReading() if same_ground and line.weight > 0:
                    # These are all that earlier formats have, and a power cut loses the last votes.
                    score = stored_score(line.anomalous, line.score)
                    votes.add(Observation((line.row, line.col), score, line.weight, line.close))
                case Votes() if same_ground:
                    votes.tallies |= {(tally.row, tally.col): tally for tally in line.cells}
                case Milestone():
                    flew = True
                    history.takeoff_s = line.time_s if line.name == "takeoff" else None
                    history.site = None
                case TakeoffSite() if setup.boot_unix_s:
                    history.site = setup.boot_unix_s, line
                case FailsafeProof():
                    proof = line.settings
                case Arm():
                    armed = True
                case End():
                    ended = line.reason == "finished"
        if proof and setup.boot_unix_s:
            history.proof = setup.boot_unix_s, proof
        if armed:
            history.armed, history.armed_until_s = True, last_s
        if armed or flew:
            history.crashed = not ended
        if flew:
            history.gps_unix_s = setup.gps_unix_s or history.gps_unix_s
            history.sensor = setup.mission.sensor
            history.other_ground = history.other_ground if same_ground else path
    return history
