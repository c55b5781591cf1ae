"""The autopilot parameters that a flight depends on, under their 4.6 and 4.7 names."""

from collections.abc import Mapping

CM = 0.01
BATTERY_MONITORS = range(1, 10)
_BATTERY_NAMES = {
    f"battery{number}_{quantity}": {f"BATT{number if number > 1 else ''}_{name}": 1.0}
    for number in BATTERY_MONITORS
    for quantity, name in (("monitor", "MONITOR"), ("mah", "CAPACITY"), ("low_mah", "LOW_MAH"))
}
PORTS = range(1, 9)
# Copter 4.7 keeps a MAVLink port's options under the number of its channel.
_PORT_NAMES = {
    f"{kind.lower()}{number}_options": {f"{kind}{number}_OPTIONS": 1.0}
    for kind in ("SERIAL", "MAV")
    for number in PORTS
}

# Quantity: {parameter: factor to the quantity's unit}. Copter 4.6's name comes first.
NAMES: dict[str, dict[str, float]] = {
    "gcs_system_id": {"SYSID_MYGCS": 1, "MAV_GCS_SYSID": 1},
    "gcs_system_id_high": {"MAV_GCS_SYSID_HI": 1},
    "enforce_system_id": {"SYSID_ENFORCE": 1, "MAV_OPTIONS": 1},
    "gcs_failsafe": {"FS_GCS_ENABLE": 1},
    "gcs_timeout_s": {"FS_GCS_TIMEOUT": 1},
    "failsafe_options": {"FS_OPTIONS": 1},
    "arming_checks": {"ARMING_CHECK": 1, "ARMING_SKIPCHK": 1},
    "guided_options": {"GUID_OPTIONS": 1},
    "cruise_m_s": {"WPNAV_SPEED": CM, "WP_SPD": 1},
    "climb_m_s": {"WPNAV_SPEED_UP": CM, "WP_SPD_UP": 1},
    "descent_m_s": {"WPNAV_SPEED_DN": CM, "WP_SPD_DN": 1},
    "accel_m_s2": {"WPNAV_ACCEL": CM, "WP_ACC": 1},
    "tilt_limit_deg": {"ANGLE_MAX": 0.01, "ATC_ANGLE_MAX": 1},
    "guided_tilt_limit_deg": {"PSC_ANGLE_MAX": 1},
    "rtl_altitude_m": {"RTL_ALT": CM, "RTL_ALT_M": 1},
    "rtl_altitude_type": {"RTL_ALT_TYPE": 1},
    "rtl_climb_m": {"RTL_CLIMB_MIN": CM, "RTL_CLIMB_MIN_M": 1},
    "rtl_slope": {"RTL_CONE_SLOPE": 1},
    "rtl_final_m": {"RTL_ALT_FINAL": CM, "RTL_ALT_FINAL_M": 1},
    "rtl_m_s": {"RTL_SPEED": CM, "RTL_SPEED_MS": 1},
    "rtl_loiter_s": {"RTL_LOIT_TIME": 0.001},
    "land_m_s": {"LAND_SPEED": CM, "LAND_SPD_MS": 1},
    "land_high_m_s": {"LAND_SPEED_HIGH": CM, "LAND_SPD_HIGH_MS": 1},
    "land_slow_below_m": {"LAND_ALT_LOW": CM, "LAND_ALT_LOW_M": 1},
    "rangefinder": {"RNGFND1_TYPE": 1},
    "follows_rangefinder": {"WPNAV_RFND_USE": 1, "WP_RFND_USE": 1},
    "rally_points": {"RALLY_TOTAL": 1},
    **_BATTERY_NAMES,
    "fence_enabled": {"FENCE_ENABLE": 1},
    "fence_auto": {"FENCE_AUTOENABLE": 1},
    "fence_types": {"FENCE_TYPE": 1},
    "fence_radius_m": {"FENCE_RADIUS": 1},
    "fence_ceiling_m": {"FENCE_ALT_MAX": 1},
    "fence_ceiling_frame": {"FENCE_ALT_MAX_TP": 1},
    "fence_floor_m": {"FENCE_ALT_MIN": 1},
    "fence_floor_frame": {"FENCE_ALT_MIN_TP": 1},
    "fence_margin_m": {"FENCE_MARGIN": 1},
    "fence_options": {"FENCE_OPTIONS": 1},
    "terrain_enabled": {"TERRAIN_ENABLE": 1},
    "path_planner": {"OA_TYPE": 1},
    "proximity_sensor": {"PRX1_TYPE": 1},
    **_PORT_NAMES,
    "simulation_speedup": {"SIM_SPEEDUP": 1},  # only a simulated autopilot has it
}
# Absent from some versions or builds, or hidden while their feature is off. They count as 0.
OPTIONAL = {
    "enforce_system_id",
    "gcs_system_id_high",
    "rally_points",
    *_BATTERY_NAMES.keys() - {"battery1_monitor"},
    "fence_options",
    "fence_floor_m",
    "fence_floor_frame",
    "fence_ceiling_frame",
    "fence_margin_m",
    "rtl_slope",
    "path_planner",
    "proximity_sensor",
    *_PORT_NAMES,
    "fence_auto",
    "rtl_altitude_type",
    "rangefinder",
    "tilt_limit_deg",
    "guided_tilt_limit_deg",
    "follows_rangefinder",
    "terrain_enabled",
    "simulation_speedup",
}

# ArduCopter 4.6.2's defaults, for estimates made with no autopilot at hand.
DEFAULTS = {
    "WPNAV_SPEED": 1000.0,
    "WPNAV_SPEED_UP": 250.0,
    "WPNAV_SPEED_DN": 150.0,
    "WPNAV_ACCEL": 250.0,
    "RTL_ALT": 1500.0,
    "RTL_LOIT_TIME": 5000.0,
    "LAND_SPEED": 50.0,
    "LAND_ALT_LOW": 1000.0,
}


class Params:
    """Values by quantity, in metres and seconds whichever names the firmware uses."""

    def __init__(self, raw: Mapping[str, float]) -> None:
        self.raw = raw

    def name(self, quantity: str) -> str:
        """What this autopilot calls it."""
        names = NAMES[quantity]
        return next((name for name in names if name in self.raw), next(iter(names)))

    def __getitem__(self, quantity: str) -> float:
        return self.get(quantity, 0.0)

    def get(self, quantity: str, absent: float) -> float:
        name = self.name(quantity)
        return self.raw[name] * NAMES[quantity][name] if name in self.raw else absent

    def unanswered(self) -> list[str]:
        return [q for q in NAMES if q not in OPTIONAL and self.name(q) not in self.raw]
