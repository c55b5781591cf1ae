"""What `bnm train` does for each kind of model."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path

import click
from rich.console import Console
from rich.progress import Progress

from bounomodes.planning.tuning import TUNING
from bounomodes.policies.loader import SHIPPED, shipped_policy
from bounomodes_export.models.belief_network import CHECKPOINT, export_belief
from bounomodes_export.models.checkpoint import best_checkpoint
from bounomodes_export.models.onnx_export import export_policy
from bounomodes_sim import outputs
from bounomodes_sim.grid.planners import named_belief
from bounomodes_training import curves
from bounomodes_training.belief.fit import fit_belief
from bounomodes_training.campaign import run_folder, train_all
from bounomodes_training.fields import generated_fields, users_fields
from bounomodes_training.fine_tuning import before_and_after
from bounomodes_training.learners import Settings, greedy
from bounomodes_training.retune import retune
from bounomodes_training.run import earlier_run

RECORD, TUNING_FILE = "train.json", "tuning.json"


def train_policies(
    runs: Sequence[Settings],
    maps: Path | None,
    jobs: int,
    out: Path,
    anomalous: str | None = None,
    map_cell: str | None = None,
) -> None:
    """Runs for one planner: from nothing, or from its shipped policy on a user's `maps`."""
    planner, parent = runs[0].planner, None
    if maps:
        fields, held_out = users_fields(maps, anomalous, map_cell)
        parent = (SHIPPED / f"{planner}.onnx").read_bytes()
        pixels = b"".join(health.tobytes() for health in fields.training)
        maps_hash, parent_hash = (hashlib.sha256(data).hexdigest() for data in (pixels, parent))
        runs = [replace(run, maps=maps_hash, parent=parent_hash) for run in runs]
    outputs.claim_folder(out, "bnm train", RECORD, [curves.TABLE, curves.PLOT])
    for run in runs:
        if earlier := earlier_run(run, run_folder(out, run)):
            click.echo(f"{run_folder(out, run)}: resuming at step {earlier.history[-1]['steps']:,}")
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
        click.echo(before_and_after(planner, shipped_policy(planner), tuned, held_out))


def train_belief(steps: int, seed: int, out: Path) -> Path:
    outputs.claim_folder(out, "bnm train", RECORD, [CHECKPOINT])
    outputs.write_record(out / RECORD, "bnm train", {"model": "belief"}, stale=[])
    with _progress("Training the belief", steps) as show:
        return fit_belief(out, steps, seed, lambda step, _: show(step))


def tune_constants(
    surveys: int,
    seed: int,
    maps: Path | None,
    belief: str | None,
    out: Path,
    anomalous: str | None = None,
    map_cell: str | None = None,
) -> None:
    fields = (
        users_fields(maps, anomalous, map_cell)[0]
        if maps
        else generated_fields("bnm", min(surveys, 550))
    )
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
