"""The child process of `PlannerProcess`: calls the user's class, and reports each answer."""

import math
import operator
import pickle
import reprlib
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

from bounomodes.errors import BnmError
from bounomodes.planning.interface import Mode
from bounomodes.planning.user import Question
from bounomodes.sensors.hosting import hosted, load_class


def main(file_name: str, class_name: str, parent_pid: str) -> None:
    file = Path(file_name)
    sys.dont_write_bytecode = True  # the user's folder may be on its way to a card
    with hosted(parent_pid) as (report, told):
        sys.stdout = sys.stderr  # which is not buffered, so a print outlives a kill
        with _calling("the import", file):
            make = load_class(file, class_name, "bnm_planner")
        for method in ("observe", "plan"):
            if isinstance(make, type) and not hasattr(make, method):
                raise BnmError(f"{class_name} has no method {method}()")
        report({"loaded": True})
        planner: Any = None
        while True:
            try:
                question: Question = pickle.load(told)
            except EOFError:
                return
            if question.task:
                with _calling(f"{class_name}(task)", file):
                    planner = make(question.task)
            with _calling("observe()", file):
                for cell, anomalous in question.verdicts:
                    planner.observe(cell, anomalous)
            with _calling("plan()", file):
                plan = planner.plan(question.at, question.budget_left, question.lookahead)
                fault = getattr(planner, "fault", None)
            warning = str(fault)[:200] if fault else None
            report({"move": _move(plan, question) | {"warning": warning}})


@contextmanager
def _calling(what: str, file: Path) -> Iterator[None]:
    """Word what the user's code raises as one line, with its last place in their folder."""
    try:
        yield
    except BaseException as error:  # `sys.exit` too
        frames = traceback.extract_tb(error.__traceback__)
        places = [
            f" in {Path(frame.filename).name}, line {frame.lineno}"
            for frame in frames
            if Path(frame.filename).parent == file.parent
        ]
        words = f"{what} raised {type(error).__name__}{''.join(places[-1:])}: {error}"
        raise BnmError(words.removesuffix(": ")) from None


def _move(plan: Any, question: Question) -> dict[str, object]:
    """A plan as its first cell, and the length of the straight run that this begins."""
    try:
        listed, mode = plan
        cells = [
            (operator.index(row), operator.index(col))
            for row, col in islice(listed, question.lookahead)
        ]
        mode = Mode(mode)
    except (TypeError, ValueError):
        shown = reprlib.repr(tuple(plan) if isinstance(plan, tuple) else plan)
        raise BnmError(f"plan() returned {shown}, not a Plan of whole cells and a Mode") from None
    count, (row, col) = 0, question.at
    for step, cell in enumerate(cells, start=1):
        if cell != (row + step * (cells[0][0] - row), col + step * (cells[0][1] - col)):
            break
        count = step
    return {
        "number": question.number,
        "to": cells[0] if cells else None,
        "count": count,
        "mode": mode,
        "height_m": _height_m(getattr(plan, "height_m", None)),
    }


def _height_m(value: Any) -> float | None:
    try:
        if value is None or math.isfinite(value):
            return value and float(value)
    except (TypeError, OverflowError):
        pass
    raise BnmError(f"plan() returned a height_m of {reprlib.repr(value)}")


if __name__ == "__main__":
    main(*sys.argv[1:])
