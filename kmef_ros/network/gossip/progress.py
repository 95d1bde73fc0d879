"""How far a node's log is complete, and so up to which step the tracks' numbers are settled."""

import math

from kmef_ros.network.gossip.log import Log
from kmef_ros.network.gossip.origins import Origins
from kmef_ros.network.message import Summary
from kmef_ros.network.peers import Peer, Peers

NEVER = -(2**59)  # a step before all others


class Progress:
    """A number is settled once no record and no rival table can change it any more."""

    def __init__(self, log: Log, origins: Origins, peers: Peers) -> None:
        self._log, self._origins, self._peers = log, origins, peers
        # Up to these steps there are the records of all sensors heard lately, and of all sensors.
        self.complete = self.whole = log.base
        self.settled = NEVER  # see `State`
        # The latest step whose table may have a rival somewhere, until all sensors prove to share
        # it: the first, one that closed with a record missing, or one that a neighbour gave.
        self._doubted = log.base if len(origins.known) > 1 else -math.inf
        self._missed: dict[Peer, int] = {}  # see `Log.first_missed`

    def claimable(self, window: int) -> int:
        """Up to which step this node may claim the numbers that are not settled.

        While all are heard, their next records will most likely settle them. The live nodes take
        turns, a window apart, since behind a one-way link the first may never learn of a track.
        """
        origins = self._origins
        patience = 1 + math.ceil(2 * origins.lag) if origins.known.keys() <= origins.expected else 0
        turn = sum([origin < self._peers.id for origin in origins.expected])
        return self.complete - patience - turn * window

    def advance(self, step: int, outranked: bool, degraded: bool) -> None:
        """Nothing settles while a neighbour has a better table. A `degraded` node has no time to
        compare its earlier tables with the other sensors'."""
        log, origins = self._log, self._origins
        self.complete, self.whole = max(self.complete, log.base), max(self.whole, log.base)
        while self.complete < step and log.has_all(self.complete + 1, origins.expected):
            self.complete += 1
        missed = [first for peer, first in self._missed.items() if peer in self._peers.alive]
        latest = min([step, *(first - 1 for first in missed if first > log.base)])
        self.whole = min(self.whole, max(latest, log.base))
        while self.whole < latest and log.has_all(self.whole + 1, origins.known):
            self.whole += 1
        if self.whole < max(self.complete, log.base + 1) or outranked:
            return
        if math.isfinite(self._doubted):
            others = origins.known.keys() - {self._peers.id}
            if degraded or not log.is_shared(self.whole, self._doubted, others):
                return
        self.settled, self._doubted = max(self.settled, self.whole), -math.inf

    def note_closing(self) -> None:
        """The log has just made its oldest steps final."""
        if self._log.base > self.whole and len(self._origins.known) > 1:
            self._doubted = self._log.base

    def note_summary(self, summary: Summary, step: int, peer: Peer) -> None:
        """Only the steps before a sensor's first record can seem whole and not be."""
        log = self._log
        self._missed.pop(peer, None)
        if log.restarted <= log.base:
            return
        missed = log.first_missed(summary.lacking, step, summary.span)
        if missed is not None and missed < log.restarted:
            self._missed[peer], self.whole = missed, min(self.whole, missed - 1)

    def note_agreement(self, summary: Summary) -> None:
        """A neighbour had this node's table at the summary's checkpoint."""
        if summary.checkpoint >= self._doubted:
            self.settled = max(self.settled, min(summary.settled, self.whole))

    def note_adoption(self, step: int, settled: int) -> None:
        """The log goes on from a neighbour's table of this `step`."""
        self.settled, self._doubted = min(max(settled, NEVER), step), step
