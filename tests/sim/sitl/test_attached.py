"""`bnm sitl --connect` serves only what it has proved to be SITL."""

from types import SimpleNamespace

import pytest
from click.testing import CliRunner

from bounomodes.errors import BnmError, InputError
from bounomodes.link.codec import Codec, mavlink
from bounomodes_sim.commands import sitl
from bounomodes_sim.sitl import attached
from tests.support.in_process_rig import End

URL = "tcp:127.0.0.1:1"  # never opened


class Vehicle:
    """A link on which every read brings the same messages."""

    problem = None

    def __init__(self, simulated=True, board=0, armed=False, systems=(7,)):
        self.frames, self.heard = b"", []
        for system in systems:
            codec = Codec(system, 1)
            codec.mav.heartbeat_send(2, 3, 128 * armed, 0, 3)
            codec.mav.autopilot_version_send(*[0] * 4, board << 16, *[[0] * 8] * 3, 0, 0, 0)
            if simulated:
                codec.mav.sim_state_send(*[0] * 15, 584, *[0] * 5, -353632610, 1491652300)
            self.frames += b"".join(codec.take())

    def read(self):
        return self.frames

    def write(self, data):
        self.heard += Codec(0, 0).parse(data)

    def fileno(self):
        return None

    def close(self):
        pass


@pytest.fixture
def plug(monkeypatch):
    for name in ("PROOF_WAIT_S", "COMPANY_WAIT_S"):
        monkeypatch.setattr(attached, name, 0.05)
    monkeypatch.setattr(attached, "select", SimpleNamespace(select=lambda *_: None))

    def plug(vehicle):
        monkeypatch.setattr(attached, "open_transport", lambda *_: vehicle)
        return vehicle

    return plug


def rehearse(*words):
    CliRunner().invoke(sitl.command, ["--arm", *words], catch_exceptions=False)


@pytest.mark.parametrize(
    ("vehicle", "cause"),
    [
        ({"simulated": False}, "sends no SIM_STATE, so it may be a real aircraft"),
        ({"board": 140}, "is a real flight controller"),
        ({"systems": (7, 8)}, "more than one vehicle"),
        ({"armed": True}, "the copter is armed"),
        ({}, r"km from the field; start SITL there, with sim_vehicle.py -l -?\d"),
    ],
)
def test_what_is_refused_has_only_been_asked_for_messages(plug, vehicle, cause):
    link = plug(Vehicle(**vehicle))
    with pytest.raises(InputError, match=cause):
        rehearse("--connect", URL)
    commands = {m.command for m in link.heard if m.get_type() != "TIMESYNC"}
    assert commands <= {mavlink.MAV_CMD_REQUEST_MESSAGE}


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--connect", "/dev/null"], "is a serial port"),
        (["--connect", URL, "--param", "A=1"], "--param: cannot go with --connect"),
    ],
)
def test_what_cannot_be_meant_is_refused(plug, words, cause):
    plug(Vehicle())
    with pytest.raises(InputError, match=cause):
        rehearse(*words)


def test_the_controller_is_relayed_only_while_true_states_come(plug, monkeypatch):
    link, wire, codec = plug(Vehicle()), End(), Codec(7, 191)
    simulator = attached.AttachedSitl(URL)
    simulator.prove()

    def arming_arrives():
        codec.mav.command_long_send(7, 1, 400, 0, 1, *[0] * 6)
        wire.other.write(b"".join(codec.take()))
        link.heard.clear()
        return simulator.relay(wire), any(m.command == 400 for m in link.heard)

    (state,), arrived = arming_arrives()
    assert (state.height_m, arrived) == (0, True)
    link.frames = Vehicle(simulated=False).frames
    monkeypatch.setattr(attached, "FRESH_S", 0)
    assert arming_arrives() == ([], False)
    link.problem = "closed at the other end"
    with pytest.raises(BnmError, match="SITL has gone: closed"):
        simulator.relay(wire)
