"""`bnm train`."""

from itertools import product
from pathlib import Path

import click

from bounomodes.errors import InputError
from bounomodes_sim.commands import options

STEPS = {"bnm": 1_000_000, "bnm-paper": 60_000}
FINE_TUNING_STEPS = {"bnm": 200_000, "bnm-paper": 100_000}
BELIEF_STEPS, TUNING_SURVEYS = 18_000, 4000
CYCLES = {"bnm": 4, "bnm-paper": 10}


@click.command()
@click.option(
    "--model",
    type=click.Choice(["policy", "belief", "tuning", "all"]),
    default="policy",
    show_default=True,
    help="What to make. With all: every model that ships, as ONNX files.",
)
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
    help=f"Default: {STEPS['bnm']:,} for bnm ({FINE_TUNING_STEPS['bnm']:,} with --maps), "
    f"{STEPS['bnm-paper']:,} for bnm-paper ({FINE_TUNING_STEPS['bnm-paper']:,}), "
    f"{BELIEF_STEPS:,} batches for the belief, {TUNING_SURVEYS:,} surveys for tuning.",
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
@options.anomalous
@options.map_cell
@click.option(
    "--prose-reward",
    is_flag=True,
    help="For bnm-paper: also pay for new anomalies and charge for revisits.",
)
@options.belief
@click.option(
    "--tuning",
    metavar="FILE",
    type=Path,
    help="A tuning.json, whose constants take the place of the shipped ones.",
)
@click.option("--jobs", type=click.IntRange(min=1), help="Runs at once. Default: one a core.")
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    help="Default: runs/train-PLANNER or runs/train-MODEL.",
)
def command(
    model: str,
    planner: str,
    algorithms: tuple[str, ...],
    seeds: tuple[int, ...],
    steps: int | None,
    cycles: int | None,
    maps: Path | None,
    anomalous: str | None,
    map_cell: str | None,
    prose_reward: bool,
    belief: str | None,
    tuning: Path | None,
    jobs: int | None,
    out: Path | None,
) -> None:
    """Train a policy or the belief, or tune the planner. Run the command again to resume it."""
    options.need_a_map(maps, "--maps", anomalous, map_cell)
    if prose_reward and planner != "bnm-paper":
        raise InputError("--prose-reward is for --planner bnm-paper")
    if maps and set(algorithms) != {"dqn"}:
        raise InputError("--maps fine-tunes the shipped DQN, so it takes no other --algorithm")
    if model != "policy" and (planner != "bnm" or set(algorithms) != {"dqn"} or len(seeds) > 1):
        raise InputError(f"--model {model} takes one --seed, and no --planner or --algorithm")
    if model in ("belief", "all") and maps:
        raise InputError("the belief learns from generated maps alone: drop --maps")
    if (model == "all" and belief) or (model == "belief" and belief == "kernel"):
        raise InputError(f"--model {model} cannot start from --belief {belief}")
    if tuning and (planner != "bnm" or model in ("belief", "all")):
        raise InputError("--tuning is for the policy of bnm, or for --model tuning")
    name = f"{planner}{'-tuned' if maps else ''}" if model == "policy" else model
    out = out or Path("runs", f"train-{name}")

    from bounomodes.policies.constants import read_tunings
    from bounomodes.policies.loader import shipped_policy
    from bounomodes_sim.grid.planners import named_belief
    from bounomodes_training import curves
    from bounomodes_training import jobs as work
    from bounomodes_training.fields import generated_fields, users_fields
    from bounomodes_training.learners import Settings
    from bounomodes_training.remake import remake_models

    tunings = read_tunings(tuning) if tuning else shipped_policy("bnm").tunings

    def settings(planner: str, algorithm: str, seed: int) -> Settings:
        count = steps or (FINE_TUNING_STEPS if maps else STEPS)[planner]
        rounds = cycles or CYCLES[planner]
        run = Settings(planner, algorithm, seed, count, rounds, prose_reward, belief=belief)
        return run.flying_with(tunings) if planner == "bnm" else run

    named_belief(belief)  # a bad file is refused before anything is written
    users_maps = users_fields(maps, anomalous, map_cell) if maps else None
    if model == "belief":
        work.train_belief(steps or BELIEF_STEPS, seeds[0], out, Path(belief) if belief else None)
        click.echo(f"Next: bnm export {out} --out belief.onnx")
    elif model == "tuning":
        fields = users_maps[0] if users_maps else generated_fields("bnm")
        surveys = steps or TUNING_SURVEYS
        work.tune_constants(tunings, fields, belief, surveys, seeds[0], jobs or -1, out)
        click.echo(f"Next: bnm train --tuning {out / work.TUNING_FILE}")
    elif model == "all":
        bnm, paper = (settings(each, "dqn", seeds[0]) for each in STEPS)
        remake_models(steps or BELIEF_STEPS, steps or TUNING_SURVEYS, bnm, paper, jobs or -1, out)
        click.echo(f"The ONNX files are in {out}")
    else:
        runs = [settings(planner, *run) for run in dict.fromkeys(product(algorithms, seeds))]
        work.train_policies(runs, users_maps, jobs or -1, out)
        click.echo(f"Curves are in {out / curves.PLOT}. Next: bnm export {out}")
