"""What `bnm bench` writes: every run as CSV, a table of means, and the figures."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bounomodes_sim.grid import pictures
from bounomodes_sim.grid.bench import TIME_POINTS, Result, mean_and_interval
from bounomodes_sim.grid.simulator import GridRun
from bounomodes_sim.outputs import as_text, write_csv

RESULTS, TABLE, PATHS, OVER_TIME = "results.csv", "table.md", "paths.png", "score_over_time.png"
OVER_TIME_TABLE = "score_over_time.csv"
FILES = (RESULTS, TABLE, PATHS, OVER_TIME, OVER_TIME_TABLE)
COLUMNS = {
    "found": "Found",
    "wrong": "Wrong",
    "spray": "Spray",
    "s_eca_nearest": "S_ECA nearest",
    "s_eca_disk": "S_ECA disk",
    "patches": "Patches",
    "finds_per_s": "Finds/s",
}


def write_results(results: Sequence[Result], folder: Path) -> str:
    """Write all of a benchmark's files. Returns the table."""
    rows = (
        [case.planner, as_text(case.map_name), case.budget, case.seed]
        + [round(value, 5) for value in measures.values()]
        for case, measures, _, _ in results
    )
    write_csv(folder / RESULTS, ("planner", "map", "budget", "seed", *results[0].measures), rows)
    table = summary_table(results)
    (folder / TABLE).write_text(table, encoding="utf-8")
    _draw_figures(results, folder)
    return table


def summary_table(results: Sequence[Result]) -> str:
    """Markdown: means over the maps, with 95% confidence intervals."""
    groups: dict[tuple[str, str], list[Result]] = {}
    for result in results:
        groups.setdefault((str(result.case.budget), result.case.planner), []).append(result)
    rows = [["Budget", "Planner", *COLUMNS.values()]]
    for key, group in groups.items():
        rows.append([*key, *(_with_interval(*mean_and_interval(group, name)) for name in COLUMNS)])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    return "".join(f"| {' | '.join(map(str.ljust, row, widths))} |\n" for row in rows)


def _with_interval(mean: float, interval: float) -> str:
    return f"{mean:z.3f}" if math.isnan(interval) else f"{mean:z.3f} ± {interval:.3f}"


def _draw_figures(results: Sequence[Result], folder: Path) -> None:
    runs: dict[str, dict[str, GridRun]] = {}
    curves: dict[str, list[np.ndarray]] = {}
    for case, _, over_time, run in results:
        if run is not None:
            runs.setdefault(str(case.budget), {})[case.planner] = run
        if over_time is not None:
            curves.setdefault(case.planner, []).append(over_time)
    first = results[0].case
    pictures.draw_comparison(first.truth, runs, f"Map {first.map_name}", folder / PATHS)

    timed = [result.case for result in results if result.curves is not None]
    budget = np.mean([case.budget.steps(case.truth.size) for case in timed])
    steps = np.linspace(0, budget, TIME_POINTS + 1)[1:].tolist()
    means = {planner: np.mean(each, axis=0) for planner, each in curves.items()}
    title = f"Mean score over time, budget {timed[0].budget}"
    pictures.draw_scores_over_time(steps, means, title, folder / OVER_TIME)
    rows = (
        (planner, round(step), *scores.round(4))
        for planner, mean in means.items()
        for step, scores in zip(steps, mean.T, strict=True)
    )
    write_csv(folder / OVER_TIME_TABLE, ("planner", "step", "s_eca_disk", "s_eca_nearest"), rows)
