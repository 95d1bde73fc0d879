"""Raw sensors in made-up rooms, and the places of what they detect."""

import math

import numpy as np

from kmef_ros.sim.raw.lidar import Lidar
from kmef_ros.sim.raw.rays import Box, outline
from support import messages as m

WALLS = [Box(0, 0, 20, 12), Box(4, 3, 2, 1), Box(7, -2, 0.3, 0.3)]
LIDAR = "noise_std: {range: 0.05, bearing: 0.01}"


def person(x, y):
    return Box(x, y, 0.4, 0.4).ellipse()


def laser(folder, more="", is_moving=False):
    """At the origin, unless it moves."""
    place = "pose: {topic: /pose}" if is_moving else "position: [0, 0]"
    source = f"input: {{topic: /scan, type: sensor_msgs/msg/LaserScan, {more}}}"
    return m.Rig(m.one_sensor(folder, f"{{{LIDAR}, {place}, {source}}}"))


def sweep(rig, t, things, rng, pose=None, stated=None, walls=WALLS):
    """The scan of one sweep. A moving lidar is at `pose`, and says that it is at `stated`."""
    if pose is not None:
        x, y, yaw = stated or pose
        rig.send(m.pose_stamped(t, (x, y, 0), m.turn(yaw)), t)
    segments = outline(*(each.corners for each in walls), *things)
    (scan,) = rig.send(Lidar().scan(t, pose or (0, 0, 0), segments, rng), t)
    return scan


def places(scan, least=1):
    """As x + iy in the world, of the detections with at least that many points."""
    if not len(scan.values):
        return np.zeros(0, complex)
    found = scan.values[:, 0] * np.exp(1j * scan.values[:, 1])
    if scan.position is not None:
        yaw = math.atan2(scan.rotation[1, 0], scan.rotation[0, 0])
        found = complex(*scan.position[:2]) + found * np.exp(1j * yaw)
    return found[scan.features["points"] >= least]


def shows_only(scan, *wanted, within=0.3, least=3):
    found = places(scan, least)
    gaps = np.abs(found[:, None] - np.array(wanted, complex))
    return len(found) == len(wanted) and bool((gaps < within).any(axis=0).all())
