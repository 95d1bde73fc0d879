"""What a node has yet to send, and in which order if the link cannot take it all at once."""

import math
from collections.abc import Iterable

from kmef_ros.network.codec.entries import Entry
from kmef_ros.network.message import DATAGRAM, GossipMessage, Notice, Part
from kmef_ros.network.peers import Peer, Peers

# Bytes, about as the codec packs them.
HEADER, _SUMMARY, _PER_REPORT, _PER_ORIGIN, _PER_RECORD = 26, 30, 12, 7, 11
_MOST_RESENT = 2**17  # bytes in answer to one summary


def entry_size(entry: Entry) -> int:
    return len(entry.data) + _PER_RECORD


def summary_size(reports: int, origins: int) -> int:
    """With its `Hearing`."""
    return _SUMMARY + _PER_REPORT * reports + _PER_ORIGIN * origins


def message_size(message: GossipMessage | Notice) -> int:
    if isinstance(message, Notice):
        names = len(message.call.answered) + len(message.call.awaited) + 2 if message.call else 0
        return HEADER + len(message.sender) + _PER_ORIGIN * (names + len(message.ids))
    size = HEADER + len(message.sender) + sum(map(entry_size, message.entries))
    if message.hearing and message.summary:
        size += summary_size(len(message.hearing.reports), len(message.summary.lacking))
    return size + (len(message.part.data) + _PER_RECORD if message.part else 0)


class Outbox:
    """A record that is still here when it leaves the window is dropped."""

    def __init__(self, peers: Peers) -> None:
        self.offered = 0  # bytes of the records that have become due, until this is cleared
        self.urgent = -math.inf  # the step up to which records may soon miss the window
        self.parts: dict[Part, None] = {}
        self._peers = peers
        self._fresh: dict[tuple[int, int], tuple[Entry, set[int]]] = {}  # and who has sent each
        self._due: dict[Entry, None] = {}
        self._sent: dict[int, dict[int, float]] = {}  # by step and origin: when, or when it came

    @property
    def is_empty(self) -> bool:
        return not (self._fresh or self._due or self.parts)

    @property
    def backlog(self) -> int:
        """Bytes."""
        return sum(map(entry_size, self._due)) + DATAGRAM * len(self.parts)

    def add(self, entry: Entry, now: float) -> None:
        """A record that is new to this node."""
        self._fresh[entry.step, entry.origin] = entry, set()
        self._sent.setdefault(entry.step, {})[entry.origin] = now

    def note_sender(self, entries: Iterable[Entry], sender: Peer, is_sparing: bool) -> None:
        """Those who hear the sender got its message too, or else they will say so. To spare a
        link, the same is taken of those who hear a record's origin."""
        for entry in entries if self._fresh else ():
            if fresh := self._fresh.get((entry.step, entry.origin)):
                fresh[1].add(sender.id)
                if is_sparing:
                    fresh[1].add(entry.origin)

    def resend(self, entries: Iterable[Entry], before: float) -> None:
        """Of these, the ones last sent `before` then. The others may still be on their way."""
        size = 0
        for entry in entries:
            if self._sent[entry.step][entry.origin] < before:
                self._make_due(entry)
                if (size := size + entry_size(entry)) > _MOST_RESENT:
                    break

    def take(self, now: float, taken: int, room: float) -> list[tuple[Entry, ...]]:
        """What is due, by datagram, until that fills `room` bytes. The first datagram has `taken`
        bytes in it already. Requests and new ids go first, then what is `urgent`, and then the
        newest evidence."""
        for entry, senders in self._fresh.values():
            if self._is_needed(entry, senders):
                self._make_due(entry)
        self._fresh, due, size = {}, list(self._due), taken
        if room < 2**62:
            due.sort(key=lambda x: (x.record.command is None, x.step > self.urgent, -x.step))
        groups: list[list[Entry]] = [[]]
        for entry in due:
            if room <= 0:
                break
            more = entry_size(entry)
            if size and size + more > DATAGRAM:
                groups.append([])
                size = 0
            groups[-1].append(entry)
            size, room = size + more, room - more
            del self._due[entry]
            if entry.step in self._sent:
                self._sent[entry.step][entry.origin] = now
        return list(map(tuple, groups))

    def forget(self, base: int) -> None:
        while self._sent and (oldest := min(self._sent)) <= base:
            del self._sent[oldest]
        if self._due:
            self._due = {each: None for each in self._due if each.step > base}

    def _is_needed(self, entry: Entry, senders: set[int]) -> bool:
        for peer in self._peers.by_name.values():
            is_served = peer.is_out or peer.id == entry.origin or peer.id in senders
            if not is_served and (
                senders.isdisjoint(peer.hears or ()) or peer not in self._peers.alive
            ):
                return True
        return False

    def _make_due(self, entry: Entry) -> None:
        if entry not in self._due:
            self._due[entry] = None
            self.offered += entry_size(entry)
