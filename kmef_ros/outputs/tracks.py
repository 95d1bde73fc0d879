"""How tracks are named and coded in messages, for live topics and bags alike."""

import math
import re
import zlib
from collections.abc import Iterable

from kmef_ros.drivers.settings import BOXES, CLOUD
from kmef_ros.io.names import topic_name
from kmef_ros.tracker.estimate import Estimate, TrackStatus

# As in Track.msg, TrackState.msg and TrackedObject.msg.
STATUS_CODES = {
    TrackStatus.TENTATIVE: 0,
    TrackStatus.CONFIRMED: 1,
    TrackStatus.COASTING: 2,
    TrackStatus.LOST: 3,
}
ESTABLISHED = (TrackStatus.CONFIRMED, TrackStatus.COASTING)
# A node's topics that hold all tracks in another package's message, with their types.
STANDARD_TOPICS = {
    "detections": BOXES,
    "radar_tracks": "radar_msgs/msg/RadarTracks",
    "footprints": CLOUD,
}
# The fields of the .msg files, for a bag that is written where they are not built.
OUTPUT_LAYOUTS = {
    "kmef_ros/msg/Tracks": (
        "std_msgs/Header header; uint16 version; string node; uint32 sensors_fused; "
        "uint32 followed; TrackState[] tracks; Bias[] biases"
    ),
    "kmef_ros/msg/TrackState": (
        "uint32 track_id; string label; uint8 status; float64 existence; "
        "geometry_msgs/Point position; geometry_msgs/Vector3 velocity; float64[36] covariance; "
        "Hypothesis[] hypotheses"
    ),
    "kmef_ros/msg/TrackedObjects": (
        "std_msgs/Header header; uint16 version; string node; uint32 sensors_fused; "
        "uint32 followed; TrackedObject[] objects; Bias[] biases"
    ),
    "kmef_ros/msg/TrackedObject": (
        "uint32 track_id; string label; uint8 status; float64 existence; "
        "ClassProbability[] classes; float64 length; float64 width; float64 heading; "
        "geometry_msgs/PoseWithCovariance pose; geometry_msgs/TwistWithCovariance twist; "
        "float64[9] cross_covariance; Hypothesis[] hypotheses; string[] sensors"
    ),
    "kmef_ros/msg/ClassProbability": "string name; float64 probability",
    "kmef_ros/msg/Hypothesis": (
        "float64 probability; geometry_msgs/Point position; float64[9] covariance"
    ),
    "kmef_ros/msg/Bias": "string sensor; string kind; float64 mean; float64 stddev",
}

_PLAIN = re.compile(r"[A-Za-z0-9]+(_[A-Za-z0-9]+)*")
_LONGEST = 40  # characters of a label in a name


def box_of(estimate: Estimate) -> tuple[float, float, float]:
    """Its length, width and heading, with NaN for what is not known."""
    box = estimate.length, estimate.width, estimate.heading
    length, width, heading = (math.nan if each is None else each for each in box)
    return length, width, heading


def label_token(label: str) -> str:
    """The label as part of a topic's or a frame's name.

    One that must be respelt gets a checksum, so that `a-b` and `a b` differ, on every node alike.
    """
    if len(label) <= _LONGEST and _PLAIN.fullmatch(label):
        return label
    spelt = topic_name(f"x_{label}")[2 : 2 + _LONGEST]
    return f"{spelt.rstrip('_')}_{zlib.crc32(label.encode()):08x}".lstrip("_")


def label_topic(sensor: str, label: str) -> str:
    return f"{topic_name(sensor)}/target_{label_token(label)}/pose"


def by_label(tracks: Iterable[Estimate]) -> dict[str, Estimate]:
    """The likeliest track of each label."""
    labelled = [each for each in tracks if each.label]
    return {each.label: each for each in sorted(labelled, key=lambda each: each.existence)}
