import re

from bounomodes.flight.states import LAUNCHING, STEERING, TRANSITIONS, State, Trigger
from tools import state_diagram


def test_every_state_that_commands_yields_to_the_pilot_and_only_the_pilot_gives_it_back():
    commanding = STEERING | LAUNCHING | {State.TAKING_OFF, State.HANDING_OVER, State.LINK_LOST}
    for state, row in TRANSITIONS.items():
        if state in commanding:
            assert (
                row[Trigger.LAUNCH_INTERRUPTED if state in LAUNCHING else Trigger.TAKEOVER]
                is State.WAITING
            )
        else:
            starts = {trigger for trigger in row if row[trigger] in commanding}
            assert starts <= {Trigger.ENGAGED, Trigger.LAUNCH}


def test_every_state_in_the_air_has_a_way_on_to_asking_for_rtl():
    """With no help from the pilot or a failsafe. Only on the ground may a state be a dead end."""
    helpers = {Trigger.LANDED, Trigger.TAKEOVER, Trigger.LAUNCH_INTERRUPTED, Trigger.ENGAGED}
    homeward = {State.LAST_RESORT_RTL}
    for _ in State:
        for state, row in TRANSITIONS.items():
            if any(row[trigger] in homeward for trigger in row.keys() - helpers):
                homeward.add(state)
    assert set(State) - homeward == {State.FINISHED}
    assert TRANSITIONS[State.LAST_RESORT_RTL][Trigger.TAKEOVER] is State.WAITING


def test_the_manual_shows_the_present_table():
    page = state_diagram.PAGE.read_text()
    assert "WAITING --> READY" in page
    assert page == state_diagram.redrawn(page), "run make diagram"


def test_the_manual_defines_every_state_and_every_trigger_in_order():
    prose = state_diagram.PAGE.read_text().partition("```mermaid")[0]
    defined = re.findall(r"(?m)^\| ([A-Z_]+) \|", prose)
    assert defined == [member.name for member in (*State, *Trigger)]
