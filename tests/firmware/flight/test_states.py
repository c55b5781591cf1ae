from bounomodes.flight.states import STEERING, TRANSITIONS, State, Trigger
from tools import state_diagram


def test_every_state_that_commands_yields_to_the_pilot_and_only_the_pilot_gives_it_back():
    commanding = STEERING | {State.ARMING, State.TAKING_OFF, State.HANDING_OVER, State.LINK_LOST}
    for state, row in TRANSITIONS.items():
        if state in commanding:
            assert row[Trigger.TAKEOVER] is State.WAITING
            assert row[Trigger.ALARM] not in commanding
        else:
            starts = {trigger for trigger in row if row[trigger] in commanding}
            assert starts <= {Trigger.ENGAGED, Trigger.LAUNCH}


def test_the_manual_shows_the_present_table():
    page = state_diagram.PAGE.read_text()
    assert "WAITING --> READY" in page
    assert page == state_diagram.redrawn(page), "run make diagram"
