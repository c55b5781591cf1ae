"""`bnm check`: test everything on the ground, and say what to fix."""

import os
import time
from contextlib import closing
from pathlib import Path

import click

from bounomodes.commands import options

MAX_NOTES = 10


@click.command("check")
@click.argument("mission_file", metavar="[MISSION.toml]", type=Path, required=False)
@options.connect
@options.sensor
@options.camera
def command(
    mission_file: Path | None, connect: str | None, sensor: str | None, camera: str | None
) -> None:
    """Run the preflight checks, and say what to fix. It never arms or moves the aircraft.

    The default mission is ./mission.toml, or else the installed service's. The service's is
    checked in the service's sandbox.
    """
    from bounomodes.places import SERVICE_MISSION
    from bounomodes.service import sandbox
    from bounomodes.service.unit import CHECK_SOCKET

    defaults = [Path("mission.toml"), SERVICE_MISSION]
    mission_file = mission_file or next(filter(os.path.exists, defaults), defaults[0])
    if CHECK_SOCKET.exists() and not sandbox.is_inside():
        if mission_file.resolve() == SERVICE_MISSION.resolve():
            camera = str(Path(camera).absolute()) if camera and Path(camera).is_file() else camera
            given = {"connect": connect, "sensor": sensor, "camera": camera}
            words = [f"--{name}={value}" for name, value in given.items() if value]
            if (status := sandbox.ask(CHECK_SOCKET, [str(SERVICE_MISSION), *words])) is not None:
                raise click.exceptions.Exit(status)
        hint = f"for that, run sudo bnm check {SERVICE_MISSION}"
        click.echo(f"Note: this does not run in the service's sandbox; {hint}")
    _check(mission_file, connect, sensor, camera)


def _check(mission_file: Path, connect: str | None, sensor: str | None, camera: str | None) -> None:
    from bounomodes.flight.safety.failure import TOPICS, Remedy
    from bounomodes.messages.records import Note
    from bounomodes.onboard.ground_check import (
        GroundCheck,
        peak_memory_mb,
        process_age_s,
        try_disk,
        try_inference,
    )
    from bounomodes.onboard.loaded_mission import load_mission_files, open_link, read_mission
    from bounomodes.places import journal_root
    from bounomodes.sensors import open_sensor
    from bounomodes.user_planner.process import check_import

    mission = read_mission(mission_file, connect, sensor, camera)
    trial_began_s = time.monotonic()
    try_inference(mission_file, mission)
    trial_s = time.monotonic() - trial_began_s
    loaded = load_mission_files(mission_file, mission)
    if loaded.user_planner:
        trial_began_s = time.monotonic()
        check_import(loaded.user_planner)
        trial_s += time.monotonic() - trial_began_s
        click.echo("ok    planner: it imports; bnm sitl tests it")
    with closing(open_sensor(mission.sensor, mission_file.parent, mission.flight)) as detector:
        link = open_link(mission_file, mission)
        with closing(link.transport):
            start_up_s = process_age_s() - trial_s
            ground_check = GroundCheck(loaded, link, detector)
            ground_check.await_config()
            if ground_check.sensor_may_yet_start and link.autopilot:
                click.echo("Waiting for the sensor's first reading", err=True)
                ground_check.await_sensor()
            cpu_s, wall_s = time.process_time(), time.monotonic()
            ground_check.watch()
            load = (time.process_time() - cpu_s) / (time.monotonic() - wall_s)
            failures = ground_check.failures()
            failures += filter(None, [try_disk(journal_root(mission_file, mission))])
            verdict = (
                f"failed: {failures[0].problem}" if failures else f"ok: {ground_check.summary}"
            )
            link.send(Note(0, f"BNM check {verdict}"))
            link.flush(time.monotonic(), beating=False, steering=True)

    for topic in ("policy", *TOPICS):
        mine = [failure for failure in failures if failure.topic == topic]
        for failure in mine:
            click.echo(f"FAIL  {topic}: {failure.problem}: {failure.fix}".removesuffix(": "))
        if not mine:
            checked = topic in ("policy", "disk", *ground_check.checked)
            aside = ": its settings; bnm fly tests it" if topic == "failsafe" else ""
            click.echo(f"ok    {topic}{aside}" if checked else f"--    {topic}: not checked")
    notes = [*(f"cannot fly {fault}" for fault in loaded.farm_faults().values()), *loaded.notes]
    for note in notes[:MAX_NOTES]:
        click.echo(f"Note: {note}")
    if more := len(notes[MAX_NOTES:]):
        click.echo(f"Note: and {more} more")
    for advice in ground_check.advice:
        click.echo(f"Advice: {advice}")
    click.echo(
        f"Footprint: {peak_memory_mb():.0f} MB at peak, listening {start_up_s:.1f} s "
        f"after start, {load:.1%} of a core on the link"
    )
    if failures:
        unfit = any(f.remedy is Remedy.EDIT for f in failures) or link.autopilot is None
        raise click.exceptions.Exit(2 if unfit else 1)
    click.echo(f"Ready: {ground_check.summary}")
