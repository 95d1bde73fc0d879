"""Opens a bag of ROS 2 or ROS 1: a folder, or any of its storage files. No ROS is needed."""

import contextlib
import heapq
import logging
import os
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from kmef_ros.drivers.drops import Dropped
from kmef_ros.errors import InputError
from kmef_ros.io.names import listed, one_line, suggestion

_log = logging.getLogger(__name__)

NAMESPACE = "/kmef"

_RENAMED = {"tf/msg/tfMessage": "tf2_msgs/msg/TFMessage"}


@dataclass(frozen=True)
class BagTopic:
    name: str
    type: str
    count: int


def need_rosbags() -> None:
    """It has no system package, so a ROS installation may lack it."""
    try:
        import rosbags  # noqa: F401
    except ImportError as error:
        raise InputError(
            "bags need the rosbags package; run `pip install rosbags` in a virtual environment, or "
            "else `PIP_BREAK_SYSTEM_PACKAGES=1 pip install --user rosbags` (its rosdep key is "
            "python3-rosbags-pip)"
        ) from error


@contextlib.contextmanager
def open_bag(path: str | Path | Sequence[Path]) -> Iterator["Bag"]:
    """Several paths are read as one bag."""
    need_rosbags()
    from kmef_ros.recordings.bags.storage import files_of, open_storage

    paths = [Path(path)] if isinstance(path, str | os.PathLike) else list(path)
    files: list[Path] = []
    counted: Counter[str] = Counter()
    for each in paths:
        if not os.path.exists(each):
            raise InputError(f"{each}: there is no such bag")
        own, counts = files_of(each)
        files, counted = files + own, counted + counts
    with contextlib.ExitStack() as stack:
        readers, refusals = {}, []
        for file in dict.fromkeys(files):
            try:
                with _reading(file):
                    readers[file] = stack.enter_context(open_storage(file))
            except InputError as error:
                refusals.append(error)
        if not readers:
            raise refusals[0]
        for refusal in refusals:  # A recorder that is killed may have only just begun a file.
            _log.warning("left out %s", refusal)
        yield Bag(listed(map(str, paths), 3) if paths[1:] else str(paths[0]), readers, counted)


@contextlib.contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # Damage surfaces from SQLite, zstd, struct and more.
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"{path}: cannot read it: {error.strerror}") from None
        cause = one_line(str(error))[:200] or type(error).__name__
        raise InputError(f"{path}: is damaged or not a bag: {cause}") from error


def _topic_and_type(connection: Any) -> tuple[str, str]:
    """As ROS 2 names them."""
    return f"/{connection.topic.lstrip('/')}", _RENAMED.get(connection.msgtype, connection.msgtype)


class Bag:
    """An open bag. Only the types of the topics that are read need to be known.

    `readers` has one for each storage file, and `counted` the metadata's count for each topic.
    """

    def __init__(self, path: str, readers: Mapping[Path, Any], counted: Counter[str]) -> None:
        self.path = path
        self._readers, self._counted = readers, counted
        counts: Counter[tuple[str, str]] = Counter()
        for reader in readers.values():
            for connection in reader.connections:
                counts[_topic_and_type(connection)] += connection.msgcount
        self.topics = [BagTopic(*key, count) for key, count in sorted(counts.items())]

    def find(self, topic: str, types: Collection[str]) -> str | None:
        """The topic's full name, if it is there. A relative name may be in any one namespace."""
        names = {each.name for each in self.topics}
        if topic.startswith("/"):
            found = [topic] if topic in names else []
        else:
            found = sorted(name for name in names if name.endswith(f"/{topic}"))
            found = [name for name in found if name == f"{NAMESPACE}/{topic}"] or found
        if len(found) > 1:
            raise InputError(
                f'{self.path}: "{topic}" could be {" or ".join(found)}; give it in full'
            )
        there = [each.type for each in self.topics if each.name in found]
        if there and not set(there) & set(types):
            expected = " or ".join(types)
            raise InputError(f"{self.path}: {found[0]} is {there[0]}, not {expected}")
        return found[0] if found else None

    def lacks(self, topic: str, types: Collection[str]) -> str:
        """Says that the topic is not there, and what might be meant."""
        alike = [each.name for each in self.topics if each.type in types]
        cure = suggestion(topic, alike) if alike else f"none is a {next(iter(types))}"
        return f"there is no topic {topic}; {cure}"

    def messages(
        self, wanted: Collection[tuple[str, str]]
    ) -> Iterator[tuple[str, str, Any, float]]:
        """Topic, type, message and arrival time, in order. A damaged message is a `Dropped`."""
        from kmef_ros.recordings.bags.definitions import Deserializers

        deserializers, read = Deserializers(), Counter[str]()
        streams = []
        for file, reader in self._readers.items():
            own = [each for each in reader.connections if _topic_and_type(each) in wanted]
            try:
                decoders = {c.id: (*_topic_and_type(c), deserializers.of(c)) for c in own}
            except InputError as error:
                raise InputError(f"{self.path}: {error}") from error
            if own:  # rosbags would take none to mean all.
                streams.append(_stream(file, reader.messages(own), decoders))
        for each in heapq.merge(*streams, key=lambda each: each[3]):
            read[each[0]] += 1
            yield each
        held: Counter[str] = Counter()
        for topic in self.topics:
            held[topic.name] += topic.count
        for name in sorted({name for name, _ in wanted}):
            if read[name] < (count := max(held[name], self._counted[name])):
                figures = f"{read[name]:,} of the {count:,}"
                _log.warning("%s: %s gave %s messages that it counts", self.path, name, figures)


def _stream(
    file: Path, messages: Iterator[Any], decoders: Mapping[int, Any]
) -> Iterator[tuple[str, str, Any, float]]:
    with _reading(file):
        for connection, nanoseconds, data in messages:
            topic, kind, deserialize = decoders[connection.id]
            try:
                message = deserialize(data)
            except Dropped as dropped:
                message = dropped
            yield topic, kind, message, nanoseconds / 1e9
