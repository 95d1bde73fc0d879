"""How large the sensors' records may be, so that every node can pass them on.

A node cannot shorten another's record, or their tables would differ. So each node says in its own
records how many bytes a step it has room for from each sensor, and every sensor keeps to the least.
"""

import math
from collections import Counter
from collections.abc import Collection

from kmef_ros.network.codec.entries import Entry

SPARE = 0.15  # of a link's rate, which takes up bursts
_LEAST_SHARE = 0.4  # of that rate, which records keep whatever else there is to send
_ALIKE = 1.5
_MEMORY = 8  # steps
_MOST = 2**31


class Budget:
    """Its figures are running means, in bytes a step."""

    def __init__(self) -> None:
        self.load = 0.0  # of all that the node has had to send
        self._limits: dict[int, int] = {}  # by origin, those that ask for one
        self._made: dict[int, float] = {}  # by origin, of its records
        self._offered = 0.0  # of the records that this node was to send, repeats included
        self._step_made: Counter[int] = Counter()
        self._steps = 0

    def note(self, entry: Entry, size: int, is_newest: bool) -> None:
        """A record that is new to this node."""
        self._step_made[entry.origin] += size
        if is_newest and entry.limit:
            self._limits[entry.origin] = entry.limit
        elif is_newest:
            self._limits.pop(entry.origin, None)

    def begin(self, offered: int, other: int) -> None:
        """The bytes of records that the last step brought for sending, and of all else it sent."""
        self._steps += 1
        gain = 1 / min(self._steps, _MEMORY)
        self.load += gain * (offered + other - self.load)
        self._offered += gain * (offered - self._offered)
        for origin in self._made.keys() | self._step_made.keys():
            made = self._made.get(origin, 0.0)
            self._made[origin] = made + gain * (self._step_made[origin] - made)
        self._step_made.clear()

    def own_limit(self, rate: float, backlog: float) -> int:
        """For a link of `rate` bytes a step, of which `backlog` go to what is overdue; or 0."""
        if math.isinf(rate):
            return 0
        room = max((1 - SPARE) * rate - (self.load - self._offered) - backlog, _LEAST_SHARE * rate)
        largest = max(self._made.values(), default=0.0)
        share = largest / self._offered if self._offered > largest else 1.0
        share = max(share, 1 / (1 + len(self._made)))
        return min(max(round(room * share), 1), _MOST)

    def tightest(self, limit: int, own: int, origins: Collection[int]) -> tuple[int, int]:
        """The least of this node's `limit` and those of the `origins`, and whose it is."""
        limits = [(x, key) for key, x in self._limits.items() if key in origins and key != own]
        least, whose = min(limits, default=(limit, own))
        is_own = 0 < limit <= _ALIKE * least  # Where all links are alike, each node names its own.
        return (min(limit, least), own) if is_own else (least, whose if least else 0)
