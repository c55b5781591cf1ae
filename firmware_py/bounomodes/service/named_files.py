"""The files that a mission names."""

from collections.abc import Iterator
from typing import NamedTuple

from bounomodes.mission import AUTOPILOT_FENCE, Mission, is_user_planner
from bounomodes.sensors.detectors import FILE_SUFFIXES


class NamedFile(NamedTuple):
    """A path as it is written, and the rest of the value that holds it."""

    section: str
    key: str
    name: str
    before: str = ""
    after: str = ""

    @property
    def is_python(self) -> bool:
        """Whether it holds a class of the user's, which `after` names."""
        return bool(self.after)


def named_files(mission: Mission) -> Iterator[NamedFile]:
    if mission.field.boundary != AUTOPILOT_FENCE:
        yield NamedFile("field", "boundary", mission.field.boundary)
    for section, key, name in (
        ("planner", "policy", mission.planner.policy),
        ("planner", "prior", mission.planner.prior),
        ("link", "signing_key_file", mission.link.signing_key_file),
    ):
        if name:
            yield NamedFile(section, key, name)
    if is_user_planner(mission.planner.name):
        name, _, class_name = mission.planner.name.rpartition(":")
        yield NamedFile("planner", "name", name, after=f":{class_name}")
    kind, _, target = mission.sensor.url.partition(":")
    if kind == "python":
        name, _, class_name = target.rpartition(":")
        yield NamedFile("sensor", "url", name, "python:", f":{class_name}")
    elif kind == "camera":
        from bounomodes.sensors.camera.sensor import is_video_file

        if target.lower().endswith(FILE_SUFFIXES):
            yield NamedFile("sensor", "url", target, "camera:")
        if is_video_file(mission.sensor.camera):
            yield NamedFile("sensor", "camera", mission.sensor.camera)
