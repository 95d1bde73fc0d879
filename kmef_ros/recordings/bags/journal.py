"""Writes a bag as its messages come, so that it can be read whenever the writer dies."""

import contextlib
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, ClassVar, cast

from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.rosbag2.storage_mcap import McapWriter

from kmef_ros.errors import InputError
from kmef_ros.recordings.bags.definitions import store_with
from kmef_ros.recordings.bags.writer import METADATA_VERSION


class _Unchunked(McapWriter):
    """MCAP as rosbag2's `fastwrite` has it. Chunks would wait in memory, and their index grow."""

    def close_chunk(self) -> None:
        records = self.chunk.bio.getvalue()
        self.chunk.bio.seek(0)
        self.chunk.bio.truncate()
        self.chunk.msgs.clear()
        self.bio.write(records)
        self.bio.flush()


class _Writer(Writer):
    STORAGE_PLUGINS: ClassVar[Any] = {StoragePlugin.MCAP: _Unchunked}  # type: ignore[misc]


class Journal:
    """A new bag folder with these topics, each with its type. Every failure is an `InputError`.

    A message that is written outlives the process, and after `sync` a cut in power too.
    """

    def __init__(self, path: Path, topics: Mapping[str, str]) -> None:
        self._path, self.is_open, self._is_synced = path, False, True
        stores = {kind: store_with(kind) for kind in set(topics.values())}
        if os.path.lexists(path):
            raise InputError(f"{path}: exists already; a bag needs a new name")
        self._writer = _Writer(path, version=METADATA_VERSION, storage_plugin=StoragePlugin.MCAP)
        with self._writing():
            self._writer.open()
            self._storage = cast(_Unchunked, self._writer.storage)
            self.is_open = True
            self._connections = {
                topic: self._writer.add_connection(topic, kind, typestore=stores[kind])
                for topic, kind in topics.items()
            }
            self._storage.close_chunk()

    def write(self, topic: str, nanoseconds: int, data: bytes) -> None:
        with self._writing():
            self._writer.write(self._connections[topic], nanoseconds, data)
            self._storage.close_chunk()
        self._is_synced = False

    def sync(self) -> None:
        if not self._is_synced:
            with self._writing():
                os.fsync(self._storage.bio.fileno())
            self._is_synced = True

    def close(self) -> None:
        """Adds the summary and metadata.yaml, unless writing has failed."""
        if self.is_open:
            with self._writing():
                self._writer.close()
            self.is_open = False

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            kept = "; it keeps what was recorded until now" if self.is_open else ""
            if self.is_open:
                self.is_open = False
                with contextlib.suppress(OSError):
                    self._storage.bio.close()
            cause = error.strerror or error
            raise InputError(f"{self._path}: cannot write it: {cause}{kept}") from None
