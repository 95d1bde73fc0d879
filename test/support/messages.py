"""Builds ROS messages without ROS, feeds them to a sensor, and records them in bags."""

import math
import struct

import numpy as np
import yaml
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from kmef_ros.config.network_file import load_network_file
from kmef_ros.drivers.feed import SensorFeed
from kmef_ros.drivers.layouts import LAYOUTS
from kmef_ros.recordings.bags.messages import MessageMaker

NLINK = "nlink_parser_ros2_interfaces/msg/Linktrack"
# The fields that matter here, under the drivers' names and with their types.
VENDOR_LAYOUTS = {
    "seatrac_interfaces/msg/ModemRec": "std_msgs/Header header; uint8 src_id; bool includes_range; "
    "uint16 range_dist; bool includes_usbl; int16 usbl_azimuth; int16 usbl_elevation",
    f"{NLINK}Node2": "uint8 role; uint8 id; float32 dis; float32 fp_rssi; float32 rx_rssi",
    f"{NLINK}Nodeframe2": "uint8 role; uint8 id; uint32 local_time; LinktrackNode2[] nodes",
    f"{NLINK}Tagframe0": "uint8 role; uint8 id; uint32 local_time; float32[8] dis_arr",
    f"{NLINK}AoaNode0": "uint8 role; uint8 id; float32 dis; float32 angle",
    f"{NLINK}AoaNodeframe0": "uint8 role; uint8 id; uint32 local_time; LinktrackAoaNode0[] nodes",
}

STORE = get_typestore(Stores.ROS2_JAZZY)
for _name, _fields in (LAYOUTS | VENDOR_LAYOUTS).items():
    STORE.register(get_types_from_msg(_fields.replace("; ", "\n"), _name))
make = MessageMaker(STORE)

_DATATYPES = {code: number for number, code in enumerate("bBhHiIfd", 1)}


def header(t, frame=""):
    sec, nanosec = divmod(round(t * 1e6) * 1000, 10**9)
    stamp = make("builtin_interfaces/msg/Time", sec=sec, nanosec=nanosec)
    return make("std_msgs/msg/Header", stamp=stamp, frame_id=frame)


def stamped(type_name, t, frame="", **fields):
    return make(type_name.replace("/", "/msg/"), header=header(t, frame), **fields)


def point(x, y, z=0.0, kind="Point"):
    return make(f"geometry_msgs/msg/{kind}", x=x, y=y, z=z)


def vector(x, y, z=0.0):
    return point(x, y, z, "Vector3")


def turn(angle, axis="z"):
    parts = {axis: math.sin(angle / 2), "w": math.cos(angle / 2)}
    return make("geometry_msgs/msg/Quaternion", **parts)


def pose(position, orientation=None):
    orientation = orientation or turn(0)
    return make("geometry_msgs/msg/Pose", position=point(*position), orientation=orientation)


def pose_stamped(t, position, orientation=None, frame="map"):
    return stamped("geometry_msgs/PoseStamped", t, frame, pose=pose(position, orientation))


def transforms(t, *links):
    """A TFMessage. Each link is a parent, a child, a translation and a quaternion."""
    items = []
    for parent, child, translation, rotation in links:
        moved = make(
            "geometry_msgs/msg/Transform", translation=vector(*translation), rotation=rotation
        )
        items.append(
            stamped(
                "geometry_msgs/TransformStamped", t, parent, child_frame_id=child, transform=moved
            )
        )
    return make("tf2_msgs/msg/TFMessage", transforms=items)


def single_range(t, distance, frame="", **fields):
    return stamped("sensor_msgs/Range", t, frame, range=distance, **fields)


def radar_scan(t, *returns):
    names = ("range", "azimuth", "elevation", "doppler_velocity", "amplitude")
    items = [
        make("radar_msgs/msg/RadarReturn", **dict(zip(names, r, strict=False))) for r in returns
    ]
    return stamped("radar_msgs/RadarScan", t, "radar", returns=items)


def cloud(t, layout, points, frame="radar", order="<", rows=1, row_padding=0):
    """`layout` is words such as "x:f", with `struct` codes; "4x" is four bytes of padding."""
    fields, code = [], order
    for word in layout.split():
        name, _, kind = word.rpartition(":")
        if name:
            described = {"offset": struct.calcsize(code), "datatype": _DATATYPES[kind], "count": 1}
            fields.append(make("sensor_msgs/msg/PointField", name=name, **described))
        code += kind
    width, step = len(points) // rows, struct.calcsize(code)
    packed = [struct.pack(code, *(each.get(f.name, 7) for f in fields)) for each in points]
    data = b"".join(
        b"".join(packed[row * width : (row + 1) * width]) + b"\xff" * row_padding
        for row in range(rows)
    )
    return stamped(
        "sensor_msgs/PointCloud2",
        t,
        frame,
        height=rows,
        width=width,
        fields=fields,
        is_bigendian=order == ">",
        point_step=step,
        row_step=width * step + row_padding,
        data=np.frombuffer(data, np.uint8),
        is_dense=True,
    )


def boxes(t, *found, frame="optical"):
    """A Detection2DArray. Each box is u, v, class and score."""
    items = []
    for u, v, name, score in found:
        centre = make("vision_msgs/msg/Pose2D", position=make("vision_msgs/msg/Point2D", x=u, y=v))
        guess = make("vision_msgs/msg/ObjectHypothesis", class_id=name, score=score)
        items.append(
            make(
                "vision_msgs/msg/Detection2D",
                bbox=make("vision_msgs/msg/BoundingBox2D", center=centre),
                results=[make("vision_msgs/msg/ObjectHypothesisWithPose", hypothesis=guess)],
            )
        )
    return stamped("vision_msgs/Detection2DArray", t, frame, detections=items)


def box(position, size=(0, 0, 0), heading=0.0, *guesses):
    """A Detection3D. Each guess is a class and its score."""
    results = [
        make(
            "vision_msgs/msg/ObjectHypothesisWithPose",
            hypothesis=make("vision_msgs/msg/ObjectHypothesis", class_id=name, score=score),
        )
        for name, score in guesses
    ]
    centre = pose(position, turn(heading))
    bbox = make("vision_msgs/msg/BoundingBox3D", center=centre, size=vector(*size))
    return make("vision_msgs/msg/Detection3D", bbox=bbox, results=results)


def boxes_3d(t, *found, frame="lidar"):
    return stamped("vision_msgs/Detection3DArray", t, frame, detections=list(found))


def sonar_image(t, image, ranges, bearings):
    """A ProjectedSonarImage of an array (ranges, beams), whose z is forward and y to starboard."""
    codes = ("u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f4", "f8")
    data = make(
        "marine_acoustic_msgs/msg/SonarImageData",
        is_bigendian=image.dtype.byteorder == ">",
        dtype=codes.index(image.dtype.str[1:]),
        beam_count=len(bearings),
        data=np.frombuffer(image.tobytes(), np.uint8),
    )
    beams = [vector(0.0, -math.sin(each), math.cos(each)) for each in bearings]
    fields = {"beam_directions": beams, "ranges": ranges, "image": data}
    return stamped("marine_acoustic_msgs/ProjectedSonarImage", t, "sonar", **fields)


def camera_info(**fields):
    """640 by 480 pixels. The focal length is 400 raw, and 500 once rectified."""
    k, p = [400, 0, 320, 0, 400, 240, 0, 0, 1], [500, 0, 320, 0, 0, 500, 240, 0, 0, 0, 1, 0]
    return make("sensor_msgs/msg/CameraInfo", **{"k": k, "p": p, **fields})


def record(path, messages, storage="MCAP", store=STORE):
    """Write a bag of (arrival, topic, message). Bytes are written as they are."""
    connections = {}
    with Writer(path, version=8, storage_plugin=StoragePlugin[storage]) as writer:
        for arrival, topic, message in messages:
            if not isinstance(message, bytes):
                kind = message.__msgtype__
                if topic not in connections:
                    connections[topic] = writer.add_connection(topic, kind, typestore=store)
                message = store.serialize_cdr(message, kind)
            writer.write(connections[topic], round(arrival * 1e6) * 1000, message)
    return path


def one_sensor(folder, text):
    """The network file of one sensor, "s", from the YAML of its settings."""
    path = folder / "network.yaml"
    path.write_text(
        yaml.safe_dump({"period": 0.1, "sensors": {"s": yaml.safe_load(text)}}, sort_keys=False)
    )
    return load_network_file(path)


class Rig:
    """One sensor's feed, and the scans that have come out of it."""

    def __init__(self, network_file, name="s"):
        self.scans = []
        inputs, moving = network_file.inputs.get(name, ()), network_file.poses.get(name)
        self.feed = SensorFeed(network_file.network, name, inputs, moving, self.scans.append)

    def send(self, message, arrival=100.0, topic=None):
        """Through serialisation, to the channels of its type. Returns the new scans."""
        kind, before = message.__msgtype__, len(self.scans)
        message = STORE.deserialize_cdr(STORE.serialize_cdr(message, kind), kind)
        for channel in self.feed.channels:
            if channel.type == kind and topic in (None, channel.topic):
                self.feed.receive(channel, message, arrival)
        return self.scans[before:]

    def values(self, message, arrival=100.0):
        """The detections of the one scan that the message gives."""
        (scan,) = self.send(message, arrival)
        return scan.values
