"""How fast the planner decides and replans, and how it scales. Run it from the project's root."""

import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from bounomodes.planning import make_planner
from bounomodes.planning.interface import Goal, Mask, Task
from bounomodes.policies.loader import load_policy
from bounomodes_sim.generators import generate
from bounomodes_sim.grid.simulator import COPTER_TURN_COST, GridSimulator, whole_field

# CPU time, so that other work on the machine counts as little as it can.
clock = time.thread_time


def decisions(goal: Goal, swath: int) -> list[float]:
    """Seconds for each call of `plan`, with the whole straight run asked for, as in flight."""
    seconds = []
    for seed, kind in enumerate(("epidemic", "rows")):
        truth = generate(kind, (100, 100), seed)
        task = whole_field(truth, 2500 / swath, COPTER_TURN_COST, swath=swath, goal=goal)
        planner = make_planner("bnm", task)
        survey = GridSimulator(truth, task, planner)
        while True:
            began = clock()
            plan = planner.plan(survey.at, survey.budget_left, 1000)
            seconds.append(clock() - began)
            if not survey.follow(plan):
                break
    return seconds


def awkward_field(side: int) -> Mask:
    """A disk with a deep notch and nine round holes."""
    rows, cols = np.indices((side, side)) / side
    allowed = (np.hypot(rows - 0.5, cols - 0.5) < 0.5) & ((abs(cols - 0.4) > 0.03) | (rows > 0.4))
    for row, col in np.ndindex(3, 3):
        allowed &= np.hypot(rows - 0.3 - 0.2 * row, cols - 0.28 - 0.23 * col) > 0.04
    return np.asarray(allowed)


def replans(allowed: Mask) -> tuple[float, float]:
    """The slowest of the first plan and five forced by a falling budget, and peak megabytes."""
    row, col = np.argwhere(allowed)[-1].tolist()
    task = Task(
        allowed, (row, col), 0.25 * allowed.sum(), turn_cost=COPTER_TURN_COST, along_rows=True
    )

    def slowest(count: int) -> float:
        planner, seconds = make_planner("bnm", task), []
        for fall in range(count):
            began = clock()
            planner.plan(task.start, task.budget * 0.7**fall)
            seconds.append(clock() - began)
        return max(seconds)

    seconds = statistics.median(slowest(6) for _ in range(3))
    tracemalloc.start()
    slowest(1)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak_bytes / 1e6


def step_seconds(kind: str, side: int) -> tuple[float, float]:
    """The mean and the slowest step of a survey of a tenth of the field, or of 10,000 steps."""
    truth = np.tile(generate(kind, (100, 100), 0), (side // 100, side // 100))
    task = whole_field(truth, min(truth.size / 10, 10_000), turn_cost=COPTER_TURN_COST)
    survey = GridSimulator(truth, task, make_planner("bnm", task))
    times = [clock()]
    while survey.step():
        times.append(clock())
    return float(np.diff(times).mean()), float(np.diff(times).max())


def whole_process() -> tuple[float, float]:
    """Median wall and CPU seconds of `bnm sim` with 2,500 steps."""
    walls, cpus = [], []
    with tempfile.TemporaryDirectory() as folder:
        command = [str(Path(sys.executable).with_name("bnm")), "sim", "--budget=2500"]
        for _ in range(3):
            began, used = time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
            subprocess.run([*command, "--out", folder], check=True, capture_output=True)
            walls.append(time.perf_counter() - began)
            cpus.append(sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - used)
    return statistics.median(walls), statistics.median(cpus)


def main() -> None:
    load_policy("bnm")
    for goal, swath in (("find", 1), ("map", 1), ("find", 3)):
        seconds = np.array(decisions(goal, swath)) * 1e3
        print(
            f"Decision, {goal}, swath {swath}: mean {seconds.mean():.2f} ms, "
            f"99th percentile {np.percentile(seconds, 99):.1f} ms"
        )
    for side in (100, 1000):
        for name, allowed in (
            ("open", np.ones((side, side), bool)),
            ("holes", awkward_field(side)),
        ):
            seconds, megabytes = replans(allowed)
            print(f"Replan, {side} x {side}, {name}: {seconds * 1e3:.1f} ms, {megabytes:.1f} MB")
        for kind in ("epidemic", "speckled"):
            mean, worst = step_seconds(kind, side)
            print(
                f"Step, {side} x {side}, {kind}: {mean * 1e6:.0f} µs, at most {worst * 1e3:.1f} ms"
            )
    print("bnm sim, 2,500 steps: {:.2f} s, {:.2f} s of CPU".format(*whole_process()))


if __name__ == "__main__":
    main()
