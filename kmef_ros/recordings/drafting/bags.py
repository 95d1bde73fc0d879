"""Finds the sensors in bags."""

import dataclasses
import itertools
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from kmef_ros.drivers.adapters import ADAPTERS
from kmef_ros.drivers.drops import Dropped
from kmef_ros.drivers.fixes import has_fix
from kmef_ros.drivers.poses import IDENTITY
from kmef_ros.drivers.settings import CAMERA, CLOUD, FIX, MEASUREMENT
from kmef_ros.errors import InputError
from kmef_ros.io.names import listed, quoted, topic_name
from kmef_ros.models.measurement import POLAR
from kmef_ros.outputs.tracks import STANDARD_TOPICS
from kmef_ros.recordings.bags.bag import Bag, open_bag
from kmef_ros.recordings.bags.node_input import BACKGROUND, NODE_INPUT
from kmef_ros.recordings.drafting.devices import Device, devices_in
from kmef_ros.recordings.drafting.own_types import SINGLE, may_be_reading
from kmef_ros.recordings.drafting.placement import Place, Placer, sibling
from kmef_ros.recordings.drafting.returns import (
    PERSON,
    Returns,
    allow_for_motion,
    returns_of,
    rounded,
)
from kmef_ros.recordings.drafting.sampling import Sample, adapted_sample, points_of
from kmef_ros.recordings.drafting.scenery import unsteadiness
from kmef_ros.recordings.drafting.survey import Description, FoundSensor, Survey, distinct_names
from kmef_ros.recordings.drafting.topics import list_fields, read_topics
from kmef_ros.recordings.drafting.transforms import Forest
from kmef_ros.settings.sections import Origin

# A node's topics whose types are those of drivers.
_OUTPUTS = {**STANDARD_TOPICS, BACKGROUND: CLOUD, "poses": "geometry_msgs/msg/PoseArray"}
_FIX_A_PLACE = 3  # sensors of only ranges or only bearings
_OTHER_CLOCK = 60.0  # s between two sensors' delays, which the reader of bags refuses
_LOOKED_AT = 500  # fixes at the start of a topic
_RESTLESS = 0.25  # the share of a dense scan that changes in a second, over which the sensor moves


@dataclasses.dataclass
class _Found:
    name: str
    device: Device
    returns: Returns
    place: Place

    @property
    def sample(self) -> Sample:
        return self.device.sample


def survey_bags(paths: Sequence[Path], survey: Survey) -> None:
    """Add the sensors whose readings the topics seem to hold, and the topics left over."""
    with open_bag(paths) as bag:
        types = {topic.name: topic.type for topic in bag.topics if topic.count}
        types = {topic: types[topic] for topic in types if not _is_our_output(topic, types)}
        if NODE_INPUT in types.values() and not ADAPTERS.keys() & types.values():
            raise InputError(f"{bag.path}: is a recorded run; use the network file of that run")
        forest, topics = Forest(bag), read_topics(bag, types, survey)
        devices = list(_adapted(bag, types))
        devices += devices_in(topics.proposals, topics.of_anchors, forest, survey)
        devices.sort(key=lambda each: "" if each.name else each.sample.topic)
        if not (devices or topics.unread):
            causes = survey.cautions or [f"it has only {listed(sorted(set(types.values())))}"]
            raise InputError(f"{bag.path}: no topic can be read as a sensor's: {causes[0]}")
        samples = [each.sample for each in devices]
        returns = [returns_of(each) for each in samples]
        placer = Placer(bag, forest, samples, returns)
        places = map(placer.place, samples)
        found = list(map(_Found, _names_of(devices), devices, returns, places))
        for each in found:
            if types.get(each.place.pose_topic) == FIX:
                survey.origin = survey.origin or _first_fix(bag, each.place.pose_topic)
                each.place = each.place if survey.origin else Place()
    used = {x["topic"] for each in devices for x in each.inputs}
    used |= {each.place.pose_topic for each in found}
    survey.spare_topics |= {topic: kind for topic, kind in types.items() if topic not in used}
    list_fields(topics, {x.stated.topic for x in samples if x.stated}, survey)
    survey.frame_id = placer.world
    for device in devices:
        survey.several_because = survey.several_because or device.several_because
    active = _choose(found, survey)
    _guess_targets(active, survey)
    _guess_clocks(found)
    for each in found:
        if "pose" in each.place.settings:
            allow_for_motion(each.returns)
        elif each.returns.shows_scenery and _is_restless(each):
            survey.cautions.append(
                f"The scene moves in the view of {quoted(each.name)}, and nothing in the bag says "
                "how the sensor does. Give it a `pose`, or its scenery will be tracked."
            )
        survey.sensors.append(_drafted(each, any(each is other for other in active)))


def _is_our_output(topic: str, types: Mapping[str, str]) -> bool:
    """In a bag of a running network. It looks like a driver's, but stands beside a node's own."""
    node, _, ending = topic.rpartition("/")
    beside = (kind for other, kind in types.items() if other.startswith(f"{node}/"))
    is_alike = bool(node) and _OUTPUTS.get(ending) == types[topic]
    return is_alike and any(kind.startswith("kmef_ros/") for kind in beside)


def _adapted(bag: Bag, types: Mapping[str, str]) -> Iterator[Device]:
    """A sensor for each topic that has an adapter. Single readings may be of pairs, and wait."""
    topics = [each for each in sorted(types) if types[each] in ADAPTERS]
    for topic in (x for x in topics if types[x] not in SINGLE and may_be_reading(x, types[x])):
        sample = adapted_sample(bag, topic, types[topic])
        settings: dict[str, Any] = {"topic": topic, "type": sample.type}
        if sample.type == CAMERA:
            infos = [each for each in types if types[each] == "sensor_msgs/msg/CameraInfo"]
            beside = f"{topic.rpartition('/')[0]}/camera_info"
            settings["camera_info"] = sibling(topic, infos, topics) or beside
        # Range and bearing serve in 2D, and few sensors of these types measure more.
        names = [q for q in ADAPTERS[sample.type].quantities if q in ("range", "bearing")]
        why = f"{topic} is a {sample.type}"
        if sample.type == MEASUREMENT:
            names = [q for q in POLAR if sample.has(q)] or names
            why = f"{topic} names several targets" * (len(sample.labels) > 1)
        yield Device(sample, [settings], dict.fromkeys(names), several_because=why)


def _names_of(devices: Sequence[Device]) -> list[str]:
    """An id as the driver gives it, so that a table of positions can use the same."""
    parts = [each.sample.topic.strip("/").split("/") for each in devices]
    unnamed = [own for own, each in zip(parts, devices, strict=True) if not each.name]
    of_topics = iter(distinct_names(unnamed) if unnamed else ())
    names = [each.name or next(of_topics) for each in devices]
    names = [x if x.isascii() and x.isalnum() and len(x) < 64 else topic_name(x) for x in names]
    counts, taken = Counter(map(topic_name, names)), Counter[str]()
    for at, name in enumerate(names):
        if counts[topic_name(name)] > 1:
            name = topic_name("_".join([*parts[at], name]))
            taken[name] += 1
            names[at] = name if taken[name] == 1 else f"{name}_{taken[name]}"
    return names


def _choose(found: Sequence[_Found], survey: Survey) -> list[_Found]:
    """The sensors that can track together. Those in the wrong place would spoil the others."""
    placed = [each for each in found if each.place.is_known]
    able = [each for each in placed or found if each.sample.is_located]
    if not placed:
        placed = [each for each in able if not each.place.settings][:1]
        for first in placed:
            why = "nothing in the bag places it"
            first.place = Place({"position": [0, 0, 0]}, why, is_known=True, fixed=IDENTITY)
    rest = listed(each.name for each in found if not each.place.is_known)
    if (able and placed) or len(placed) >= _FIX_A_PLACE:
        if rest:
            survey.cautions.append(
                f"The bag does not place {rest} in {quoted(survey.frame_id)}. Such a sensor is "
                "left as a comment: fill in its pose, and take the marks off."
            )
        return placed
    if rest and found[1:]:
        survey.cautions.append(f"The bag does not place {rest}. Tracks are wrong until you do.")
    return list(found)


def _guess_targets(active: Sequence[_Found], survey: Survey) -> None:
    if sizes := [each.returns.size for each in active if each.returns.size > 0]:
        survey.target_size = rounded(float(np.median(sizes)))
        survey.sized_because = "by the width of the boxes"
        if any(each.returns.is_raw for each in active):
            is_least = survey.target_size <= PERSON
            survey.sized_because = "a person's" if is_least else "by the spacing of the returns"
    # In 2D a range is to the targets' height, which matters for a sensor that is mounted high.
    heights = [
        pose.position[2] + pose.rotation[2] @ each.returns.middle
        for each in active
        if (pose := each.place.fixed) and each.returns.middle is not None
    ]
    survey.height = round(float(np.median(heights)), 2) + 0.0 if heights else 0.0


def _guess_clocks(found: Sequence[_Found]) -> None:
    """Stamps may be far from the bag's clock, but only all together."""
    if not found or np.ptp([each.sample.lag for each in found]) <= _OTHER_CLOCK:
        return
    for each in found:
        if abs(lag := each.sample.lag) > _OTHER_CLOCK / 2:
            why = f"its stamps are {abs(lag):,.0f} s off the bag's clock, unlike another sensor's"
            each.returns.input.guess("stamp", "arrival", why)
            if "pose" in each.place.settings:
                each.place.settings["pose"]["stamp"] = "arrival"


def _is_restless(sensor: _Found) -> bool:
    scans = [points_of(each) for each in sensor.sample.scans]
    return unsteadiness(sensor.sample.t, scans, sensor.returns.size / 4) > _RESTLESS


def _drafted(sensor: _Found, is_active: bool) -> FoundSensor:
    device, returns, guessed = sensor.device, sensor.returns, sensor.returns.input
    if sensor.place.settings.get("pose", {}).get("tf") and sensor.sample.has_other_frame:
        guessed.guess("frame_id", sensor.sample.frame, "tf has the sensor under that name")
    inputs = [each | guessed.settings for each in device.inputs]
    if inputs[1:]:
        guessed = Description()
    else:
        inputs = [dict(device.inputs[0])]
        for key in [each for each in device.reasons if each in inputs[0]]:
            guessed.guess(key, inputs[0].pop(key), device.reasons[key])
    return FoundSensor(
        sensor.name,
        device.scatter | dict.fromkeys(returns.noise),
        sensor.place.is_known or bool(sensor.place.settings),
        sensor.sample.interval,
        inputs,
        returns.extent,
        noise=returns.noise,
        is_raw=returns.is_raw,
        guessed_input=guessed,
        place=sensor.place.settings,
        placed_because=sensor.place.reason,
        is_active=is_active,
        middle=returns.middle,
    )


def _first_fix(bag: Bag, topic: str) -> Origin | None:
    for _, _, fix, _ in itertools.islice(bag.messages([(topic, FIX)]), _LOOKED_AT):
        if isinstance(fix, Dropped):
            continue
        if has_fix(fix) and abs(fix.latitude) <= 90 and abs(fix.longitude) <= 180:
            altitude = fix.altitude if abs(fix.altitude) < 1e5 else 0.0
            return Origin(latitude=fix.latitude, longitude=fix.longitude, altitude=altitude)
    return None
