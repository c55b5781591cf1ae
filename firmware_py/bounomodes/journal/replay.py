"""Runs a journal's events through today's supervisor, and compares what it decides."""

import operator
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from bounomodes.errors import InputError
from bounomodes.flight.commands import Output
from bounomodes.flight.events import Event
from bounomodes.flight.supervisor import Supervisor
from bounomodes.journal.lines import End, read_journal
from bounomodes.planning import make_planner
from bounomodes.planning.policy import load_policy


@dataclass(frozen=True)
class Difference:
    line: int
    time_s: float
    recorded: Output | None
    replayed: Output | None


@dataclass(frozen=True)
class Replay:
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
    policy = load_policy(name, policy_file)
    same_policy = setup.policy_sha256 == (policy.sha256 if policy else None)
    supervisor = Supervisor(setup, partial(make_planner, name, policy=policy))
    expected: deque[Output] = deque()
    matched = damaged = 0
    for line_number, line in enumerate(lines, start=2):
        if line is None or isinstance(line, End):
            damaged += line is None
            continue
        recorded = None if isinstance(line, Event) else line
        replayed = expected.popleft() if expected else None
        if not same(recorded, replayed):
            difference = Difference(line_number, supervisor.vehicle.now_s, recorded, replayed)
            return Replay(matched, difference, same_policy, damaged)
        if isinstance(line, Event):
            expected.extend(supervisor.handle(line))
        else:
            matched += 1
    return Replay(matched, None, same_policy, damaged)
