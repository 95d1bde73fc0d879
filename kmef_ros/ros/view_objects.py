"""Reads the bytes of `TrackedObjects`, the reverse of `outputs/packed.py`.

The view runs beside the nodes, and rclpy's classes would take several times as long. A step that
is not wanted is read no further than its stamp.
"""

import struct
from typing import Any

from kmef_ros.errors import InputError
from kmef_ros.outputs.tracks import STATUS_CODES
from kmef_ros.view.entries import Place, Shown

_STATUSES = {code: status.value for status, code in STATUS_CODES.items()}
_ENCAPSULATION = 4  # bytes, from whose end the fields are aligned
_VERSION = 1
# In doubles: the box and the position; past the orientation, xx and xy; then yy; then the velocity.
_MOMENTS = f"6d {8 * 4}x 2d {8 * 5}x d {8 * 28}x 3d {8 * (3 + 36 + 9)}x"
_HYPOTHESIS = f"3d 8x 2d {8 * 2}x d {8 * 4}x"


class ObjectsReader:
    """Raises `InputError` for bytes that no node of this version would send."""

    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, _ENCAPSULATION
        self._order = "<" if data[1:2] == b"\1" else ">"
        seconds, nanoseconds = self._take(4, "iI")
        self.t = seconds + nanoseconds / 1e9
        self._text()
        if (version := self._take(2, "H")[0]) != _VERSION:
            raise InputError(f"a node's tracks have version {version}; upgrade all together")
        self.node = self._text()
        _, self.followed = self._take(4, "II")

    def tracks(self) -> list[Shown]:
        """It can be called once."""
        return [self._track() for _ in self._items()]

    def _track(self) -> Shown:
        (number,), label = self._take(4, "I"), self._text()
        (status,), (existence,) = self._take(1, "B"), self._take(8, "d")
        if status not in _STATUSES:
            raise InputError(f"a track has status {status}")
        classes = [(self._text(), self._take(8, "d"))[0] for _ in self._items()]
        moments = self._take(8, _MOMENTS)
        box, position, spread, velocity = moments[:3], moments[3:6], moments[6:9], moments[9:]
        places = [Place(*self._take(8, _HYPOTHESIS)) for _ in self._items()]
        sensors = tuple(self._text() for _ in self._items())
        state, name = (existence, position, velocity), classes[0] if classes else ""
        places = places or [Place(1.0, *position[:2], *spread)]
        return Shown(number, _STATUSES[status], *state, places, box, label, name, sensors)

    def _items(self) -> range:
        return range(self._take(4, "I")[0])

    def _text(self) -> str:
        (size,) = self._take(4, "I")
        return self._take(1, f"{size}s")[0][:-1].decode(errors="replace")

    def _take(self, alignment: int, layout: str) -> tuple[Any, ...]:
        start, layout = self._at + (_ENCAPSULATION - self._at) % alignment, self._order + layout
        self._at = start + struct.calcsize(layout)
        if self._at > len(self._data):
            raise InputError("a node's tracks are cut short")
        return struct.unpack_from(layout, self._data, start)
