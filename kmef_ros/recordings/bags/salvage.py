"""Reads what is left of a storage file whose recorder never closed it.

Such a file has no index, which rosbags needs, and its last record may be cut anywhere.
"""

import contextlib
import io
import os
import shutil
import sqlite3
import struct
from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import IO, Any

from rosbags.interfaces import Connection, ConnectionExtRosbag1, ConnectionExtRosbag2
from rosbags.interfaces import MessageDefinition as Definition
from rosbags.interfaces import MessageDefinitionFormat as Format
from rosbags.typesys.msg import normalize_msgtype

from kmef_ros.recordings.bags.packing import unpacked_chunk

Record = Connection | tuple[int, int, bytes]  # or a message: its connection's id, time and bytes

MCAP_MAGIC = b"\x89MCAP0\r\n"
ROS1_MAGIC = b"#ROSBAG V2.0\n"

_FORMATS = {"ros2msg": Format.MSG, "ros2idl": Format.IDL, "omgidl": Format.IDL}
_SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _DATA_END = 0x03, 0x04, 0x05, 0x06, 0x0F  # MCAP's records
_ROS1_MESSAGE, _ROS1_CHUNK, _ROS1_CONNECTION = b"\x02", b"\x05", b"\x07"


class Salvaged:
    """Stands in for a rosbags reader."""

    def __init__(self, path: Path, magic: bytes) -> None:
        self._path, self._magic = path, magic
        found: dict[int, Connection] = {}
        counts: Counter[int] = Counter()
        for record in self._records():
            if isinstance(record, Connection):
                found.setdefault(record.id, record)
            else:
                counts[record[0]] += 1
        self.connections = [each._replace(msgcount=counts[each.id]) for each in found.values()]

    def messages(self, connections: Collection[Any]) -> Iterator[tuple[Any, int, bytes]]:
        wanted = {each.id: each for each in connections}
        for record in self._records():
            if not isinstance(record, Connection) and record[0] in wanted:
                yield wanted[record[0]], record[1], record[2]

    def _records(self) -> Iterator[Record]:
        with (
            self._path.open("rb") as file,
            contextlib.suppress(EOFError, struct.error, KeyError, UnicodeError),
        ):
            file.seek(len(self._magic))
            source = _Source(file, self._path.stat().st_size)
            yield from _mcap(source, {}) if self._magic == MCAP_MAGIC else _ros1(source)


def mended_database(path: Path, scratch: Path) -> Path:
    """A whole copy of an SQLite file, with what its journal holds and without what is cut off."""
    for suffix in ("", "-wal", "-journal"):
        with contextlib.suppress(FileNotFoundError):
            shutil.copyfile(f"{path}{suffix}", scratch / f"left.db3{suffix}")
    os.truncate(scratch / "left.db3", size_of_whole_pages(path))
    with contextlib.ExitStack() as stack:
        left, mended = (
            stack.enter_context(contextlib.closing(sqlite3.connect(scratch / name)))
            for name in ("left.db3", "mended.db3")
        )
        left.execute("PRAGMA writable_schema = ON")  # Opens a file that is shorter than it says.
        for table in ("schema", "topics", "message_definitions", "messages"):
            if columns := [row[1] for row in left.execute(f"PRAGMA table_info({table})")]:
                names = ", ".join('"' + name.replace('"', '""') + '"' for name in columns)
                mended.execute(f"CREATE TABLE {table} ({names})")
                insert = f"INSERT INTO {table} VALUES ({', '.join('?' * len(columns))})"
                mended.executemany(insert, _intact(left, f"SELECT * FROM {table} NOT INDEXED"))
        mended.commit()
    return scratch / "mended.db3"


def size_of_whole_pages(path: Path) -> int:
    """Of an SQLite file. SQLite would fill a page that is cut with zeros, and read those."""
    with path.open("rb") as file:
        stated = int.from_bytes(file.read(18)[16:], "big")
    size, page = path.stat().st_size, stated if stated > 1 else 2**16
    return size - size % page


def _intact(database: sqlite3.Connection, query: str) -> Iterator[Any]:
    with contextlib.suppress(sqlite3.DatabaseError):
        yield from database.execute(query)


class _Source:
    """Little-endian fields. A length that is damaged cannot ask for more than there is."""

    def __init__(self, file: IO[bytes], size: int) -> None:
        self._file, self._size = file, size

    @classmethod
    def of(cls, data: bytes) -> "_Source":
        return cls(io.BytesIO(data), len(data))

    @property
    def left(self) -> int:
        return self._size - self._file.tell()

    def up_to(self, count: int) -> bytes:
        return self._file.read(min(count, self.left))

    def exactly(self, count: int) -> bytes:
        if count > self.left:
            raise EOFError
        return self._file.read(count)

    def numbers(self, layout: str) -> tuple[int, ...]:
        return struct.unpack(f"<{layout}", self.exactly(struct.calcsize(f"<{layout}")))

    def sized(self) -> bytes:
        return self.exactly(*self.numbers("I"))

    def text(self) -> str:
        return self.sized().decode()


def _mcap(source: _Source, schemas: dict[int, Any], nested: bool = False) -> Iterator[Record]:
    while source.left:
        kind, size = source.numbers("BQ")
        if kind in (0, _DATA_END):  # A cut in power leaves zeros.
            return
        body = _Source.of(source.up_to(size) if kind == _CHUNK else source.exactly(size))
        if kind == _SCHEMA:
            (key,), name, encoding = body.numbers("H"), body.text(), body.text()
            schemas[key] = name, Definition(_FORMATS.get(encoding, Format.NONE), body.text())
        elif kind == _CHANNEL:
            key, schema = body.numbers("HH")
            name, definition = schemas.get(schema, ("", Definition(Format.NONE, "")))
            topic, details = body.text(), ConnectionExtRosbag2(body.text(), [])
            yield Connection(key, topic, name, definition, "", 0, details, None)
        elif kind == _MESSAGE:
            key, _, logged, _ = body.numbers("HIQQ")
            yield key, logged, body.up_to(size)
        elif kind == _CHUNK and not nested:
            body.numbers("QQQI")
            compression, packed = body.text(), body.up_to(*body.numbers("Q"))
            with contextlib.suppress(EOFError):
                yield from _mcap(_Source.of(unpacked_chunk(packed, compression)), schemas, True)


def _ros1(source: _Source, nested: bool = False) -> Iterator[Record]:
    while source.left:
        fields, (size,) = _ros1_fields(source.sized()), source.numbers("I")
        kind = fields["op"]
        if kind == _ROS1_CHUNK and not nested:
            # The chunk that was being written has no size yet.
            packed = source.up_to(size or source.left)
            chunk = unpacked_chunk(packed, fields["compression"].decode())
            with contextlib.suppress(EOFError):
                yield from _ros1(_Source.of(chunk), True)
            continue
        data = source.exactly(size)
        if kind == _ROS1_MESSAGE:
            key, seconds, nanoseconds = struct.unpack("<III", fields["conn"] + fields["time"])
            yield key, seconds * 10**9 + nanoseconds, data
        elif kind == _ROS1_CONNECTION:
            (key,), details = struct.unpack("<I", fields["conn"]), _ros1_fields(data)
            name = normalize_msgtype(details["type"].decode())
            definition = Definition(Format.MSG, details["message_definition"].decode())
            origin = ConnectionExtRosbag1(None, None)
            yield Connection(key, fields["topic"].decode(), name, definition, "", 0, origin, None)


def _ros1_fields(header: bytes) -> dict[str, bytes]:
    source, fields = _Source.of(header), {}
    while source.left:
        name, _, value = source.sized().partition(b"=")
        fields[name.decode()] = value
    return fields
