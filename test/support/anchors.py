"""Bags of anchors and tags, in message types that are made up in the manner of real drivers."""

import functools
import math
from pathlib import Path

import numpy as np
from rosbags import rosbag1
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from kmef_ros.api import load_network_file
from kmef_ros.recordings.bags.messages import MessageMaker
from kmef_ros.recordings.tables.estimates import read_estimates
from support import messages as m

T = 100 + np.arange(40) / 10
ANCHORS = [(0.0, 0.0, 0.0), (9.0, 0.5, 0.0), (8.5, 7.0, 0.0), (-0.5, 6.5, 0.0)]
_TYPES = {
    "Pair": "int16 anchorId; int16 tagId; int32 range; int32 seq; float64 rangeError",
    "Heard": "string id; geometry_msgs/Point location; float64 dist",
    "HeardList": "std_msgs/Header header; Heard[] heard",
    "Node": "uint8 role; uint8 id; float32 dis; float32 rssi",
    "NodeFrame": "uint8 id; uint32 clock; float32[3] pos_3d; float32[3] angle_3d; Node[] nodes",
    "Slots": "uint8 id; float32 voltage; float32[8] dis_arr",
    "Numbered": "uint16 dist1_cm; uint16 dist2_cm; uint16 dist3_cm; uint16 dist4_cm",
    "Parallel": "std_msgs/Header header; uint16[] anchor_ids; "
    "uint32[] ranges; int32[] x; int32[] y",
    "Exchange": "uint8 requester_id; uint8 responder_id; float32 coarse_range; float32 distance; "
    "geometry_msgs/Point requester_location; geometry_msgs/Point responder_location",
    "Site": "uint8 address; float64 x_m; float64 y_m; float64 z_m",
    "Nearest": "string id; float64 x; float64 y; float64 z; float64 distanceFromTag",
    "Ping": "uint8 src_id; bool includes_range; uint16 range_cm; int16 usbl_azimuth; int16 yaw",
    "Track": "uint32 id; geometry_msgs/Point position",
    "Tracks": "std_msgs/Header header; Track[] objects",
    "Inertial": "float32 range; geometry_msgs/Vector3 acceleration",
    "Power": "uint8 id; float32 voltage; float32 remaining_range",
    "Opaque": "uint8 k; float32 q; string note",
}


@functools.cache
def store(release=Stores.ROS2_JAZZY):
    own = get_typestore(release)
    for name, fields in (_TYPES | {"beacon_distance": _TYPES["Pair"]}).items():
        own.register(get_types_from_msg(fields.replace("; ", "\n"), f"site_msgs/msg/{name}"))
    return own


def own(name, release=Stores.ROS2_JAZZY, **fields):
    return MessageMaker(store(release))(f"site_msgs/msg/{name}", **fields)


def tag_at(tag, t):
    return (2 + 2.0 * tag + 0.5 * (t - T[0]), 1.5 + 1.5 * tag + 0.2 * (t - T[0]), 0.0)


def distance(anchor, tag, t):
    noise = np.random.default_rng([anchor, tag, round(100 * t)]).normal(0, 0.03)
    return math.dist(ANCHORS[anchor], tag_at(tag, t)) + noise


def each_pair(make, tags=2, anchors=4):
    """`make(anchor, tag, t, range)` gives a topic and its message."""
    pairs = [(a, k) for a in range(anchors) for k in range(tags)]
    return [(t, *make(a, k, t, distance(a, k, t))) for t in T for a, k in pairs]


def each_tag(make, tags=2):
    """`make(tag, t, ranges)` gives a topic and its message."""
    ranges = {(k, t): [distance(a, k, t) for a in range(4)] for t in T for k in range(tags)}
    return [(t, *make(k, t, each)) for (k, t), each in ranges.items()]


def fixed_frames(pattern, topic="/tf_static", times=T[:1]):
    links = [("map", pattern.format(at), each, m.turn(0)) for at, each in enumerate(ANCHORS)]
    return [(t, topic, m.transforms(t, *links)) for t in times]


def drafted(kmef, rows):
    m.record(Path("bag"), sorted(rows, key=lambda row: row[0]), store=store())
    return kmef("init bag"), load_network_file("network.yaml")


def record_ros1(path, rows):
    types, connections = store(Stores.ROS1_NOETIC), {}
    with rosbag1.Writer(path) as writer:
        for t, topic, message in rows:
            kind = message.__msgtype__
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=types)
            writer.write(connections[topic], round(t * 1e9), types.serialize_ros1(message, kind))


def errors_by_label(kmef, labels, bag="bag"):
    """Each label's mean error, once the anchors that the draft does not place have been."""
    text = Path("network.yaml").read_text()
    for position in ANCHORS:
        text = text.replace("position: [0, 0, 0] ", f"position: {list(position)} ", 1)
    Path("network.yaml").write_text(text)
    kmef(f"track network.yaml {bag} -o e.csv --centralized")
    table = read_estimates("e.csv")
    found = [""] * len(table.t) if len(labels) == 1 else table.label
    assert set(found) == set(labels)
    errors = {label: [] for label in labels}
    for t, label, position in zip(table.t, found, table.position, strict=True):
        errors[label].append(math.dist(tag_at(labels.index(label), t)[:2], position[:2]))
    assert min(map(len, errors.values())) > len(T) / 2
    return [np.mean(each) for each in errors.values()]
