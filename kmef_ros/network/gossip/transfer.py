"""A whole table on its way to a neighbour, in parts that each fit a datagram."""

import zlib

from kmef_ros.network.codec.packing import Reader, Writer
from kmef_ros.network.codec.records import read_version, write_version
from kmef_ros.network.codec.scan_checks import Refused, require
from kmef_ros.network.codec.screening import MAX_HELD_BYTES, UNREADABLE
from kmef_ros.network.codec.tables import read_table, write_table
from kmef_ros.network.filtering import State
from kmef_ros.network.message import DATAGRAM, Part, Request
from kmef_ros.network.peers import Peer

BURST = 128  # parts sent for one request, which a socket's buffer holds


class Snapshot:
    """The sender's side. It is kept for a while, so that lost parts can be sent again."""

    def __init__(self, state: State) -> None:
        self.step, self.version, out = state.table.step, state.version, Writer()
        write_version(out, state.version)
        write_table(out, state.table)
        data, self.checksum = bytes(out.data), zlib.crc32(out.data)
        starts = range(0, len(data), DATAGRAM)
        self._parts = [
            Part(self.checksum, place, len(starts), data[start : start + DATAGRAM])
            for place, start in enumerate(starts)
        ]

    def parts_for(self, request: Request) -> list[Part]:
        first = request.first if request.checksum == self.checksum else 0
        return self._parts[first : first + BURST]


class Download:
    """The receiver's side."""

    def __init__(self, source: Peer) -> None:
        self.source = source
        self.idle = 0  # steps since a new part has come
        self._whole = 0, 0  # its checksum and number of parts
        self._parts: dict[int, bytes] = {}
        self._first = 0

    @property
    def request(self) -> Request:
        return Request(self.source.id, self._whole[0], self._first)

    def add(self, part: Part) -> State | None:
        """The table, once it is whole."""
        fits = part.place < part.total <= MAX_HELD_BYTES // DATAGRAM and len(part.data) <= DATAGRAM
        require(fits, "its table is too large")
        if (part.checksum, part.total) != self._whole:
            self._whole, self._parts, self._first = (part.checksum, part.total), {}, 0
        self.idle *= part.place in self._parts
        self._parts[part.place] = part.data
        while self._first in self._parts:
            self._first += 1
        if self._first < part.total:
            return None
        data = b"".join([self._parts[place] for place in range(part.total)])
        self._whole, self._parts, self._first = (0, 0), {}, 0
        require(zlib.crc32(data) == part.checksum, UNREADABLE)
        try:
            source = Reader(data)
            state = State(read_version(source), read_table(source))
            source.finish()
        except ValueError as error:
            raise Refused(UNREADABLE) from error
        return state
