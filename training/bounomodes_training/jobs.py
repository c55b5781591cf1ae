"""What `bnm train` does for each kind of model."""

import hashlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path

import click
import numpy as np
from rich.console import Console
from rich.progress import Progress

from bounomodes.planning.factory import Models, build_planner
from bounomodes.planning.inspection import tactics
from bounomodes.planning.inspection.inspector import QFunction
from bounomodes.planning.tuning import TUNING
from bounomodes.policies.loader import SHIPPED, load_belief, shipped_policy
from bounomodes_export.models.belief_network import CHECKPOINT, export_belief
from bounomodes_export.models.checkpoint import best_checkpoint
from bounomodes_export.models.onnx_export import export_policy
from bounomodes_sim import outputs
from bounomodes_sim.grid.planners import named_belief
from bounomodes_sim.grid.scores import found_share
from bounomodes_sim.grid.simulator import simulate, whole_field
from bounomodes_sim.outputs import as_text
from bounomodes_sim.truth import Health
from bounomodes_training import curves
from bounomodes_training.belief.fit import fit_belief
from bounomodes_training.fields import TRAINING_MAPS, UsersMaps, generated_fields
from bounomodes_training.learners import WARM_UP_STEPS, Settings, greedy
from bounomodes_training.retune import retune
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
        click.echo(_before_and_after(planner, shipped_policy(planner), tuned, held_out))


def train_belief(steps: int, seed: int, out: Path, parent: Path | None = None) -> Path:
    outputs.claim_folder(out, "bnm train", RECORD, [CHECKPOINT])
    outputs.write_record(out / RECORD, "bnm train", {"model": "belief"}, stale=[])
    with _progress("Training the belief", steps) as show:
        return fit_belief(out, steps, seed, lambda step, _: show(step), parent)


def tune_constants(
    surveys: int, seed: int, maps: UsersMaps | None, belief: str | None, out: Path
) -> None:
    fields = maps[0] if maps else generated_fields("bnm", min(surveys, TRAINING_MAPS))
    outputs.claim_folder(out, "bnm train", TUNING_FILE, [])
    with _progress("Tuning", surveys) as show:
        tuned = asdict(retune(TUNING, fields, named_belief(belief), surveys, seed, show))
    outputs.write_record(out / TUNING_FILE, "bnm train", {"tuning": tuned}, stale=[])
    click.echo(f"{'':20}shipped   tuned")
    for name, value in tuned.items():
        click.echo(f"{name:20}{getattr(TUNING, name):7.3g} {value:7.3g}")


def remake_models(belief_steps: int, policies: Sequence[Settings], jobs: int, out: Path) -> None:
    """The belief, then each planner's policy, as the ONNX files that ship."""
    names = [f"{name}.onnx" for name in ("belief", *(run.planner for run in policies))]
    outputs.claim_folder(out, "bnm train", RECORD, names)
    outputs.write_record(out / RECORD, "bnm train", {"model": "all"}, stale=[])
    belief = out / "belief.onnx"
    checkpoint = train_belief(belief_steps, policies[0].seed, out / "belief")
    belief.write_bytes(export_belief(checkpoint).model)
    for run in policies:
        folder = out / run.planner
        train_policies(
            [replace(run, belief=str(belief)) if run.planner == "bnm" else run], None, jobs, folder
        )
        folder.with_suffix(".onnx").write_bytes(export_policy(best_checkpoint(folder)).model)


@contextmanager
def _progress(title: str, total: int) -> Iterator[Callable[[int], None]]:
    with Progress(console=Console(stderr=True), refresh_per_second=1) as bar:
        task = bar.add_task(title, total=total)
        yield lambda done: bar.update(task, completed=done)


def _found_by(name: str, policy: QFunction, truth: Health) -> float:
    """The share of a map's anomalies that a planner finds on a budget of a fifth of its cells."""
    task = whole_field(truth, 0.2 * truth.size)
    planner = build_planner(name, task, Models(policy, tactics.LAYOUT, load_belief()))
    return found_share(truth, simulate(truth, task, planner).path)


def _before_and_after(
    planner: str, before: QFunction, after: QFunction, held_out: Mapping[str, Health]
) -> str:
    """A table of the share of anomalies found, each the mean of surveys from the four corners."""
    rows = {
        as_text(name): [
            np.mean([_found_by(planner, policy, np.rot90(truth, turns)) for turns in range(4)])
            for policy in (before, after)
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
