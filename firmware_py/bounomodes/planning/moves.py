"""Headings on the grid, and what a step costs."""

from bounomodes.planning.interface import Cell, Task

NORTH, EAST, SOUTH, WEST = range(4)
OFFSETS = ((-1, 0), (0, 1), (1, 0), (0, -1))


def ahead(cell: Cell, heading: int) -> Cell:
    down, right = OFFSETS[heading]
    return cell[0] + down, cell[1] + right


def heading_to(start: Cell, end: Cell) -> int:
    """The heading from one cell to another in the same row or column."""
    if start[0] == end[0]:
        return EAST if end[1] > start[1] else WEST
    return SOUTH if end[0] > start[0] else NORTH


def distance(start: Cell, end: Cell) -> int:
    return abs(start[0] - end[0]) + abs(start[1] - end[1])


def quarter_turns(heading: int | None, new_heading: int) -> int:
    """The turns between headings: 0 straight on or from rest, and 2 for a reversal."""
    return 0 if heading is None else (0, 1, 2, 1)[(new_heading - heading) % 4]


def straight_run(start: Cell, end: Cell, limit: int) -> list[Cell]:
    """Up to `limit` cells after `start` on the way to `end`, which shares its row or column."""
    down, right = OFFSETS[heading_to(start, end)]
    steps = range(1, min(limit, distance(start, end)) + 1)
    return [(start[0] + down * i, start[1] + right * i) for i in steps]


def affordable(task: Task, run: list[Cell], budget: float) -> list[Cell]:
    """As much of a straight run as leaves the way home paid for."""
    for count, cell in enumerate(run):
        if not count + 1 + (0 if task.exit_cost is None else task.exit_cost.item(cell)) <= budget:
            return run[:count]
    return run
