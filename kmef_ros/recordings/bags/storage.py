"""Opens the storage files of a bag, each by what it holds.

A folder's metadata.yaml is believed only where the files cannot speak. A crash leaves it out, and
reindexing or another release may leave it at odds with them.
"""

import contextlib
import logging
import os
import re
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rosbags import rosbag1
from rosbags.rosbag2.storage_mcap import McapReader
from rosbags.rosbag2.storage_sqlite3 import Sqlite3Reader

from kmef_ros.config.yaml_tree import read_yaml
from kmef_ros.errors import InputError
from kmef_ros.io.names import listed
from kmef_ros.recordings.bags.packing import ZSTD_MAGIC, unpack_file
from kmef_ros.recordings.bags.salvage import (
    MCAP_MAGIC,
    ROS1_MAGIC,
    Salvaged,
    mended_database,
    size_of_whole_pages,
)
from kmef_ros.recordings.files import storage_in

_log = logging.getLogger(__name__)

_SQLITE_MAGIC = b"SQLite format 3\0"


def files_of(path: Path) -> tuple[list[Path], Counter[str]]:
    """The bag's storage files, and how many messages its metadata counts on each topic."""
    if not path.is_dir():
        return [path], Counter()
    there: dict[str, Path] = {}
    for file in storage_in(path):  # While a file is being packed, its plain form comes first.
        there.setdefault(_unpacked_name(file.name), file)
    if not there:
        raise InputError(f"{path}: holds no table, and no .mcap, .db3 or .bag file")
    named, counts = _metadata(path / "metadata.yaml")
    if gone := [name for name in named if name not in there]:
        _log.warning("%s: metadata.yaml lists %s, which it lacks", path, listed(gone))
    series = set(map(_series, named))
    own = [name for name in there if _series(name) in series] or list(there)
    if others := [name for name in there if name not in own]:
        _log.warning("%s: not read, as metadata.yaml does not list it: %s", path, listed(others))
    return [there[name] for name in own], counts


@contextlib.contextmanager
def open_storage(path: Path) -> Iterator[Any]:
    """A reader with rosbags' `connections` and `messages`."""
    with contextlib.ExitStack() as stack:

        def scratch() -> Path:
            return Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="kmef-")))

        file = path
        if _start_of(path).startswith(ZSTD_MAGIC):
            unpack_file(path, file := scratch() / "unpacked")
        start = _start_of(file)
        magic = next(
            (m for m in (MCAP_MAGIC, ROS1_MAGIC, _SQLITE_MAGIC) if start.startswith(m)), None
        )
        if magic is None:
            raise InputError("it is not MCAP, SQLite or ROS 1 storage" if start else "it is empty")
        reader = _whole(file, magic, stack)
        if reader is None:
            if magic == _SQLITE_MAGIC:
                reader = _opened(Sqlite3Reader(mended_database(file, scratch())), stack)
            else:
                reader = Salvaged(file, magic)
            if not (count := sum(each.msgcount for each in reader.connections)):
                raise InputError("no whole message is left in it")
            _log.warning(
                "%s: was cut or never closed; read its %s whole messages", path, f"{count:,}"
            )
        # rosbags refuses an MCAP file with no index whose messages are not in time order.
        yield Salvaged(file, magic) if getattr(reader, "chunks", 1) == [] else reader


def _whole(path: Path, magic: bytes, stack: contextlib.ExitStack) -> Any:
    """rosbags' own reader, or None if the file is not as a recorder closes it."""
    # rosbags leaves an SQLite journal unread, though it may hold most of the messages.
    journals = (f"{path}-wal", f"{path}-journal")
    if any(os.path.isfile(each) and os.path.getsize(each) for each in journals):
        return None
    if magic == _SQLITE_MAGIC and size_of_whole_pages(path) < path.stat().st_size:
        return None
    readers: dict[bytes, Any] = {MCAP_MAGIC: McapReader, ROS1_MAGIC: rosbag1.Reader}
    try:
        return _opened(readers.get(magic, Sqlite3Reader)(path), stack)
    except Exception:  # Damage surfaces from SQLite, zstd, struct and more.
        return None


def _opened(reader: Any, stack: contextlib.ExitStack) -> Any:
    reader.open()
    stack.callback(reader.close)
    return reader


def _start_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(16)


def _metadata(path: Path) -> tuple[list[str], Counter[str]]:
    """The names of the files, and each topic's count. Nothing, if it is absent or damaged."""
    counts: Counter[str] = Counter()
    try:
        root: Any = read_yaml(path)
        bag = root.value["rosbag2_bagfile_information"].value
        names = [_unpacked_name(Path(each.value).name) for each in bag["relative_file_paths"].value]
        for topic in bag["topics_with_message_count"].value:
            name = topic.value["topic_metadata"].value["name"].value
            counts[name] += int(topic.value["message_count"].value)
    except (KeyError, TypeError, ValueError):
        return [], Counter()
    return names, counts


def _unpacked_name(name: str) -> str:
    return re.sub(r"\.zstd?$", "", name)


def _series(name: str) -> str:
    """What the files of one split bag have in common."""
    return re.sub(r"_\d+(?=\.\w+$)", "_", name)
