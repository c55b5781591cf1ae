"""Files as a release wrote them. Never regenerate these: add a folder for a new format."""

from pathlib import Path

from bounomodes.mission import SensorSettings
from bounomodes.sensors.camera.photo_file import CameraPose, read_pose
from bounomodes.sensors.detectors import load_detector
from tests.support.pictures import CROP, PURPLE, ground

SAMPLES = Path(__file__).parents[2] / "samples" / "camera-1"


def test_a_taught_detector():
    detector = load_detector("detector.json", SAMPLES, SensorSettings())
    healthy, affected = (detector.score(ground(colour)).mean() for colour in (CROP, PURPLE))
    assert healthy < detector.threshold < affected


def test_a_photograph():
    pose = CameraPose(1, 12.5, -33.5, 148.2, 15, (1, 2, 90), (66, 41))
    assert read_pose(SAMPLES / "photograph.jpg") == pose
