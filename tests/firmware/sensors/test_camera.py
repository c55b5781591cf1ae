import errno
import fcntl
import os
import struct
import sys
import time
from contextlib import nullcontext
from fractions import Fraction
from pathlib import Path
from types import SimpleNamespace

import av
import numpy as np
import pytest
from PIL import Image

from bounomodes.errors import BnmError, InputError
from bounomodes.flight.mapping.optics import Framing
from bounomodes.messages.scores import UNKNOWN, WHOLE
from bounomodes.mission import FlightSettings, SensorSettings
from bounomodes.sensors.camera import rpicam, sources
from bounomodes.sensors.camera.interface import PictureLimits
from bounomodes.sensors.camera.reader import PictureReader, UnusablePictureError
from bounomodes.sensors.camera.sources import open_camera
from tests.support.pictures import SOIL, WEED, ground, shares

URL = "camera:green-on-brown"
STAND_INS = Path(__file__).parent / "stand_in"
ANY_MEMORY = 10**8


def moments(camera, folder=Path(), width_px=640, pixels=ANY_MEMORY):
    return open_camera(
        SensorSettings(url=URL, camera=camera), folder, PictureLimits(width_px, pixels)
    )


def write_video(path, pictures):
    with path.open("wb") as file, av.open(file, "w", format="avi") as container:
        stream = container.add_stream("mjpeg", rate=10)
        stream.width, stream.height, stream.pix_fmt = *pictures[0].size, "yuvj420p"
        for picture in pictures:
            container.mux(stream.encode(av.VideoFrame.from_image(picture)))
        container.mux(stream.encode())


@pytest.fixture(scope="module")
def reader():
    return PictureReader(SensorSettings(url=URL), Path())


@pytest.mark.slow
def test_a_pi_camera_gives_its_whole_view_in_rgb_at_the_time_of_exposure(
    sensor_at, poll_until, monkeypatch
):
    monkeypatch.setenv("PYTHONPATH", str(STAND_INS), prepend=os.pathsep)
    samples = poll_until(sensor_at(URL), lambda samples: len(samples) >= 5)
    expected = np.zeros((18, 32))
    expected[:3, :4] = WHOLE
    assert (shares(samples[-1].score) == expected).all()
    assert all(sample.age_s >= 0.3 for sample in samples)


@pytest.mark.slow
def test_a_pi_camera_follows_the_height_and_is_told_it_again_after_a_crash(
    sensor_at, poll_until, monkeypatch
):
    monkeypatch.setenv("PYTHONPATH", str(STAND_INS), prepend=os.pathsep)
    sensor = sensor_at(URL, FlightSettings(altitude_m=60), smallest_cm=12)

    def seen_from_60_m(samples):
        sensor.frame(Framing(60, 20))
        return samples and samples[-1].score.cols == 130

    tiles = poll_until(sensor, seen_from_60_m)[-1].score
    assert (tiles.min_share, shares(tiles)[:12, :16].min(), shares(tiles)[13:].max()) == (0, 250, 0)
    camera = sensor.camera
    assert (camera.width_px, camera.exposure_s, camera.period_s) == (4608, 0.001, 1.1)
    assert camera.s_per_megapixel > 0
    sensor._child.kill()
    poll_until(sensor, lambda _: sensor.problem == "detector crashed")
    poll_until(sensor, seen_from_60_m)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("pixels", "pool_px", "widths", "short"),
    [
        (ANY_MEMORY, ANY_MEMORY, [1280, 3072, 3072, 4608, 2048], False),
        (4_000_000, ANY_MEMORY, [1280, 2304, 2304, 2304, 2304], True),
        (ANY_MEMORY, 4_000_000, [1280, 2304, 2304, 2304, 2304], True),
    ],
    ids=["room for all", "little memory", "few buffers"],
)
def test_picamera2_gives_the_width_asked_for_within_its_memory(
    monkeypatch, pixels, pool_px, widths, short
):
    monkeypatch.setenv("PYTHONPATH", str(STAND_INS), prepend=os.pathsep)
    monkeypatch.setenv("STAND_IN_POOL_PX", str(pool_px))
    monkeypatch.setattr(sources, "find_spec", lambda _: True)
    camera = moments("pi", width_px=10_000, pixels=pixels)
    pictures = [next(camera).take(width_px) for width_px in (640, 3000, 2800, 10_000, 2000)]
    camera.close()
    assert [picture.image.width for picture in pictures] == widths
    assert (pictures[-1].widest_px, pictures[-1].short_of_memory) == (max(widths), short)


@pytest.fixture
def on_pi_os_lite(monkeypatch, tmp_path):
    """It has rpicam-vid, and no picamera2."""
    program = tmp_path / "bin/rpicam-vid"
    program.parent.mkdir()
    script = STAND_INS / "rpicam_vid.py"
    program.write_text(f'#!/bin/sh\nexec "{sys.executable}" "{script}" "$@"')
    program.chmod(0o755)
    monkeypatch.setenv("PATH", f"{program.parent}:{os.environ['PATH']}")
    monkeypatch.setattr(sources, "find_spec", lambda _: None)
    monkeypatch.setattr(sources, "SYSTEM_PICAMERA2", tmp_path / "none")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("widest_px", "pixels", "asked_px", "expected"),
    [
        (640, ANY_MEMORY, 640, (1280, 1280, False)),
        (3000, ANY_MEMORY, 2560, (2560, 3072, False)),
        (3000, 4_000_000, 2560, (2304, 2304, True)),
    ],
)
def test_with_no_picamera2_a_pi_camera_is_read_through_rpicam_vid(
    on_pi_os_lite, widest_px, pixels, asked_px, expected
):
    camera = moments("pi", width_px=widest_px, pixels=pixels)
    picture = next(camera).take(asked_px)
    assert time.monotonic() - picture.taken_s >= 0.3
    assert (picture.image.width, picture.widest_px, picture.short_of_memory) == expected
    corner = np.zeros((18, 32))
    corner[:3, :4] = WHOLE
    reader = PictureReader(SensorSettings(url=URL), Path())
    assert (shares(reader.read(picture.image, 0, 15)) == corner).all()
    with pytest.raises(BnmError, match="no Pi camera"):
        list(camera)


@pytest.mark.slow
@pytest.mark.parametrize(("widest_px", "width_px"), [(1600, 1536), (10_000, 3200)])
def test_a_module_2_whose_rows_would_be_padded_is_not_sheared(
    on_pi_os_lite, monkeypatch, widest_px, width_px
):
    monkeypatch.setenv("STAND_IN_MODULE_2", "1")
    camera = moments("pi", width_px=widest_px)
    image = next(camera).take(10_000).image
    camera.close()
    green = np.asarray(image)[..., 0] < 115
    assert image.width == width_px
    assert green[: image.height // 6 - 2, : image.width // 8 - 2].all()
    assert not green[:, image.width // 8 + 2 :].any()


@pytest.mark.slow
@pytest.mark.parametrize("frames", [0, 1], ids=["from the start", "in flight"])
@pytest.mark.parametrize("program", ["rpicam-vid", "picamera2"])
def test_a_loose_ribbon_is_named(on_pi_os_lite, monkeypatch, program, frames):
    monkeypatch.setenv("STAND_IN_FRAMES", str(frames))
    monkeypatch.setenv("PYTHONPATH", str(STAND_INS), prepend=os.pathsep)
    monkeypatch.setattr(sources, "find_spec", lambda _: program == "picamera2")
    monkeypatch.setattr(rpicam, "FIRST_FRAME_LIMIT_S", 60 if frames else 0.1)
    camera = moments("pi")
    for _ in range(frames):
        assert next(camera).take(640)
    with pytest.raises(BnmError, match=r"^camera gives no frames: reseat its ribbon$"):
        next(camera).take(640)
    camera.close()


def test_a_system_with_no_program_for_the_camera_says_so(on_pi_os_lite, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(BnmError, match="no rpicam-vid"):
        next(moments("pi"))


@pytest.mark.parametrize("has_controls", [True, False])
def test_a_usb_camera_is_set_to_daylight_or_the_log_says_why_not(monkeypatch, capsys, has_controls):
    controls = {0x0098090C: 1}  # V4L2_CID_AUTO_WHITE_BALANCE

    def ioctl(_, request, data):
        control, value = struct.unpack("Ii", data)
        if not has_controls or (controls[0x0098090C] and control != 0x0098090C):
            raise OSError(errno.EINVAL, "Invalid argument")
        assert request == 3 << 30 | 8 << 16 | ord("V") << 8 | 28  # VIDIOC_S_CTRL
        controls[control] = value

    packet = SimpleNamespace(pts=None, time_base=None)
    device = nullcontext(SimpleNamespace(demux=lambda video: [packet]))
    monkeypatch.setattr(av, "open", lambda *_, **__: device)
    monkeypatch.setattr(fcntl, "ioctl", ioctl)
    assert next(moments("/dev/null"))
    assert controls == ({0x0098090C: 0, 0x0098091A: 5500} if has_controls else {0x0098090C: 1})
    assert ("refuses daylight white balance" in capsys.readouterr().err) != has_controls


@pytest.mark.slow
def test_a_pi_with_no_camera_says_so(sensor_at, poll_until, monkeypatch, tmp_path):
    (tmp_path / "picamera2.py").write_text("def Picamera2(): raise IndexError")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    sensor = sensor_at(URL)
    assert poll_until(sensor, lambda _: "no Pi camera" in sensor.problem) == []


@pytest.mark.slow
def test_a_video_file_is_played_until_it_goes_black(sensor_at, poll_until, tmp_path):
    pictures = [ground(patch=WEED, box=(0, 0, 80 + n, 90)) for n in range(6)]
    write_video(tmp_path / "a:b ü.avi", pictures + [ground((3, 3, 3))] * 20)
    sensor = sensor_at(URL, camera="a:b ü.avi")
    samples = poll_until(sensor, lambda _: sensor.problem == "the picture is black")
    assert 1 <= len(samples) <= 3
    assert shares(samples[0].score)[:8, :7].min() > 0.9 * WHOLE
    assert shares(samples[0].score)[:, 10:].max() == 0


def test_a_file_that_is_no_video_is_named(tmp_path):
    (tmp_path / "notes.mp4").write_text("not a video")
    with pytest.raises(InputError, match=r"notes\.mp4: not a video"):
        next(moments("notes.mp4", tmp_path))


def test_a_missing_usb_camera_is_named(tmp_path):
    with pytest.raises(BnmError, match="/dev/video-absent: No such file"):
        next(moments("/dev/video-absent", tmp_path))


def test_a_usb_camera_skips_its_backlog_and_keeps_the_drivers_time(monkeypatch, tmp_path):
    now_s, frame = time.monotonic(), av.VideoFrame.from_image(ground(size=(1920, 1080)))

    class Device:
        def __enter__(self):
            return self

        def __exit__(self, *_):
            pass

        def demux(self, video):
            for age_s in (2, 1.9, 1, 0.5, 0):
                stamp = {"pts": int((now_s - age_s) * 1e6), "time_base": Fraction(1, 10**6)}
                yield SimpleNamespace(**stamp, decode=lambda: [frame])

    monkeypatch.setattr(av, "open", lambda *_, **__: Device())
    monkeypatch.setattr(sources, "set_daylight", lambda _: None)
    clock = SimpleNamespace(now_s=now_s)
    monkeypatch.setattr(time, "monotonic", lambda: clock.now_s)
    camera = moments("/dev/video0", tmp_path)
    first = next(camera).take(640)
    clock.now_s += 0.05  # in scoring it
    second = next(camera).take(1500)
    assert (now_s - first.taken_s, now_s - second.taken_s) == pytest.approx((2, 0), abs=1e-3)
    assert (first.image.size, second.image.size) == ((1280, 720), (1500, 844))
    assert np.abs(np.asarray(second.image, int) - SOIL).max() < 10  # its rows are padded


@pytest.mark.parametrize(("colour", "cause"), [((5, 8, 5), "black"), ((255,) * 3, "blown out")])
def test_a_blind_picture_is_no_reading_and_a_blind_part_is_unknown(reader, colour, cause):
    with pytest.raises(UnusablePictureError, match=cause):
        reader.read(ground(colour), 0, 15)
    tiles = shares(reader.read(ground(patch=colour), 0, 15))
    assert (tiles[:9, :8] == UNKNOWN).all()
    assert (tiles[:, 8:] == 0).all()


def test_a_picture_that_comes_round_again_is_frozen(reader):
    for seed in (1, 2, 3):
        reader.read(ground(seed=seed), seed, 15)
    with pytest.raises(UnusablePictureError, match="frozen"):
        reader.read(ground(seed=1), 4, 15)


def test_inverted_a_cell_is_anomalous_below_the_threshold():
    reader = PictureReader(SensorSettings(url=URL, invert=True, threshold=0.25), Path())
    tiles = reader.read(ground(patch=WEED), 0, 15)
    assert (tiles.min_share, shares(tiles)[0, 0], shares(tiles)[-1, -1]) == (0.75, 0, WHOLE)


def test_a_tall_or_tiny_picture_is_read(reader):
    assert shares(reader.read(Image.new("RGB", (9, 16), WEED), 0, 15)).min() == WHOLE


@pytest.mark.parametrize(
    ("url", "settings", "cause"),
    [
        ("camera:green", {}, "expected green-on-brown, yellowing, gaps"),
        ("camera:mine.onnx", {}, "mine.onnx: no such file"),
        (URL, {"camera": "bench.mp4"}, "bench.mp4: no such file"),
        (URL, {"threshold": 20}, "it is a share"),
    ],
)
def test_a_slip_in_the_mission_is_refused_at_once(sensor_at, url, settings, cause):
    with pytest.raises(InputError, match=cause):
        sensor_at(url, **settings)
