"""`bnm fly`: the onboard loop."""

import logging
import os
import sys
from contextlib import closing, suppress
from functools import partial
from pathlib import Path

import click

from bounomodes.commands import options


@click.command("fly")
@options.mission_file
@options.connect
@options.sensor
@options.camera
@options.planner
@click.option("--out", metavar="DIR", type=Path, help="The run folder. Flights in it carry on.")
@click.option("--arm", is_flag=True, help="Arm and take off, without waiting for a pilot.")
def command(
    mission_file: Path,
    connect: str | None,
    sensor: str | None,
    camera: str | None,
    planner: str | None,
    out: Path | None,
    arm: bool,
) -> None:
    """Fly a survey, once the pilot has taken off and selected GUIDED."""
    from bounomodes.errors import InputError
    from bounomodes.onboard import loop
    from bounomodes.onboard.companion import Companion
    from bounomodes.onboard.loaded_mission import (
        load_mission_files,
        open_link,
        open_link_alone,
        read_mission,
    )
    from bounomodes.onboard.status_publisher import StatusPublisher
    from bounomodes.onboard.status_summary import StatusSummary
    from bounomodes.sensors import open_sensor
    from bounomodes.status import status_folder

    logging.basicConfig(stream=sys.stdout, format="%(message)s")
    logging.getLogger("bounomodes").setLevel(logging.INFO)
    as_service = "NOTIFY_SOCKET" in os.environ
    if out and out.exists() and not out.is_dir():
        raise InputError(f"--out {out}: not a folder")
    with StatusPublisher(status_folder()) as publisher:
        try:
            mission = read_mission(mission_file, connect, sensor, camera, planner)
            loaded = load_mission_files(mission_file, mission)
            detector = open_sensor(mission.sensor, mission_file.parent, mission.flight)
        except InputError as error:
            if as_service:
                with suppress(InputError):
                    link = open_link_alone(mission_file, connect)
                    publish = partial(publisher.refuse, link, str(error))
                    loop.tell_ground_station(link, f"BNM not ready: {error}", publish)
            raise
        for name, fault in loaded.farm.faults.items() if loaded.farm else ():
            logging.getLogger("bounomodes").warning("cannot fly field %r: %s", name, fault)
        with closing(detector):
            link = open_link(mission_file, mission)
            with closing(link.transport):
                logging.getLogger("bounomodes").info("listening on %s", mission.link.url)
                companion = Companion(loaded, link, detector, out, arm, as_service)
                summary = StatusSummary(companion, mission.sensor)
                loop.run(companion, partial(publisher.update, link, summary))
