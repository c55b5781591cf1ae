"""The link misbehaves, or is shared."""

import hashlib

import pytest

from bounomodes.link.codec import Codec, mavlink
from bounomodes.messages.records import PlacedReading
from bounomodes_sim.sitl.builtin.copter import GUIDED, LOITER
from hil_tests.rig import LAST_WORDS_S
from tests.support.scenario_driver import FIELD

FOLLOW = 23


def assert_still_surveying(rig):
    since_s = rig.now_s
    rig.run(30)
    assert rig.ground.mode == GUIDED
    assert rig.commands(since_s)
    assert not rig.said("going home")


def test_a_brief_drop_is_flown_through(rig):
    rig.survey()
    rig.world.uplink.cut = rig.world.downlink.cut = True
    rig.run(2.5)
    rig.world.uplink.cut = rig.world.downlink.cut = False
    rig.hear("BNM resuming", 5)
    assert_still_surveying(rig)


def test_when_only_telemetry_is_lost_the_heartbeat_stops_and_the_copter_comes_home(rig):
    rig.survey()
    rig.world.downlink.cut = True
    rig.await_rtl(12)
    rig.world.downlink.cut = False
    restored_s = rig.now_s
    rig.finish()
    assert rig.commands(restored_s) == []


@pytest.mark.parametrize(
    ("kind", "said"),
    [
        ("GLOBAL_POSITION_INT", "waiting: autopilot sends no position"),
        ("HEARTBEAT", "waiting: autopilot sends no heartbeat"),
        ("BATTERY_STATUS", "going home: telemetry missing"),
    ],
)
def test_when_one_kind_of_message_stops_it_comes_home_with_no_failsafe(make_rig, kind, said):
    rig = make_rig(params={"FS_GCS_ENABLE": 0, "BATT_CAPACITY": 1500})
    rig.write_mission(safety={"require_companion_failsafe": False})
    rig.survey()
    rig.block(kind)
    rig.hear(said, 20)
    rig.await_rtl(120 if kind == "HEARTBEAT" else 15)
    rig.await_landing()
    rig.assert_home()
    assert rig.ground.battery_percent >= 25


def test_with_no_heartbeat_to_tell_of_a_takeover_the_pilot_still_wins(make_rig, arducopter):
    mode = FOLLOW if arducopter else LOITER  # FOLLOW goes on echoing our target
    rig = make_rig(params={"FS_GCS_ENABLE": 0} | ({"FOLL_ENABLE": 1} if arducopter else {}))
    rig.write_mission(safety={"require_companion_failsafe": False})
    rig.survey()
    rig.block("HEARTBEAT")
    rig.hear("autopilot sends no heartbeat", 10)
    rig.select(mode)
    taken_s = rig.now_s
    rig.run(30)
    assert (rig.ground.mode, rig.commands(taken_s)) == (mode, [])


def test_a_backlog_is_not_acted_on_and_a_takeover_in_it_is_honoured(rig):
    rig.survey()
    rig.world.downlink.stalled = True
    rig.run(2)
    rig.select(LOITER)
    taken_s = rig.now_s
    rig.run(3)
    rig.world.downlink.stalled = False
    rig.run(15)
    assert rig.commands(taken_s) == []
    assert rig.ground.mode == LOITER


def test_a_lagging_link_commands_nothing_and_credits_nothing(rig):
    rig.survey()
    rig.world.downlink.baud, rig.world.downlink.delay_s = None, 3
    lagging_s, lagging_from_s = rig.now_s, rig.ground.now_s
    rig.await_rtl(15)
    assert rig.commands(lagging_s + 2) == []
    assert max(placed.time_s for placed in rig.records(PlacedReading)) < lagging_from_s + 2


def test_a_survey_is_flown_through_packet_loss_and_garbage(rig):
    rig.survey()
    for channel in (rig.world.uplink, rig.world.downlink):
        channel.loss = 0.3
    rig.run(50)
    for channel in (rig.world.uplink, rig.world.downlink):
        channel.loss, channel.garbage = 0, 0.05
    assert_still_surveying(rig)
    rig.world.uplink.loss = rig.world.downlink.loss = 0.3
    rig.world.uplink.garbage = rig.world.downlink.garbage = 0
    rig.finish()
    assert rig.flight_s <= 200
    assert FIELD.contains(rig.path())


@pytest.mark.parametrize("link", ["serial", "tcp"])
def test_a_device_or_router_that_comes_back_is_picked_up(make_rig, link):
    rig = make_rig(link=link, local=True)
    rig.survey()
    rig.world.link.replug()
    assert_still_surveying(rig)


def test_an_autopilot_reboot_is_noticed_and_the_next_flight_works(rig):
    rig.start()
    rig.hear("BNM ready", 90)
    rig.run(30)
    speedup, rig.world.speedup = rig.world.speedup, 1  # or its uptime would soon pass the old one
    rig.world.power_cycle()
    rig.until(lambda: "autopilot rebooted" in rig.controller.output, 20, "notice")
    rig.run(LAST_WORDS_S)  # a reminder from before the reboot may still be on its way
    rig.world.speedup = speedup
    rig.hear("BNM ready", 120, len(rig.ground.texts))
    rig.take_off()
    rig.engage()
    rig.cruise()


def test_other_components_and_vehicles_are_ignored(rig):
    rig.survey()
    strangers = [
        (Codec(1, 154), mavlink.MAV_TYPE_GIMBAL, mavlink.MAV_AUTOPILOT_INVALID),
        (Codec(1, 100), mavlink.MAV_TYPE_CAMERA, mavlink.MAV_AUTOPILOT_GENERIC),
        (Codec(255, 190), mavlink.MAV_TYPE_GCS, mavlink.MAV_AUTOPILOT_INVALID),
        (Codec(2, 1), mavlink.MAV_TYPE_QUADROTOR, mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA),
    ]
    for _ in range(40):
        for codec, kind, autopilot in strangers:
            codec.mav.heartbeat_send(kind, autopilot, 1, LOITER, mavlink.MAV_STATE_CRITICAL)
            codec.mav.global_position_int_send(1, *[0] * 8)
            rig.world.link.write(b"".join(codec.take()))
        rig.run(0.5)
    assert not rig.said("BNM paused")
    assert_still_surveying(rig)


def test_stream_rates_that_a_ground_station_overwrites_are_restored(rig):
    rig.survey()
    ground_station = Codec(255, 190)
    ground_station.mav.request_data_stream_send(1, 1, mavlink.MAV_DATA_STREAM_ALL, 2, 1)
    rig.world.uplink.inject(rig.now_s, ground_station.take())

    def positions_in(seconds):
        listener, count = Codec(0, 0), 0
        for _ in range(seconds * 10):
            rig.step()
            messages = listener.parse(b"".join(rig.world.to_companion))
            count += sum(m.get_type() == "GLOBAL_POSITION_INT" for m in messages)
        return count

    assert positions_in(1) < 7
    rig.run(5)
    assert positions_in(3) >= 27
    assert_still_surveying(rig)


def test_signing_needs_the_key_and_works_with_it(make_rig):
    rig = make_rig(local=True)
    rig.world.sign(hashlib.sha256(b"an ox grazes").digest())
    rig.run(2)
    status, output = rig.bnm("check")
    assert status != 0
    assert "set link.signing_key_file" in output

    rig.host.write("key.txt", "an ox grazes\r\n")
    rig.write_mission(link={"signing_key_file": "key.txt"})
    rig.survey()
    assert_still_surveying(rig)


def test_a_damaged_timestamp_on_a_signed_link_costs_one_frame(make_rig):
    rig = make_rig(local=True)
    rig.world.sign(hashlib.sha256(b"an ox grazes").digest())
    rig.host.write("key.txt", "an ox grazes")
    rig.write_mission(link={"signing_key_file": "key.txt"})
    rig.survey()
    rig.until(lambda: rig.world.to_companion, 1, "frame")
    damaged = bytearray(next(f for f in rig.world.to_companion if f[6] == 1))
    damaged[-7] ^= 0x40  # the timestamp's top byte
    rig.world.link.write(bytes(damaged))
    assert_still_surveying(rig)
    assert not rig.said("BNM waiting")
