"""Several training runs side by side, under one progress bar."""

from collections.abc import Sequence
from pathlib import Path

from joblib import Parallel, delayed
from rich.console import Console
from rich.progress import Progress, TextColumn

from bounomodes_training.fields import Fields
from bounomodes_training.learners import Settings
from bounomodes_training.run import History, train


def run_folder(folder: Path, settings: Settings) -> Path:
    return folder / f"{settings.algorithm}-seed{settings.seed}"


def train_all(
    runs: Sequence[Settings], fields: Fields, folder: Path, parent: bytes | None, jobs: int
) -> dict[Settings, History]:
    """One run shows its steps as it goes. Several run in processes, and show as they finish."""
    columns = (*Progress.get_default_columns(), TextColumn("{task.fields[note]}"))
    with Progress(*columns, console=Console(stderr=True), refresh_per_second=1) as bar:
        task = bar.add_task("Training", total=sum(run.steps for run in runs), note="")
        histories: dict[Settings, History] = {}

        def show(steps: int, history: History) -> None:
            best = max(evaluation["score"] for evaluation in history)
            done = sum(run.steps for run in histories)
            bar.update(task, completed=done + steps, note=f"best score {best:.3f}")

        if len(runs) == 1 or jobs == 1:
            results = (train(run, fields, run_folder(folder, run), parent, show) for run in runs)
        else:
            results = Parallel(jobs, return_as="generator")(
                delayed(train)(run, fields, run_folder(folder, run), parent) for run in runs
            )
        for run, history in zip(runs, results, strict=True):
            show(run.steps, history)
            histories[run] = history
    return histories
