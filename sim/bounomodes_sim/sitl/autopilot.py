"""What the world asks of a simulated autopilot, and the settings that both kinds fly with."""

from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Protocol

from bounomodes.autopilot.ardupilot.failsafe import ALL_EXEMPT
from bounomodes.autopilot.ardupilot.params import NAMES

SYSTEM_ID = 1
STEP_S = 0.1
HOME_AMSL_M = 100.0
VOLT_MULT = 10.1  # the BATT_VOLT_MULT at which SITL's voltage reads true
HOVER_A = 28.0  # what ArduPilot's simulated quadcopter draws

Frames = list[bytes]
Terrain = Callable[[float, float], float]  # latitude and longitude to metres above sea level

_SIMULATOR_RENAMES: dict[str, tuple[str, Callable[[float], float]]] = {
    "SIM_GPS_DISABLE": ("SIM_GPS1_ENABLE", lambda off: 1 - off),
    "SIM_GPS2_DISABLE": ("SIM_GPS2_ENABLE", lambda off: 1 - off),
    "SIM_GPS_GLITCH_X": ("SIM_GPS1_GLTCH_X", float),
    "RNGFND1_MAX_CM": ("RNGFND1_MAX", lambda centimetres: centimetres / 100),
    **{
        f"SERIAL{port}_OPTIONS": (f"MAV{port + 1}_OPTIONS", lambda bits: 2 * bool(int(bits) & 1024))
        for port in (1, 2)
    },
}


def flat(_lat: float, _lon: float) -> float:
    return HOME_AMSL_M


class SimulatedAutopilot(Protocol):
    """An autopilot and its aircraft, with a port for the ground and one for the companion."""

    name: str

    def advance(self, from_ground: Frames, from_companion: Frames) -> tuple[Frames, Frames]:
        """Run for `STEP_S`, and return what was sent to the ground station and the companion."""

    def hear_payload(self, frames: Frames) -> None:
        """Take what a gimbal or camera sends on its own port, SERIAL1."""

    def power_cycle(self) -> None:
        """Start again on the ground at home with a full battery, keeping parameters and fence."""

    def close(self) -> None: ...


def companion_params(
    budget_s: float, above_terrain: bool = False, cells: int = 3, companion_id: int = 191
) -> dict[str, float]:
    """What a user sets for Bounomodes, with a battery that outlasts the budget."""
    return {
        "FS_GCS_ENABLE": 1,
        "SYSID_MYGCS": companion_id,
        "FS_OPTIONS": ALL_EXEMPT,
        "BATT_MONITOR": 4,
        "BATT_CAPACITY": round(2 * HOVER_A * budget_s / 3.6, -2),
        # The simulated pack has three cells. Scaling its reading leaves the thrust as it is.
        "BATT_VOLT_MULT": VOLT_MULT * cells / 3,
        "MOT_BAT_VOLT_MIN": 3.2 * cells,
        "MOT_BAT_VOLT_MAX": 4.27 * cells,
        "RTL_ALT_TYPE": int(above_terrain),
    }


def rangefinder_params(longest_m: float) -> dict[str, float]:
    """The settings for the rangefinder that `GroundStation` simulates."""
    return {"RNGFND1_TYPE": 10, "RNGFND1_MAX_CM": round(100 * longest_m)}


def under_both_names(params: Mapping[str, float]) -> dict[str, float]:
    """Copter 4.6's settings, and the same for 4.7. Each ignores the other's names."""
    both = dict(params)
    for old, factor, new in (
        (old, names[old] / names[new], new)
        for names in NAMES.values()
        for old, new in pairwise(names)
        if old != "ARMING_CHECK"  # whose successor means the opposite
    ):
        if old in params:
            both.setdefault(new, params[old] * factor)
    for old, (new, convert) in _SIMULATOR_RENAMES.items():
        if old in params:
            both.setdefault(new, convert(params[old]))
    return both


def split_frames(buffer: bytearray) -> Frames:
    """Take the whole MAVLink frames off the front of a buffer, without decoding them."""
    frames = []
    while len(buffer) >= 3:
        if buffer[0] not in (0xFD, 0xFE):
            del buffer[0]
            continue
        size = buffer[1] + (12 + 13 * (buffer[2] & 1) if buffer[0] == 0xFD else 8)
        if len(buffer) < size:
            break
        frames.append(bytes(buffer[:size]))
        del buffer[:size]
    return frames


def message_id(frame: bytes) -> int:
    return int.from_bytes(frame[7:10], "little") if frame[0] == 0xFD else frame[5]
