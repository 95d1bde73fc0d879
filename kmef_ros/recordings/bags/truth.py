"""Reads the true paths from a bag: from a topic of poses, from tf, or from any fields."""

import itertools
import logging
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from kmef_ros.config.table_settings import TruthSettings
from kmef_ros.drivers import paths
from kmef_ros.drivers.drops import Dropped
from kmef_ros.drivers.feed import TRANSFORMS
from kmef_ros.drivers.fixes import has_fix
from kmef_ros.drivers.frames import FrameTree
from kmef_ros.drivers.header import frame_of, seconds
from kmef_ros.drivers.selection import selected
from kmef_ros.drivers.settings import FIX, PoseSettings
from kmef_ros.errors import InputError
from kmef_ros.geometry.axes import to_enu
from kmef_ros.geometry.geodesy import GEODETIC_UNITS, NO_ORIGIN, is_place, to_local
from kmef_ros.io.names import listed, quoted, suggestion
from kmef_ros.io.units import stated_size
from kmef_ros.recordings.bags.bag import Bag, open_bag
from kmef_ros.recordings.truth import Truth, paths_of
from kmef_ros.settings.network import Network

_log = logging.getLogger(__name__)

_FIELDS = {
    kind: {axis: f"{path}{axis}" for axis in "xyz"}
    for kind, path in {
        "geometry_msgs/msg/PoseStamped": "pose.position.",
        "geometry_msgs/msg/PoseWithCovarianceStamped": "pose.pose.position.",
        "nav_msgs/msg/Odometry": "pose.pose.position.",
        "geometry_msgs/msg/PointStamped": "point.",
        "geometry_msgs/msg/TransformStamped": "transform.translation.",
        "geometry_msgs/msg/Pose": "position.",
        "geometry_msgs/msg/Point": "",
    }.items()
} | {FIX: {name: name for name in GEODETIC_UNITS}}
_KEEP = 60.0  # s of tf; a link may be sent late, or seldom

_Row = tuple[float, str, Sequence[Any]]  # a time, a target and its three coordinates


def read_bag_truths(
    path: str | Path, settings: TruthSettings, height: float = 0.0, network: Network | None = None
) -> dict[str, Truth]:
    """Each target's path by its name, which is "" on a topic that names none."""
    world = network.frame_id if network else None
    with open_bag(path) as bag:
        topic, kind = _source(bag, settings)
        fields = settings.fields or _FIELDS.get(kind, {})
        try:
            if fields:
                rows = list(_from_topic(bag, topic, kind, fields, settings, world))
            else:
                rows = list(_from_tf(bag, topic, settings, world))
            t = np.array([row[0] for row in rows]) + settings.stamp_offset
            coordinates = np.array([row[2] for row in rows], dtype=float).reshape(-1, 3)
            positions = _positions(coordinates, "latitude" in fields, settings, network)
        except ValueError as error:
            cause = str(error).removeprefix(f"{path}: ")
            raise InputError(f"{path}: {topic}: {cause}") from None
    known = np.flatnonzero(np.isfinite(positions[:, :2]).all(axis=1) & ~np.isinf(positions[:, 2]))
    states = np.hstack([positions, np.full_like(positions, np.nan)])[known]
    names = [rows[index][1] for index in known]
    truths = paths_of(t[known], names, states, None, height, lambda _: f"{path}: {topic}")
    if all(len(truth.t) < 2 for truth in truths.values()):
        cure = "; if its driver sets none, use the time of `arrival`" * (len(known) > 1)
        raise InputError(f"{path}: {topic} needs positions at two different stamps or more{cure}")
    return truths


def _source(bag: Bag, settings: TruthSettings) -> tuple[str, str]:
    """The topic's full name and its type."""
    usual = [*_FIELDS, TRANSFORMS]
    if settings.topic is None and not settings.frames:
        there = [each.name for each in bag.topics if each.type in usual and each.count]
        raise InputError(
            f"{bag.path}: to take the truth from a bag, add --truth-topic TOPIC"
            + f", such as {listed(there)}" * bool(there)
        )
    wanted = settings.topic or ("/tf" if bag.find("/tf", usual) else "tf")
    topic = bag.find(wanted, [each.type for each in bag.topics])
    if topic is None:
        raise InputError(f"{bag.path}: {bag.lacks(wanted, usual)}")
    kind = next(each.type for each in bag.topics if each.name == topic)
    if settings.frames and (kind != TRANSFORMS or settings.fields):
        raise InputError(f"{bag.path}: frames are looked up in tf; leave out the topic and fields")
    if kind not in usual and not settings.fields:
        cure = "add `truth: {fields: {x: PATH, y: PATH}}` to the network file"
        raise InputError(f"{bag.path}: {topic} is {kind}, which has no known position; {cure}")
    return topic, kind


def _from_topic(
    bag: Bag,
    topic: str,
    kind: str,
    fields: Mapping[str, str],
    settings: TruthSettings,
    world: str | None,
) -> Iterator[_Row]:
    frames = set()
    names = list(GEODETIC_UNITS) if "latitude" in fields else list("xyz")
    for _, _, message, arrival in bag.messages([(topic, kind)]):
        if isinstance(message, Dropped) or (kind == FIX and not has_fix(message)):
            continue
        found = [
            paths.follow(message, fields[n]) if n in fields else None for n in (*names, "target")
        ]
        lengths = {len(each) for each in found if isinstance(each, list)} or {1}
        if len(lengths) > 1:
            raise InputError("the lists under `truth.fields` differ in length")
        count = lengths.pop()
        try:
            keep = np.broadcast_to(selected(message, settings.where, count), count)
        except Dropped:
            continue
        if keep.sum() > 1 and "target" not in fields:
            raise InputError("a message has several positions; add `target` to `truth.fields`")
        frames.add(frame_of(message))
        for index in np.flatnonzero(keep):
            *place, name = (each[index] if isinstance(each, list) else each for each in found)
            yield _stamp(message, arrival, settings), "" if name is None else str(name), place
    if world and "x" in fields and (others := sorted(frames - {"", world})):
        _log.warning(
            "%s: %s is in the frame %s, which is taken to be the network's %s",
            *(bag.path, topic, listed(map(quoted, others)), quoted(world)),
        )


def _from_tf(bag: Bag, topic: str, settings: TruthSettings, world: str | None) -> Iterator[_Row]:
    """Each frame in `world`, whenever a link on the way to it is sent.

    With no network, a frame is taken in the root of its tree.
    """
    tree = FrameTree(PoseSettings(tf=True, stamp=settings.stamp), _KEEP)
    parents: dict[str, str] = {}
    due: dict[tuple[float, str], float] = {}  # the arrival of each stamp and frame to look up
    frames, failure, found = [frame.lstrip("/") for frame in settings.frames], None, set()

    def looked_up(until: float) -> Iterator[_Row]:
        nonlocal failure
        while due and due[key := next(iter(due))] < until:
            del due[key]
            try:
                pose = tree.pose(key[1], world or _chain(key[1], parents)[-1], key[0])
            except Dropped as dropped:
                failure = dropped
            else:
                found.add(key[1])
                yield key[0], key[1] if frames[1:] else "", pose.position.tolist()

    # Static links hold for all time, however late they were recorded.
    streams = (bag.messages([(name, TRANSFORMS)]) for name in (f"{topic}_static", topic))
    for name, _, message, arrival in itertools.chain(*streams):
        if isinstance(message, Dropped):
            continue
        yield from looked_up(arrival - _KEEP / 2)
        tree.add(message, arrival, static=name != topic)
        for transform in message.transforms:
            child = transform.child_frame_id.lstrip("/")
            parents[child] = frame_of(transform)
            for frame in frames if name == topic else ():
                if child in _chain(frame, parents):
                    due.setdefault((_stamp(transform, arrival, settings), frame), arrival)
    yield from looked_up(np.inf)
    if not frames:
        raise InputError(
            f"name the target's frame with --truth-frame, of {listed(sorted(parents))}"
        )
    for frame in (frame for frame in frames if frame not in found):
        if frame not in parents:
            raise InputError(f"has no frame {quoted(frame)}; {suggestion(frame, parents)}")
        raise InputError(f"never places {quoted(frame)}: {failure or 'its links are all static'}")


def _chain(frame: str, parents: dict[str, str]) -> list[str]:
    chain = {frame: None}
    while frame in parents and (frame := parents[frame]) not in chain:
        chain[frame] = None
    return list(chain)


def _stamp(message: Any, arrival: float, settings: TruthSettings) -> float:
    header = getattr(message, "header", None)
    return arrival if settings.stamp == "arrival" or header is None else seconds(header.stamp)


def _positions(
    coordinates: Any, is_geodetic: bool, settings: TruthSettings, network: Network | None
) -> Any:
    coordinates[np.isin(coordinates, settings.missing)] = np.nan
    units = GEODETIC_UNITS if is_geodetic else dict.fromkeys("xyz", "m")
    coordinates *= [float(stated_size(settings.units, *each) or 1) for each in units.items()]
    if not is_geodetic:
        return to_enu(coordinates, settings.axes)
    if network is None or network.origin is None:
        raise InputError(f"degrees need an origin; {NO_ORIGIN}, and give that with --network")
    coordinates[~is_place(network.origin, coordinates)] = np.nan
    return to_local(network.origin, coordinates)
