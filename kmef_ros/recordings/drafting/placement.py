"""Guesses where a bag's sensors are, and in which frame."""

import contextlib
import functools
import itertools
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from kmef_ros.drivers.drops import Dropped
from kmef_ros.drivers.header import frame_of, stamp_of
from kmef_ros.drivers.poses import IDENTITY, PoseHistory, SensorPose, pack
from kmef_ros.drivers.settings import (
    CAMERA,
    FIX,
    POINT_TYPES,
    POSE_TYPES,
    PoseSettings,
)
from kmef_ros.io.names import quoted
from kmef_ros.recordings.bags.bag import Bag
from kmef_ros.recordings.drafting.returns import Returns
from kmef_ros.recordings.drafting.sampling import Sample, points_of
from kmef_ros.recordings.drafting.scenery import unsteadiness
from kmef_ros.recordings.drafting.transforms import MAP, Forest, Transforms, is_ground

_STEADIER = 0.75  # a pose fits if it leaves at most this share of the scene's motion
_MOST_POSES = 20_000
_TF = PoseSettings(tf=True)


@dataclass
class Place:
    """`settings` are a sensor's `position` and angles, or its `pose`."""

    settings: dict[str, Any] = field(default_factory=dict)
    reason: str = ""
    is_known: bool = False  # in the network's frame
    fixed: SensorPose | None = None

    @property
    def pose_topic(self) -> str:
        return str(self.settings.get("pose", {}).get("topic", ""))


class Placer:
    """`world` is `map` if anything is placed in it, and else the frame that most sensors are in."""

    def __init__(
        self, bag: Bag, forest: Forest, samples: Sequence[Sample], returns: Sequence[Returns]
    ) -> None:
        self._bag, self._forest, self._samples = bag, forest, samples
        self._returns = dict(zip(samples, returns, strict=True))
        self._types = {topic.name: topic.type for topic in bag.topics if topic.count}
        self._first_pose = functools.cache(self._read_first_pose)
        self._pose_topics = {each: self._pose_topic(each) for each in samples}
        frames = Counter(filter(None, map(self._frame_of, samples)))
        self.world = MAP if MAP in frames else max(frames, key=frames.__getitem__, default=MAP)

    def place(self, sample: Sample) -> Place:
        tree, world, frame = self._tree(sample), self.world, sample.frame
        if stated := sample.stated:
            is_known = stated.frame == world or not is_ground(stated.frame)
            pose = SensorPose(np.array([*stated.position, 0.0][:3]), IDENTITY.rotation)
            reason = f"{stated.topic} says so, from {stated.path} on"
            return Place({"position": stated.position}, reason, is_known, pose)
        if any(each.pose is not None for each in sample.scans):
            return Place(is_known=True)
        if topic := self._pose_topics[sample]:
            return self._on_topic(sample, frame, *topic)
        if self._is_in_ground_frame(sample):
            reason = f"its points are in {quoted(frame)}, which does not say where the sensor is"
            is_known = frame == world or tree.connects(frame, world)
            return Place({"position": [0, 0, 0]}, reason, is_known, IDENTITY)
        if not tree.connects(frame, world):
            return Place()
        fixed = tree.fixed_pose(frame, world)
        if fixed is None or tree.may_move(frame, world) or sample.type == CAMERA:
            return Place({"pose": {"tf": True}}, f"tf places {quoted(frame)}", True)
        fixed = _in_own_axes(fixed, sample)
        return Place(_written(fixed, "position"), f"tf holds {quoted(frame)} there", True, fixed)

    def _on_topic(self, sample: Sample, frame: str, topic: str, reason: str) -> Place:
        pose: dict[str, Any] = {"topic": topic, "type": self._types[topic]}
        if mount := self._mount(sample, frame, topic):
            pose |= _written(mount, "offset")
            reason += ", and tf gives the mounting"
        own = "" if self._types[topic] == FIX else frame_of(self._first_pose(topic))
        return Place({"pose": pose}, reason, own in ("", self.world))

    def _frame_of(self, sample: Sample) -> str:
        """The frame in which the sensor can be placed, if any."""
        if sample.stated:
            return sample.stated.frame * is_ground(sample.stated.frame)
        if topic := self._pose_topics[sample]:
            return "" if self._types[topic[0]] == FIX else frame_of(self._first_pose(topic[0]))
        tree = self._tree(sample)
        if tree.connects(sample.frame, MAP):
            return MAP
        has_pose = any(each.pose is not None for each in sample.scans)
        own = [sample.frame] * (has_pose or self._is_in_ground_frame(sample))
        return (tree.ancestors(sample.frame) or own or [""])[-1]

    def _pose_topic(self, sample: Sample) -> tuple[str, str] | None:
        """The topic that the sensor moves with, and why. None is needed if tf moves it."""
        tree = self._tree(sample)
        root = (tree.ancestors(sample.frame) or [sample.frame])[-1]
        if tree.connects(sample.frame, MAP) or (root != sample.frame and is_ground(root)):
            return None
        poses = [each for each, kind in self._types.items() if kind in POSE_TYPES]
        whole = [each for each in poses if self._types[each] != FIX]
        others = [each for each in self._samples if each is not sample]
        name, rivals = sample.called, [x for each in others for x in (each.topic, each.called)]
        if topic := sibling(name, whole, rivals) or sibling(name, poses, rivals):
            return topic, "its name matches"
        carriers = [each for each in whole if self._mount(sample, sample.frame, each)]
        if len(carriers) == 1:
            return carriers[0], "it moves the sensor's frame"
        if self._returns[sample].shows_scenery and whole:
            # A bag's only pose may as well be the target's, so the scene must bear it out.
            left, topic = min((self._motion_left(sample, each), each) for each in whole)
            if left < _STEADIER:
                return topic, "the scene stands still when the sensor moves with it"
        return None

    def _motion_left(self, sample: Sample, topic: str) -> float:
        """How much the scene moves if the sensor has these poses, over how much if it is fixed."""
        history = PoseHistory(np.inf, _TF.max_gap)
        messages = self._bag.messages([(topic, self._types[topic])])
        for _, _, message, arrival in itertools.islice(messages, _MOST_POSES):
            if not isinstance(message, Dropped):
                with contextlib.suppress(Dropped):
                    pose = getattr(message.pose, "pose", message.pose)
                    packed = pack(pose.position, pose.orientation)
                    history.add(stamp_of(message, arrival, _TF), packed, arrival)
        times, own, placed = [], [], []
        for t, scan in zip(sample.t, sample.scans, strict=True):
            with contextlib.suppress(Dropped):
                pose = history.at(t)
                times.append(t)
                own.append(points_of(scan))
                placed.append(own[-1] @ pose.rotation.T + pose.position)
        radius = self._returns[sample].size / 4
        fixed = unsteadiness(times, own, radius)
        return unsteadiness(times, placed, radius) / fixed if fixed else np.inf

    def _mount(self, sample: Sample, frame: str, topic: str) -> SensorPose | None:
        """The sensor's pose on what an odometry says that it is the pose of."""
        child = getattr(self._first_pose(topic), "child_frame_id", "").lstrip("/")
        if not child or sample.type == CAMERA:
            return None
        mount = IDENTITY if child == frame else self._tree(sample).fixed_pose(frame, child)
        return mount and _in_own_axes(mount, sample)

    def _read_first_pose(self, topic: str) -> Any:
        messages = (each[2] for each in self._bag.messages([(topic, self._types[topic])]))
        return next((each for each in messages if not isinstance(each, Dropped)), None)

    def _tree(self, sample: Sample) -> Transforms:
        return self._forest.around(sample.topic)

    def _is_in_ground_frame(self, sample: Sample) -> bool:
        return (sample.type in POINT_TYPES or sample.has("x")) and is_ground(sample.frame)


def sibling(topic: str, candidates: Sequence[str], rivals: Sequence[str]) -> str | None:
    """The one candidate whose name has a part that, among the rivals, only this topic has."""
    others = {part for rival in rivals if rival != topic for part in rival.split("/")}
    own = set(topic.split("/")) - others - {""}
    matching = [each for each in candidates if own & set(each.split("/"))]
    return matching[0] if len(matching) == 1 else None


def _in_own_axes(pose: SensorPose, sample: Sample) -> SensorPose:
    """Some messages' frames do not look along x."""
    axes = next((each.axes for each in sample.scans if each.axes is not None), None)
    return pose if axes is None else pose @ SensorPose(np.zeros(3), axes)


def _written(pose: SensorPose, key: str) -> dict[str, Any]:
    """The position under that key, and the angles that are not 0."""
    rotation = pose.rotation
    level = np.hypot(rotation[0, 0], rotation[1, 0])
    turns = np.arctan2(rotation[[2, 1], [1, 0]], rotation[[2, 0], [2, 0]])
    if level < 1e-6:  # Looking straight up or down, roll and yaw are one turn.
        turns = np.array([0.0, np.arctan2(-rotation[0, 1], rotation[1, 1])])
    angles = {"roll": turns[0], "pitch": np.arctan2(-rotation[2, 0], level), "yaw": turns[1]}
    degrees = {name: round(float(np.degrees(each)), 3) for name, each in angles.items()}
    turned = {name: f"{each:g} deg" for name, each in degrees.items() if each}
    return {key: (pose.position.round(4) + 0.0).tolist(), **turned}
