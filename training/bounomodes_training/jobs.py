"""What `bnm train` does for each kind of model."""

import hashlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import click
import numpy as np
from rich.console import Console
from rich.progress import Progress

from bounomodes.planning.factory import Models, build_planner
from bounomodes.planning.tuning import Tunings
from bounomodes.policies import constants
from bounomodes.policies.loader import SHIPPED, models_with, shipped_policy
from bounomodes_export.models.belief_network import CHECKPOINT
from bounomodes_export.models.checkpoint import best_checkpoint
from bounomodes_sim import outputs
from bounomodes_sim.grid.scores import found_share
from bounomodes_sim.grid.simulator import COPTER_TURN_COST, simulate, whole_field
from bounomodes_sim.outputs import as_text
from bounomodes_sim.truth import Health
from bounomodes_training import curves
from bounomodes_training.belief.fit import fit_belief
from bounomodes_training.fields import Fields, UsersMaps, generated_fields
from bounomodes_training.learners import WARM_UP_STEPS, Settings, greedy
from bounomodes_training.retune import retune_all
from bounomodes_training.run import earlier_run, run_folder, train_all

RECORD, TUNING_FILE = "train.json", "tuning.json"


def train_policies(runs: Sequence[Settings], maps: UsersMaps | None, jobs: int, out: Path) -> None:
    """Train one planner's policies: from nothing, or from the shipped one on a user's `maps`."""
    planner, parent = runs[0].planner, None
    if maps:
        fields, held_out = maps
        parent = (SHIPPED / f"{planner}.onnx").read_bytes()
        pixels = b"".join(health.tobytes() for health in fields.training)
        maps_hash, parent_hash = (hashlib.sha256(data).hexdigest() for data in (pixels, parent))
        runs = [replace(run, maps=maps_hash, parent=parent_hash) for run in runs]
    outputs.claim_folder(out, "bnm train", RECORD, [curves.TABLE, curves.PLOT])
    for run in runs:
        folder, left = run_folder(out, run), run.steps
        if earlier := earlier_run(run, folder):
            click.echo(f"{folder}: resuming at step {earlier.history[-1]['steps']:,}")
            left -= int(earlier.history[-1]["steps"])
        if run.algorithm == "dqn" and 0 < left <= WARM_UP_STEPS:
            click.echo(
                f"bnm: {folder}: the {left:,} steps to go end inside DQN's warm-up of "
                f"{WARM_UP_STEPS:,}, so they will learn nothing; a run needs more --steps",
                err=True,
            )
    outputs.write_record(out / RECORD, "bnm train", {"planner": planner}, stale=[])
    if not maps:
        fields = generated_fields(planner)

    histories = train_all(runs, fields, out, parent, jobs)
    curves.write_curves(histories, out)
    for run, history in histories.items():
        best = max(history, key=lambda evaluation: evaluation["score"])
        click.echo(f"{run_folder(out, run)}: score {best['score']:.3f} at step {best['steps']:,}")
    if maps:
        tuned = greedy(best_checkpoint(out).policy)
        before, after = models_with(planner, shipped_policy(planner)), runs[0].models(tuned)
        click.echo(
            _before_and_after(planner, replace(before, belief=after.belief), after, held_out)
        )


def train_belief(steps: int, seed: int, out: Path, parent: Path | None = None) -> Path:
    outputs.claim_folder(out, "bnm train", RECORD, [CHECKPOINT])
    outputs.write_record(out / RECORD, "bnm train", {"model": "belief"}, stale=[])
    with _progress("Training the belief", steps) as show:
        return fit_belief(out, steps, seed, lambda step, _: show(step), parent)


def tune_constants(
    start: Tunings,
    fields: Fields,
    belief: str | None,
    surveys: int,
    seed: int,
    jobs: int,
    out: Path,
) -> None:
    outputs.claim_folder(out, "bnm train", TUNING_FILE, [])
    tunings = {}
    with _progress("Tuning", len(start)) as show:
        for kind, tuning in retune_all(start, fields, belief, surveys, seed, jobs):
            tunings[kind] = tuning
            show(len(tunings))
    before, after = constants.as_plain(start), constants.as_plain(tunings)
    record = {"format": constants.FORMAT, "surveys": surveys, "seed": seed, "tuning": after}
    outputs.write_record(out / TUNING_FILE, "bnm train", record, stale=[])
    click.echo(f"{'Before, and tuned':20}" + "".join(f"{kind:>16}" for kind in start))
    for name in constants.NAMES:
        pairs = (f"{before[kind][name]:9.3g}{after[kind][name]:7.3g}" for kind in start)
        click.echo(f"{name:20}{''.join(pairs)}")


@contextmanager
def _progress(title: str, total: int) -> Iterator[Callable[[int], None]]:
    with Progress(console=Console(stderr=True), refresh_per_second=1) as bar:
        task = bar.add_task(title, total=total)
        yield lambda done: bar.update(task, completed=done)


def _found_by(name: str, models: Models, truth: Health) -> float:
    """The share of a map's anomalies that a planner finds on a budget of a fifth of its cells."""
    task = whole_field(truth, 0.2 * truth.size, COPTER_TURN_COST)
    planner = build_planner(name, task, models)
    return found_share(truth, simulate(truth, task, planner).path)


def _before_and_after(
    planner: str, before: Models, after: Models, held_out: Mapping[str, Health]
) -> str:
    """A table of the share of anomalies found, each the mean of surveys from the four corners."""
    rows = {
        as_text(name): [
            np.mean([_found_by(planner, models, np.rot90(truth, turns)) for turns in range(4)])
            for models in (before, after)
        ]
        for name, truth in held_out.items()
    }
    mean = np.mean(list(rows.values()), axis=0)
    lines = ["Anomalies found on held-out maps, at a budget of 20%:", "before   after"]
    lines += [f"{old:6.1%}  {new:6.1%}  {name}" for name, (old, new) in rows.items()]
    lines.append(f"{mean[0]:6.1%}  {mean[1]:6.1%}  mean")
    if mean[1] <= mean[0]:
        lines.append("Fine-tuning did not help on these maps: keep the shipped policy.")
    return "\n".join(lines)
