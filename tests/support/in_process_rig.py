"""The onboard code and the built-in autopilot in one process, on one clock, with no waiting."""

from concurrent.futures import Executor, Future
from dataclasses import replace

from bounomodes.journal.resume import WAITING_JOURNAL
from bounomodes.link.link import Link
from bounomodes.mission import SensorSettings
from bounomodes.onboard.companion import Companion
from bounomodes.onboard.loaded_mission import load_mission_files, read_mission
from bounomodes.planning.factory import Models
from bounomodes.sensors import Sensor
from bounomodes.sensors.decoding import decode_line
from bounomodes_sim.sitl.autopilot import companion_params
from bounomodes_sim.sitl.builtin.autopilot import BuiltIn
from bounomodes_sim.sitl.ground_station import GroundStation
from bounomodes_sim.sitl.ground_truth import SimulatedSensor
from bounomodes_sim.sitl.world import World
from tests.support.scenario_driver import (
    FIELD,
    FRAME,
    HOME,
    QUICK_LANDING,
    ScenarioDriver,
    geojson,
    mission_toml,
    patches_on,
)


class End(Sensor):
    """One end of a pipe in memory. It serves as a wire, a transport or a sensor."""

    url, problem, settings = "memory", None, SensorSettings()

    def __init__(self, other=None):
        self._inbox = bytearray()
        self.other = other or End(self)

    def read(self):
        data = bytes(self._inbox)
        self._inbox.clear()
        return data

    def write(self, data):
        self.other._inbox += data

    def poll(self):
        return [decode_line(line, self.settings) for line in self.read().split() if line != b"?"]


class AtOnce(Executor):
    """In place of the disk's thread, so that a seeded flight is the same every time."""

    def submit(self, work):
        future = Future()
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)
        return future


class InProcessRig(ScenarioDriver):
    def __init__(
        self,
        folder,
        field=FIELD,
        home=HOME,
        params=(),
        field_keys=(),
        terrain=None,
        boundary=None,
        **sections,
    ):
        place = tuple(round(degrees, 7) for degrees in FRAME.to_lat_lon(home))
        autopilot = BuiltIn(place, companion_params(400) | QUICK_LANDING | dict(params), terrain)
        world = World(
            autopilot,
            GroundStation(terrain),
            SimulatedSensor(patches_on(field)),
            End(),
            End(),
            None,
        )
        super().__init__(world, field, home)
        self.out = folder / "run"
        self.mission_file = folder / "mission.toml"
        self.mission_file.write_text(mission_toml(field=dict(field_keys), **sections))
        (folder / "field.geojson").write_text(boundary or geojson(field))
        self.loaded = load_mission_files(self.mission_file, read_mission(self.mission_file))
        if (sensor := self.loaded.mission.sensor).fov_deg:
            world.detector = SimulatedSensor(patches_on(field), settings=sensor)
            world.sensor.other.settings = sensor
        self.companion = None
        self.hung = False
        self.zone = None  # an exclusion zone that came in flight
        world.boot()

    @property
    def copter(self):
        return self.world.autopilot.copter

    @property
    def state(self):
        session = self.companion and self.companion.session
        return session and session.snapshot.state

    def start(self, arm=False, policy=None, as_service=False, out=True, worker=None):
        wire, sensor = self.world.link.other, self.world.sensor.other
        wire.read(), sensor.read()
        loaded = replace(self.loaded, models=Models(policy)) if policy else self.loaded
        link = Link(wire, loaded.mission, None)
        self.companion = Companion(
            loaded, link, sensor, self.out if out else None, arm, as_service, worker or AtOnce()
        )

    def survey(self, **options):
        self.start(**options)
        self.hear("BNM ready")
        self.take_off()
        self.engage()
        self.cruise()

    def step(self):
        super().step()
        if self.companion and not self.hung:
            self.companion.step(self.now_s)
            if planner := self.companion.planner:
                planner.wait(60)  # so that a busy machine changes nothing
            if self.companion.finished:
                self.close()

    def close(self):
        if self.companion:
            self.companion.close()
        self.companion = None

    def crash(self, torn_bytes=40):
        """As a power cut leaves it: no closing entry, and the last line torn."""
        session = self.companion.session
        self.close()
        if session:
            path = session.path
            if not path.exists():
                path = next(self.mission_file.parent.rglob(WAITING_JOURNAL))
            path.write_bytes(path.read_bytes()[:-torn_bytes])
