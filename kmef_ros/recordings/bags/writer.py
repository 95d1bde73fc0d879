"""Writes tracks, poses and markers as a bag, on the topics that the live nodes use."""

import heapq
import itertools
import math
import os
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, Final

from kmef_ros.drawing.markers import marker_array
from kmef_ros.drawing.scene import Scene
from kmef_ros.drawing.targets import Target
from kmef_ros.errors import InputError
from kmef_ros.io.names import topic_name
from kmef_ros.models.scan import Scan
from kmef_ros.outputs.packed import Packed, packed_objects, packed_pose, packed_poses, packed_tracks
from kmef_ros.outputs.poses import Make, fix_message
from kmef_ros.outputs.tracks import OUTPUT_LAYOUTS, by_label, label_topic
from kmef_ros.recordings.bags.bag import NAMESPACE, need_rosbags
from kmef_ros.settings.network import Network
from kmef_ros.tracker.estimate import Estimate, TrackSet

_FILES = (".mcap", ".db3")
_PICTURE_PERIOD = 0.1  # s at the least; a picture is tens of kB
_LAST_STAMP = 2**31  # s
METADATA_VERSION: Final = 8  # the oldest that rosbags writes


def check_bag_output(path: str | Path) -> None:
    """Refuse, before any long work, a bag that cannot be written. A recording is never replaced."""
    need_rosbags()
    if os.path.lexists(path):
        raise InputError(f"{path}: exists already; a bag needs a new name")


def check_bag_time(path: str | Path, t: float) -> None:
    """`path` is the file to name if a bag cannot hold the time."""
    if not 0 <= t < _LAST_STAMP:
        raise InputError(
            f"{path}: a bag cannot hold the time {t:g} s; shift the times to between 0 and 2³¹ s"
        )


def write_bag(
    path: str | Path, network: Network, estimates: Iterable[Estimate], scans: Iterable[Scan] = ()
) -> None:
    """A name ending in .mcap or .db3 gives that one file; any other, a bag folder in MCAP.

    `estimates` are in time order. The bag appears whole or not at all.
    """
    check_bag_output(path)
    path, make = Path(path), _maker()
    write_messages(path, make, _messages(path, make, network, estimates, scans))


def write_messages(path: Path, make: Any, messages: Iterable[tuple[str, float, Any]]) -> None:
    """As `write_bag`, of any messages that `make` knows, each after its topic and its time."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".kmef-", dir=path.parent) as scratch:
            draft = Path(scratch, path.stem if path.suffix in _FILES else path.name)
            _write(draft, path.suffix == ".db3", make, messages)
            (next(draft.glob(f"*{path.suffix}")) if path.suffix in _FILES else draft).rename(path)
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror or error}") from None


def _write(
    folder: Path, sqlite: bool, make: Any, messages: Iterable[tuple[str, float, Any]]
) -> None:
    from rosbags.rosbag2 import StoragePlugin, Writer

    storage = StoragePlugin.SQLITE3 if sqlite else StoragePlugin.MCAP
    connections = {}
    with Writer(folder, version=METADATA_VERSION, storage_plugin=storage) as writer:
        for topic, t, message in messages:
            if isinstance(message, Packed):
                kind, data = message
            else:
                kind = message.__msgtype__
                data = make.store.serialize_cdr(message, kind)
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=make.store)
            writer.write(connections[topic], 1000 * round(t * 1e6), data)


def _messages(
    path: Path, make: Make, network: Network, estimates: Iterable[Estimate], scans: Iterable[Scan]
) -> Iterator[tuple[str, float, Any]]:
    """Each node's outputs, and a picture of the first node's at each time."""
    scene, drawn, frame = Scene(network), -math.inf, network.frame_id
    many = network.targets == "many"
    streams: list[Iterable[Scan | TrackSet]] = [scans, _steps(estimates, network)]
    for item in heapq.merge(*streams, key=lambda each: each.t):
        if isinstance(item, Scan):
            scene.add_scan(item)
            continue
        t = item.t
        check_bag_time(path, t)
        for topic, message in _outputs(item, frame, many):
            yield f"{NAMESPACE}/{topic}", t, message
        if network.origin is not None and not many:
            fix = fix_message(make, item.tracks[0], network.origin, "target")
            yield f"{NAMESPACE}/{topic_name(item.node)}/fix", t, fix
        if t > scene.t:
            scene.add_targets(t, [Target.of(each, with_samples=not many) for each in item.tracks])
        if t - drawn > 0.99 * _PICTURE_PERIOD or not item.tracks:
            yield f"{NAMESPACE}/markers", t, marker_array(make, scene.shapes(t), t, frame)
            drawn = t


def _steps(estimates: Iterable[Estimate], network: Network) -> Iterator[TrackSet]:
    """Each node's tracks at each time. With `many`, a step with none follows the last with any."""
    nodes: dict[str, list[Estimate]] = {}
    after = math.inf
    for t, same in itertools.groupby(estimates, key=lambda each: each.t):
        if network.targets == "many" and t > after + network.period / 2:
            yield from (TrackSet(after, node, 0, (), None) for node in nodes)
        nodes, after = {}, t + network.period
        for each in same:
            nodes.setdefault(each.node, []).append(each)
        for node, tracks in nodes.items():
            followed = None if network.targets == "many" else tracks[0]
            yield TrackSet(t, node, tracks[0].sensors_fused, tuple(tracks), followed)


def _outputs(step: TrackSet, frame: str, many: bool) -> Iterator[tuple[str, Packed]]:
    node = topic_name(step.node)
    yield f"{node}/objects", packed_objects(step, frame)
    if many:
        yield f"{node}/tracks", packed_tracks(step, frame)
        yield f"{node}/poses", packed_poses(step.t, step.tracks, frame)
    else:
        yield f"{node}/pose", packed_pose(step.tracks[0], frame)
    for label, estimate in by_label(step.tracks).items():
        yield label_topic(step.node, label), packed_pose(estimate, frame)


def _maker() -> Any:
    """One that also knows our own types."""
    from rosbags.typesys import get_types_from_msg

    from kmef_ros.recordings.bags.messages import MessageMaker

    make = MessageMaker()
    for name, fields in OUTPUT_LAYOUTS.items():
        make.store.register(get_types_from_msg(fields.replace("; ", "\n"), name))
    return make
