"""ArduCopter's settings under which a survey is not safe."""

from collections.abc import Iterator

from bounomodes.autopilot.ardupilot.params import Params
from bounomodes.flight.safety.failure import Failure
from bounomodes.mission import FlightSettings

GUIDED_USES_WPNAV = 64  # a bit of GUID_OPTIONS


def failures(params: Params, flight: FlightSettings) -> Iterator[Failure]:
    skipping = params.name("arming_checks") == "ARMING_SKIPCHK"
    guided_options, above = int(params["guided_options"]), flight.altitude_above
    for wrong, problem, quantity, value in (
        (params["arming_checks"] == -skipping, "arming checks are off", "arming_checks",
         int(not skipping)),
        (above == "terrain" and params["rangefinder"] and params["follows_rangefinder"],
         "height would follow rangefinder", "follows_rangefinder", 0),
        (above == "rangefinder" and not params["follows_rangefinder"],
         "height would ignore rangefinder", "follows_rangefinder", 1),
        (params["rtl_final_m"] != 0, "RTL would not land", "rtl_final_m", 0),
        (params["rally_points"] != 0, "RTL may go to a rally point", "rally_points", 0),
        (above != "home" and params["rtl_altitude_type"] != 1, "RTL ignores terrain",
         "rtl_altitude_type", 1),
        (guided_options & GUIDED_USES_WPNAV, "GUIDED stops at each target", "guided_options",
         guided_options & ~GUIDED_USES_WPNAV),
    ):  # fmt: skip
        if wrong:
            yield Failure("autopilot settings", problem, f"set {params.name(quantity)} to {value}")
