"""What a sensor node tells the rest of the robot."""

from collections.abc import Callable, Iterable
from typing import Any

from geometry_msgs.msg import PoseArray, PoseWithCovarianceStamped
from rclpy.node import Node

from kmef_ros.arrays import Array
from kmef_ros.drivers.feed import TRANSFORMS
from kmef_ros.drivers.settings import CLOUD, FIX
from kmef_ros.io.names import listed
from kmef_ros.models.scan import Scan
from kmef_ros.msg import Measurement, Track, TrackedObjects, Tracks
from kmef_ros.outputs.lookout import Lookout
from kmef_ros.outputs.packed import (
    Packed,
    packed_cloud,
    packed_objects,
    packed_pose,
    packed_poses,
    packed_tracks,
)
from kmef_ros.outputs.poses import fix_message
from kmef_ros.outputs.tracks import ESTABLISHED, by_label, label_token, label_topic
from kmef_ros.ros import wire
from kmef_ros.ros.disposable import disposable_publisher, dispose
from kmef_ros.ros.node.arrays import Arrays
from kmef_ros.ros.node.inputs import message_class
from kmef_ros.ros.settings import SensorNodeSettings
from kmef_ros.ros.topics import sensor_topic
from kmef_ros.settings.network import Network
from kmef_ros.tracker.estimate import Estimate, TrackSet, TrackStatus

_DEPTH = 50


class Outputs:
    """All are reliable, as RViz asks. A message that no one subscribes to is not even built."""

    def __init__(
        self,
        node: Node,
        network: Network,
        name: str,
        settings: SensorNodeSettings,
        read: Iterable[str] = (),
    ) -> None:
        """`read` are the topics of the network's drivers."""
        self._node, self._network, self._name, self._settings = node, network, name, settings

        def topic(kind: Any, ending: str) -> Any:
            return node.create_publisher(kind, sensor_topic(name, ending), _DEPTH)

        self._scan = topic(Measurement, "scan")
        self._tracks, self._poses = topic(Tracks, "tracks"), topic(PoseArray, "poses")
        self._objects = topic(TrackedObjects, "objects")
        self._track, self._pose = topic(Track, "track"), topic(PoseWithCovarianceStamped, "pose")
        self._background = topic(message_class(CLOUD), "background")
        self._arrays = Arrays(node, name, network.frame_id, settings.footprint_spacing, read)
        self._lookout, self._has_shown = Lookout(network.period), False
        self._odometry = self._tf = self._fix = None
        if network.origin is not None:
            self._fix = topic(message_class(FIX), "fix")
        if settings.publish_odometry:
            self._odometry = topic(message_class("nav_msgs/msg/Odometry"), "odometry")
        if settings.publish_tf:
            self._tf = node.create_publisher(message_class(TRANSFORMS), "/tf", _DEPTH)
        self._labels: dict[str, Any] = {}  # publishers, the longest unused first
        self._left_out: list[str] = []

    def adjust(self, settings: SensorNodeSettings) -> None:
        self._settings = settings

    def note_scan(self, scan: Scan) -> None:
        self._lookout.note_scan(scan)

    def publish_arrays(self, step: TrackSet) -> None:
        """Of every step, even before the first track: a costmap waits to hear that all is clear."""
        self._lookout.note_step(step)
        if self._is_informative(step):
            self._arrays.publish(step.t, _established(step), self._is_shown)
        else:
            self._arrays.pause()

    def publish_step(self, step: TrackSet) -> None:
        frame, followed = self._network.frame_id, step.followed
        if followed is not None:
            _send(self._track, wire.packed_track_of, followed, frame)
        frames = {}
        if followed is not None and self._is_shown(followed):
            _send(self._pose, packed_pose, followed, frame)
            own = self._settings.target_frame
            _send(self._odometry, wire.odometry_message, followed, frame, own)
            _send(self._fix, fix_message, wire.make, followed, self._network.origin, own)
            frames[own] = followed
        _send(self._tracks, packed_tracks, step, frame)
        _send(self._objects, packed_objects, step, frame)
        if self._is_informative(step):
            _send(self._poses, packed_poses, step.t, filter(self._is_shown, step.tracks), frame)
        for label, estimate in self._with_a_topic(by_label(step.tracks)):
            if self._is_shown(estimate):
                _send(self._labels[label], packed_pose, estimate, frame)
                frames[f"{self._settings.target_frame}_{label_token(label)}"] = estimate
        if frames:
            _send(self._tf, _transforms, frames, frame)

    def publish_scan(self, scan: Scan) -> None:
        _send(self._scan, wire.measurement_message, scan, self._network)

    def publish_background(self, t: float, points: Callable[[], Array]) -> None:
        """Of those asked for, every second one."""
        self._has_shown = not self._has_shown
        if self._has_shown and self._background.get_subscription_count() and len(found := points()):
            self._background.publish(packed_cloud(t, found, self._network.frame_id).data)

    def problems(self) -> list[str]:
        found = self._arrays.problems()
        if self._left_out and self._settings.max_labels:
            labels = listed(self._left_out, 5)
            found.append(f"no pose topic for the labels {labels}; raise `max_labels`")
        return found

    def _is_informative(self, step: TrackSet) -> bool:
        """With no sensor looking, an empty array would say that the place is empty."""
        return self._lookout.is_looking(step) or bool(_established(step))

    def _is_shown(self, estimate: Estimate) -> bool:
        settings, status = self._settings, estimate.status
        return (
            (settings.publish_tentative or status != TrackStatus.TENTATIVE)
            and (settings.publish_lost or status != TrackStatus.LOST)
            and (settings.publish_ambiguous or not estimate.ambiguous)
        )

    def _with_a_topic(self, labelled: dict[str, Estimate]) -> list[tuple[str, Estimate]]:
        """At the limit, a new label takes the place of the one that has been gone the longest."""
        publishers = self._labels
        for label in labelled:
            if label in publishers:
                publishers[label] = publishers.pop(label)
        gone = [label for label in publishers if label not in labelled]
        for label in labelled:
            if label in publishers:
                continue
            if gone and len(publishers) >= self._settings.max_labels:
                dispose(self._node, publishers.pop(gone.pop(0)))
            if len(publishers) < self._settings.max_labels:
                topic = label_topic(self._name, label)
                publishers[label] = disposable_publisher(
                    self._node, PoseWithCovarianceStamped, topic, _DEPTH
                )
        self._left_out = [label for label in labelled if label not in publishers]
        return [each for each in labelled.items() if each[0] in publishers]


def _send(publisher: Any, build: Callable[..., Any], *arguments: Any) -> None:
    if publisher is not None and publisher.get_subscription_count():
        message = build(*arguments)
        publisher.publish(message.data if isinstance(message, Packed) else message)


def _established(step: TrackSet) -> list[Estimate]:
    return [each for each in step.tracks if each.status in ESTABLISHED]


def _transforms(frames: dict[str, Estimate], parent: str) -> Any:
    transforms = [wire.transform_message(each, parent, name) for name, each in frames.items()]
    return wire.make(TRANSFORMS, transforms=transforms)
