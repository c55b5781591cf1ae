"""Pictures of grid runs, and the paper's figures."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from bounomodes.planning.interface import Floats, Mode
from bounomodes_export.estimate import adaptive_disk
from bounomodes_sim.grid.scores import found_share, s_eca
from bounomodes_sim.grid.simulator import GridRun
from bounomodes_sim.outputs import as_text
from bounomodes_sim.truth import DESTROYED, FULL_HEALTH, Health

# Okabe and Ito's colours, which colour-blind readers can tell apart.
MODE_COLOURS = {Mode.SWEEP: "#0072b2", Mode.INSPECT: "#d55e00", Mode.TRANSIT: "#009e73"}
HEALTH_COLOURS = LinearSegmentedColormap.from_list("health", ["#4d4d4d", "#fafaf5"])


def draw_run(truth: Health, run: GridRun, chance: Floats, title: str, file: Path) -> None:
    """The truth, the path coloured by mode, and the map estimated from the sensor's readings."""
    figure = Figure(figsize=(12, 4.8), layout="constrained")
    left, middle, right = figure.subplots(1, 3)
    _draw_map(left, truth, "Truth")
    _draw_path(middle, truth, run, f"Path: {found_share(truth, run.seen()):.0%} found")
    _draw_map(right, 1 - chance.astype(float), "Chance of an anomaly (dark is high)")
    keys = [Line2D([], [], color=colour, label=mode) for mode, colour in MODE_COLOURS.items()]
    figure.legend(handles=keys, loc="outside lower center", ncols=3, frameon=False)
    _save(figure, title, file)


def draw_comparison(
    truth: Health, runs: Mapping[str, Mapping[str, GridRun]], title: str, file: Path
) -> None:
    """Draw a row for each budget, with each planner's path and the disk estimator's map."""
    planners = len(next(iter(runs.values())))
    figure = Figure(figsize=(4.8 * planners, 2.6 * len(runs) + 0.4), layout="constrained")
    rows = figure.subplots(len(runs), 2 * planners, squeeze=False)
    for row, (budget, by_planner) in zip(rows, runs.items(), strict=True):
        for index, (planner, run) in enumerate(by_planner.items()):
            estimate = adaptive_disk(truth, run.seen(), FULL_HEALTH)
            _draw_path(row[2 * index], truth, run, f"{planner}, budget {budget}")
            _draw_map(row[2 * index + 1], estimate, f"S_ECA {s_eca(truth, estimate):.2f}")
    _save(figure, title, file)


def draw_scores_over_time(
    steps: Sequence[float], curves: Mapping[str, NDArray[np.float64]], title: str, file: Path
) -> None:
    """Plot `curves`: each planner's S_ECA under the disk and the nearest estimator."""
    figure = Figure(figsize=(11, 4.2), layout="constrained")
    for index, axes in enumerate(figure.subplots(1, 2, sharey=True)):
        for scores in curves.values():
            axes.plot(steps, scores[index])
        name = ("Adaptive disk estimator", "Nearest observation")[index]
        axes.set(title=name, xlabel="Steps", ylabel="S_ECA")
        axes.grid(alpha=0.3)
    for text in axes.legend(axes.lines, [as_text(name) for name in curves]).get_texts():
        text.set_parse_math(False)  # a user's file may be named anything
    _save(figure, title, file)


def _draw_map(axes: Axes, health: Health, title: str) -> None:
    axes.imshow(health, HEALTH_COLOURS, vmin=DESTROYED, vmax=FULL_HEALTH, interpolation="nearest")
    axes.set(xticks=[], yticks=[])
    axes.set_title(as_text(title), fontsize=10, parse_math=False)


def _draw_path(axes: Axes, truth: Health, run: GridRun, title: str) -> None:
    _draw_map(axes, 0.4 + 0.6 * truth, title)
    points = np.array(run.path)[:, ::-1]
    segments = list(np.stack([points[:-1], points[1:]], axis=1))
    colours = [MODE_COLOURS[mode] for mode in run.modes[1:]]
    axes.add_collection(LineCollection(segments, colors=colours, linewidths=0.8), autolim=False)


def _save(figure: Figure, title: str, file: Path) -> None:
    figure.suptitle(as_text(title), parse_math=False)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # in a user's map name
        figure.savefig(file, dpi=100)
