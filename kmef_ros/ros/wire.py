"""Converts the tracker's values to rclpy messages and back."""

import functools
import re
from array import array
from collections.abc import Mapping
from typing import Any

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.drawing.targets import Target, samples_of
from kmef_ros.drivers.adapters.measurement import quantity_names
from kmef_ros.errors import InputError
from kmef_ros.geometry.quaternions import from_matrix
from kmef_ros.limits import MAX_MAGNITUDE
from kmef_ros.models.measurement import rotation_matrix
from kmef_ros.models.scan import Scan
from kmef_ros.msg import Measurement, Track, TrackedObject, TrackedObjects, Tracks, TrackState
from kmef_ros.outputs.packed import Packed, packed_track
from kmef_ros.outputs.poses import drawable, header, heading, pose_with_covariance, xyz
from kmef_ros.outputs.tracks import STATUS_CODES
from kmef_ros.recordings.tables.estimates import EstimateRow
from kmef_ros.ros.node.inputs import message_class
from kmef_ros.settings.network import Network
from kmef_ros.settings.sections import Prior
from kmef_ros.tracker.estimate import Estimate, Hypothesis

_STATUSES = {code: status for status, code in STATUS_CODES.items()}

_message_class = functools.cache(message_class)


def make(type_name: str, **fields: Any) -> Any:
    """An rclpy message. NumPy arrays of any shape and type become flat float64."""
    kind = _message_class(type_name)
    for name, value in fields.items():
        if isinstance(value, np.ndarray):
            flat = np.ascontiguousarray(value, dtype=float).ravel()
            # rclpy takes each of these two as it is, and copies anything else number by number.
            sequence = kind.get_fields_and_field_types()[name].startswith("sequence")
            fields[name] = array("d", flat.tobytes()) if sequence else flat
    return kind(**fields)


def stamp_of(message: Any) -> float:
    return message.header.stamp.sec + message.header.stamp.nanosec / 1e9


def track_id_of(scan: Scan) -> int | None:
    """The `track_id` that says all that the scan's labels do, if there is one."""
    label, *others = set(scan.labels or ()) or {""}
    if others or not re.fullmatch(r"|[1-9][0-9]{0,9}", label) or int(label or 0) >= 2**32:
        return None
    return int(label or 0)


def beyond_measurement(scan: Scan) -> list[str]:
    """What the scan has that a `Measurement` cannot hold."""
    extras = {
        "labels": track_id_of(scan) is None,
        "classes": any(scan.classes or ()),
        "features": bool(scan.features),
        "pose covariances": scan.pose_covariance is not None,
        "Doppler limits": scan.max_doppler is not None,
    }
    return [name for name, is_there in extras.items() if is_there]


def measurement_message(scan: Scan, network: Network) -> Measurement:
    """What the scan lacks of a pose comes from the network. Labels are kept if they fit."""
    sensor, pose = network.sensors[scan.sensor], {}
    moved = not (scan.position is None and scan.rotation is None and scan.velocity is None)
    position = sensor.position if scan.position is None else scan.position
    if moved and position is not None:
        rotation = scan.rotation
        if rotation is None:
            rotation = rotation_matrix(sensor.roll, sensor.pitch, sensor.yaw)
        quaternion = dict(zip("xyzw", from_matrix(rotation), strict=True))
        velocity = (0, 0, 0) if scan.velocity is None else scan.velocity
        pose = {
            "has_pose": True,
            "sensor_pose": make(
                "geometry_msgs/msg/Pose",
                position=xyz(make, "Point", (*position, 0.0)[:3]),
                orientation=make("geometry_msgs/msg/Quaternion", **quaternion),
            ),
            "sensor_velocity": xyz(make, "Vector3", velocity),
        }
    return make(
        "kmef_ros/msg/Measurement",
        header=header(make, scan.t, network.frame_id),
        track_id=track_id_of(scan) or 0,
        quantities=quantity_names(scan),
        values=scan.values,
        noise_std=np.empty(0) if scan.noise_std is None else scan.noise_std,
        **pose,
    )


def packed_track_of(estimate: Estimate, frame_id: str) -> Packed:
    return packed_track(estimate, samples_of(estimate), frame_id)


def target_of(message: Track) -> Target:
    """Raises `InputError` for a message that no node of this version would send."""
    _check_version(message)
    return _target(stamp_of(message), message, _moments(message), message.sample_positions)


def targets_of(message: Tracks | TrackedObjects) -> list[Target]:
    """Raises `InputError` as `target_of` does."""
    _check_version(message)
    t = stamp_of(message)
    if isinstance(message, Tracks):
        return [_target(t, each, _moments(each), label=each.label) for each in message.tracks]
    return [_object_target(t, each) for each in message.objects]


def rows_of(message: TrackedObjects) -> list[EstimateRow]:
    """Raises `InputError` as `target_of` does."""
    biases = {f"{bias.sensor}/{bias.kind}": (bias.mean, bias.stddev) for bias in message.biases}
    return [
        EstimateRow(
            target.t,
            message.node,
            target.track,
            target.status.value,
            target.position,
            target.velocity,
            _joint_covariance(state),
            message.sensors_fused,
            tuple((e.probability, *e.position) for e in target.hypotheses if state.hypotheses),
            biases,
            state.label,
            state.existence,
            target.class_name,
            *target.box,
        )
        for target, state in zip(targets_of(message), message.objects, strict=True)
    ]


def truths_message(t: float, positions: Mapping[str, Array], frame_id: str) -> Tracks:
    """Each target's name is its label."""
    sure = {"status": TrackState.CONFIRMED, "existence": 1.0}
    tracks = [
        TrackState(label=name, position=xyz(make, "Point", position), **sure)
        for name, position in positions.items()
    ]
    return Tracks(header=header(make, t, frame_id), tracks=tracks)


def _check_version(message: Track | Tracks | TrackedObjects) -> None:
    if message.version != message.VERSION:
        raise InputError(f"a track has version {message.version}")


def _moments(state: Track | TrackState) -> tuple[Any, Any, Array]:
    return state.position, state.velocity, state.covariance


def _joint_covariance(state: TrackedObject) -> Array:
    """(6, 6) over position and velocity."""
    covariance, cross = state.pose.covariance.reshape(6, 6).copy(), state.cross_covariance
    covariance[3:, 3:] = state.twist.covariance.reshape(6, 6)[:3, :3]
    covariance[:3, 3:], covariance[3:, :3] = cross.reshape(3, 3), cross.reshape(3, 3).T
    return covariance


def _object_target(t: float, state: TrackedObject) -> Target:
    box = state.length, state.width, state.heading
    if any(abs(each) > MAX_MAGNITUDE for each in box):
        raise InputError("a track's size or heading is not finite")
    moments = state.pose.pose.position, state.twist.twist.linear, state.pose.covariance
    name = state.classes[0].name if state.classes else ""
    return _target(t, state, moments, label=state.label, class_name=name, box=box)


def _target(
    t: float, state: Any, moments: tuple[Any, Any, Array], samples: Any = (), **described: Any
) -> Target:
    """`moments` are the position, the velocity and a covariance (36,) that starts with x, y, z."""
    if state.status not in _STATUSES:
        raise InputError(f"a track has status {state.status}")
    position, velocity, samples = _vector(moments[0]), _vector(moments[1]), np.array(samples)
    hypotheses = tuple(
        Hypothesis(each.probability, _vector(each.position), np.reshape(each.covariance, (3, 3)))
        for each in state.hypotheses
    ) or (Hypothesis(1.0, position, np.reshape(moments[2], (6, 6))[:3, :3]),)
    numbers = [position, velocity, samples]
    numbers += [part for each in hypotheses for part in (each.position, each.covariance.ravel())]
    if len(samples) % 3 or not (np.abs(np.concatenate(numbers)) < MAX_MAGNITUDE**2).all():
        raise InputError("a track's numbers are not finite, or do not fit its shape")
    status, samples = _STATUSES[state.status], samples.reshape(-1, 3)
    return Target(t, state.track_id, status, position, velocity, hypotheses, samples, **described)


def odometry_message(estimate: Estimate, frame_id: str, target_frame: str) -> Any:
    """The twist is in the target's own frame, whose x points along the horizontal velocity."""
    to_target = rotation_matrix(yaw=heading(estimate)[0]).T
    covariance = np.zeros((6, 6))
    covariance[:3, :3] = drawable(to_target @ estimate.covariance[3:, 3:] @ to_target.T)
    linear = xyz(make, "Vector3", to_target @ estimate.velocity)
    twist = make("geometry_msgs/msg/Twist", linear=linear)
    return make(
        "nav_msgs/msg/Odometry",
        header=header(make, estimate.t, frame_id),
        child_frame_id=target_frame,
        pose=pose_with_covariance(make, estimate),
        twist=make("geometry_msgs/msg/TwistWithCovariance", twist=twist, covariance=covariance),
    )


def transform_message(estimate: Estimate, frame_id: str, target_frame: str) -> Any:
    transform = make(
        "geometry_msgs/msg/Transform",
        translation=xyz(make, "Vector3", estimate.position),
        rotation=pose_with_covariance(make, estimate).pose.orientation,
    )
    return make(
        "geometry_msgs/msg/TransformStamped",
        header=header(make, estimate.t, frame_id),
        child_frame_id=target_frame,
        transform=transform,
    )


def prior_of(request: Any) -> Prior:
    """From a SetPrior request. Raises `InputError`."""
    return Prior(
        position=tuple(_vector(request.position).tolist()),
        position_std=request.position_std,
        velocity=tuple(_vector(request.velocity).tolist()),
        velocity_std=request.velocity_std,
    )


def _vector(message: Any) -> Any:
    return np.array([message.x, message.y, message.z])
