"""A farm of two fields with a track between them, and a way to carry the copter about it."""

import cmath
import json
import math

import shapely

from bounomodes_sim.sitl.builtin.autopilot import BuiltIn
from bounomodes_sim.sitl.builtin.copter import GUIDED, LOITER
from tests.support.scenario_driver import FRAME

WEST, EAST = shapely.box(-60, -10, 10, 50), shapely.box(20, -10, 100, 50)
FARM = [("West", WEST), ("East", EAST)]
WEST_GATE, SHARED_GATE, EAST_GATE = (0.0, 0.0), (15.0, 0.0), (32.0, 0.0)
HERE = {"pick": "here"}
CARRIED_M_S, PUSH_M_S2 = 3.0, 1.5


def farm_geojson(parcels=FARM):
    """Names, each with a polygon in `FRAME`'s metres or a list of corners in degrees."""
    features = [
        {
            "type": "Feature",
            "properties": {"name": name},
            "geometry": {"type": "Polygon", "coordinates": [shape]}
            if isinstance(shape, list)
            else shapely.geometry.mapping(FRAME.unproject(shape)),
        }
        for name, shape in parcels
    ]
    return json.dumps({"type": "FeatureCollection", "features": features})


def with_stray_corner(polygon):
    """As a lost minus sign leaves it."""
    corners = [list(corner) for corner in FRAME.unproject(polygon.segmentize(20)).exterior.coords]
    corners[1][1] *= -1
    return corners


def hover_over_east(rig):
    rig.select(GUIDED)
    rig.fly_to((50, 20), 10)
    rig.until(lambda: rig.here[0] > 49, 40, "flight over East")
    rig.select(LOITER)


def carry(rig, point):
    """Take the copter to another place on the ground, powered and disarmed."""
    rig.home = point
    if isinstance(autopilot := rig.world.autopilot, BuiltIn):
        place = autopilot.copter.frame.to_metres(*FRAME.to_lat_lon(point))
        autopilot.copter.body.position = complex(*place)
        rig.run(0.3)
        return
    # ArduPilot's EKF must feel the move, so the airframe is pushed over slippery ground.
    rig.set_param("SIM_GND_BEHAV", 0)
    velocity, deadline_s = 0j, rig.now_s + 60 + math.dist(rig.here, point)
    while abs(way := complex(*point) - complex(*rig.here)) > 0.5 or abs(velocity) > 0.1:
        assert rig.now_s < deadline_s, f"carried only to {rig.here}"
        wanted = cmath.rect(min(CARRIED_M_S, abs(way) / 3), cmath.phase(way))
        push = cmath.rect(min(abs(wanted - velocity), PUSH_M_S2), cmath.phase(wanted - velocity))
        push *= cmath.exp(1j * math.radians(rig.truth.yaw_deg))
        for name, value in (("X", push.imag), ("Y", push.real), ("TIME", 1000)):
            rig.ground.set_param(f"SIM_SHOVE_{name}", value)
        before, before_s = complex(*rig.here), rig.truth.time_s
        rig.run(0.3)
        velocity = (complex(*rig.here) - before) / max(rig.truth.time_s - before_s, 0.1)
    rig.set_param("SIM_GND_BEHAV", 1)
