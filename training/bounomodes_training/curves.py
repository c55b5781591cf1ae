"""Learning curves: a CSV of every evaluation, and a plot against training time."""

from collections.abc import Mapping
from pathlib import Path

from matplotlib.figure import Figure

from bounomodes_sim.outputs import write_csv
from bounomodes_training.learners import Settings
from bounomodes_training.run import History

TABLE, PLOT = "curves.csv", "curves.png"
COLOURS = {"dqn": "#0072b2", "a2c": "#009e73", "ppo": "#d55e00"}
PANELS = {
    "bnm": [{"score": "Mean score of the validation surveys"}],
    "bnm-paper": [
        {f"task{n}_found": f"Task-{n}: anomalies found", f"task{n}_reward": f"Task-{n}: reward"}
        for n in (1, 2)
    ],
}


def write_curves(histories: Mapping[Settings, History], folder: Path) -> None:
    first, history = next(iter(histories.items()))
    rows = (
        (settings.algorithm, settings.seed, *(round(value, 4) for value in evaluation.values()))
        for settings, evaluations in histories.items()
        for evaluation in evaluations
    )
    write_csv(folder / TABLE, ("algorithm", "seed", *history[0]), rows)

    panels = PANELS[first.planner]
    figure = Figure(figsize=(10, 2 + 2.2 * len(panels)), layout="constrained")
    grid = figure.subplots(len(panels), len(panels[0]), squeeze=False, sharex=True)
    titles = [item for row in panels for item in row.items()]
    for axes, (key, title) in zip(grid.flat, titles, strict=True):
        lines = {}
        for settings, evaluations in histories.items():
            minutes = [evaluation["seconds"] / 60 for evaluation in evaluations]
            values = [evaluation[key] for evaluation in evaluations]
            (lines[settings.algorithm.upper()],) = axes.plot(
                minutes, values, color=COLOURS[settings.algorithm], alpha=0.8
            )
        axes.set(title=title, xlabel="Minutes of CPU time")
        axes.grid(alpha=0.3)
    axes.legend(lines.values(), lines.keys(), title="One line a seed")
    figure.savefig(folder / PLOT, dpi=100)
