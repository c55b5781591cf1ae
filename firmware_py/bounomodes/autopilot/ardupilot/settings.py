"""ArduCopter's settings under which a survey is not safe."""

from collections.abc import Iterator

from bounomodes.autopilot.ardupilot.failsafe import ALL_EXEMPT, PILOT_MODES_EXEMPT, watching_us
from bounomodes.autopilot.ardupilot.fence import CEILING, fence_types
from bounomodes.autopilot.ardupilot.params import Params
from bounomodes.flight.safety.failure import Failure
from bounomodes.messages.setup import AutopilotConfig
from bounomodes.mission import Mission

GUIDED_USES_WPNAV = 64  # a bit of GUID_OPTIONS


def failures(config: AutopilotConfig, mission: Mission) -> Iterator[Failure]:
    params, flight = Params(config.params), mission.flight
    skipping = params.name("arming_checks") == "ARMING_SKIPCHK"
    terrain = flight.altitude_above == "terrain"
    options = int(params["failsafe_options"])
    for wrong, problem, quantity, value in (
        (params["arming_checks"] == -skipping, "arming checks are off", "arming_checks",
         int(not skipping)),
        (watching_us(config) and not options & PILOT_MODES_EXEMPT,
         "a Pi fault would overrule pilot", "failsafe_options", options | ALL_EXEMPT),
        (terrain and params["rangefinder"] and params["follows_rangefinder"],
         "height would follow rangefinder", "follows_rangefinder", 0),
        (params["rtl_final_m"] != 0, "RTL would not land", "rtl_final_m", 0),
        (params["rally_points"] != 0, "RTL may go to a rally point", "rally_points", 0),
        (terrain and params["rtl_altitude_type"] != 1, "RTL ignores terrain",
         "rtl_altitude_type", 1),
        (int(params["guided_options"]) & GUIDED_USES_WPNAV, "GUIDED stops at each target",
         "guided_options", int(params["guided_options"]) & ~GUIDED_USES_WPNAV),
    ):  # fmt: skip
        if wrong:
            fix = f"set {params.name(quantity)} to {value}"
            yield Failure("autopilot settings", problem, fix)
    has_ceiling = fence_types(config) & CEILING
    if has_ceiling and flight.altitude_m + 2 > params["fence_ceiling_m"]:
        fix = "lower flight.altitude_m, or raise FENCE_ALT_MAX to 2 m above it"
        yield Failure("field", "altitude is above the fence", fix)
