"""The installed `bnm fly`, in a process of its own, in a simulated world."""

import time

import pytest

from bounomodes.journal.flights import read_flights
from bounomodes.messages.records import PlacedReading
from tests.support.scenario_driver import ScenarioDriver, geojson, mission_toml, patches_on

LAST_WORDS_S = 0.5  # what a program sent as it ended is still on its way to the ground station


class Rig(ScenarioDriver):
    def __init__(self, world, field, home, host, scratch, ports, may_arm):
        super().__init__(world, field, home)
        self.host, self.scratch, self._ports, self._may_arm = host, scratch, ports, may_arm
        self.programs = []
        host.write("field.geojson", geojson(field))
        self.write_mission()
        world.companion_running = lambda: any(program.running for program in self.programs)

    @property
    def controller(self):
        return self.programs[-1]

    def write_mission(self, **sections):
        for name, keys in self._ports.items():
            sections[name] = keys | sections.get(name, {})
        self.host.write("mission.toml", mission_toml(**sections))

    def launch(self, *words, environment=()):
        self.programs.append(self.host.bnm(*words, environment=environment))
        return self.controller

    def start(self, arm=False, out="run", environment=(), pause=False):
        """With `pause`, the world waits even in flight: an instant restart."""
        if arm and not self._may_arm:
            pytest.skip("--arm over a real link device needs --allow-arming")
        words = ["fly", "mission.toml", *(["--out", out] if out else []), *["--arm"] * arm]
        controller = self.launch(*words, environment=environment)
        # Start-up takes real time, whatever the simulation's pace.
        deadline_s = time.monotonic() + 60
        while controller.running and "listening on" not in controller.output:
            assert time.monotonic() < deadline_s, controller.output
            if self.ground.armed and not pause:
                self.step()
            else:
                time.sleep(0.02)
        return controller

    def survey(self, out="run", ready_s=90):
        """Start the controller and fly as a pilot would, until the sweep is under way."""
        since = len(self.ground.texts)
        self.start(out=out)
        self.hear("BNM ready", ready_s, since)
        self.take_off()
        self.engage()
        self.cruise()

    def survey_to_the_far_arm(self, **sections):
        """From there, the straight line home is not clear."""
        self.write_mission(planner={"name": "boustrophedon"}, **sections)
        self.survey()
        self.reach_the_far_arm()

    def await_exit(self, within_s=30):
        self.until(lambda: not self.controller.running, within_s, "exit")
        self.run(LAST_WORDS_S)
        return self.controller.status

    def finish(self):
        """Land at home, and see the controller end well."""
        self.await_landing()
        assert self.await_exit() == 0, self.controller.output
        self.assert_home()

    def bnm(self, *words):
        """Run a command to its end, and return its status and output."""
        program = self.launch(*words)
        while program.running:
            self.step()
        self.run(LAST_WORDS_S)
        return program.status, program.output

    def flights(self, folder="run"):
        return read_flights(self.host.fetch(folder, self.scratch))

    def records(self, kind):
        return [r for flight in self.flights() for r in flight.records if isinstance(r, kind)]

    def misplaced_share(self):
        """Of the credited readings, those that disagree with the truth where they were put."""
        frame = self.flights()[0].survey.grid.frame()
        truth = patches_on(self.field)
        wrong = [
            truth.anomalous(*truth.frame.to_metres(*frame.to_lat_lon((c.east_m, c.north_m))))
            != c.anomalous
            for c in self.records(PlacedReading)
        ]
        return sum(wrong) / len(wrong)

    def close(self):
        for program in self.programs:
            program.close()
            print(program.output)  # pytest shows it if the test has failed
        print(self.ground.texts)
