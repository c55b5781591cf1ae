"""`bnm serve`: the page for a phone."""

import logging
import os
import signal
import sys
import tempfile
from contextlib import ExitStack, closing
from pathlib import Path

import click

from bounomodes.errors import InputError
from bounomodes.service.unit import PAGE_PORT
from bounomodes.status import STATUS_VARIABLE

NICENESS = 5  # a report's process adds as much again


@click.command("serve")
@click.argument("folder", metavar="[FOLDER]", type=Path, default=Path("runs"))
@click.option(
    "--status",
    metavar="DIR",
    type=Path,
    envvar=STATUS_VARIABLE,
    help="Where bnm fly publishes its status. Default: $BNM_STATUS_DIR.",
)
@click.option(
    "--cache", metavar="DIR", type=Path, help="Where reports are kept. Default: a temporary folder."
)
@click.option(
    "--port",
    type=click.IntRange(0, 65_535),
    metavar="N",
    default=PAGE_PORT,
    show_default=True,
    help="On loopback. 0 takes any free one.",
)
def command(folder: Path, status: Path | None, cache: Path | None, port: int) -> None:
    """Serve a page that shows the checks, the camera, the map and the reports, and saves marks.

    FOLDER holds survey-NNN folders, or is one run folder. The default is ./runs.
    """
    from bounomodes_export.results.phone import server
    from bounomodes_export.results.phone.app import PhonePage

    for label, path in (("", folder), ("--status ", status), ("--cache ", cache)):
        if path and path.exists() and not path.is_dir():
            raise InputError(f"{label}{path}: not a folder")
    # Beside a controller, the folder may be yet to come.
    if not folder.exists() and not status:
        raise InputError(f"{folder}: no such folder; name the one that holds the surveys")
    logging.basicConfig(format="%(message)s")
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    listeners = server.passed_sockets()
    if not listeners:
        listeners = [server.loopback_socket(port)]
        if hasattr(os, "nice"):  # as a service, its unit sees to that
            os.nice(NICENESS)
    with ExitStack() as stack:
        cache = cache or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="bnm-page-")))
        page = stack.enter_context(closing(PhonePage(folder, status, cache)))
        tempfile.tempdir = str(cache.absolute())  # where the server puts a very long answer
        for listener in listeners:
            click.echo(f"Page: {server.address_of(listener)}")
        server.serve(page, listeners)
