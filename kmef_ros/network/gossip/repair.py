"""Mends tables that no record can reconcile: the lower version gives way to the higher."""

from kmef_ros.limits import MAX_WINDOW
from kmef_ros.network.codec.screening import Shape, check_table, check_version
from kmef_ros.network.filtering import State
from kmef_ros.network.gossip.log import Log
from kmef_ros.network.gossip.outbox import Outbox
from kmef_ros.network.gossip.transfer import Download, Snapshot
from kmef_ros.network.message import Part, Request, Summary
from kmef_ros.network.peers import MEMORY, Peer, Peers
from kmef_ros.network.version import Version


class Repair:
    def __init__(self, log: Log, peers: Peers, outbox: Outbox) -> None:
        self.outranking: set[Peer] = set()  # the neighbours that have a better table
        self.arrived: tuple[State, Peer] | None = None  # one of those tables, until it is adopted
        self._log, self._peers, self._outbox = log, peers, outbox
        self._bases: dict[Peer, int] = {}
        self._common: int | None = None  # a step at which a neighbour is to be shown our version
        self._judged: dict[Peer, int] = {}  # a step at which ours was better, whatever came before
        self._download: Download | None = None
        self._snapshot: Snapshot | None = None
        self._sent: dict[Part, float] = {}  # when each part of that was last in the outbox

    def begin(self, window: int) -> bool:
        """A new step. Gives whether a table is on its way, for which the log must stay open."""
        self.outranking.intersection_update(self._peers.alive)
        if self._download is None or self._download.source not in self.outranking:
            return False
        self._download.idle += 1
        source, heard = self._download.source, max(each.last_step for each in self.outranking)
        if min(self._download.idle, heard - source.last_step) > MEMORY + self._peers.slack:
            self.outranking.remove(source)  # It has fallen silent, and another will do.
            return True
        return self._download.idle <= window

    def compare(self, summary: Summary, step: int, peer: Peer) -> bool:
        """Gives whether the neighbour should hear from this node soon."""
        log, final = self._log, summary.checkpoint <= self._log.base
        self._bases[peer] = step - summary.span
        if summary.checkpoint < self._judged.get(peer, summary.checkpoint):
            # It is shown that step until it answers, for late records may yet turn the verdict.
            self._common = self._judged[peer]
            return False
        ours = log.version_at(summary.checkpoint)
        if ours is None:
            return False
        self.outranking.discard(peer)
        if summary.version < ours:
            if not final:  # It has taken over a table, and remembers no earlier step.
                self._common = summary.checkpoint
            return final and summary.request is None
        if summary.version > ours and self._peers.is_two_way(peer):
            self.outranking.add(peer)
            return self._download is None
        return False

    def upload(self, request: Request, peer: Peer, step: int, now: float, trip: float) -> None:
        """The table of that step, unless an earlier one is on its way and will still do."""
        kept, waiting = self._snapshot, self._outbox.parts
        self._sent.update(dict.fromkeys(waiting, now))
        is_asked = kept is not None and request.checksum == kept.checksum
        is_used = is_asked or max(self._sent.values(), default=-trip + now) > now - trip
        if kept is None or not is_used or kept.step < self._bases[peer]:
            step = max(min(step, self._log.exact), self._log.base)
            kept = self._snapshot = Snapshot(self._log.state_at(step))
            self._sent.clear()
            waiting.clear()
        for part in kept.parts_for(request):
            if self._sent.get(part, -trip + now) <= now - trip:
                waiting[part], self._sent[part] = None, now

    def take_part(self, part: Part, step: int, peer: Peer, shape: Shape) -> None:
        download = self._download
        if download and download.source is peer and (state := download.add(part)):
            check_version(state.version, step)
            check_table(state.table, step - MAX_WINDOW, step, shape)
            self.arrived, self._download = (state, peer), None

    def adopt(self, step: int) -> bool:
        """Goes on from the table that has arrived, if it is still the better, and says so."""
        if self.arrived is None:
            return False
        log, (state, source), self.arrived = self._log, self.arrived, None
        if not log.base <= state.table.step <= step:
            return False
        self.outranking.clear()
        if state.version <= log.exact_state_at(state.table.step).version:
            self._judged[source] = self._common = state.table.step
            return False
        log.replace(state)
        self._judged.clear()
        return True

    def marks(self) -> tuple[int, Version, Request | None]:
        """For a summary: a step, the table's version then, and any request for a better one."""
        log = self._log
        if self._download is None or self._download.source not in self.outranking:
            sources = sorted(self.outranking, key=lambda peer: (peer.refused_step, peer.id))
            self._download = Download(sources[0]) if sources else None
        # Back to where the neighbour with the longest window can compare too.
        theirs = [self._bases.get(peer, log.base) for peer in self._peers.alive]
        known = (each for each in sorted(theirs) if each < log.base and log.version_at(each))
        common, self._common = self._common, None
        is_common = common is not None and log.base <= common <= log.exact
        checkpoint = common if common is not None and is_common else next(known, log.base)
        version = log.version_at(checkpoint)
        assert version is not None
        return checkpoint, version, self._download.request if self._download else None
