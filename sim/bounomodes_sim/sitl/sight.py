"""Where a simulated sensor truly looks. It shares no geometry with the code that it tests."""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from bounomodes.field.frame import Frame
from bounomodes.mission import SensorSettings
from bounomodes_sim.sitl.ground_station import TrueState

LEAST_HEIGHT_M = 0.2  # the landing gear


def picture_to_ground(
    sensor: SensorSettings, fov_deg: tuple[float, float], state: TrueState, frame: Frame
) -> NDArray[np.float64]:
    """The homography from (x, y, 1) to (east, north, 1), over level ground.

    x and y run from 0 to 1, from the picture's top left corner.
    """
    lean = (state.pitch_deg, state.roll_deg) if sensor.mount == "fixed" else (0, 0)
    forward, right, clockwise = sensor.mount_deg
    carrier, bracket = Rotation.from_euler(
        "ZYX", [(state.yaw_deg, *lean), (0, forward, -right)], degrees=True
    ).as_matrix()
    turn = Rotation.from_euler("Z", clockwise, degrees=True).as_matrix()
    across, along = np.tan(np.radians(fov_deg) / 2)
    to_forward_right_down = [[0, -2 * along, along], [2 * across, 0, -across], [0, 0, 1]]
    east_m, north_m = frame.to_metres(state.lat, state.lon)
    height_m = max(state.height_m, LEAST_HEIGHT_M)
    to_ground = np.array([[0, height_m, east_m], [height_m, 0, north_m], [0, 0, 1]])
    return np.asarray(to_ground @ carrier @ bracket @ turn @ to_forward_right_down)


def tile_centres(homography: NDArray[np.float64], rows: int, cols: int) -> NDArray[np.float64]:
    """East and north, each by rows and columns. The sky counts as ground a long way off."""
    y, x = (np.indices((rows, cols)) + 0.5) / np.array([rows, cols])[:, None, None]
    ground = np.tensordot(homography, [x, y, np.ones_like(x)], 1)
    return np.asarray(ground[:2] / np.maximum(ground[2], 1e-3))
