"""Records as they travel in `gossip`. Most arrive several times, and are unpacked only once."""

import zlib
from typing import Any

from kmef_ros.limits import MAX_SENSORS
from kmef_ros.network.codec.packing import Reader, Writer
from kmef_ros.network.codec.records import read_record, write_record
from kmef_ros.tracker.record import Record


class Entry:
    origin: int
    step: int
    gap: int  # steps since its origin's previous record; 0 for the first since it started
    limit: int  # bytes a step that its origin's link has room for, from each sensor; 0 for any
    data: bytes
    is_checked: bool
    _record: Any
    _is_own: bool

    def __init__(self, origin: int, step: int, gap: int, limit: int, data: bytes) -> None:
        self.origin, self.step, self.gap, self.limit, self.data = origin, step, gap, limit, data
        self._record, self._is_own, self.is_checked = None, False, False

    @property
    def record(self) -> Record:
        """Raises `ValueError` if the data are damaged."""
        if self._record is None:
            source = Reader(self.data)
            record = read_record(source, self.origin, self.step)
            source.finish()
            self._record = record
        return self._record

    def checksum(self) -> int:
        """24 bits, so that the sum in a version never wraps."""
        seed: Any = (self.origin + 65599 * self.step) & 4294967295
        return zlib.crc32(self.data, seed) >> 8

    def pack_away(self) -> None:
        """Unpacked, a window of records would fill the processor's cache."""
        if not self._is_own:
            self._record = None


def entry_of(record: Record, gap: int, limit: int) -> Entry:
    out = Writer()
    write_record(out, record)
    entry = Entry(record.origin, record.step, gap, limit, bytes(out.data))
    entry._record, entry._is_own = record, True
    return entry


def write_entries(out: Writer, entries: list[Entry], step: int) -> None:
    out.whole(len(entries))
    for entry in entries:
        out.id(entry.origin)
        out.integer(step - entry.step)
        out.whole(entry.gap)
        out.whole(entry.limit)
        out.blob(entry.data)


def read_entries(source: Reader, step: int) -> list[Entry]:
    entries = []
    for _ in range(source.whole(MAX_SENSORS)):
        origin, back = source.id(), source.integer()
        gap, limit = source.whole(2**62), source.whole(2**32)
        entries.append(Entry(origin, step - back, gap, limit, source.blob()))
    return entries
