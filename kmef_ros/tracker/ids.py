"""The ids that users see. No step gives one: a track has an id only once it has been announced."""

from collections.abc import Mapping
from typing import NamedTuple

from kmef_ros.digests import digest_of
from kmef_ros.limits import MAX_TRACKS
from kmef_ros.tracker.track import Track

COUNTED = 10**8  # ids below this are counted from 1; the others come from a name and a start time
MOST = 2**31 - 1  # which a marker's id can hold too


class Id(NamedTuple):
    """Of two, the lesser is the older."""

    step: int  # in which it was given
    number: int

    @classmethod
    def of(cls, track: Track) -> "Id":
        return cls(track.numbered, track.id)


class Counter:
    """The numbers that one node gives out, from its start to its end."""

    def __init__(self, name: str) -> None:
        self._name, self.life = name, 0  # which tells it from all other nodes, and from a restart
        self.from_one = False  # set for the one node that may count from 1
        self._counted = self._own = 0

    def start(self, started: object) -> None:
        self.life = self._own = digest_of(self._name, started) or 1

    def next(self) -> int:
        if self.from_one and self._counted + 1 < COUNTED:
            self._counted += 1
            return self._counted
        self._own += 1
        return COUNTED + self._own % (MOST + 1 - COUNTED)


def with_alias(aliases: Mapping[int, int], former: int, present: int) -> dict[int, int]:
    """Of keys or of ids: `former` and all that stood for it now stand for `present`."""
    kept = list(aliases.items())[1 - MAX_TRACKS :]
    result = {each: present if now == former else now for each, now in kept if each != present}
    result[former] = present
    return result
