"""Draws the state table into docs/reference/states.md. Run `make diagram` after changing it."""

import re
from collections import defaultdict
from pathlib import Path

from bounomodes.flight.states import TRANSITIONS, State, Trigger

PAGE = Path(__file__).parent.parent / "docs" / "reference" / "states.md"
# Nearly every state has these. As arrows they would hide the rest, so the table alone has them.
NOT_DRAWN = {
    Trigger.LANDED,
    Trigger.TAKEOVER,
    Trigger.LAUNCH_INTERRUPTED,
    Trigger.STOP_WITHOUT_LINK,
    Trigger.STOP,
}


def _exits(state: State) -> dict[State, list[Trigger]]:
    exits = defaultdict(list)
    for trigger in Trigger:
        if (entered := TRANSITIONS[state].get(trigger, state)) is not state:
            exits[entered].append(trigger)
    return exits


def drawing() -> str:
    arrows, rows = ["    [*] --> WAITING"], ["| State | Trigger | Next state |", "|---|---|---|"]
    for state in State:
        for index, (entered, triggers) in enumerate(_exits(state).items()):
            names = ", ".join(trigger.name for trigger in triggers)
            rows.append(f"| {'' if index else state.name} | {names} | {entered.name} |")
            if drawn := [trigger.name for trigger in triggers if trigger not in NOT_DRAWN]:
                arrows.append(f"    {state.name} --> {entered.name}: {', '.join(drawn)}")
    return "\n".join(["```mermaid", "stateDiagram-v2", *arrows, "```", "", *rows, ""])


def redrawn(page: str) -> str:
    """The drawing ends the page."""
    return re.sub(r"(?s)```mermaid.*", drawing(), page)


if __name__ == "__main__":
    PAGE.write_text(redrawn(PAGE.read_text()))
