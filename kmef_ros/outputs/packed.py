"""The messages of every step as their bytes, for live topics and bags alike.

Through rclpy's generated classes, fifty tracks would take half as long to send as to compute.
"""

import math
import struct
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.outputs.poses import heading, heading_of, pose_covariance, stamp_parts, upright
from kmef_ros.outputs.radar_codes import classification_of
from kmef_ros.outputs.tracks import ESTABLISHED, STATUS_CODES, box_of
from kmef_ros.tracker.estimate import Estimate, Hypothesis, TrackSet, extent_of, stacked

_LITTLE_ENDIAN = b"\0\1\0\0"
_VERSION = 1
_FLOAT32 = 7  # as in PointField.msg
_UPPER = np.triu_indices(3)  # xx, xy, xz, yy, yz, zz
_LARGEST_SINGLE = float(np.finfo(np.float32).max)


class Packed(NamedTuple):
    type: str
    data: bytes


class _Cdr:
    """A message that begins with a header. Each field starts at a multiple of its own size."""

    def __init__(self, t: float, frame_id: str) -> None:
        self._data = bytearray(struct.pack("<iI", *stamp_parts(t)))
        self.text(frame_id)
        self._header = bytes(self._data)

    def header(self) -> None:
        """The message's own, again."""
        self.block(4, self._header)

    def block(self, size: int, data: bytes) -> None:
        """Fields of which none is larger than the first, which has that size."""
        self._data += bytes(-len(self._data) % size) + data

    def unsigned(self, size: int, value: int) -> None:
        self._data += bytes(-len(self._data) % size) + value.to_bytes(size, "little")

    def floats(self, *values: float) -> None:
        self._data += bytes(-len(self._data) % 8) + struct.pack(f"<{len(values)}d", *values)

    def array(self, values: Array) -> None:
        self._data += bytes(-len(self._data) % 8) + values.astype("<f8", copy=False).tobytes()

    def sequence(self, values: Array) -> None:
        self.unsigned(4, values.size)
        if values.size:
            self.array(values)

    def text(self, value: str) -> None:
        self.octets(value.encode() + b"\0")

    def octets(self, data: bytes) -> None:
        self.unsigned(4, len(data))
        self._data += data

    def texts(self, values: Sequence[str]) -> None:
        self.unsigned(4, len(values))
        for value in values:
            self.text(value)

    def packed(self, type_name: str) -> Packed:
        return Packed(type_name, _LITTLE_ENDIAN + self._data)


def packed_pose(estimate: Estimate, frame_id: str) -> Packed:
    out, (yaw, variance) = _Cdr(estimate.t, frame_id), heading(estimate)
    out.floats(*estimate.position.tolist(), *upright(yaw))
    out.array(pose_covariance(estimate, variance))
    return out.packed("geometry_msgs/msg/PoseWithCovarianceStamped")


def packed_track(estimate: Estimate, samples: Array, frame_id: str) -> Packed:
    """`samples` are positions (m, 3)."""
    out, posterior, biases = _Cdr(estimate.t, frame_id), estimate.posterior, estimate.biases
    names = [name for name in estimate.state_names if name not in biases]
    out.unsigned(2, _VERSION)
    out.unsigned(4, estimate.track)
    out.text(estimate.node)
    out.unsigned(1, STATUS_CODES[estimate.status])
    out.unsigned(4, int(estimate.sensors_fused))
    out.array(stacked([estimate])[0, 1:])
    out.texts(names)
    size = len(names)
    out.sequence(posterior.mean[:size])
    out.sequence(posterior.covariance[:size, :size])
    _add_hypotheses(out, estimate.hypotheses)
    _add_biases(out, biases)
    out.sequence(samples)
    return out.packed("kmef_ros/msg/Track")


def packed_poses(t: float, tracks: Iterable[Estimate], frame_id: str) -> Packed:
    """The confirmed and the coasting ones, each pointing along its velocity."""
    out, shown = _Cdr(t, frame_id), [each for each in tracks if each.status in ESTABLISHED]
    out.unsigned(4, len(shown))
    for x, y, z, vx, vy in stacked(shown)[:, 1:6].tolist():
        out.floats(x, y, z, *upright(math.atan2(vy, vx)))
    return out.packed("geometry_msgs/msg/PoseArray")


def packed_tracks(step: TrackSet, frame_id: str) -> Packed:
    out = _begun(step, frame_id)
    for estimate, numbers in zip(step.tracks, stacked(step.tracks), strict=True):
        _add_identity(out, estimate)
        out.array(numbers)
        _add_hypotheses(out, estimate.hypotheses if estimate.ambiguous else ())
    _add_biases(out, step.tracks[0].biases if step.tracks else {})
    return out.packed("kmef_ros/msg/Tracks")


def packed_objects(step: TrackSet, frame_id: str) -> Packed:
    out = _begun(step, frame_id)
    pose, twist = np.zeros((2, 6, 6))
    for estimate, numbers in zip(step.tracks, stacked(step.tracks), strict=True):
        existence, x, y, z, *velocity = numbers[:7].tolist()
        covariance, classes, box = numbers[7:].reshape(6, 6), estimate.classes, box_of(estimate)
        _add_identity(out, estimate)
        out.floats(existence)
        out.unsigned(4, len(classes))
        for name, probability in classes.items():
            out.text(name)
            out.floats(probability)
        travel, pose[5, 5] = heading_of(velocity, covariance)
        pose[:3, :3], twist[:3, :3] = covariance[:3, :3], covariance[3:, 3:]
        out.floats(*box, x, y, z, *upright(travel if math.isnan(box[2]) else box[2]))
        out.array(pose)
        out.floats(*velocity, 0.0, 0.0, 0.0)
        out.array(twist)
        out.array(covariance[:3, 3:])
        _add_hypotheses(out, estimate.hypotheses if estimate.ambiguous else ())
        out.texts(estimate.sensors)
    _add_biases(out, step.tracks[0].biases if step.tracks else {})
    return out.packed("kmef_ros/msg/TrackedObjects")


def packed_detections(t: float, tracks: Sequence[Estimate], frame_id: str) -> Packed:
    """Each has a result even with no class: the covariance is there, and RViz reads the first."""
    out, spread = _Cdr(t, frame_id), np.zeros((6, 6))
    out.unsigned(4, len(tracks))
    for estimate, numbers in zip(tracks, stacked(tracks), strict=True):
        existence, x, y, z, *velocity = numbers[:7].tolist()
        covariance, classes = numbers[7:].reshape(6, 6), estimate.classes or {"": 1.0}
        travel, spread[5, 5] = heading_of(velocity, covariance)
        spread[:3, :3] = covariance[:3, :3]
        pose = x, y, z, *upright(travel if estimate.heading is None else estimate.heading)
        out.header()
        out.unsigned(4, len(classes))
        for name, probability in classes.items():
            out.text(name)
            out.floats(existence * probability, *pose)
            out.array(spread)
        out.floats(*pose, *extent_of(estimate)[:2], 0.0)
        out.text(str(estimate.track or ""))
    return out.packed("vision_msgs/msg/Detection3DArray")


def packed_radar_tracks(
    t: float, tracks: Sequence[Estimate], frame_id: str, uuid_ending: bytes
) -> Packed:
    """The size is along the target's axes, and the acceleration is 0. Each covariance is an upper
    triangle: xx, xy, xz, yy, yz, zz."""
    out, numbers, extents = _Cdr(t, frame_id), stacked(tracks), list(map(extent_of, tracks))
    joint = numbers[:, 7:].reshape(-1, 6, 6)
    spreads = np.zeros((len(tracks), 4, 3, 3))  # of position, velocity, acceleration and size
    spreads[:, 0], spreads[:, 1] = joint[:, :3, :3], joint[:, 3:, 3:]
    spreads[:, 3, :2, :2] = np.reshape([each[2] for each in extents], (-1, 2, 2))
    triangles = spreads[:, :, _UPPER[0], _UPPER[1]].clip(-_LARGEST_SINGLE, _LARGEST_SINGLE)
    rows = zip(tracks, numbers[:, 1:7].tolist(), extents, triangles.astype("<f4"), strict=True)
    out.unsigned(4, len(tracks))
    for estimate, state, (length, width, _), covariances in rows:
        out.block(1, estimate.track.to_bytes(4, "big") + uuid_ending)
        out.floats(*state, 0.0, 0.0, 0.0, length, width, 0.0)
        out.unsigned(2, classification_of(estimate.class_name))
        out.block(4, covariances.tobytes())
    return out.packed("radar_msgs/msg/RadarTracks")


def packed_cloud(t: float, points: Array, frame_id: str) -> Packed:
    """Of points (n, 3)."""
    out, data = _Cdr(t, frame_id), points.astype("<f4").tobytes()
    for count in (1, len(points), 3):  # its height, its width, and its fields
        out.unsigned(4, count)
    for place, name in enumerate("xyz"):
        out.text(name)
        out.unsigned(4, 4 * place)
        out.unsigned(1, _FLOAT32)
        out.unsigned(4, 1)
    out.unsigned(1, False)  # is_bigendian
    out.unsigned(4, 12)
    out.unsigned(4, len(data))
    out.octets(data)
    out.unsigned(1, True)  # is_dense
    return out.packed("sensor_msgs/msg/PointCloud2")


def _begun(step: TrackSet, frame_id: str) -> _Cdr:
    """All that comes before the first track."""
    out = _Cdr(step.t, frame_id)
    out.unsigned(2, _VERSION)
    out.text(step.node)
    out.unsigned(4, int(step.sensors_fused))
    out.unsigned(4, step.followed.track if step.followed else 0)
    out.unsigned(4, len(step.tracks))
    return out


def _add_identity(out: _Cdr, estimate: Estimate) -> None:
    out.unsigned(4, estimate.track)
    out.text(estimate.label)
    out.unsigned(1, STATUS_CODES[estimate.status])


def _add_hypotheses(out: _Cdr, rivals: Sequence[Hypothesis]) -> None:
    out.unsigned(4, len(rivals))
    for each in rivals:
        out.floats(each.probability, *each.position, *each.covariance.ravel())


def _add_biases(out: _Cdr, biases: Mapping[str, tuple[float, float]]) -> None:
    out.unsigned(4, len(biases))
    for name, moments in biases.items():
        sensor, _, kind = name.rpartition("/")
        out.text(sensor)
        out.text(kind)
        out.floats(*moments)
