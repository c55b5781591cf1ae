"""No damage to a stream leaves the link deaf to the frames that follow."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bounomodes.link.codec import Codec

KEY = bytes(range(32))
LONGEST_FRAME = 280  # for which a false start may hold the next ones back
DAMAGE = st.tuples(
    st.sampled_from(["flip", "drop", "repeat"]), st.integers(0, 200), st.integers(0, 7)
)


def frames(sender, first_ms, count):
    for time_ms in range(first_ms, first_ms + count):
        sender.mav.global_position_int_send(time_ms, *[0xFD] * 8)  # full of false start bytes
    return b"".join(sender.take())


def heard_after(damaged, sender, listener):
    listener.parse(damaged)
    listener.parse(frames(sender, 100, 2 * LONGEST_FRAME // 40))
    return [message.time_boot_ms for message in listener.parse(frames(sender, 1000, 5))]


@pytest.mark.parametrize("key", [None, KEY], ids=["plain", "signed"])
@given(st.lists(DAMAGE, min_size=1, max_size=6))
def test_frames_are_heard_again_after_any_flips_drops_and_repeats(key, damages):
    sender, listener = Codec(1, 1, key), Codec(1, 191, key)
    stream = bytearray(frames(sender, 0, 4))
    for kind, index, amount in damages:
        index %= len(stream)
        if kind == "flip":
            stream[index] ^= 1 << amount
        elif kind == "drop":
            del stream[index : index + 1 + amount]
        else:
            stream[index:index] = stream[index : index + 1 + amount]
    assert heard_after(bytes(stream), sender, listener) == list(range(1000, 1005))


def test_no_single_bit_of_a_signed_frame_matters_to_the_next_ones():
    for bit in range(8 * len(frames(Codec(1, 1, KEY), 0, 1))):
        sender, listener = Codec(1, 1, KEY), Codec(1, 191, KEY)
        frame = bytearray(frames(sender, 0, 1))
        frame[bit // 8] ^= 1 << bit % 8
        assert len(heard_after(bytes(frame), sender, listener)) == 5, bit


def test_a_signed_frame_is_still_not_accepted_twice():
    listener, frame = Codec(1, 191, KEY), frames(Codec(1, 1, KEY), 0, 1)
    assert [len(listener.parse(frame)) for _ in range(2)] == [1, 0]


@given(st.binary(max_size=40), st.integers(1, 60))
def test_no_sound_frame_is_lost_to_garbage_or_to_how_the_stream_is_cut(garbage, piece):
    sender, listener = Codec(1, 1), Codec(1, 191)
    stream = frames(sender, 0, 2) + garbage + frames(sender, 2, 12)
    pieces = (stream[at : at + piece] for at in range(0, len(stream), piece))
    assert [m.time_boot_ms for data in pieces for m in listener.parse(data)] == list(range(14))
