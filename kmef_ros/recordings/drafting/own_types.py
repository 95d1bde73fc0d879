"""Guesses which fields of a driver's own message type are readings, by their names and values."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from kmef_ros.drivers.adapters import ADAPTERS
from kmef_ros.recordings.drafting.contents import Contents, words_of

RANGE = "sensor_msgs/msg/Range"
# Types with an adapter whose message is one reading, and a field that stands for it.
SINGLE = {
    RANGE: {"range": "range"},
    "geometry_msgs/msg/PointStamped": {"x": "point.x"},
    "geometry_msgs/msg/Vector3Stamped": {"bearing": "vector.x"},
}
ANCHOR_WORDS = {"anchor", "anchors", "anc", "station", "stations", "receiver", "sensor", "base"}
TAG_WORDS = {"tag", "tags", "hedge", "mobile", "badge", "target", "targets"}
LENGTHS = {"m": 1.0, "dm": 0.1, "cm": 0.01, "mm": 0.001}
LENGTHS |= {f"{name}{x}": 1.0 for name in ("meter", "metre") for x in ("", "s")}

# Packages whose types are no reading, unless they have an adapter.
_STANDARD = (
    "action_msgs actionlib_msgs bond control_msgs diagnostic_msgs dynamic_reconfigure "
    "geometry_msgs kmef_ros lifecycle_msgs map_msgs nav2_msgs nav_msgs rcl_interfaces "
    "rosbag2_interfaces rosgraph_msgs sensor_msgs shape_msgs statistics_msgs stereo_msgs tf2_msgs "
    "theora_image_transport trajectory_msgs visualization_msgs"
)
_OTHER_DEVICES = (
    "imu gyro battery bms log rosout odom odometry odometer wheel encoder motor gps gnss cmd "
    "command goal feedback waypoint waypoints path plan config altimeter"
)
# What the general types of geometry_msgs carry more often than a detection.
_OTHER_VECTORS = (
    "mag magnetic magnetometer rpy euler attitude accel acceleration angular velocity vel twist "
    "force torque wind gravity bias clicked particles particle particlecloud trajectory"
)
_NAMES = {
    "range": "range ranges rng distance distances dist dists dis",
    "bearing": "azimuth azimuths azi az bearing bearings aoa angle angles",
    "elevation": "elevation elevations elev",
    "range_rate": "doppler radial",
}
# What may stand beside those. Any other word makes another thing of it, as in `range_error`.
_FILLERS = (
    "raw measured meas value values data arr array list all from to of in slant radial uwb twr tof "
    "usbl beacon node a d deg degree degrees rad radians"
)
_BESIDE = {*_FILLERS.split(), *ANCHOR_WORDS, *TAG_WORDS, *LENGTHS}
_DIRECTIONS = {"aoa", "doa", "bearing", "bearings", "usbl"}
_SPEEDS = {"speed", "velocity", "vel", "mps"}
_THINGS = "objects detections targets tracks people persons humans obstacles points returns"
_NO_PLACES = "offset orientation rotation quaternion velocity vel acceleration size scale error std"
_FLAGS = {"valid", "includes", "has", "ok", "success"}
_MOST_SLOTS = 32  # a longer list of ranges with no ids or angles is a sweep


@dataclass
class Proposal:
    """`fields` as an input takes them. A range has no scale yet; its anchors' places bear on it."""

    contents: Contents
    fields: dict[str, dict[str, Any]] = field(default_factory=dict)
    numbered: list[str] = field(default_factory=list)  # ranges side by side, such as `dist1`
    doubts: list[str] = field(default_factory=list)

    @property
    def path(self) -> str:
        """It has a value for each reading."""
        return str(next(iter(self.fields.values()))["path"])

    @property
    def is_directed(self) -> bool:
        """Whether a reading has a direction, so that one sensor can be of use alone."""
        return "bearing" in self.fields or "x" in self.fields


def may_be_reading(topic: str, kind: str) -> bool:
    """An IMU's `range` is none, nor an odometer's `distance` or a magnetometer's vector."""
    package, name = kind.partition("/")[0], kind.rpartition("/")[2]
    others = _OTHER_DEVICES.split()
    if kind in ADAPTERS:
        words = set(words_of(topic))
        return package != "geometry_msgs" or words.isdisjoint(others + _OTHER_VECTORS.split())
    if package == "std_msgs":  # Only the topic says what such a number is.
        return name.startswith(("Float", "Int", "UInt")) and {*words_of(topic)}.isdisjoint(others)
    words = {*words_of(name), *words_of(topic.rpartition("/")[2])}
    return package not in _STANDARD.split() and words.isdisjoint(others)


def proposal_for(contents: Contents) -> Proposal | None:
    """None if no field seems to say where a target is."""
    if single := SINGLE.get(contents.type):
        return Proposal(contents, {name: {"path": path} for name, path in single.items()})
    proposal, ranges = Proposal(contents), _named(contents, "range")
    if ranges:
        proposal.fields["range"] = {"path": ranges[0]}
        alike = [each for each in ranges if _letters(each) == _letters(ranges[0])]
        proposal.numbered = alike if alike[1:] else []
    for quantity in ("bearing", "elevation"):
        paths = _named(contents, quantity)
        if proposal.fields:
            paths = [each for each in paths if _go_together(contents, each, proposal.path)]
        else:  # With no range beside it, an angle may be a compass's or a joint's.
            named = words_of(f"{contents.topic} {contents.type}")
            paths = [each for each in paths if _DIRECTIONS & {*named, *words_of(each)}]
        if not paths:
            break
        proposal.fields[quantity] = _angle(proposal, paths[0])
    if "bearing" not in proposal.fields and (point := _point_of_things(contents)):
        doubt = f"{contents.topic}: {point['x']['path']} is taken to be in metres. Check that."
        is_odd = "scale" not in point["x"] and not (contents.numbers(point["x"]["path"]) % 1).any()
        return Proposal(contents, point, doubts=[doubt] * is_odd)
    if not proposal.fields or _is_sweep(proposal):
        return None
    if proposal.is_directed:
        for path in _named(contents, "range_rate")[:1]:
            if ranges and _go_together(contents, path, proposal.path):
                proposal.fields["range_rate"] = {"path": path}
        proposal.doubts.append(
            f"{contents.type} does not say which way its angles turn. They are taken as "
            "anticlockwise and upward; if tracks come out mirrored, add `sign: -1` to the field."
        )
    for quantity, own in proposal.fields.items():
        if flag := _flag_of(contents, quantity, own["path"]):
            own["valid"] = flag
    return proposal


def points_in(contents: Contents) -> list[list[str]]:
    """The paths of each x, y and perhaps z that may be a place."""
    found = []
    for path in contents.paths:
        start, _, leaf = path.rpartition(".")
        words, axes = words_of(leaf), ("0", "1", "2") if leaf == "0" else ("x", "y", "z")
        if axes[0] in words and set(_NO_PLACES.split()).isdisjoint(words_of(path)):
            beside = {words_of(x.rpartition(".")[2]): x for x in contents.paths if _in(x, start)}
            keys = [tuple(axis if w == axes[0] else w for w in words) for axis in axes]
            if keys[1] in beside and all(len(contents.numbers(beside[key])) for key in keys[:2]):
                found.append([beside[key] for key in keys if key in beside])
    return found


def stated_scale(name: str) -> float | None:
    """Metres in the unit of length that a name states."""
    return next((LENGTHS[each] for each in words_of(name)[:0:-1] if each in LENGTHS), None)


def name_of(contents: Contents, path: str) -> str:
    """A field's own name. A bare number has its topic's."""
    start, _, leaf = path.rpartition(".")
    if leaf in ("data", "value"):
        return start.rpartition(".")[2] or contents.topic.rpartition("/")[2]
    return leaf


def _in(path: str, start: str) -> bool:
    return path.rpartition(".")[0] == start


def _words(contents: Contents, path: str) -> tuple[str, ...]:
    return words_of(name_of(contents, path))


def _letters(path: str) -> list[str]:
    return [each for each in words_of(path) if not each.isdigit()]


def _named(contents: Contents, quantity: str) -> list[str]:
    """The fields that are called so, lists first. One that never changes is a setting."""
    names, found = set(_NAMES[quantity].split()), []
    for path in contents.paths:
        words = {each for each in _words(contents, path) if not each.isdigit()}
        beside = _BESIDE | ({"angle"} if quantity == "elevation" else set())
        is_so = bool(words & names) and words <= names | beside
        if quantity == "range_rate":
            is_so = bool(words & names and words & {"doppler", *_SPEEDS})
            is_so = (is_so and words <= names | _SPEEDS | {"v"}) or words == {"range", "rate"}
        if is_so and "3d" not in path.lower() and len(np.unique(contents.numbers(path))) > 1:
            found.append(path)
    return sorted(found, key=lambda path: not contents.paths[path])


def _go_together(contents: Contents, path: str, other: str) -> bool:
    """Whether both are single values, or lists that are always equally long."""
    if not (contents.paths[path] and contents.paths[other]):
        return contents.paths[path] == contents.paths[other]
    return all(len(each.get(path, ())) == len(each.get(other, ())) for each in contents.values)


def _is_sweep(proposal: Proposal) -> bool:
    path, contents = proposal.path, proposal.contents
    if proposal.is_directed or "." in path or not contents.paths[path]:
        return False
    return max(len(each.get(path, ())) for each in contents.values) > _MOST_SLOTS


def _angle(proposal: Proposal, path: str) -> dict[str, Any]:
    """Whole numbers are never radians. Angles of one message are taken to share their unit."""
    contents, first = proposal.contents, proposal.fields.get("bearing")
    words, values = set(_words(contents, path)), contents.numbers(path)
    most = np.quantile(np.abs(values), 0.95)
    if words & {"rad", "radians"}:
        return {"path": path}
    if first:
        return first | {"path": path}
    is_stated = bool(words & {"deg", "degree", "degrees"})
    if not is_stated and most <= 2 * math.pi and (values % 1).any():
        return {"path": path}
    if most <= 360:
        return {"path": path, "degrees": True}
    scale = 0.1 if most <= 3600 else 0.01
    proposal.doubts.append(
        f"{contents.topic}: {path} reaches {most:.0f}, so its unit is taken as {scale} degrees. "
        "Check that `scale` against the driver."
    )
    return {"path": path, "scale": scale, "degrees": True}


def _point_of_things(contents: Contents) -> dict[str, dict[str, Any]]:
    """A detector's list. A lone point is more often where a device finds itself to be."""
    frames = contents.all_of("header.frame_id") if "header.frame_id" in contents.paths else []
    if any("optical" in each for each in frames):  # Its x is not forward.
        return {}
    for paths in points_in(contents):
        words = {each for each in words_of(paths[0]) if not each.isdigit()} - {"x", *LENGTHS}
        rest = words - {*_THINGS.split(), "detected", "tracked", "pose", "position", "pos"}
        is_thing = words & set(_THINGS.split()) and rest <= {"point", "center", "centroid"}
        if contents.paths[paths[0]] and is_thing:
            scale = stated_scale(paths[0]) or 1.0
            unit = {"scale": scale} if scale != 1 else {}
            return {axis: {"path": path, **unit} for axis, path in zip("xyz", paths, strict=False)}
    return {}


def _flag_of(contents: Contents, quantity: str, path: str) -> str | None:
    """One that says when the field is good, and does so at times."""
    own = {*_NAMES.get(quantity, "").split(), *_words(contents, path), "is"}
    for flag in contents.paths:
        words = set(words_of(flag.rpartition(".")[2]))
        if words & _FLAGS and words <= _FLAGS | own and _go_together(contents, flag, path):
            values = set(contents.all_of(flag))
            if values <= {0, 1} and 1 in values:
                return flag
    return None
