"""`tree`: sums go up a spanning tree and the new table comes down, in two messages per node.

It is the echo algorithm with extinction. The root's result floods out as a wave. Each node's
parent is the neighbour that it first had the wave from, and the next step's evidence echoes back
along those links. A node that is cut off starts a wave of its own, and the highest wave wins.
"""

import math
from dataclasses import replace
from typing import NamedTuple

from kmef_ros.network.codec.scan_checks import require
from kmef_ros.network.codec.screening import check_table
from kmef_ros.network.filtering import State
from kmef_ros.network.lockstep.basis import Basis, tally
from kmef_ros.network.lockstep.exchange import Compose
from kmef_ros.network.message import Share, StepMessage
from kmef_ros.network.peers import Peer, Peers
from kmef_ros.network.roster import Roster
from kmef_ros.network.schedule import Timing
from kmef_ros.network.version import Version
from kmef_ros.tracker.record import combine

_PATIENCE = (
    0.6  # of the time to the deadline: how long a neighbour that has not spoken is waited for
)


class _Place(NamedTuple):
    """Where a node stands in the tree of one version."""

    version: Version
    parent: int  # 0 at the root


class Tree:
    """A node has one parent for each version and sends it one sum, so nothing counts twice."""

    def __init__(self, peers: Peers, roster: Roster, truncation: float) -> None:
        self._peers, self._roster, self._truncation = peers, roster, truncation
        self._places: dict[Peer, _Place] = {}  # of the neighbours, in the tree of this step,
        self._next_places: dict[Peer, _Place] = {}  # and in that of the next
        self._wave: State | None = None
        self._wave_parent: Peer | None = None
        self._step: int | None = None

    def begin(self, basis: Basis, timing: Timing, source: Peer | None) -> None:
        if basis.step != self._step:
            self._step, self._places, self._next_places = basis.step, self._next_places, {}
            inherited = self._wave is not None and self._wave.version == basis.version
            source = self._wave_parent if inherited else None
            self._wave, self._wave_due = None, False
        if not basis.version.salt:  # A table that no wave brought: we are its root.
            basis.version = basis.version._replace(salt=self._peers.id)
        self._basis, self._timing, self._parent = basis, timing, source
        self._sums: dict[Peer, Share] = {}
        self._sum: Share | None = None  # frozen once sent
        self._rooted = False  # we have made a wave of our own from it
        self._patience = timing.opening + _PATIENCE * timing.span
        self._retry = timing.retry_after(timing.opening)
        self._answer = self._orphaned = False
        self._send_base = any(self._place_of(peer) is None for peer in self._linked())

    def usable(self, peer: Peer) -> bool:
        return self._peers.is_two_way(peer)

    def receive(self, message: StepMessage, peer: Peer) -> None:
        place = _Place(message.version, message.parent)
        if message.is_wave:
            self._take_wave(message, peer)
            self._next_places[peer] = max(place, self._next_places.get(peer, place))
            return
        if place == (self._basis.version, self._peers.id) and message.shares:
            self._basis.check(message.shares[0])
            self._sums.setdefault(peer, message.shares[0])
        if peer is self._parent and place == (self._basis.version, self._peers.id):
            self._orphaned = True  # Our parent has restarted, and takes us for its own.
        known = self._places.get(peer)
        self._places[peer] = max(place, known or place)
        if message.version < self._basis.version:
            self._send_base |= message.waiting or known != place
        if message.waiting:
            self._answer |= self._peers.id in message.origins
            self._wave_due |= self._wave is not None

    def send(self, now: float, compose: Compose) -> list[StepMessage]:
        basis, timing = self._basis, self._timing
        if now >= self._patience:
            self._patience = math.inf
        awaited = self._awaited()
        summed = self._sum is None and (not awaited or now >= timing.deadline)
        if summed:
            self._sum = self._add_up()
        cut_off = self._parent is None or self._orphaned or self._is_lost(self._parent)
        overdue = now >= timing.deadline and self._wave is None
        if self._sum is not None and not self._rooted and (cut_off or overdue):
            self._start_wave()
        messages = []
        waiting = now >= self._retry and self._is_waiting()
        if waiting or self._answer or self._send_base or (summed and self._parent is not None):
            table = basis.table if self._send_base else None
            shares = (self._sum,) if self._sum is not None and self._parent is not None else ()
            wanted = tuple(peer.id for peer in awaited) if waiting else ()
            if waiting and self._parent is not None and self._parent.last_step < basis.step:
                wanted += (self._parent.id,)
            parent = _id_of(self._parent)
            messages.append(compose(basis.version, table, shares, wanted, waiting, parent))
            self._answer = self._send_base = False
            self._retry = timing.retry_after(now)
        if self._wave is not None and self._wave_due:
            version, table, fused, nodes, _ = self._wave
            heard = tuple([peer.id for peer in self._peers.alive if peer.last_step == basis.step])
            parent = _id_of(self._wave_parent)
            messages.append(compose(version, table, (), heard, False, parent, fused, nodes))
            self._wave_due = False
        return messages

    def wakeup(self) -> float:
        return min(self._retry, self._patience) if self._is_waiting() else math.inf

    def complete(self) -> bool:
        return self._wave is not None

    def result(self) -> State:
        if self._wave is None:
            self._start_wave()
        assert self._wave is not None
        return self._wave

    def _is_waiting(self) -> bool:
        return self._wave is None or self._sum is None

    def _linked(self) -> list[Peer]:
        return [peer for peer in self._peers.alive if self._peers.is_two_way(peer)]

    def _place_of(self, peer: Peer) -> _Place | None:
        place = self._places.get(peer)
        return place if place and place.version == self._basis.version else None

    def _is_lost(self, peer: Peer) -> bool:
        """Whether to give up on it for this step. One that waits for others says so."""
        silent = math.isinf(self._patience) and peer.last_step < self._basis.step
        return silent or self._peers.is_refused(peer) or not self._peers.is_two_way(peer)

    def _awaited(self) -> list[Peer]:
        """The neighbours that are, or may yet turn out to be, children with a sum to send."""
        if self._sum is not None:
            return []
        others = (p for p in self._linked() if p is not self._parent and p not in self._sums)
        return [
            peer
            for peer in others
            if not self._is_lost(peer)
            and ((place := self._place_of(peer)) is None or place.parent == self._peers.id)
        ]

    def _add_up(self) -> Share:
        shares = [self._basis.own, *self._sums.values()]
        count, members, nodes, era = tally(shares)
        evidence = combine([share.evidence for share in shares], self._basis.step)
        narrow = tuple([part.compressed(self._truncation) for part in evidence.on_samples])
        return Share(members, count, replace(evidence, on_samples=narrow), nodes, era)

    def _start_wave(self) -> None:
        self._rooted = True
        state = self._basis.fuse([self._sum or self._add_up()])
        self._offer(state._replace(version=state.version._replace(salt=self._peers.id)), None)

    def _take_wave(self, message: StepMessage, peer: Peer) -> None:
        if self._wave is not None:
            wanted = message.version > self._wave.version
        else:
            # Not from a node that knows less than we did before this step, nor over a link that
            # may just have failed in the direction that our next sum would take.
            informed = message.version[:2] >= self._basis.version[:2]
            wanted = informed and (self._peers.id in message.origins or self._sum is None)
        if wanted and message.table is not None:
            require(message.version.salt, "its wave has no root")
            check_table(message.table, message.step, message.step, self._basis.filter.shape)
            self._offer(State(message.version, message.table, message.fused, message.nodes), peer)

    def _offer(self, wave: State, source: Peer | None) -> None:
        if self._wave is None or wave.version > self._wave.version:
            self._wave, self._wave_parent, self._wave_due = wave, source, True
            # A sum does not say who is in it, so where some are not, only the root is sure to be.
            is_whole = wave.nodes >= len(self._roster.known)
            self._roster.note_all(self._roster.known if is_whole else [wave.version.salt])


def _id_of(peer: Peer | None) -> int:
    return peer.id if peer else 0
