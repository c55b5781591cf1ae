"""What `bnm bench` writes: every run as CSV, a table of means, and the figures."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bounomodes.files import printable
from bounomodes_sim.grid import pictures
from bounomodes_sim.grid.bench import TIME_POINTS, Result
from bounomodes_sim.grid.intervals import Ratio, mean_and_interval, paired_ratio
from bounomodes_sim.grid.simulator import GridRun
from bounomodes_sim.outputs import as_text, write_csv

RESULTS, TABLE, PATHS, OVER_TIME = "results.csv", "table.md", "paths.png", "score_over_time.png"
OVER_TIME_TABLE, PAIRED = "score_over_time.csv", "paired.csv"
FILES = (RESULTS, TABLE, PATHS, OVER_TIME, OVER_TIME_TABLE, PAIRED)
COLUMNS = {
    "found": "Found",
    "wrong": "Wrong",
    "spray": "Spray",
    "s_eca_nearest": "S_ECA nearest",
    "s_eca_disk": "S_ECA disk",
    "patches": "Patches",
    "finds_per_s": "Finds/s",
}
PAIRED_MEASURES = ("found", "wrong", "spray")

Groups = dict[tuple[str, str], list[Result]]  # by budget and label
Ratios = dict[tuple[str, str], list[Ratio]]  # likewise, in the order of `PAIRED_MEASURES`


def write_results(results: Sequence[Result], baseline: str, folder: Path) -> str:
    """Write all of a benchmark's files. Returns the table."""
    rows = (
        [as_text(case.contender.label), as_text(case.map_name), case.budget, case.seed]
        + [round(value, 5) for value in measures.values()]
        for case, measures, _, _ in results
    )
    write_csv(folder / RESULTS, ("planner", "map", "budget", "seed", *results[0].measures), rows)
    groups: Groups = {}
    for result in results:
        groups.setdefault((str(result.case.budget), result.case.contender.label), []).append(result)
    ratios = {
        (budget, label): [
            paired_ratio(group, groups[budget, baseline], name) for name in PAIRED_MEASURES
        ]
        for (budget, label), group in groups.items()
        if label != baseline
    }
    _write_ratios(ratios, baseline, folder / PAIRED)
    table = _summary_table(groups, ratios)
    (folder / TABLE).write_text(table, encoding="utf-8")
    _draw_figures(results, folder)
    return table


def _write_ratios(ratios: Ratios, baseline: str, file: Path) -> None:
    rows = (
        [as_text(label), as_text(baseline), budget, name]
        + ["" if math.isnan(value) else f"{value:.5f}" for value in ratio]
        for (budget, label), each in ratios.items()
        for name, ratio in zip(PAIRED_MEASURES, each, strict=True)
    )
    write_csv(file, ("planner", "baseline", "budget", "measure", "ratio", "low", "high"), rows)


def _summary_table(groups: Groups, ratios: Ratios) -> str:
    """Markdown: means over the maps, and then any ratios to the baseline, with 95% intervals."""
    paired = [f"{COLUMNS[name]} ratio" for name in PAIRED_MEASURES if ratios]
    rows = [["Budget", "Planner", *COLUMNS.values(), *paired]]
    for (budget, label), group in groups.items():
        means = [_with_interval(*mean_and_interval(group, name)) for name in COLUMNS]
        compared = [_ratio_text(ratio) for ratio in ratios.get((budget, label), ())]
        rows.append(
            [budget, _as_markdown(label), *means, *(compared or ["baseline"] * len(paired))]
        )
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    return "".join(f"| {' | '.join(map(str.ljust, row, widths))} |\n" for row in rows)


def _with_interval(mean: float, interval: float) -> str:
    return f"{mean:z.3f}" if math.isnan(interval) else f"{mean:z.3f} ± {interval:.3f}"


def _ratio_text(ratio: Ratio) -> str:
    if math.isnan(ratio.value):
        return "none"
    interval = "" if math.isnan(ratio.low) else f" ({ratio.low:.3f} to {ratio.high:.3f})"
    return f"{ratio.value:.3f}{interval}"


def _as_markdown(name: str) -> str:
    """A file's name, which is not to be taken for a column's end, a link or HTML."""
    return re.sub(r"[\\|<>\[\]`*&]", r"\\\g<0>", printable(name))


def _draw_figures(results: Sequence[Result], folder: Path) -> None:
    runs: dict[str, dict[str, GridRun]] = {}
    curves: dict[str, list[np.ndarray]] = {}
    for case, _, over_time, run in results:
        if run is not None:
            runs.setdefault(str(case.budget), {})[case.contender.label] = run
        if over_time is not None:
            curves.setdefault(case.contender.label, []).append(over_time)
    first = results[0].case
    pictures.draw_comparison(first.truth, runs, f"Map {first.map_name}", folder / PATHS)

    timed = [result.case for result in results if result.curves is not None]
    budget = np.mean([case.budget.steps(case.truth.size) for case in timed])
    steps = np.linspace(0, budget, TIME_POINTS + 1)[1:].tolist()
    means = {planner: np.mean(each, axis=0) for planner, each in curves.items()}
    title = f"Mean score over time, budget {timed[0].budget}"
    pictures.draw_scores_over_time(steps, means, title, folder / OVER_TIME)
    rows = (
        (as_text(planner), round(step), *scores.round(4))
        for planner, mean in means.items()
        for step, scores in zip(steps, mean.T, strict=True)
    )
    write_csv(folder / OVER_TIME_TABLE, ("planner", "step", "s_eca_disk", "s_eca_nearest"), rows)
