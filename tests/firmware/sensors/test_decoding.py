import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bounomodes.mission import SensorSettings
from bounomodes.sensors import Sample
from bounomodes.sensors.decoding import GarbageError, LineSplitter, decode_line


@pytest.mark.parametrize(
    ("line", "options", "expected"),
    [
        (b"0", {}, Sample(0)),
        (b" 1.0\r", {}, Sample(1)),
        (b"\xef\xbb\xbf1", {}, Sample(1)),
        (b"True", {}, Sample(1)),
        (b"1", {"invert": True}, Sample(0)),
        (b"0.7", {"threshold": 0.7}, Sample(0.5)),
        (b"6.9e-1", {"threshold": 0.7}, Sample(0.493)),
        (b"0.6999999", {"threshold": 0.7}, Sample(0.499)),
        (b"0.85", {"threshold": 0.7}, Sample(0.75)),
        (b"-3", {"threshold": 0.7}, Sample(0)),
        (b"0.4", {"threshold": 0.4, "invert": True}, Sample(0.499)),
        (b"0.2", {"threshold": 0.4, "invert": True}, Sample(0.75)),
        (b'{"anomalous": true, "age_s": 0.25}', {}, Sample(1, 0.25)),
        (b'{"anomalous": true}', {"threshold": 50}, Sample(1)),
        (b'{"ndvi": 61}', {"threshold": 50, "json_key": "ndvi"}, Sample(1)),
    ],
)
def test_readings(line, options, expected):
    assert decode_line(line, SensorSettings(**options)) == expected


@pytest.mark.parametrize("threshold", [None, 0.5])
@pytest.mark.parametrize(
    "line",
    [
        *(b"", b"nan", b"-inf", b"-1e999", b"0,9", b"0 1", b"0_0", b"\x000", b"\xff", b"null"),
        *(b"[0]", b"{}", b'{"anomalous": NaN}', b'{"anomalous": null}', b'{"anomalous": "0"}'),
        *(b'{"anomalous": 0, "age_s": -1}', b'{"anomalous": 0, "age_s": NaN}'),
        pytest.param(b"0" * 5000, id="long"),
        pytest.param(b"[" * 4000, id="deep"),
    ],
)
def test_garbage_is_never_healthy(line, threshold):
    with pytest.raises(GarbageError):
        decode_line(line, SensorSettings(threshold=threshold))


def test_a_reading_that_is_too_old_to_place_is_refused_with_the_limit():
    line = b'{"anomalous": 1, "age_s": 8}'
    assert decode_line(line, SensorSettings(latency_s=6)) == Sample(1, 8)
    with pytest.raises(GarbageError, match="age_s is over 7"):
        decode_line(line, SensorSettings(latency_s=7))


def test_a_score_needs_a_real_threshold():
    with pytest.raises(GarbageError, match=r"set sensor\.threshold"):
        decode_line(b"0.3", SensorSettings())
    with pytest.raises(GarbageError, match="not a number"):
        decode_line(b"0.3", SensorSettings(threshold=float("nan")))


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.lists(st.integers(0, 20), max_size=6).map(sorted))
def test_lines_do_not_depend_on_how_the_stream_is_cut(cuts):
    stream, splitter = b"91\r\n0.25\r\n1\r0\n0.", LineSplitter(mid_line=True)
    pieces = [stream[a:b] for a, b in zip([0, *cuts], [*cuts, None], strict=True)]
    assert [line for piece in pieces for line in splitter.feed(piece)] == [b"0.25", b"1", b"0"]


def test_the_tail_of_an_endless_line_is_not_a_reading():
    splitter, samples = LineSplitter(mid_line=False), []
    for line in splitter.feed(b"x" * 5000) + splitter.feed(b"0\n1\n"):
        with contextlib.suppress(GarbageError):
            samples.append(decode_line(line, SensorSettings()))
    assert samples == [Sample(1)]
