"""The settings that make ArduCopter's ground-station failsafe watch the Pi.

One parameter says whose heartbeat the failsafe watches, whose sticks are obeyed over MAVLink and,
if it is enforced, who may send commands at all. So advice to change it has to be careful.
"""

from collections.abc import Iterator

from bounomodes.autopilot.ardupilot.params import Params
from bounomodes.flight.profile import Watchdog
from bounomodes.flight.safety.failure import Cause, Failure
from bounomodes.messages.events import Fact
from bounomodes.messages.setup import AutopilotConfig

# FS_GCS_ENABLE's values for plain RTL. SmartRTL would retrace the survey on the reserve.
HOMING_FAILSAFES = {1, 2}
AUTO_EXEMPT, LANDING_EXEMPT, PILOT_MODES_EXEMPT = 2, 8, 16  # bits of FS_OPTIONS
ALL_EXEMPT = AUTO_EXEMPT | LANDING_EXEMPT | PILOT_MODES_EXEMPT
ENFORCED = 1  # SYSID_ENFORCE, and the same bit of MAV_OPTIONS


def watched_ids(params: Params) -> range:
    first = int(params["gcs_system_id"])
    return range(first, max(first, int(params["gcs_system_id_high"])) + 1)


class FailsafeSettings:
    """The checks of those settings. The Pi beats under the vehicle's id, and under `own_id`."""

    def __init__(self, config: AutopilotConfig, own_id: int) -> None:
        self._params = params = Params(config.params)
        self._vehicle_id, self._own_id = config.system_id, own_id
        self._ids = watched_ids(params)
        self._ours = config.system_id in self._ids or own_id in self._ids
        self._enforced = bool(int(params["enforce_system_id"]) & ENFORCED)

    def watchdog(self) -> Watchdog | None:
        params = self._params
        if not self._ours or not params["gcs_failsafe"]:
            return None
        settings = f"ids {self._ids[0]} to {self._ids[-1]}, {params['gcs_timeout_s']:g} s"
        return Watchdog(params["gcs_timeout_s"], settings)

    def failures(self, flags: dict[Fact, bool]) -> Iterator[Failure]:
        params = self._params
        if flags.get("mavlink_sticks"):
            # Obeyed sticks reset the failsafe's timer, and any others are ignored.
            yield Failure(Cause.STICKS_OVER_MAVLINK)
            return
        if not self._ours:
            yield Failure(Cause.UNWATCHED, fix=self._watch_own_id())
        elif len(self._ids) > 1:
            yield Failure(Cause.UNWATCHED, fix=self._set("gcs_system_id_high", 0, sticks=True))
        elif flags.get("other_component" if self._vehicle_id in self._ids else "other_companion"):
            yield self.masked()
        if params["gcs_failsafe"] not in HOMING_FAILSAFES:
            yield Failure(Cause.UNWATCHED, fix=self._set("gcs_failsafe", 1))
        if not 3 <= params["gcs_timeout_s"] <= 10:
            yield Failure(Cause.UNWATCHED, fix=self._set("gcs_timeout_s", 5))

    def masked(self) -> Failure:
        if self._own_id in self._ids:
            name = self._params.name("gcs_system_id")
            return Failure(Cause.SHARED_ID, id=self._own_id, name=name)
        return Failure(Cause.MASKED, fix=self._watch_own_id())

    def hazards(self) -> Iterator[Failure]:
        """What is wrong even if the failsafe is waived."""
        if self._enforced and self._ours and len(self._ids) == 1:
            fix = f"{self._stop_enforcing()}, with the ground station's id set to {self._ids[0]}"
            yield Failure(Cause.STATION_LOCKED_OUT, fix=fix)
        options = int(self._params["failsafe_options"])
        if self.watchdog() and not options & PILOT_MODES_EXEMPT:
            fix = self._set("failsafe_options", options | ALL_EXEMPT)
            yield Failure(Cause.OVERRULES_PILOT, fix=fix)

    def advice(self, flags: dict[Fact, bool]) -> Iterator[str]:
        """Better settings. They bar no start, as RTL is safe and they alter other failsafes."""
        options = int(self._params["failsafe_options"])
        exemptions = {"LAND": LANDING_EXEMPT, "AUTO": AUTO_EXEMPT}
        ended = " or ".join(mode for mode, bit in exemptions.items() if not options & bit)
        if self.watchdog() and ended:
            fix = self._set("failsafe_options", options | ALL_EXEMPT)
            yield f"a Pi fault turns {ended} into RTL: {fix}"
        if self._ours and flags.get("rc_receiver") is False and not flags.get("mavlink_sticks"):
            yield "no RC receiver is heard, and sticks sent over MAVLink are ignored"

    def _watch_own_id(self) -> str:
        return self._set("gcs_system_id", self._own_id, sticks=True)

    def _stop_enforcing(self) -> str:
        return self._set("enforce_system_id", int(self._params["enforce_system_id"]) & ~ENFORCED)

    def _set(self, quantity: str, value: int, sticks: bool = False) -> str:
        """Words for a change. One that bears on the `sticks` could lock a ground station out."""
        if sticks and self._enforced:
            return f"first {self._stop_enforcing()}"
        # Beside a working receiver, sticks over MAVLink cannot be seen from here.
        caution = ", unless sticks go over MAVLink (ELRS, joystick)" if sticks else ""
        return f"set {self._params.name(quantity)} to {value}{caution}"
