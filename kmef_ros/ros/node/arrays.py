"""All tracks in the messages of other packages: detections, radar tracks and footprints.

Another network can read the first two as a sensor's input. It gets the ids with
`fields: {id: detections.id}` or `fields: {id: tracks.uuid.uuid}`.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from rclpy.node import Node

from kmef_ros.arrays import Array
from kmef_ros.errors import InputError
from kmef_ros.outputs.footprints import footprints
from kmef_ros.outputs.packed import packed_cloud, packed_detections, packed_radar_tracks
from kmef_ros.outputs.radar_codes import uuid_ending
from kmef_ros.outputs.tracks import STANDARD_TOPICS
from kmef_ros.ros.node.inputs import message_class
from kmef_ros.ros.topics import sensor_topic
from kmef_ros.tracker.estimate import Estimate

_DEPTH = 10


class Arrays:
    """A topic is left out if its package is missing, or if a driver has its name."""

    def __init__(
        self, node: Node, name: str, frame_id: str, spacing: float, read: Iterable[str]
    ) -> None:
        self._node, self._frame_id, self._spacing = node, frame_id, spacing
        self._absent: dict[str, str] = {}  # why each topic is
        self._uuid_ending = uuid_ending(node.get_namespace())
        taken = {node.resolve_topic_name(each) for each in read}
        publishers = {
            ending: self._publisher(kind, sensor_topic(name, ending), taken)
            for ending, kind in STANDARD_TOPICS.items()
        }
        self._detections, self._radar_tracks = publishers["detections"], publishers["radar_tracks"]
        self._footprints = publishers["footprints"]
        self._marked: Array = np.empty((0, 3))  # the latest footprints
        self._has_paused = False

    def publish(
        self, t: float, tracks: Sequence[Estimate], is_shown: Callable[[Estimate], bool]
    ) -> None:
        """A track whose pose is not shown is an obstacle all the same."""
        frame = self._frame_id
        if _is_heard(self._detections):
            shown = list(filter(is_shown, tracks))
            self._detections.publish(packed_detections(t, shown, frame).data)
        if _is_heard(self._radar_tracks):
            shown = list(filter(is_shown, tracks))
            self._radar_tracks.publish(packed_radar_tracks(t, shown, frame, self._uuid_ending).data)
        before, self._marked = self._marked, self._marked[:0]
        if _is_heard(self._footprints):
            points = self._marked = footprints(tracks, self._spacing)
            if self._has_paused:  # A costmap can clear only the points of its recent clouds.
                points = np.concatenate((points, before))
            self._footprints.publish(packed_cloud(t, points, frame).data)
        self._has_paused = False

    def pause(self) -> None:
        """In place of `publish`, for a step of which nothing is known."""
        self._has_paused = True

    def problems(self) -> list[str]:
        """A missing package matters once something waits for its topic."""
        return [why for topic, why in self._absent.items() if self._node.count_subscribers(topic)]

    def _publisher(self, type_name: str, topic: str, taken: set[str]) -> Any:
        """On a driver's topic, DDS would refuse a second type, and the same would feed back."""
        log = self._node.get_logger()
        if (whole := self._node.resolve_topic_name(topic)) in taken:
            cure = "move the driver to another topic to get both"
            log.warning(f"{whole} is a sensor's input, so no tracks go there; {cure}")
            return None
        try:
            kind = message_class(type_name)
        except InputError as error:
            self._absent[whole] = f"{whole} is not published: {error}"
            log.debug(self._absent[whole])
            return None
        return self._node.create_publisher(kind, topic, _DEPTH)


def _is_heard(publisher: Any) -> bool:
    return publisher is not None and publisher.get_subscription_count() > 0
