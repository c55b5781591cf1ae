"""Arguments that several commands share."""

from collections.abc import Sequence
from pathlib import Path

import click

from bounomodes.errors import InputError
from bounomodes.mission import PLANNERS, USER_PLANNER, find_user_planner


class PlannerName(click.types.StringParamType):
    """One of our planners, or a user's whose file exists."""

    name = "planner"

    def __init__(self, ours: Sequence[str], absolute: bool = False) -> None:
        self.choices, self._absolute = ours, absolute

    def get_metavar(self, param: click.Parameter, ctx: click.Context) -> str:
        return f"[{'|'.join((*self.choices, USER_PLANNER))}]"

    def convert(self, value: str, param: click.Parameter | None, ctx: click.Context | None) -> str:
        if value in self.choices:
            return value
        try:
            users = find_user_planner(value)
        except InputError as error:
            self.fail(str(error), param, ctx)
        if users is None:
            self.fail(
                f"{value!r} is not one of {', '.join(self.choices)} or {USER_PLANNER}", param, ctx
            )
        return f"{users.file.absolute()}:{users.name}" if self._absolute else value


mission_file = click.argument("mission_file", metavar="MISSION.toml", type=Path)
connect = click.option(
    "--connect",
    metavar="URL",
    help="The link, in place of link.url: /dev/serial0, tcp:HOST:PORT or udpin:HOST:PORT.",
)
camera = click.option(
    "--camera", metavar="SOURCE", help="In place of sensor.camera: pi, /dev/video0 or a video file."
)
planner = click.option(
    "--planner",
    type=PlannerName(PLANNERS, absolute=True),  # or it would be sought beside the mission
    help="In place of planner.name.",
)
sensor = click.option(
    "--sensor", metavar="URL", help="The sensor, in place of sensor.url: udp:127.0.0.1:PORT."
)
