"""What each driver of config/inputs would publish about a target, in that driver's layout.

The geometry here is plain trigonometry, and shares no code with the package.
"""

import math
from dataclasses import dataclass

import numpy as np

from support import messages as m

TI = "x:f y:f z:f 4x intensity:f velocity:f 8x"
TI_WITHOUT_DOPPLER = "x:f y:f z:f 4x intensity:f 12x"
SMARTMICRO = (
    "x:f y:f z:f radial_speed:f power:f rcs:f noise:f snr:f azimuth_angle:f elevation_angle:f "
    "range:f"
)
NEBULA = (
    "x:f y:f z:f 4x azimuth:f azimuth_std:f elevation:f elevation_std:f range:f range_std:f "
    "range_rate:f range_rate_std:f rcs:b 1x measurement_id:H positive_predictive_value:B "
    "classification:B multi_target_probability:B 1x object_id:H ambiguity_flag:B 1x"
)
UPO = "x:f y:f z:f v:f r:f RCS:b azimuth:f elevation:f"
BOSCH = (
    "x:f y:f z:f 4x normal_x:f normal_y:f normal_z:f 4x radial_distance:f radial_velocity:f "
    "azimuth_angle:f elevation_angle:f radar_cross_section:f signal_noise_ratio:f "
    "radial_distance_variance:f radial_velocity_variance:f"
)
NAVTECH = "x:f y:f z:f intensity:f"
VELODYNE = "x:f y:f z:f intensity:f ring:H time:f"

START = 1_700_000_000.0


def target(t):
    """It passes (4, 3, 0) at `START`, going along +x at 0.5 m/s."""
    return 4 + 0.5 * (t - START), 3.0, 0.0


@dataclass
class View:
    """The target at time `t` from a level sensor that moves along +x at `speed`."""

    t: float
    place: tuple = (0, 0, 0)
    yaw: float = 0.0
    speed: float = 0.0

    def __post_init__(self):
        east, north, self.z = (a - b for a, b in zip(target(self.t), self.place, strict=True))
        self.range = math.hypot(east, north, self.z)
        self.bearing = math.atan2(north, east) - self.yaw
        self.elevation = math.asin(self.z / self.range)
        self.x = math.hypot(east, north) * math.cos(self.bearing)
        self.y = math.hypot(east, north) * math.sin(self.bearing)
        self.rate = (0.5 - self.speed) * east / self.range

    def point(self, doppler="none", **others):
        return {"x": self.x, "y": self.y, "z": self.z, doppler: self.rate, **others}


def ti_mmwave(t):
    leak = {"x": 0.05, "y": 0, "z": 0}
    front = m.cloud(t / 1e6, TI, [leak, View(t).point("velocity")], frame="map")
    side = m.cloud(0, TI_WITHOUT_DOPPLER, [View(t, (6, -4, 0), 1.5708).point()])
    return {"/ti_mmwave/radar_scan_pcl": front, "/radar_0/ti_mmwave/radar_scan_pcl": side}


def smartmicro(t):
    post = {"x": 20, "y": 1, "z": 0, "radial_speed": 0, "snr": 40}
    faint = {"x": 9, "y": -8, "z": 0, "radial_speed": 3, "snr": 4, "power": 90}
    points = [post, View(t).point("radial_speed", snr=25), faint]
    return {"/smart_radar/port_targets_0": m.cloud(t - START + 500, SMARTMICRO, points)}


def ars548(t):
    a, c = View(t), View(t, (0, -10, 0))
    track = m.make(
        "radar_msgs/msg/RadarTrack", position=m.point(c.x, c.y), velocity=m.vector(0.5, 0)
    )
    return {
        "/a/scan_raw": m.radar_scan(t, (a.range, a.bearing, 0, a.rate, -12)),
        "/b/detection_points": m.cloud(
            t, NEBULA, [View(t, (0, 10, 0)).point("range_rate", rcs=-9)]
        ),
        "/c/objects_raw": m.stamped("radar_msgs/RadarTracks", t, "base_link", tracks=[track]),
        "/PointCloudDetection": m.cloud(t, UPO, [View(t, (-10, 0, 0)).point("v", RCS=-9)]),
    }


def ars408(t):
    seen = View(t)
    wrong_doppler = 0.5 / math.cos(seen.bearing)
    return {"/scan": m.radar_scan(t, (seen.range, seen.bearing, 0, wrong_doppler))}


def bosch(t):
    """The vehicle drives along +x at 1 m/s. Its radar is 1 m ahead, and looks left."""
    x = t - START
    seen = View(t, (x + 1, -1, 0), math.pi / 2, speed=1)
    mount = ("base_link", "radar", (1, 0, 0), m.turn(math.pi / 2))
    driven = ("odom", "base_link", (x, 0, 0), m.turn(0))
    return {
        "/tf_static": m.transforms(0, mount, ("map", "odom", (0, -1, 0), m.turn(0))),
        "/off_highway_premium_radar_driver/locations": m.cloud(
            t, BOSCH, [seen.point("radial_velocity")], frame="base_link"
        ),
        "/tf": m.transforms(t, driven),
    }


def navtech(t):
    points = [View(t - 0.125).point(intensity=90), {"x": 30, "y": 9, "z": 0, "intensity": 20}]
    return {"/radar_data/point_cloud": m.cloud(t, NAVTECH, points, frame="point_cloud")}


def ping360(t):
    """It sweeps clockwise from 0.9435 rad in 4 s, and a wall fills the last fifth."""
    first, step, ranges = math.atan2(3, 4) + 0.3, -0.01, [0.0] * 80 + [25.0] * 20
    for beam in range(80):
        seen = View(t - (99 - beam) * 0.04)
        if abs(first + beam * step - seen.bearing) < 0.015:
            ranges[beam] = seen.range
    fan = {"angle_min": first, "angle_increment": step, "time_increment": 8e-5, "ranges": ranges}
    return {
        "/scan": m.stamped("sensor_msgs/LaserScan", t, "sonar", range_min=0.75, range_max=30, **fan)
    }


def ping1d(t):
    return {
        f"/{side}/range": m.single_range(t, View(t, (0, y, 0)).range, "range_link", max_range=30)
        for side, y in (("port", 1), ("starboard", -1))
    }


def multibeam(t):
    """The vehicle rests at (0, -0.8) and faces +y, which puts the sonar at the origin."""
    seen = View(t, yaw=math.pi / 2)
    carrier = m.make(
        "geometry_msgs/msg/PoseWithCovariance", pose=m.pose((0, -0.8), m.turn(math.pi / 2))
    )
    ping = m.stamped(
        "marine_acoustic_msgs/SonarDetections",
        t,
        "sonar",
        flags=[m.make("marine_acoustic_msgs/msg/DetectionFlag", flag=flag) for flag in (1, 0)],
        two_way_travel_times=[0.001, 2 * seen.range / 1480],
        tx_angles=[0],
        rx_angles=[0, -seen.bearing],
    )
    return {
        "/sonar/detections": ping,
        "/odom": m.stamped("nav_msgs/Odometry", t, "odom", pose=carrier),
    }


def seatrac(t):
    seen = View(t, (0, 0, -1))
    fix = {
        "range_dist": round(10 * seen.range),
        "usbl_azimuth": round(-10 * math.degrees(seen.bearing)) % 3600,
        "usbl_elevation": round(10 * math.degrees(seen.elevation)),
    }
    flags = {"src_id": 2, "includes_range": True, "includes_usbl": True}
    return {"/modem_rec": m.stamped("seatrac_interfaces/ModemRec", t, **flags, **fix)}


def nooploop(t):
    anchors = [m.make(f"{m.NLINK}Node2", id=i, dis=d) for i, d in ((1, 9.0), (3, View(t).range))]
    seen = View(t, (4, -4, 0), 1.5708)
    tag = m.make(f"{m.NLINK}AoaNode0", id=0, dis=seen.range, angle=math.degrees(seen.bearing))
    slots = [2.0, View(t, (8, 0, 0)).range, *[0.0] * 6]
    return {
        "/nlink_linktrack_nodeframe2": m.make(f"{m.NLINK}Nodeframe2", nodes=anchors),
        "/nlink_linktrack_tagframe0": m.make(f"{m.NLINK}Tagframe0", dis_arr=slots),
        "/nlink_linktrack_aoa_nodeframe0": m.make(f"{m.NLINK}AoaNodeframe0", nodes=[tag]),
    }


def cameras(t):
    """Both look up by 0.2 rad. The right one's detector sees the raw image, with k1 = -0.02."""
    sent = {}
    for name, y, focal, k1 in (("left", 5, 500, 0), ("right", -5, 400, -0.02)):
        seen = View(t, (0, y, 1.5))
        depth = seen.x * math.cos(0.2) + seen.z * math.sin(0.2)
        right, down = -seen.y / depth, (seen.x * math.sin(0.2) - seen.z * math.cos(0.2)) / depth
        scale = focal * (1 + k1 * (right**2 + down**2))
        drone = (320 + scale * right, 240 + scale * down, "drone", 0.9)
        sent[f"/{name}/camera_info"] = m.camera_info(
            distortion_model="plumb_bob", d=[-0.02, 0, 0, 0, 0]
        )
        sent[f"/{name}/detections"] = m.boxes(t, (9, 9, "bird", 0.9), drone, (50, 50, "drone", 0.2))
    return sent


def plain_messages(t):
    """The point is in its sensor's frame; the people are in the map."""
    a, b = View(t), View(t, (10, 0, 0), 3.14159)
    people = [m.pose((9, -6)), m.pose(target(t))]
    return {
        "/distance_mm": m.make("std_msgs/msg/Float64", data=1000 * a.range),
        "/direction": m.stamped(
            "geometry_msgs/Vector3Stamped", t, vector=m.vector(a.x / a.range, a.y / a.range)
        ),
        "/target_point": m.stamped(
            "geometry_msgs/PointStamped", t, "sensor", point=m.point(b.x, b.y)
        ),
        "/people": m.stamped("geometry_msgs/PoseArray", t, "map", poses=people),
    }


def detector_3d(t):
    seen = View(t, (0, 0, 1.8))
    person = m.box((seen.x, seen.y, seen.z), (0.6, 0.5, 1.7), 0.0, ("person", 0.8), ("post", 0.1))
    return {"/detections": m.boxes_3d(t, person, m.box((9, -2, 0), (4, 2, 1), 1.0, ("car", 0.1)))}


def _in_a_room(t, bearings):
    """The level distance to the walls of a room 16 m square round the origin, and to the target
    as an upright cylinder of 0.2 m radius, which is infinite for a ray that misses it."""
    walls = 8 / np.maximum(np.abs(np.cos(bearings)), np.abs(np.sin(bearings)))
    seen = View(t)
    along, aside = (seen.range * each(bearings - seen.bearing) for each in (np.cos, np.sin))
    depth = np.sqrt(np.maximum(0.2**2 - aside**2, 0))
    return walls, np.where((depth > 0) & (along > 0), along - depth, np.inf)


def rplidar(t):
    step = 2 * math.pi / 719
    ranges = np.minimum(*_in_a_room(t, -math.pi + step * np.arange(720)))
    fan = {"angle_min": -math.pi, "angle_increment": step, "range_min": 0.05, "range_max": 12}
    return {"/scan": m.stamped("sensor_msgs/LaserScan", t, "laser", ranges=ranges, **fan)}


def velodyne(t):
    """It is 1.2 m above the floor, and stamps a turn of 0.1 s at its end. The target is 1.7 m tall,
    and only a sector round it is kept here."""
    bearings, points = np.radians(np.arange(25, 55, 0.4)), []
    walls, body = _in_a_room(t - 0.05, bearings)
    for slope in np.tan(np.radians(np.arange(-15, 16, 2))):
        level = np.minimum(walls, np.where(body * slope < 0.5, body, np.inf))
        level = np.minimum(level, -1.2 / slope) if slope < 0 else level
        places = zip(level * np.cos(bearings), level * np.sin(bearings), level * slope, strict=True)
        points += [dict(zip("xyz", place, strict=True)) for place in places]
    return {"/velodyne_points": m.cloud(t, VELODYNE, points, frame="velodyne")}


def oculus(t):
    """Speckle that fades with the range, a pile at 7 m, and the target."""
    ranges, bearings = (np.arange(100) + 0.5) * 0.1, np.radians(np.linspace(-65, 65, 128))
    places = ranges[:, None] * np.exp(1j * bearings)
    random = np.random.default_rng(round(10 * (t - START)) % 2**32)
    image = random.rayleigh(12 - 0.7 * ranges[:, None], places.shape)
    for place in (complex(*target(t)[:2]), 7.0):
        image[np.abs(places - place) < 0.25] += 120
    return {"/sonar_image": m.sonar_image(t, image.astype(np.uint8), ranges, bearings)}
