import pytest

from bounomodes.errors import InputError
from bounomodes.mission import SensorSettings
from bounomodes.sensors.detectors import load_detector
from bounomodes.sensors.detectors.interface import resampled
from tests.support.pictures import CROP, SOIL, STRAW, WEED, YELLOW, ground

TOP_LEFT = [[1, 0, 0, 0], [0, 0, 0, 0]]


def flags(detector, picture):
    return (resampled(detector.score(picture), 2, 4) >= max(detector.threshold, 0.3)).tolist()


@pytest.mark.parametrize("light", [0.7, 1, 1.25])
@pytest.mark.parametrize(
    ("name", "healthy", "trouble"),
    [
        ("green-on-brown", SOIL, WEED),
        ("green-on-brown", STRAW, WEED),
        ("yellowing", CROP, YELLOW),
        ("yellowing", SOIL, YELLOW),
        ("gaps", CROP, SOIL),
    ],
)
def test_a_shipped_detector_flags_its_trouble_in_any_light(tmp_path, name, healthy, trouble, light):
    picture = ground(healthy, trouble).point(lambda value: round(light * value))
    assert flags(load_detector(name, tmp_path, SensorSettings()), picture) == TOP_LEFT


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"format": 2}', "reads detector format 1, not 2"),
        ('{"format": 1, "threshold": 0.1, "scores": "AAAA"}', "not a detector"),
        ("[", "not a detector"),
    ],
)
def test_a_taught_file_that_cannot_be_used_says_why(tmp_path, text, cause):
    (tmp_path / "d.json").write_text(text)
    with pytest.raises(InputError, match=cause):
        load_detector("d.json", tmp_path, SensorSettings())
