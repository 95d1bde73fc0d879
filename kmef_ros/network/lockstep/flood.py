"""`flood`: every sensor's Γ and ξ reach every node, keyed by its origin, so it is exact."""

import math

from kmef_ros.limits import MAX_SENSORS
from kmef_ros.network.codec.scan_checks import require
from kmef_ros.network.codec.screening import MAX_HELD_BYTES
from kmef_ros.network.filtering import State
from kmef_ros.network.lockstep.basis import Basis
from kmef_ros.network.lockstep.exchange import Compose
from kmef_ros.network.message import Share, StepMessage
from kmef_ros.network.peers import Peer, Peers
from kmef_ros.network.roster import Roster
from kmef_ros.network.schedule import Timing


class Flood:
    """Nothing is acknowledged. A node that still lacks a share says what it has, and any
    neighbour with more answers."""

    def __init__(self, peers: Peers, roster: Roster) -> None:
        self._peers, self._roster = peers, roster

    def begin(self, basis: Basis, timing: Timing, source: Peer | None) -> None:
        self._basis, self._timing = basis, timing
        self._roster.note_all([self._peers.id])
        self._shares: dict[int, Share] = {basis.own.origin: basis.own}
        self._bytes = 0
        self._fresh = {basis.own.origin}  # not yet passed on
        self._asked: set[int] = set()
        self._known: dict[Peer, set[int]] = {}  # what each neighbour has, or should have
        # The base goes with the first message, so that a node that fell behind need not ask.
        self._send_base = True
        self._outranked = False  # a higher version is about, but its table has not come
        self._retry = math.inf
        self._result: State | None = None

    def usable(self, peer: Peer) -> bool:
        return True

    def receive(self, message: StepMessage, peer: Peer) -> None:
        if message.version == self._basis.version:
            self._take(message, peer)
            if message.waiting:
                self._asked.update(self._shares.keys() - message.origins)
        elif message.version > self._basis.version:
            self._outranked = True
        elif message.waiting:
            self._send_base = True
            self._asked.update(self._shares)

    def send(self, now: float, compose: Compose) -> list[StepMessage]:
        basis, due = self._basis, self._asked
        for peer in self._peers.by_name.values() if self._fresh else ():
            due.update(self._fresh.difference(self._known.get(peer, ())))
        waiting = now >= self._retry and not self.complete()
        self._fresh, self._asked = set(), set()
        if waiting:
            due.add(basis.own.origin)
        if not due:
            return []
        table = basis.table if self._send_base or waiting else None
        self._send_base, self._retry = False, self._timing.retry_after(now)
        shares = tuple([self._shares[origin] for origin in due])
        return [compose(basis.version, table, shares, tuple(self._shares), waiting)]

    def wakeup(self) -> float:
        return math.inf if self.complete() else self._retry

    def complete(self) -> bool:
        return not self._outranked and self._shares.keys() >= self._roster.expected

    def result(self) -> State:
        if self._result is None:
            self._result = self._basis.fuse(list(self._shares.values()))
        return self._result

    def _take(self, message: StepMessage, peer: Peer) -> None:
        new = {share.origin: share for share in message.shares if share.origin not in self._shares}
        if new:
            size = self._bytes + sum(map(self._basis.check, new.values()))
            require(all(share.nodes == 1 for share in new.values()), "it sends sums in `flood`")
            require(
                size <= MAX_HELD_BYTES and len(self._shares) + len(new) <= MAX_SENSORS,
                "it sends more evidence than a step can hold",
            )
            self._bytes, self._result = size, None
            self._shares.update(new)
            self._fresh.update(new)
            # Those who hear the sender got this message too, or else they will ask.
            for other in self._peers.alive:
                if other.last_step >= message.step - 1 and peer.id in (other.hears or ()):
                    self._known.setdefault(other, set()).update(new)
        known = self._known.setdefault(peer, set())
        if len(known) < MAX_SENSORS:
            known.update(message.origins)
        self._roster.note_all(message.origins)
