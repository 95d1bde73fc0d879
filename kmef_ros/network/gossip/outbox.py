"""Which records to pass on, and how to pack them into datagrams."""

from collections.abc import Iterable

from kmef_ros.network.message import DATAGRAM, Entry
from kmef_ros.network.peers import Peer, Peers

_FRAMING = 13  # bytes around each record, and for each origin in a summary
_MOST_RESENT = 2**17  # bytes in answer to one summary


class Outbox:
    def __init__(self, peers: Peers) -> None:
        self._peers = peers
        self._fresh: dict[tuple[int, int], tuple[Entry, set[Peer]]] = {}  # and who has each
        self._asked: dict[Entry, None] = {}
        self._sent: dict[int, dict[int, float]] = {}  # by step and origin: when, or when it came

    def add(self, entry: Entry, now: float) -> None:
        """A record that is new to this node."""
        self._fresh[entry.step, entry.origin] = entry, set()
        self._sent.setdefault(entry.step, {})[entry.origin] = now

    def note_sender(self, entries: Iterable[Entry], sender: Peer) -> None:
        """Those who hear the sender got its message too, or else they will say so."""
        have = [p for p in self._peers.alive if p is sender or sender.id in (p.hears or ())]
        for entry in entries:
            if fresh := self._fresh.get((entry.step, entry.origin)):
                fresh[1].update(have)

    def resend(self, entries: Iterable[Entry], before: float) -> None:
        """Of these, the ones last sent `before` then. The others may still be on their way."""
        size = 0
        for entry in entries:
            if self._sent[entry.step][entry.origin] < before:
                self._asked[entry] = None
                if (size := size + len(entry.data) + _FRAMING) > _MOST_RESENT:
                    break

    def take(self, now: float, origins: int) -> list[tuple[Entry, ...]]:
        """All that is due, by datagram. The first leaves room for a summary of so many origins."""
        due, peers = self._asked, self._peers.by_name.values()
        for entry, have in self._fresh.values():
            if any(peer not in have and peer.id != entry.origin for peer in peers):
                due[entry] = None
        self._fresh, self._asked = {}, {}
        groups: list[list[Entry]] = [[]]
        size = _FRAMING * (origins + 2 * len(peers)) if origins else 0
        for entry in due:
            if size and size + len(entry.data) + _FRAMING > DATAGRAM:
                groups.append([])
                size = 0
            groups[-1].append(entry)
            size += len(entry.data) + _FRAMING
            if entry.step in self._sent:
                self._sent[entry.step][entry.origin] = now
        return list(map(tuple, groups))

    def forget(self, base: int) -> None:
        while self._sent and (oldest := min(self._sent)) <= base:
            del self._sent[oldest]
