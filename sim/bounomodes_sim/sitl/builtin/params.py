"""The built-in copter's parameters, with ArduCopter 4.6's names and defaults."""

import math
from collections.abc import Mapping

from bounomodes.errors import InputError
from bounomodes_sim.sitl.autopilot import VOLT_MULT

# MAVLink does not define these bits, so they are as ArduCopter documents them.
RC_LOSS_CONTINUES_GUIDED, LANDING_EXEMPT, PILOT_MODES_EXEMPT = 1 << 2, 1 << 3, 1 << 4  # FS_OPTIONS
INCLUSION_UNION = 1 << 1  # FENCE_OPTIONS
PRIVATE_PORT = 1 << 10  # SERIALn_OPTIONS

AMP_PERVLT = 17.0  # at which the current reads true
PACKS = ("BATT", "BATT2")

_ZERO = (
    *("RTL_SPEED", "RTL_ALT_FINAL", "RTL_CLIMB_MIN", "RTL_ALT_TYPE", "LAND_SPEED_HIGH"),
    *("RALLY_TOTAL", "GUID_OPTIONS", "FS_GCS_ENABLE", "SYSID_ENFORCE"),
    *("SERIAL1_OPTIONS", "SERIAL2_OPTIONS", "OA_TYPE", "PRX1_TYPE", "AVD_ENABLE"),
    *("FENCE_ENABLE", "FENCE_AUTOENABLE", "FENCE_OPTIONS", "PSC_ANGLE_MAX", "RNGFND1_TYPE"),
    *("SIM_WIND_SPD", "SIM_WIND_TURB", "SIM_GPS_DISABLE", "SIM_GPS_GLITCH_X", "SIM_BARO_DRIFT"),
    *("GPS2_TYPE", "SIM_WIND_T_ALT"),
    *(
        f"{pack}_{name}"
        for pack in PACKS
        for name in ("MONITOR", "LOW_MAH", "LOW_VOLT", "FS_LOW_ACT")
    ),
)
PARAMS = dict.fromkeys(_ZERO, 0.0) | {
    "WPNAV_SPEED": 1000.0,
    "WPNAV_SPEED_UP": 250.0,
    "WPNAV_SPEED_DN": 150.0,
    "WPNAV_ACCEL": 250.0,
    "WPNAV_RFND_USE": 1.0,
    "RTL_ALT": 1500.0,
    "RTL_CONE_SLOPE": 3.0,
    "RTL_LOIT_TIME": 5000.0,
    "LAND_SPEED": 50.0,
    "LAND_ALT_LOW": 1000.0,
    "ANGLE_MAX": 3000.0,
    "ARMING_CHECK": 1.0,
    "SYSID_MYGCS": 255.0,
    "FS_GCS_TIMEOUT": 5.0,
    "FS_OPTIONS": float(PILOT_MODES_EXEMPT),
    "RC_FS_TIMEOUT": 1.0,
    "TERRAIN_ENABLE": 1.0,
    "RNGFND1_MAX_CM": 700.0,
    "FENCE_TYPE": 7.0,
    "FENCE_ACTION": 1.0,
    "FENCE_MARGIN": 2.0,
    "FENCE_RADIUS": 300.0,
    "FENCE_ALT_MAX": 100.0,
    "FENCE_ALT_MIN": -10.0,
    "SIM_SPEEDUP": 1.0,
    "SIM_ENGINE_MUL": 1.0,
    "SIM_WIND_DIR": 180.0,
    "SIM_BATT_VOLTAGE": 12.6,
    "SIM_GPS2_DISABLE": 1.0,
    **{f"{pack}_VOLT_MULT": VOLT_MULT for pack in PACKS},
    **{f"{pack}_AMP_PERVLT": AMP_PERVLT for pack in PACKS},
    **{f"{pack}_CAPACITY": 3300.0 for pack in PACKS},
}


# Far wider than ArduCopter advises: beyond these the model divides by zero or overflows a message.
RANGES = {
    **dict.fromkeys(("WPNAV_SPEED", "WPNAV_SPEED_UP", "WPNAV_SPEED_DN"), (1, 10_000)),
    **dict.fromkeys(("WPNAV_ACCEL", "LAND_SPEED"), (1, 10_000)),
    **dict.fromkeys(("RTL_SPEED", "LAND_SPEED_HIGH"), (0, 10_000)),
    **dict.fromkeys(("SIM_WIND_SPD", "SIM_WIND_TURB"), (-100, 100)),
    "SIM_BARO_DRIFT": (-10, 10),
    "SIM_BATT_VOLTAGE": (0, 120),
    "SIM_SPEEDUP": (1, 1000),  # at 0, its journals would pass for real flights
    **{f"{pack}_VOLT_MULT": (0, 1000) for pack in PACKS},
    **{f"{pack}_AMP_PERVLT": (0, 1000) for pack in PACKS},
}


def in_range(name: str, value: float) -> bool:
    least, most = RANGES.get(name, (-math.inf, math.inf))
    return math.isfinite(value) and least <= value <= most


def check_params(params: Mapping[str, float]) -> None:
    for name, value in sorted(params.items()):
        if name not in PARAMS:
            raise InputError(f"--param {name}: the built-in autopilot has no such parameter")
        if not in_range(name, value):
            least, most = RANGES[name]
            raise InputError(f"--param {name}: the built-in autopilot takes {least} to {most}")
