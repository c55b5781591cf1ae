"""`bnm bench`."""

from itertools import product
from pathlib import Path
from typing import Any

import click

from bounomodes.errors import InputError
from bounomodes_sim.commands import options

KINDS = (
    "paper",
    "epidemic",
    "ragged",
    "speckled",
    "streaked",
    "colonies",
    "scales",
    "rows",
    "edges",
    "clumps",
    "unclustered",
    "healthy",
)
RECORD = "bench.json"
DRAWN = ("boustrophedon", "bnm-paper", "bnm")  # whose paths are drawn, if they are compared


@click.command()
@click.option("--maps", "folder", type=click.Path(path_type=Path), help="A folder of your maps.")
@options.anomalous
@options.map_cell
@click.option(
    "--kind",
    type=click.Choice(KINDS),
    default="paper",
    show_default=True,
    help="Without --maps: the kind of 100 x 100 map to generate.",
)
@click.option(
    "--count", type=click.IntRange(1, 10_000), default=20, show_default=True, help="And how many."
)
@click.option(
    "--planner",
    "planners",
    type=options.PLANNER,
    multiple=True,
    default=options.PLANNERS,
    help="Repeat for several. Default: all but bnm-scripted.",
)
@click.option(
    "--budget",
    "budgets",
    type=options.parse_budget,
    multiple=True,
    default=("800", "2500", "6000"),
    show_default=True,
    metavar="STEPS",
    help="Steps, or a share of the cells such as 15%. Repeat for several.",
)
@click.option(
    "--seeds",
    type=click.IntRange(1, 1000),
    default=1,
    show_default=True,
    help="Runs on each map. Seeds drive the random planners and the sensor's errors.",
)
@click.option("--policy", type=click.Path(path_type=Path), help="An ONNX file for the planner bnm.")
@options.survey
@click.option("--jobs", type=click.IntRange(min=1), help="Processes. Default: one for each core.")
@click.option("--out", type=click.Path(path_type=Path), default="runs/bench", show_default=True)
def command(
    folder: Path | None,
    anomalous: str | None,
    map_cell: str | None,
    kind: str,
    count: int,
    planners: tuple[str, ...],
    budgets: tuple[options.BudgetOption, ...],
    seeds: int,
    policy: Path | None,
    jobs: int | None,
    out: Path,
    **settings: Any,
) -> None:
    """Compare planners on the grid. The defaults are the paper's comparison."""
    from rich.console import Console
    from rich.progress import track

    from bounomodes.policies.loader import load_policy
    from bounomodes_sim import outputs
    from bounomodes_sim.generators import generate
    from bounomodes_sim.grid import tables
    from bounomodes_sim.grid.bench import Case, run_cases
    from bounomodes_sim.grid.planners import named_belief
    from bounomodes_sim.truth import load_folder

    survey = options.SurveyOptions(**settings)
    planners, budgets = tuple(dict.fromkeys(planners)), tuple(dict.fromkeys(budgets))
    if policy and "bnm" not in planners:
        raise InputError(f"{policy}: --policy is for the planner bnm, which is not being compared")
    network = load_policy("bnm", policy) if "bnm" in planners else None
    named_belief(survey.belief)  # a bad file is refused before anything is written
    options.need_a_map(folder, "--maps", anomalous, map_cell)
    if folder:
        maps = load_folder(folder, anomalous, map_cell)
    else:
        maps = {f"{kind}-{seed}": generate(kind, (100, 100), seed) for seed in range(count)}
    outputs.claim_folder(out, "bnm bench", RECORD, tables.FILES)

    first_map, first_truth = next(iter(maps.items()))
    largest = max(budgets, key=lambda budget: budget.steps(first_truth.size))
    drawn = [name for name in planners if name in DRAWN] or planners[:3]
    cases = [
        Case(
            planner,
            name,
            budget,
            seed * len(maps) + index,
            maps[name],
            survey,
            policy if planner == "bnm" else None,
            over_time=budget == largest,
            keep_run=name == first_map and seed == 0 and planner in drawn,
        )
        for budget, planner, (index, name), seed in product(
            budgets, planners, enumerate(maps), range(seeds)
        )
    ]
    running = run_cases(cases, jobs or -1)
    results = list(track(running, "Surveying", len(cases), console=Console(stderr=True)))

    record = {
        "maps": list(maps),
        "anomalous": anomalous,
        "map_cell": map_cell,
        "policy_sha256": network and network.sha256,
        **survey._asdict(),
    }
    outputs.write_record(out / RECORD, "bnm bench", record, stale=tables.FILES)
    click.echo(tables.write_results(results, out))
    click.echo(f"Means over {len(maps)} maps, with 95% intervals. Results are in {out}")
