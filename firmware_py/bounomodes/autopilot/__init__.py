"""The autopilots that can be flown, each behind an `AutopilotProfile`."""

from bounomodes.autopilot.ardupilot.profile import ArduPilotProfile
from bounomodes.flight.profile import AutopilotProfile
from bounomodes.messages.setup import Setup


def choose_profile(setup: Setup) -> AutopilotProfile:
    """The profile for a setup's autopilot. ArduPilot's tells preflight if it is another."""
    return ArduPilotProfile(setup.autopilot, setup.mission)
