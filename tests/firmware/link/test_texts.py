"""Every text is whole within one message, and the right one stays on a HUD."""

import random

import pytest

from bounomodes.flight.safety.failure import Cause, Failure
from bounomodes.flight.states import Reason
from bounomodes.link.codec import Codec, mavlink
from bounomodes.link.uplink import TEXT_BYTES, send_note, whole_texts
from bounomodes.messages.records import Note

LONG_VALUES = {
    **dict.fromkeys(("value", "reach_m", "usable_m", "m", "height_m", "id", "cells"), 120),
    **dict.fromkeys(("s", "rise_m", "stale_s", "seen_cm", "cell_m"), 25),
    **dict.fromkeys(("period_s", "smallest_cm", "coarsest_cm", "scoring_s", "cell_v"), 12.5),
    **dict.fromkeys(("text", "fix", "remedies", "aside"), ""),
    **dict.fromkeys(("charge", "share"), 0.55),
    "url": "udp:127.0.0.1:14600",
    "folder": "/var/lib/bounomodes",
    "message": "EXTENDED_SYS_STATE",
    "alarm": "dodging air traffic",
    "name": "RTL_ALT_FINAL_M",
    "key": "altitude_m",
    "limit": "the Pi's memory allows",
    "place": "on the way home",
    "pack": "battery 2",
    "width_px": 4608,
    "needed_s": 1200,
    "km": 17_000,
    "rival": "Long Meadow",
    "away": "17,000.0 km",
}


def sent(note):
    codec = Codec(1, 191)
    send_note(codec, note)
    return Codec(0, 0).parse(b"".join(codec.take()))


@pytest.mark.parametrize("cause", Cause)
def test_a_problem_is_one_text_and_its_fix_is_parted_only_between_clauses(cause):
    failure = Failure(cause, **LONG_VALUES)
    assert len(whole_texts(f"BNM not ready: {failure.problem}")) == 1
    for text in whole_texts(f"BNM fix: {failure.fix}")[:-1]:
        clause = text.removeprefix("BNM ").removeprefix("fix: ")
        assert failure.fix[failure.fix.index(clause) + len(clause)] in ";:,"


@pytest.mark.parametrize("reason", Reason)
def test_a_reason_is_one_text(reason):
    assert len(whole_texts(f"BNM going home: {reason.value}")) == 1


@pytest.mark.parametrize("seed", range(20))
def test_any_note_fits_and_loses_no_word(seed):
    chance = random.Random(seed)
    words = ["x" * chance.choice([1, 4, 9, 30]) + chance.choice(",;:xxx") for _ in range(7)]
    texts = [m.text for m in sent(Note(0, "BNM " + " ".join(words)))]
    assert all(text.startswith("BNM ") and len(text) <= TEXT_BYTES for text in texts)
    assert "".join(texts).count("x") == "".join(words).count("x")


def test_an_endless_note_says_where_the_rest_is():
    texts = whole_texts("BNM not ready: " + "é/path" * 100)
    assert (len(texts), texts[-1]) == (6, "BNM the rest is on the phone and in the log")


def test_only_the_first_text_of_an_awaited_note_takes_the_hud():
    first, second = sent(Note(0, f"BNM {'x' * 40}; {'y' * 40}", awaited=True))
    assert first.severity == mavlink.MAV_SEVERITY_WARNING < second.severity
    assert sent(Note(0, "BNM 3 found in 9 cells"))[0].severity > mavlink.MAV_SEVERITY_WARNING
