"""Finds the sensors in bags."""

import itertools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from kmef_ros.drivers.adapters import ADAPTERS
from kmef_ros.drivers.drops import Dropped
from kmef_ros.drivers.settings import CAMERA, FIX, MEASUREMENT, POSE_TYPES
from kmef_ros.errors import InputError
from kmef_ros.io.names import listed, topic_name
from kmef_ros.recordings.bags.bag import Bag, open_bag
from kmef_ros.recordings.drafting.survey import FoundSensor, Survey, distinct_names
from kmef_ros.settings.sections import Origin

_RANGE = "sensor_msgs/msg/Range"
_SINGLE = (
    MEASUREMENT,
    _RANGE,
    "geometry_msgs/msg/PointStamped",
    "geometry_msgs/msg/Vector3Stamped",
)
_LOOKED_AT = 500  # messages at the start of a topic


def survey_bags(paths: Sequence[Path], survey: Survey) -> None:
    """Add a sensor for each topic that has an adapter, and the topics left over."""
    with open_bag(paths) as bag:
        types = {topic.name: topic.type for topic in bag.topics if topic.count}
        readable = [topic for topic in sorted(types) if types[topic] in ADAPTERS]
        if not readable:
            raise InputError(
                f"{bag.path}: no topic has a type with an adapter; it has "
                f"{listed(set(types.values()))}. Run `kmef init` with no input, and give each "
                "sensor's `input` its `fields`"
            )
        survey.spare_topics |= {topic: types[topic] for topic in types if topic not in readable}
        names = distinct_names([topic.strip("/").split("/") for topic in readable])
        for topic, name in zip(readable, names, strict=True):
            kind, sources = types[topic], _sources(topic, types, readable)
            pose = sources.get("pose", {})
            if pose.get("type") == FIX:
                survey.origin = survey.origin or _first_fix(bag, pose["topic"])
                if survey.origin is None:
                    del sources["pose"]
            survey.spare_topics.pop(sources.get("pose", {}).get("topic", ""), None)
            if kind not in _SINGLE:
                survey.several_because = survey.several_because or f"{topic} is a {kind}"
            # Range and bearing serve in 2D, and few sensors of these types measure more.
            scatter = dict.fromkeys(
                q for q in ADAPTERS[kind].quantities if q in ("range", "bearing")
            )
            frames = _frames_on(bag, topic) if kind == _RANGE else []
            own = {name: sources}
            if frames[1:]:  # Anchors often share a topic.
                own = {
                    f"{name}_" * bool(readable[1:]) + topic_name(frame): sources
                    | {"input": sources["input"] | {"where": {"header.frame_id": frame}}}
                    for frame in frames
                }
            for each, settings in own.items():
                survey.sensors.append(
                    FoundSensor(each, scatter, "pose" in settings, None, settings)
                )


def _sources(
    topic: str, types: Mapping[str, str], readable: Sequence[str]
) -> dict[str, dict[str, Any]]:
    """A sensor's `input`, and a guess at its `pose`."""
    kind = types[topic]
    sources: dict[str, dict[str, Any]] = {"input": {"topic": topic, "type": kind}}
    if kind == CAMERA:
        infos = [each for each in types if types[each] == "sensor_msgs/msg/CameraInfo"]
        beside = f"{topic.rpartition('/')[0]}/camera_info"
        sources["input"]["camera_info"] = _sibling(topic, infos, readable) or beside
    poses = [each for each in types if types[each] in POSE_TYPES]
    whole = [each for each in poses if types[each] != FIX]
    if pose := _sibling(topic, whole, readable) or _sibling(topic, poses, readable):
        sources["pose"] = {"topic": pose, "type": types[pose]}
    elif kind != MEASUREMENT and any(
        each.endswith(("/tf", "/tf_static")) and topic.startswith(each.rpartition("tf")[0])
        for each in types
    ):
        sources["pose"] = {"tf": True}
    return sources


def _sibling(topic: str, candidates: Sequence[str], rivals: Sequence[str]) -> str | None:
    """The one candidate whose name has a part that, among the rivals, only this topic has."""
    others = {part for rival in rivals if rival != topic for part in rival.split("/")}
    own = set(topic.split("/")) - others - {""}
    matching = [each for each in candidates if own & set(each.split("/"))]
    return matching[0] if len(matching) == 1 else None


def _first_messages(bag: Bag, topic: str, kind: str) -> list[Any]:
    found = itertools.islice(bag.messages([(topic, kind)]), _LOOKED_AT)
    return [message for _, _, message, _ in found if not isinstance(message, Dropped)]


def _frames_on(bag: Bag, topic: str) -> list[str]:
    return sorted({message.header.frame_id for message in _first_messages(bag, topic, _RANGE)})


def _first_fix(bag: Bag, topic: str) -> Origin | None:
    for fix in _first_messages(bag, topic, FIX):
        if fix.status.status >= 0 and abs(fix.latitude) <= 90 and abs(fix.longitude) <= 180:
            altitude = fix.altitude if abs(fix.altitude) < 1e5 else 0.0
            return Origin(latitude=fix.latitude, longitude=fix.longitude, altitude=altitude)
    return None
