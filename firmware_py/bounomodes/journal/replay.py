"""Runs a journal's events through today's supervisor, and compares what it decides."""

import operator
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from bounomodes.autopilot import choose_profile
from bounomodes.errors import InputError
from bounomodes.flight.supervisor import Supervisor
from bounomodes.journal import legacy
from bounomodes.journal.lines import End, read_journal
from bounomodes.messages.commands import Output
from bounomodes.messages.events import Event
from bounomodes.policies.loader import load_models


@dataclass(frozen=True)
class Difference:
    """The first decision that came out otherwise."""

    line: int
    time_s: float
    recorded: Output | None
    replayed: Output | None


@dataclass(frozen=True)
class Replay:
    """How far a journal's decisions were repeated."""

    decisions: int  # that matched
    difference: Difference | None
    same_policy: bool
    damaged_lines: int


def replay(
    path: Path,
    policy_file: Path | None = None,
    same: Callable[[Output | None, Output | None], bool] = operator.eq,
) -> Replay:
    journal = read_journal(path)
    if journal is None:
        raise InputError(f"{path}: holds no entries")
    setup, lines = journal
    name = setup.mission.planner.name
    models = load_models(name, policy_file)
    same_policy = setup.policy_sha256 == models.policy_sha256
    supervisor = Supervisor(setup, choose_profile(setup), models)
    expected: deque[Output] = deque()
    matched = damaged = 0
    for line_number, line in enumerate(lines, start=2):
        if line is None or isinstance(line, End):
            damaged += line is None
            continue
        recorded = None if isinstance(line, Event) else line
        replayed = expected.popleft() if expected else None
        if not same(recorded, replayed):
            difference = Difference(line_number, supervisor.snapshot().now_s, recorded, replayed)
            return Replay(matched, difference, same_policy, damaged)
        if not isinstance(line, Event):
            matched += 1
        elif setup.format < legacy.SCORED_FORMAT:
            expected.extend(legacy.as_recorded(supervisor.handle(legacy.upgraded(line))))
        else:
            expected.extend(supervisor.handle(line))
    return Replay(matched, None, same_policy, damaged)
