"""Users' planners, most of which go wrong. Each is named as `planner(class_name)`."""

import itertools
import os
import signal
import sys
import time

import numpy as np

from bounomodes.planning.interface import Mode, Plan

GOOD_MOVES = 6


def planner(class_name):
    return f"{__file__}:{class_name}"


class Shuttle:
    """East and west along its row for ever, with a forecast that runs off the field."""

    def __init__(self, task):
        self.task, self.way, self.moves = task, 1, 0

    def observe(self, cell, anomalous):
        pass

    def plan(self, at, budget_left, lookahead=1):
        self.moves += 1
        if self.moves > GOOD_MOVES and (instead := self.later(at)) is not None:
            return instead
        row, col = at
        if not np.pad(self.task.allowed[row], (0, 1))[col + self.way]:
            self.way = -self.way
        return np.array([(row, col + self.way * step) for step in range(1, 500)]), "sweep"

    def later(self, at):
        pass


class Raises(Shuttle):
    def later(self, at):
        raise ValueError(f"<b>no\nidea how to {self.task.goal}")


class Exits(Shuttle):
    def later(self, at):
        sys.exit(3)


class Dies(Shuttle):
    def later(self, at):
        os.kill(os.getpid(), signal.SIGKILL)


class Stalls(Shuttle):
    def later(self, at):
        sum(itertools.repeat(0))  # in C, so it never lets go of the GIL


class Nonsense(Shuttle):
    def later(self, at):
        return "north"


class Jumps(Shuttle):
    def later(self, at):
        return Plan(((at[0] - 1, at[1] + 1),), Mode.SWEEP)


class Leaves(Shuttle):
    def later(self, at):
        outward = 1 if 2 * at[0] > len(self.task.allowed) else -1
        return Plan(((at[0] + outward, at[1]),), Mode.SWEEP)


class Climbs(Shuttle):
    def plan(self, *question):
        return Plan(*super().plan(*question), height_m=300)


class RaisesWhenMade(Shuttle):
    def __init__(self, task):
        raise KeyError("weights")


class StallsWhenMade(Shuttle):
    def __init__(self, task):
        time.sleep(1000)


class RaisesOnReading(Shuttle):
    def observe(self, cell, anomalous):
        raise OverflowError


class Deaf:
    def plan(self, at, budget_left, lookahead=1):
        pass
