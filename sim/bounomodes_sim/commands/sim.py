"""`bnm sim`."""

from collections import Counter
from pathlib import Path
from typing import Any

import click

from bounomodes.errors import InputError
from bounomodes_sim.commands import options

PATH, SUMMARY, PICTURE = "path.csv", "summary.json", "picture.png"
PROBABILITY = "probability.csv"


@click.command()
@click.option(
    "--map",
    "map_file",
    type=click.Path(path_type=Path),
    help="Ground truth: one pixel a cell, white healthy. Default: an epidemic made from the seed.",
)
@options.anomalous
@options.map_cell
@click.option(
    "--budget",
    type=options.parse_budget,
    default="25%",
    show_default=True,
    metavar="STEPS",
    help="Steps, or a share of the map's cells.",
)
@click.option("--planner", "planner_name", type=options.PLANNER, default="bnm", show_default=True)
@click.option("--policy", type=click.Path(path_type=Path), help="An ONNX file from bnm export.")
@options.survey
@click.option(
    "--prior",
    "prior_file",
    type=click.Path(path_type=Path),
    help="An earlier map of the same field, read as --map is.",
)
@click.option("--seed", type=click.IntRange(min=0), default=0, show_default=True)
@click.option("--picture", is_flag=True, help="Also draw the truth, the path and the estimate.")
@click.option("--out", type=click.Path(path_type=Path), default="runs/sim", show_default=True)
def command(
    map_file: Path | None,
    anomalous: str | None,
    map_cell: str | None,
    budget: options.BudgetOption,
    planner_name: str,
    policy: Path | None,
    prior_file: Path | None,
    seed: int,
    picture: bool,
    out: Path,
    **settings: Any,
) -> None:
    """Run one survey on the grid, from the south-west corner."""
    import numpy as np

    from bounomodes.policies.loader import load_policy
    from bounomodes_export.estimate import probability_map
    from bounomodes_sim import outputs
    from bounomodes_sim.grid import scores, simulator
    from bounomodes_sim.grid.planners import make_any_planner, named_belief
    from bounomodes_sim.truth import load_map

    survey = options.SurveyOptions(**settings)
    options.need_a_map(map_file or prior_file, "--map", anomalous, map_cell)
    if map_file:
        truth = load_map(map_file, anomalous, map_cell)
    else:
        from bounomodes_sim.generators import epidemic

        truth = epidemic((100, 100), day=12, seed=seed)
    known, prior = np.isfinite(truth), None
    if prior_file:
        earlier = load_map(prior_file, anomalous, map_cell)
        prior = np.where(np.isnan(earlier), np.nan, earlier < 1).astype(np.float32)
    if prior is not None and prior.shape != truth.shape:
        sizes = (" x ".join(map(str, values.shape)) for values in (prior, truth))
        raise InputError("{}: has {} cells, but the map has {}".format(prior_file, *sizes))
    network, model = load_policy(planner_name, policy), named_belief(survey.belief)
    outputs.claim_folder(out, "bnm sim", SUMMARY, [PATH, PROBABILITY, PICTURE])
    steps = budget.steps(int(known.sum()))
    task = simulator.whole_field(
        truth, steps, survey.turn_cost, seed, survey.swath, survey.goal, prior
    )
    planner = make_any_planner(planner_name, task, network, model)
    run = simulator.simulate(truth, task, planner, simulator.Noise(*survey.noise))
    chance = probability_map(known, run.scores, prior, model)
    chance[~known] = np.nan

    found = scores.found_share(truth, run.seen())
    summary = {
        "planner": planner_name,
        "policy_sha256": network and network.sha256,
        **survey._asdict(),
        "prior": prior_file and prior_file.name,
        "fault": planner.fault,
        "map": map_file and map_file.name,
        "anomalous": anomalous,
        "map_cell": map_cell,
        "rows": truth.shape[0],
        "cols": truth.shape[1],
        "seed": seed,
        "budget": task.budget,
        "budget_used": round(run.cost, 3),
        "steps": len(run.path) - 1,
        "steps_by_mode": Counter(run.modes[1:]),
        "turns": scores.count_turns(run.path),
        "anomalous_cells": int((truth < 1).sum()),
        "found_share": round(found, 4),
        "readings": "".join("01"[reading] for reading in run.readings),
    }
    if survey.swath > 1 or not known.all():  # the path then no longer tells which cells were read
        votes = np.where(known, np.nan_to_num(run.scores, nan=2), 3).astype(int).tolist()
        summary["cells"] = ["".join("01.-"[vote] for vote in row) for row in votes]
    outputs.write_record(out / SUMMARY, "bnm sim", summary, stale=[PICTURE])
    rows = ((step, *cell, run.modes[step]) for step, cell in enumerate(run.path))
    outputs.write_csv(out / PATH, ("step", "row", "col", "mode"), rows)
    np.savetxt(out / PROBABILITY, chance, "%.4g", ",")
    if planner.fault:
        click.echo(f"bnm: finished without a network: {planner.fault}", err=True)
    click.echo(
        f"{planner_name} found {found:.0%} of {summary['anomalous_cells']:,} anomalous cells "
        f"in {summary['steps']:,} steps. Results are in {out}"
    )
    if (out / "report").is_dir():
        click.echo(f"bnm: {out / 'report'} is of an earlier run; run bnm report again", err=True)
    if picture:
        from bounomodes_sim.grid.pictures import draw_run

        title = f"{planner_name} on {summary['map'] or 'an epidemic'}"
        draw_run(truth, run, chance, title, out / PICTURE)
        click.echo(f"Picture: {out / PICTURE}")
