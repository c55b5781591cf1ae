"""`bnm train`."""

import hashlib
from itertools import product
from pathlib import Path

import click

from bounomodes.errors import InputError

STEPS = {"bnm": 1_000_000, "bnm-paper": 60_000}
FINE_TUNING_STEPS = 100_000
CYCLES = {"bnm": 5, "bnm-paper": 10}
RECORD = "train.json"


@click.command()
@click.option("--planner", type=click.Choice(list(STEPS)), default="bnm", show_default=True)
@click.option(
    "--algorithm",
    "algorithms",
    type=click.Choice(["dqn", "a2c", "ppo"]),
    multiple=True,
    default=["dqn"],
    show_default=True,
    help="Repeat for several.",
)
@click.option(
    "--seed",
    "seeds",
    type=click.IntRange(0, 2**31),
    multiple=True,
    default=[0],
    show_default=True,
    help="Repeat for several.",
)
@click.option(
    "--steps",
    type=click.IntRange(min=100),
    help=f"Default: {STEPS['bnm']:,} for bnm, {STEPS['bnm-paper']:,} for bnm-paper, "
    f"{FINE_TUNING_STEPS:,} with --maps.",
)
@click.option(
    "--cycles",
    type=click.IntRange(1, 1000),
    help="Each ends with an evaluation and a checkpoint. "
    f"Default: {CYCLES['bnm']} for bnm, {CYCLES['bnm-paper']} for bnm-paper.",
)
@click.option(
    "--maps",
    type=click.Path(path_type=Path),
    help="Fine-tune the shipped policy on this folder of maps, of which a quarter is held out.",
)
@click.option(
    "--prose-reward",
    is_flag=True,
    help="For bnm-paper: also pay for new anomalies and charge for revisits.",
)
@click.option("--jobs", type=click.IntRange(min=1), help="Runs at once. Default: one a core.")
@click.option("--out", type=click.Path(path_type=Path), help="Default: runs/train-PLANNER.")
def command(
    planner: str,
    algorithms: tuple[str, ...],
    seeds: tuple[int, ...],
    steps: int | None,
    cycles: int | None,
    maps: Path | None,
    prose_reward: bool,
    jobs: int | None,
    out: Path | None,
) -> None:
    """Train an inspection policy. Run the same command again to resume it."""
    if prose_reward and planner != "bnm-paper":
        raise InputError("--prose-reward is for --planner bnm-paper")
    if maps and set(algorithms) != {"dqn"}:
        raise InputError("--maps fine-tunes the shipped DQN, so it takes no other --algorithm")
    out = out or Path("runs", f"train-{planner}{'-tuned' if maps else ''}")

    from bounomodes.policies.loader import SHIPPED, shipped_policy
    from bounomodes_export.policy.checkpoint import best_checkpoint
    from bounomodes_sim import outputs
    from bounomodes_training import curves
    from bounomodes_training.campaign import run_folder, train_all
    from bounomodes_training.fields import generated_fields, users_fields
    from bounomodes_training.learners import Settings, greedy
    from bounomodes_training.run import earlier_run
    from bounomodes_training.tuning import before_and_after

    steps = steps or (FINE_TUNING_STEPS if maps else STEPS[planner])
    cycles = cycles or CYCLES[planner]
    parent: bytes | None = None
    origin: tuple[str, str | None] = ("generated", None)
    if maps:
        fields, held_out = users_fields(maps)
        parent = (SHIPPED / f"{planner}.onnx").read_bytes()
        pixels = b"".join(health.tobytes() for health in fields.training)
        origin = (hashlib.sha256(pixels).hexdigest(), hashlib.sha256(parent).hexdigest())
    runs = [
        Settings(planner, algorithm, seed, steps, cycles, prose_reward, *origin)
        for algorithm, seed in dict.fromkeys(product(algorithms, seeds))
    ]
    outputs.claim_folder(out, "bnm train", RECORD, [curves.TABLE, curves.PLOT])
    for run in runs:
        if earlier := earlier_run(run, run_folder(out, run)):
            click.echo(f"{run_folder(out, run)}: resuming at step {earlier.history[-1]['steps']:,}")
    outputs.write_record(out / RECORD, "bnm train", {"planner": planner}, stale=[])
    if not maps:
        fields = generated_fields(planner)

    histories = train_all(runs, fields, out, parent, jobs or -1)
    curves.write_curves(histories, out)
    for run, history in histories.items():
        best = max(history, key=lambda evaluation: evaluation["score"])
        click.echo(f"{run_folder(out, run)}: score {best['score']:.3f} at step {best['steps']:,}")
    if maps:
        tuned = greedy(best_checkpoint(out).policy)
        click.echo(before_and_after(planner, shipped_policy(planner), tuned, held_out))
    click.echo(f"Curves are in {out / curves.PLOT}. Next: bnm export {out}")
