"""`bnm sim`."""

from collections import Counter
from pathlib import Path

import click

from bounomodes_sim.commands import options

PATH, SUMMARY, PICTURE = "path.csv", "summary.json", "picture.png"


@click.command()
@click.option(
    "--map",
    "map_file",
    type=click.Path(path_type=Path),
    help="Ground truth: one pixel a cell, white healthy. Default: an epidemic made from the seed.",
)
@click.option(
    "--budget",
    type=options.parse_budget,
    default="25%",
    show_default=True,
    metavar="STEPS",
    help="Steps, or a share of the map's cells.",
)
@click.option("--planner", type=options.PLANNER, default="bnm", show_default=True)
@click.option("--policy", type=click.Path(path_type=Path), help="An ONNX file from bnm export.")
@click.option("--seed", type=click.IntRange(min=0), default=0, show_default=True)
@options.false_positive
@options.false_negative
@options.turn_cost
@click.option("--picture", is_flag=True, help="Also draw the truth, the path and the estimate.")
@click.option("--out", type=click.Path(path_type=Path), default="runs/sim", show_default=True)
def command(
    map_file: Path | None,
    budget: options.BudgetOption,
    planner: str,
    policy: Path | None,
    seed: int,
    false_positive: float,
    false_negative: float,
    turn_cost: float,
    picture: bool,
    out: Path,
) -> None:
    """Run one survey on the grid, from the south-west corner."""
    from bounomodes.policies.loader import load_policy
    from bounomodes_sim import outputs
    from bounomodes_sim.grid import scores, simulator
    from bounomodes_sim.grid.planners import make_any_planner
    from bounomodes_sim.truth import load_map

    if map_file:
        truth = load_map(map_file)
    else:
        from bounomodes_sim.generators import epidemic

        truth = epidemic((100, 100), day=12, seed=seed)
    if truth.max() < 1:
        click.echo("bnm: the map has no white pixel, so every cell counts as anomalous", err=True)
    network = load_policy(planner, policy)
    outputs.claim_folder(out, "bnm sim", SUMMARY, [PATH, PICTURE])
    task = simulator.whole_field(truth, budget.steps(truth.size), turn_cost, seed)
    pilot = make_any_planner(planner, task, network)
    run = simulator.simulate(truth, task, pilot, simulator.Noise(false_positive, false_negative))

    found = scores.found_share(truth, run.path)
    summary = {
        "planner": planner,
        "policy_sha256": network and network.sha256,
        "fault": pilot.fault,
        "map": map_file and map_file.name,
        "rows": truth.shape[0],
        "cols": truth.shape[1],
        "seed": seed,
        "false_positive": false_positive,
        "false_negative": false_negative,
        "turn_cost": turn_cost,
        "budget": task.budget,
        "budget_used": round(run.cost, 3),
        "steps": len(run.path) - 1,
        "steps_by_mode": Counter(run.modes[1:]),
        "turns": scores.count_turns(run.path),
        "anomalous_cells": int((truth < 1).sum()),
        "found_share": round(found, 4),
        "readings": "".join("01"[reading] for reading in run.readings),
    }
    outputs.write_record(out / SUMMARY, "bnm sim", summary, stale=[PICTURE])
    rows = ((step, *cell, run.modes[step]) for step, cell in enumerate(run.path))
    outputs.write_csv(out / PATH, ("step", "row", "col", "mode"), rows)
    if pilot.fault:
        click.echo(f"bnm: finished on the sweep alone: {pilot.fault}", err=True)
    click.echo(
        f"{planner} found {found:.0%} of {summary['anomalous_cells']:,} anomalous cells "
        f"in {summary['steps']:,} steps. Results are in {out}"
    )
    if (out / "report").is_dir():
        click.echo(f"bnm: {out / 'report'} is of an earlier run; run bnm report again", err=True)
    if picture:
        from bounomodes_sim.grid.pictures import draw_run

        draw_run(truth, run, f"{planner} on {summary['map'] or 'an epidemic'}", out / PICTURE)
        click.echo(f"Picture: {out / PICTURE}")
