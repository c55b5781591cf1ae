"""The autopilot's settings for a mission, as files that a ground station loads."""

from typing import NamedTuple

from bounomodes.autopilot.ardupilot.failsafe import ALL_EXEMPT
from bounomodes.autopilot.ardupilot.params import NAMES
from bounomodes.mission import Mission
from bounomodes.service.companion_id import UNDRAWN
from bounomodes_export.deploy.card.boot_partition import is_on_header

VERSIONS = ("4.6", "4.7")
INT8, INT16, INT32, REAL32 = 2, 4, 6, 9  # MAV_PARAM_TYPE
MAVLINK_2, RTL, TIMEOUT_S = 2, 1, 5
# SERIALn_BAUD names these by their thousands, and takes any other as it is.
USUAL_BAUDS = (9600, 19200, 38400, 57600, 115200, 230400, 460800, 500000, 921600, 1500000)
STICKS_CAUTION = (
    "Do not load the parameters if your sticks go over MAVLink (ExpressLRS in MAVLink mode, or a "
    "joystick): the autopilot would ignore them."
)
FAILSAFE_REMARKS = (
    STICKS_CAUTION,
    "If SYSID_ENFORCE or MAV_OPTIONS is not 0, set it to 0 first, or you may be locked out.",
    "FS_OPTIONS is replaced whole. Afterwards, set any other bits of yours again.",
)


class Parameter(NamedTuple):
    """One line of a file."""

    name: str
    value: int | str
    mav_type: int

    @property
    def start(self) -> str:
        return "# " if self.value == UNDRAWN else ""


def parameter_files(mission: Mission, serial_port: int, id_drawn: bool = True) -> dict[str, str]:
    """Each file's text by name: `.param` for Mission Planner and MAVProxy, `.params` for QGC."""
    files, own_id = {}, mission.link.companion_id if id_drawn else UNDRAWN
    for version in VERSIONS:
        chosen = _port(mission, serial_port) + _failsafe(mission, version, own_id)
        remarks = [f"Bounomodes, for ArduCopter {version}. Reboot the autopilot after loading."]
        remarks += FAILSAFE_REMARKS * mission.safety.require_companion_failsafe
        head = "".join(f"# {remark}\n" for remark in remarks)
        vehicle = mission.link.system_id or 1
        stem = f"autopilot/arducopter-{version}"
        files[f"{stem}.param"] = head + "".join(f"{p.start}{p.name},{p.value}\n" for p in chosen)
        files[f"{stem}.params"] = head + "".join(
            f"{p.start}{vehicle}\t1\t{p.name}\t{p.value}\t{p.mav_type}\n" for p in chosen
        )
    return files


def _port(mission: Mission, number: int) -> list[Parameter]:
    """The settings of the autopilot's serial port. Its own USB port and a network need none."""
    url, _, named_baud = mission.link.url.partition(",")
    if not (is_on_header(url) or url.startswith(("/dev/ttyUSB", "/dev/ttyAMA"))):
        return []
    baud = int(named_baud) if named_baud.isdecimal() else mission.link.baud
    return [
        Parameter(f"SERIAL{number}_PROTOCOL", MAVLINK_2, INT8),
        Parameter(f"SERIAL{number}_BAUD", baud // 1000 if baud in USUAL_BAUDS else baud, INT32),
        Parameter(f"BRD_SER{number}_RTSCTS", 0, INT8),  # three wires have no flow control
    ]


def _failsafe(mission: Mission, version: str, own_id: int | str) -> list[Parameter]:
    if not mission.safety.require_companion_failsafe:
        return []
    # In this order, so that the ground station is not locked out half-way.
    settings: list[tuple[str, int | str, int]] = [
        ("enforce_system_id", 0, INT8),
        ("gcs_system_id", own_id, INT16),
        *[("gcs_system_id_high", 0, INT16)] * (version != VERSIONS[0]),
        ("failsafe_options", ALL_EXEMPT, INT32),
        ("gcs_timeout_s", TIMEOUT_S, REAL32),
        ("gcs_failsafe", RTL, INT8),
    ]
    index = 0 if version == VERSIONS[0] else -1
    return [Parameter([*NAMES[name]][index], value, kind) for name, value, kind in settings]
