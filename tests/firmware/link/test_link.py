import math
import socket

import pytest

from bounomodes.errors import InputError
from bounomodes.flight.states import State
from bounomodes.link.clock import AutopilotClock
from bounomodes.link.codec import Codec, mavlink, read_signing_key
from bounomodes.link.link import Link
from bounomodes.link.telemetry import to_event
from bounomodes.link.transport import open_transport
from bounomodes.messages import events as ev


def event_of(name, *values):
    codec = Codec(1, 1)
    getattr(codec.mav, f"{name}_send")(*values)
    (message,) = Codec(0, 0).parse(b"".join(codec.take()))
    return to_event(message)


def test_battery_sentinels_are_unknowns_and_a_big_pack_overflows_its_first_slot():
    cells = [65_534, 1_666, *[65_535] * 8]
    assert event_of("battery_status", 0, 0, 0, 0, cells, -1, -1, -1, -1) == ev.Battery(
        67.2, None, None
    )
    assert event_of("battery_status", 1, 0, 0, 0, cells, 5, 5, 5, 5).pack == 2


@pytest.mark.parametrize(
    ("flags", "variance", "healthy"),
    [(0x33F, 0.1, True), (0x33F, 0.9, False), (0x33F | 32768, 0.1, False), (0x0A7, 0.1, False)],
)
def test_ekf_health(flags, variance, healthy):
    event = event_of("ekf_status_report", flags, 0.1, variance, 0, 0, 0)
    assert event == ev.Flag("ekf_healthy", healthy)


@pytest.mark.parametrize(("result", "word"), [(0, "accepted"), (4, "refused"), (3, "unsupported")])
def test_acks_are_told_apart_and_only_ours_count(result, word):
    arm = mavlink.MAV_CMD_COMPONENT_ARM_DISARM
    assert event_of("command_ack", arm, result, 0, 0, 1, 191) == ev.Ack("arm", word)
    assert event_of("command_ack", arm, result, 0, 0, 255, 190) is None


def test_nose_down_facing_east_is_a_lean_to_the_east():
    assert event_of("attitude", 0, 0, -math.pi / 4, math.pi / 2, 0, 0, 0) == ev.Tilt(9.81, 0)
    assert event_of("attitude", 0, math.pi / 4, 0, math.pi / 2, 0, 0, 0) == ev.Tilt(0, -9.81)


def test_the_clock_shows_lag_at_once_and_sheds_drift():
    clock = AutopilotClock(1000)
    clock.stamp(50)
    clock.advance(1003)
    clock.stamp(50.1)
    clock.stamp(50.05)
    assert clock.staleness_s == pytest.approx(2.9)
    clock.synchronise(answered_s=50.1, asked_monotonic_s=1002.95)
    assert clock.staleness_s == pytest.approx(0.05)


def test_a_link_that_lags_from_the_start_is_not_trusted(rig):
    rig.world.downlink.delay_s = 0.8
    rig.start(as_service=True)
    rig.run(45)
    assert rig.state is not State.READY
    assert rig.said("link lagging")


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda world: setattr(world.downlink, "cut", True), "no heartbeat; check the wiring"),
        (lambda world: setattr(world.downlink, "carry", lambda *_: [b"\x80~"]), "only noise"),
        (lambda world: setattr(world.uplink, "cut", True), "check the wire to the autopilot's RX"),
    ],
    ids=["silent", "wrong-baud", "one-way"],
)
def test_a_bad_link_is_diagnosed(rig, fault, message):
    fault(rig.world)
    rig.start()
    with pytest.raises(InputError, match=message):
        rig.run(40)


def test_udpout_hears_the_answer_to_what_it_sends():
    with socket.socket(type=socket.SOCK_DGRAM) as router:
        router.bind(("127.0.0.1", 0))
        router.settimeout(5)
        transport = open_transport(f"udpout:127.0.0.1:{router.getsockname()[1]}", 0)
        transport.write(b"hello")
        router.sendto(b"welcome", router.recvfrom(10)[1])
        assert transport.read() == b"welcome"
        transport.close()


def test_a_closed_tcp_peer_is_noticed_and_leaves_nothing_to_spin_on():
    with socket.create_server(("127.0.0.1", 0)) as router:
        transport = open_transport(f"tcp:127.0.0.1:{router.getsockname()[1]}", 0)
        transport.read()
        router.accept()[0].close()
        assert transport.read() == b""
        assert (transport.fileno(), transport.problem) == (None, "Broken pipe")


def test_a_signing_key_is_hex_or_a_passphrase(tmp_path):
    (tmp_path / "hex").write_text("AB" * 32 + "\r\n", encoding="utf-16")
    (tmp_path / "words").write_text("abc\n")
    assert read_signing_key(tmp_path / "hex") == b"\xab" * 32
    assert read_signing_key(tmp_path / "words").hex().startswith("ba7816bf")


def test_named_values_come_from_anyone_but_another_vehicle(rig):
    link = Link(rig.world.link.other, rig.loaded.mission, None)
    rig.run(2)
    link.receive(0)
    neighbour, detector = Codec(2, 1), Codec(42, 100)
    copter = mavlink.MAV_TYPE_QUADROTOR, mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA
    neighbour.mav.heartbeat_send(*copter, 0, 0, 0)
    for codec, value in ((neighbour, 0.25), (detector, 0.5)):
        codec.mav.named_value_float_send(0, b"WEED", value)
        rig.world.link.write(b"".join(codec.take()))
    assert link.receive(0).named_values == [("WEED", 0.5)]
