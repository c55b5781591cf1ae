"""Options that `bnm sim`, `bench` and `sitl` share. Nothing heavy is imported here."""

import math
import re
from collections.abc import Callable
from functools import partial
from typing import Literal, NamedTuple

import click

from bounomodes.commands.options import PlannerName

PLANNERS = ("bnm", "bnm-paper", "boustrophedon", "random-waypoint", "glr-sd", "laip")
PLANNER = PlannerName([*PLANNERS, "bnm-scripted"])
MAX_STEPS = 10_000_000


class BudgetOption(NamedTuple):
    """`--budget` as it was typed: steps, or a share of the cells."""

    amount: float
    is_percentage: bool

    def steps(self, cells: int) -> int:
        return round(self.amount * cells / 100 if self.is_percentage else self.amount)

    def __str__(self) -> str:
        return f"{self.amount:g}%" if self.is_percentage else str(int(self.amount))


class SurveyOptions(NamedTuple):
    """The options that `survey` adds to a command: how each grid survey is planned and sensed."""

    belief: str | None
    goal: Literal["find", "map"]
    swath: int
    false_positive: float
    false_negative: float
    readings_a_cell: int
    vote_share: float
    turn_cost: float

    @property
    def noise(self) -> tuple[float, float, int, float]:
        return self.false_positive, self.false_negative, self.readings_a_cell, self.vote_share


def parse_budget(text: str | BudgetOption) -> BudgetOption:
    if isinstance(text, BudgetOption):
        return text
    text = text.strip()
    if re.fullmatch(r"\d+(\.\d+)? ?%", text) and float(text[:-1]) <= 1000:
        return BudgetOption(float(text[:-1]), True)
    if re.fullmatch(r"\d+", text) and int(text) <= MAX_STEPS:
        return BudgetOption(int(text), False)
    raise click.BadParameter(
        f"{text!r} is neither a whole number of steps up to {MAX_STEPS:,} nor a share such as 15%"
    )


def number(_: click.Context, __: click.Parameter, value: float) -> float:
    if math.isnan(value):  # click's ranges let NaN through
        raise click.BadParameter("nan is not a number")
    return value


def _planners_swath(context: click.Context, option: click.Parameter, cells: int) -> int:
    from bounomodes.planning.factory import MAX_SWATH

    return int(click.IntRange(1, MAX_SWATH).convert(cells, option, context))


_rate = partial(
    click.option, type=click.FloatRange(0, 1), default=0.0, metavar="RATE", callback=number
)
false_positive = _rate("--false-positive", help="Chance of reading a healthy cell as anomalous.")
false_negative = _rate("--false-negative", help="Chance of reading an anomalous cell as healthy.")
turn_cost = click.option(
    "--turn-cost",
    type=click.FloatRange(0, 100),
    default=0.0,
    metavar="STEPS",
    callback=number,
    help="Budget charged for a turn, and twice for a reversal. A copter's is about 1.2.",
)
readings = click.option(
    "--readings",
    "readings_a_cell",
    type=click.IntRange(1, 1000),
    default=1,
    show_default=True,
    help="Readings of each cell, each with its own chance of error.",
)
vote_share = click.option(
    "--vote-share",
    type=click.FloatRange(0, 1),
    default=0.5,
    show_default=True,
    callback=number,
    help="A cell is anomalous if at least this share of its readings are, and at least one.",
)
swath = click.option(
    "--swath",
    type=int,
    callback=_planners_swath,
    default=1,
    show_default=True,
    metavar="CELLS",
    help="The side of the square that the sensor sees.",
)
goal = click.option(
    "--goal",
    type=click.Choice(["find", "map"]),
    default="find",
    show_default=True,
    help="For bnm and your own planner: see the most anomalies, or make the best map.",
)
belief = click.option(
    "--belief",
    metavar="FILE",
    help="A belief from bnm export, or the word kernel for none. Default: the shipped one.",
)
anomalous = click.option(
    "--anomalous",
    metavar="RULE",
    help="Which of a map's pixels are the trouble: dark (the default), light, a value such as 2, "
    "a colour such as '#ff7f0e', or a limit such as '>0.5'.",
)
map_cell = click.option(
    "--map-cell",
    metavar="SIZE",
    help="Reduce a fine mask to cells of this size, such as 50px, or 5m for a GeoTIFF.",
)


def survey(function: Callable[..., None]) -> Callable[..., None]:
    """Add the options of `SurveyOptions` to a command."""
    sensor = false_positive, false_negative, readings, vote_share
    for option in reversed((belief, goal, swath, *sensor, turn_cost)):
        function = option(function)
    return function


def need_a_map(given: object, flag: str, *settings: str | None) -> None:
    if not given and any(setting is not None for setting in settings):
        raise click.UsageError(f"--anomalous and --map-cell say how to read a map, so give {flag}")
