"""The planner that a journal's setup describes, so that a flight and its replay build the same."""

import zlib
from dataclasses import replace

import numpy as np

from bounomodes.errors import InputError
from bounomodes.messages.setup import Setup
from bounomodes.planning.factory import Models, build_planner
from bounomodes.planning.interface import Floats, Planner, Task

UNKNOWN = 255  # the other values of a packed prior run from 0 to 254


def pack_prior(prior: Floats) -> bytes:
    levels = np.nan_to_num(np.rint(prior * (UNKNOWN - 1)), nan=UNKNOWN)
    return zlib.compress(levels.astype(np.uint8).tobytes())


def planner_for(setup: Setup, models: Models, task: Task) -> Planner:
    settings, prior = setup.mission.planner, None
    if setup.prior is not None:
        try:
            data = zlib.decompressobj().decompress(setup.prior, task.allowed.size + 1)
            levels = np.frombuffer(data, np.uint8).reshape(task.allowed.shape)
        except (zlib.error, ValueError):
            raise InputError("the prior in the journal's first line is damaged") from None
        prior = np.where(levels == UNKNOWN, np.nan, levels / (UNKNOWN - 1)).astype(np.float32)
    return build_planner(settings.name, replace(task, goal=settings.goal, prior=prior), models)
