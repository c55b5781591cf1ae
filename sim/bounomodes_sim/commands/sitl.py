"""`bnm sitl`: rehearse a mission against a simulated autopilot."""

import math
from contextlib import closing, suppress
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

import click

from bounomodes.commands.options import planner as planner_option
from bounomodes.errors import InputError
from bounomodes_sim.commands import options

if TYPE_CHECKING:
    from bounomodes.field.boundary import Field
    from bounomodes.field.fence import FenceItem
    from bounomodes.mission import Mission
    from bounomodes_sim.sitl.attached import AttachedSitl
    from bounomodes_sim.sitl.autopilot import Terrain
    from bounomodes_sim.sitl.scene import Scene

LARGEST_PARAM = 2**31
# The options that set up an autopilot that we start.
NOT_WITH_CONNECT = (
    *("ardupilot", "built_in", "speedup", "pick", "home"),
    *("slope", "dem", "fence", "params", "gcs"),
)


@click.command("sitl")
@click.argument("mission_file", metavar="[MISSION.toml]", type=Path, required=False)
@click.option(
    "--map", "map_file", metavar="FILE", type=Path, help="Ground truth, dark for trouble."
)
@options.anomalous
@click.option("--ortho", metavar="FILE", type=Path, help="A picture of the ground, for the camera.")
@planner_option
@click.option(
    "--connect",
    metavar="URL",
    help="Serve a SITL that you have started, such as tcp:127.0.0.1:5762.",
)
@click.option("--ardupilot", metavar="PATH", type=Path, help="Your own arducopter SITL binary.")
@click.option("--built-in", is_flag=True, help="Use the built-in autopilot, whatever is installed.")
@click.option(
    "--speedup",
    type=click.FloatRange(1, 1000),
    default=40.0,
    show_default=True,
    callback=options.number,
)
@click.option("--out", metavar="DIR", type=Path, help="Default: the next free runs/sitl-NNN.")
@click.option(
    "--surveys",
    metavar="DIR",
    type=Path,
    help="In place of --out: keep each field's surveys in DIR/survey-NNN, as a Pi does.",
)
@click.option(
    "--pick", metavar="N|NAME", help='With field.pick = "here", the field to take off in.'
)
@click.option("--seed", type=click.IntRange(0), default=0, help="For the epidemic and the noise.")
@options.false_positive
@options.false_negative
@click.option(
    "--gps-drift-m",
    type=click.FloatRange(0, 10),
    default=0.0,
    callback=options.number,
    help="The GPS's slow error along each axis. A plain receiver has about 1.",
)
@click.option(
    "--home", metavar="LAT,LON", help="The take-off point. Default: a corner of the field."
)
@click.option(
    "--slope", metavar="PERCENT[,BEARING]", help="Ground that rises, by default eastward."
)
@click.option(
    "--dem", metavar="FILE", type=Path, help="A GeoTIFF of the ground's height, in metres."
)
@click.option("--fence", metavar="FILE", type=Path, help="A boundary to upload as the fence.")
@click.option("--param", "params", metavar="NAME=VALUE", multiple=True, help="Autopilot parameter.")
@click.option(
    "--gcs", metavar="PORT", type=click.IntRange(1, 65_535), help="UDP port, on loopback."
)
@click.option(
    "--arm/--no-arm",
    default=None,
    help="Take off unasked, or be the pilot yourself. Default: --arm, but not with --connect.",
)
@click.option("--controller", metavar="COMMAND", help="What to run in place of `bnm`.")
@click.option("--keep-page", is_flag=True, help="Serve the page after landing too, until Ctrl-C.")
def command(
    mission_file: Path | None,
    map_file: Path | None,
    anomalous: str | None,
    ortho: Path | None,
    planner: str | None,
    connect: str | None,
    ardupilot: Path | None,
    built_in: bool,
    speedup: float,
    out: Path | None,
    surveys: Path | None,
    pick: str | None,
    seed: int,
    false_positive: float,
    false_negative: float,
    gps_drift_m: float,
    home: str | None,
    slope: str | None,
    dem: Path | None,
    fence: Path | None,
    params: tuple[str, ...],
    gcs: int | None,
    arm: bool | None,
    controller: str | None,
    keep_page: bool,
) -> None:
    """Fly the real `bnm fly` over MAVLink against a simulated autopilot and sensor."""
    from bounomodes.journal.resume import named_run
    from bounomodes.link.transport import check_link_url
    from bounomodes.messages.geometry import from_rings, lay_out
    from bounomodes.mission import load_mission
    from bounomodes.sensors import check_sensor_url
    from bounomodes_export.report import write_report
    from bounomodes_sim.sitl.ardupilot import ArduPilot, find_arducopter
    from bounomodes_sim.sitl.builtin.autopilot import BuiltIn
    from bounomodes_sim.sitl.builtin.params import check_params
    from bounomodes_sim.sitl.farm import survey_folder
    from bounomodes_sim.sitl.ground_station import GpsDrift
    from bounomodes_sim.sitl.ground_truth import SimulatedSensor
    from bounomodes_sim.sitl.processes import live_page
    from bounomodes_sim.sitl.run import SitlRun
    from bounomodes_sim.sitl.scene import (
        EXAMPLE_CAMERA_MISSION,
        EXAMPLE_MISSION,
        claim_for_truth,
        no_data_cells,
        set_scene,
        with_imagery,
    )
    from bounomodes_sim.sitl.wires import UdpWire
    from bounomodes_sim.truth import load_over_field

    options.need_a_map(map_file, "--map", anomalous)
    arm = not connect if arm is None else arm
    if not (arm or gcs or connect):
        raise InputError("--no-arm: needs --gcs, or there is no pilot to take off")
    if built_in and ardupilot:
        raise InputError("--built-in: cannot go with --ardupilot")
    if out and surveys:
        raise InputError("--surveys: cannot go with --out")
    mission_file = mission_file or (EXAMPLE_CAMERA_MISSION if ortho else EXAMPLE_MISSION)
    mission = load_mission(mission_file)
    # The rehearsal replaces both addresses, so a mistake in one would first show in the field.
    check_link_url(mission.link.url)
    check_sensor_url(mission.sensor.url)
    settings = mission.field
    place = _parse_lat_lon(home) if home else None
    attached = None
    if connect:
        attached, place = _attach(connect, mission_file, mission)
    field, place, items = _choose_ground(mission_file, mission, fence, pick, place)
    survey, health = lay_out(field, settings).survey, None
    if map_file:
        health = load_over_field(map_file, anomalous, survey.grid, from_rings(survey.area_m))
    scene = set_scene(field, mission, health, place, seed)
    if attached:
        _refuse_far_copter(scene, field, mission)
    scene = with_imagery(scene, mission, mission_file, ortho, map_file is not None, seed)
    if scene.imagery and (false_positive or false_negative):
        raise InputError("--false-positive, --false-negative: a camera makes its own mistakes")
    ground = _parse_terrain(slope, dem, scene.home, field)
    arducopter = None if built_in or attached else find_arducopter(ardupilot)
    overrides = dict(map(_parse_param, params))
    if not arducopter:
        check_params(overrides)
    if surveys:
        for folder in surveys.glob("survey-*"):
            _refuse_real_flights(folder, "--surveys")
        out = survey_folder(surveys, survey, mission, scene, arm=arm)
    out = out or next(p for n in count(1) if not (p := Path(f"runs/sitl-{n:03}")).exists())
    _refuse_real_flights(out, "--out")
    if arm and named_run(out, survey).crashed:
        raise InputError(
            f"{out}: its last flight was cut short, and the controller never arms after that; "
            "give another --out, or be the pilot with --no-arm"
        )
    claim_for_truth(out, scene)
    for note in field.notes[:10]:
        click.echo(f"bnm: {note}", err=True)
    if count_unknown := len(no_data_cells(scene)):
        note = f"has no data for {count_unknown:,} cells of the field, which the report leaves out"
        click.echo(f"bnm: {map_file}: {note}", err=True)

    name = ArduPilot.name if arducopter else BuiltIn.name
    hint = f"({arducopter})" if arducopter else "(for the real one, give --ardupilot PATH)"
    if attached:
        name, hint = ArduPilot.name, f"({connect})"
        hint += "" if arm else ": take off and select GUIDED, or run this again with --arm"
    click.echo(f"Flying on {name} {hint}")
    rehearsal = SitlRun(
        mission_file,
        mission,
        scene,
        SimulatedSensor(scene.ground_truth, false_positive, false_negative, seed, mission.sensor),
        out,
        arducopter,
        speedup,
        overrides,
        items,
        controller,
        UdpWire("udp", gcs) if gcs else None,
        arm=arm,
        terrain=ground,
        gps_drift=GpsDrift(gps_drift_m, seed) if gps_drift_m else None,
        planner=planner,
        attached=attached,
    )
    with live_page(surveys or out) as page:
        click.echo(page.announcement)
        status, track = rehearsal.fly(page.status_folder)
        if not keep_page:
            page.process.kill()  # or it would make the report a second time
        if track:
            figures, picture = rehearsal.write_results(track, name)
            click.echo(
                f"Flew {figures.flight_s:.0f} s of {mission.flight.budget_s:.0f} s, and "
                f"landed {figures.landed_from_home_m:.1f} m from home: {figures.outcome}.\n"
                f"Picture: {picture}\nReport: {write_report(out)}"
            )
        if keep_page:
            with suppress(KeyboardInterrupt):
                click.echo(f"{page.announcement} (until Ctrl-C)")
                page.process.communicate()
    if status:
        raise click.exceptions.Exit(status if status == InputError.exit_status else 1)


def _attach(
    url: str, mission_file: Path, mission: "Mission"
) -> tuple["AttachedSitl", tuple[float, float]]:
    """The user's SITL, proved to be one, and where its copter stands."""
    from bounomodes.mission import AUTOPILOT_FENCE
    from bounomodes_sim.sitl.attached import AttachedSitl

    context = click.get_current_context()
    for option in context.command.params:
        source = context.get_parameter_source(str(option.name))
        if option.name in NOT_WITH_CONNECT and source is click.core.ParameterSource.COMMANDLINE:
            raise InputError(f"{option.opts[0]}: cannot go with --connect; set it in your SITL")
    if mission.field.boundary == AUTOPILOT_FENCE:
        raise InputError(
            f"{mission_file}: field.boundary: --connect needs a file, to lay the truth on"
        )
    if mission.link.signing_key_file:
        raise InputError(f"{mission_file}: link.signing_key_file: --connect needs an unsigned link")
    sitl = context.with_resource(closing(AttachedSitl(url)))
    start = sitl.prove()
    return sitl, (start.lat, start.lon)


def _refuse_far_copter(scene: "Scene", field: "Field", mission: "Mission") -> None:
    import shapely

    from bounomodes.preview.flight import default_home

    frame = scene.grid.frame()
    away_m = scene.area.distance(shapely.Point(frame.to_metres(*scene.home)))
    if not away_m <= mission.field.max_distance_m:
        lat, lon = frame.to_lat_lon(default_home(field, mission)[1])
        raise InputError(
            f"--connect: the copter is {away_m / 1000:,.1f} km from the field; start SITL there, "
            f"with sim_vehicle.py -l {lat:.7f},{lon:.7f},100,0"
        )


def _choose_ground(
    mission_file: Path,
    mission: "Mission",
    fence: Path | None,
    pick: str | None,
    home: tuple[float, float] | None,
) -> tuple["Field", tuple[float, float] | None, list["FenceItem"]]:
    """The field to fly, the take-off point if it is not the usual one, and the fence to upload."""
    from bounomodes.field.farm import Farm
    from bounomodes.field.farm_file import read_ground
    from bounomodes.field.load import field_from_fence
    from bounomodes.mission import AUTOPILOT_FENCE, beside
    from bounomodes_sim.sitl.farm import set_down
    from bounomodes_sim.sitl.scene import fence_items

    settings, ground, field, items = mission.field, None, None, []
    if settings.boundary != AUTOPILOT_FENCE:
        ground = read_ground(beside(mission_file, settings.boundary), settings)
    if isinstance(ground, Farm):
        field, home = set_down(ground, mission, pick, home)
    elif pick:
        raise InputError(f'--pick: needs a boundary file and field.pick = "here" in {mission_file}')
    elif ground:
        field = ground.pick(settings.pick)
    fences = read_ground(fence, settings) if fence else None
    if isinstance(fences, Farm):
        name = fences.nearest_two(*home)[0].name if home else fences.named("1")
        items = fence_items(fences.flyable(name))
    elif fences:
        items = fence_items(fences.pick(settings.pick if len(fences.fields) > 1 else None))
    if not (field or items):
        raise InputError(f'{mission_file}: field.boundary is "autopilot", so give --fence FILE')
    return field or field_from_fence(items), home, items


def _refuse_real_flights(out: Path, option: str) -> None:
    from bounomodes.journal.flights import is_simulated
    from bounomodes.journal.lines import journal_paths, read_journal

    for path in journal_paths(out):
        if (journal := read_journal(path)) and not is_simulated(journal[0]):
            raise InputError(f"{path}: is a real flight's journal; give another {option}")


def _parse_terrain(
    slope: str | None, dem: Path | None, home: tuple[float, float], field: "Field"
) -> "Terrain | None":
    if slope is None and dem is None:
        return None
    from bounomodes_sim.sitl import terrain

    if slope is not None and dem:
        raise InputError("--slope: cannot go with --dem")
    if dem:
        return terrain.load_dem(
            dem, home, [(lat, lon) for lon, lat, *_ in field.outline.exterior.coords]
        )
    try:
        percent, bearing_deg, *_ = (*map(float, str(slope).replace("%", "").split(",", 1)), 90.0)
    except ValueError:
        percent = bearing_deg = math.nan
    if not (abs(percent) <= 100 and 0 <= bearing_deg <= 360):
        raise InputError(f"--slope {slope}: expected a percentage, and perhaps a bearing: 10,45")
    return terrain.slope(home, percent, bearing_deg)


def _parse_lat_lon(text: str) -> tuple[float, float]:
    try:
        lat, lon = map(float, text.split(","))
    except ValueError:
        lat = lon = math.nan
    if not (abs(lat) <= 90 and abs(lon) <= 180):
        raise InputError(f"--home {text}: expected LAT,LON in decimal degrees")
    return lat, lon


def _parse_param(text: str) -> tuple[str, float]:
    name, _, number = text.partition("=")
    try:
        value = float(number)
    except ValueError:
        value = math.nan
    if not name.isidentifier() or not math.isfinite(value):
        raise InputError(f"--param {text}: expected NAME=NUMBER")
    if abs(value) > LARGEST_PARAM:
        raise InputError(f"--param {text}: is more than a parameter can hold")
    return name.upper(), value
