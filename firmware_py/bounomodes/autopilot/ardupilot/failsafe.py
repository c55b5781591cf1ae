"""The settings that make ArduCopter's ground-station failsafe watch the Pi."""

from collections.abc import Iterator

from bounomodes.autopilot.ardupilot.params import Params
from bounomodes.flight.safety.failure import Failure
from bounomodes.messages.events import Fact
from bounomodes.messages.setup import AutopilotConfig

# FS_GCS_ENABLE's values for plain RTL. SmartRTL would retrace the survey on the reserve.
HOMING_FAILSAFES = {1, 2}
AUTO_EXEMPT, LANDING_EXEMPT, PILOT_MODES_EXEMPT = 2, 8, 16  # bits of FS_OPTIONS
ALL_EXEMPT = AUTO_EXEMPT | LANDING_EXEMPT | PILOT_MODES_EXEMPT


def watching_us(config: AutopilotConfig) -> bool:
    params = Params(config.params)
    return params["gcs_system_id"] == config.system_id and bool(params["gcs_failsafe"])


def failures(config: AutopilotConfig, flags: dict[Fact, bool]) -> Iterator[Failure]:
    params, own_id = Params(config.params), config.system_id
    for wrong, quantity, value in (
        (params["gcs_failsafe"] not in HOMING_FAILSAFES, "gcs_failsafe", 1),
        (params["gcs_system_id"] != own_id, "gcs_system_id", own_id),
        (params["gcs_system_id_high"] > own_id, "gcs_system_id_high", 0),
        (not 3 <= params["gcs_timeout_s"] <= 10, "gcs_timeout_s", 5),
    ):
        if wrong:
            fix = f"set {params.name(quantity)} to {value}"
            yield Failure("failsafe", "no failsafe if the Pi dies", fix)
    if flags.get("other_component"):
        fix = "give the gimbal, camera or other program a system id of its own"
        yield Failure("failsafe", "a heartbeat masks the Pi's", fix)


def advice(config: AutopilotConfig) -> str | None:
    """No bar to a start, since RTL is a safe answer and these bits alter other failsafes."""
    options = int(Params(config.params)["failsafe_options"])
    if not watching_us(config) or options & ALL_EXEMPT == ALL_EXEMPT:
        return None
    return f"a Pi fault would end LAND or AUTO: set FS_OPTIONS to {options | ALL_EXEMPT}"
