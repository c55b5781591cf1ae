"""Arguments that several commands share."""

from pathlib import Path

import click

mission_file = click.argument("mission_file", metavar="MISSION.toml", type=Path)
connect = click.option(
    "--connect",
    metavar="URL",
    help="The link, in place of link.url: /dev/serial0, tcp:HOST:PORT or udpin:HOST:PORT.",
)
camera = click.option(
    "--camera", metavar="SOURCE", help="In place of sensor.camera: pi, /dev/video0 or a video file."
)
sensor = click.option(
    "--sensor", metavar="URL", help="The sensor, in place of sensor.url: udp:127.0.0.1:PORT."
)
