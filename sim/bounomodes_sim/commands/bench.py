"""`bnm bench`."""

from itertools import product
from pathlib import Path
from typing import Any

import click

from bounomodes.files import printable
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
NOT_DRAWN = ("random-waypoint", "glr-sd", "laip", "bnm-scripted")  # unless no other is compared


@click.command()
@click.option("--maps", "folder", type=click.Path(path_type=Path), help="A folder of your maps.")
@options.anomalous
@options.map_cell
@click.option(
    "--kind",
    "kinds",
    type=click.Choice(KINDS),
    multiple=True,
    help="Without --maps: a kind of 100 x 100 map to generate. Repeat for several. Default: paper.",
)
@click.option(
    "--count",
    type=click.IntRange(1, 10_000),
    default=20,
    show_default=True,
    help="And how many of each.",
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
@click.option(
    "--policy",
    "policies",
    metavar="FILE",
    multiple=True,
    help="An ONNX file for the planner bnm, or the word shipped. Repeat for several.",
)
@click.option(
    "--baseline",
    "baseline_name",
    metavar="NAME",
    help="The planner or policy that the others are paired with. Default: the first.",
)
@options.survey
@click.option("--jobs", type=click.IntRange(min=1), help="Processes. Default: one for each core.")
@click.option("--out", type=click.Path(path_type=Path), default="runs/bench", show_default=True)
def command(
    folder: Path | None,
    anomalous: str | None,
    map_cell: str | None,
    kinds: tuple[str, ...],
    count: int,
    planners: tuple[str, ...],
    budgets: tuple[options.BudgetOption, ...],
    seeds: int,
    policies: tuple[str, ...],
    baseline_name: str | None,
    jobs: int | None,
    out: Path,
    **settings: Any,
) -> None:
    """Compare planners on the grid. The defaults are the paper's comparison."""
    from rich.console import Console
    from rich.progress import track

    from bounomodes_sim import outputs
    from bounomodes_sim.generators import generate
    from bounomodes_sim.grid import tables
    from bounomodes_sim.grid.bench import Case, run_cases
    from bounomodes_sim.grid.contenders import baseline_of, line_up
    from bounomodes_sim.grid.intervals import LEAST_PAIRED_MAPS
    from bounomodes_sim.grid.planners import named_belief
    from bounomodes_sim.truth import load_folder

    survey = options.SurveyOptions(**settings)
    contenders = line_up(tuple(dict.fromkeys(planners)), tuple(dict.fromkeys(policies)))
    baseline, budgets = baseline_of(contenders, baseline_name), tuple(dict.fromkeys(budgets))
    digests = {contender.label: contender.check() for contender in contenders}
    named_belief(survey.belief)  # a bad file is refused before anything is written
    options.need_a_map(folder, "--maps", anomalous, map_cell)
    if folder and kinds:
        click.echo("bnm: --kind is not used, since --maps is given", err=True)
    if folder:
        maps = load_folder(folder, anomalous, map_cell)
    else:
        maps = {
            f"{kind}-{seed}": generate(kind, (100, 100), seed)
            for kind in dict.fromkeys(kinds or ["paper"])
            for seed in range(count)
        }
    outputs.claim_folder(out, "bnm bench", RECORD, tables.FILES)

    first_map, first_truth = next(iter(maps.items()))
    largest = max(budgets, key=lambda budget: budget.steps(first_truth.size))
    drawn = [c for c in contenders if c.planner not in NOT_DRAWN] or contenders[:3]
    cases = [
        Case(
            contender,
            name,
            budget,
            seed * len(maps) + index,
            maps[name],
            survey,
            over_time=budget == largest,
            keep_run=name == first_map and seed == 0 and contender in drawn,
        )
        for budget, contender, (index, name), seed in product(
            budgets, contenders, enumerate(maps), range(seeds)
        )
    ]
    running = run_cases(cases, jobs or -1)
    results = list(track(running, "Surveying", len(cases), console=Console(stderr=True)))

    record = {
        "maps": list(maps),
        "anomalous": anomalous,
        "map_cell": map_cell,
        "policy_sha256": digests.get("bnm"),
        "sha256": digests,
        "baseline": baseline.label,
        **survey._asdict(),
    }
    outputs.write_record(out / RECORD, "bnm bench", record, stale=tables.FILES)
    click.echo(tables.write_results(results, baseline.label, out))
    if len(contenders) > 1:
        few = f" Their intervals need {LEAST_PAIRED_MAPS} maps." * (len(maps) < LEAST_PAIRED_MAPS)
        click.echo(f"Ratios are of means, to {printable(baseline.label)} on the same maps.{few}")
    click.echo(f"Means over {len(maps)} maps, with 95% intervals. Results are in {out}")
