"""The autopilot's files. `hil_tests/test_preflight.py` loads one into an autopilot."""

import pytest

from bounomodes.mission import FieldSettings, LinkSettings, Mission, SafetySettings
from bounomodes_export.deploy.card.parameters import parameter_files


def values(link, watched=True, version="4.6"):
    safety = SafetySettings(require_companion_failsafe=watched)
    files = parameter_files(Mission(FieldSettings("autopilot"), link=link, safety=safety), 1)
    plain, tabbed = (
        [
            line
            for line in files[f"autopilot/arducopter-{version}.{kind}"].splitlines()
            if line[0] != "#"
        ]
        for kind in ("param", "params")
    )
    rows = [line.split("\t") for line in tabbed]
    assert [f"{name},{value}" for _, _, name, value, _ in rows] == plain
    return {name: int(value) for _, _, name, value, _ in rows}


@pytest.mark.parametrize(
    ("version", "enforce", "watched_id"),
    [("4.6", "SYSID_ENFORCE", "SYSID_MYGCS"), ("4.7", "MAV_OPTIONS", "MAV_GCS_SYSID")],
)
def test_the_ground_station_is_let_in_before_the_watched_id_changes(version, enforce, watched_id):
    found = values(LinkSettings(companion_id=77), version=version)
    assert (found[enforce], found[watched_id], found["FS_GCS_ENABLE"]) == (0, 77, 1)
    assert [*found].index(enforce) < [*found].index(watched_id)


@pytest.mark.parametrize(
    ("link", "baud"),
    [
        (LinkSettings(), 57),
        (LinkSettings("/dev/ttyUSB0,921600"), 921),
        (LinkSettings(baud=250_000), 250_000),
        (LinkSettings("/dev/ttyACM0"), None),
    ],
)
def test_with_the_failsafe_waived_only_the_port_is_set(link, baud):
    port = {"SERIAL1_PROTOCOL": 2, "SERIAL1_BAUD": baud, "BRD_SER1_RTSCTS": 0}
    assert values(link, watched=False) == (port if baud else {})
