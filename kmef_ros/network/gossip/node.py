"""A node under `gossip`: it publishes on time from the records that it has, and catches up."""

import math
from collections.abc import Iterable
from functools import partial

from kmef_ros.limits import MAX_SENSORS, MAX_WINDOW
from kmef_ros.network.codec.scan_checks import require
from kmef_ros.network.codec.screening import MAX_HELD_BYTES, check_entry, check_table, check_version
from kmef_ros.network.filtering import Filter, State
from kmef_ros.network.gossip.log import Log
from kmef_ros.network.gossip.origins import Origins
from kmef_ros.network.gossip.outbox import Outbox
from kmef_ros.network.gossip.progress import NEVER, Progress
from kmef_ros.network.gossip.transfer import Download, Snapshot
from kmef_ros.network.message import (
    Checkpoint,
    Entry,
    GossipMessage,
    Message,
    Part,
    Request,
    Summary,
)
from kmef_ros.network.node import Node
from kmef_ros.network.peers import Peer, Peers
from kmef_ros.network.schedule import AHEAD, DEADLINE, Schedule

_LEAST_WINDOW, _LEAST_STEPS = 3.0, 10  # seconds, and steps
_LAGS_IN_WINDOW = 4  # room for a record to be lost, missed, asked for and sent again
_MOST_LOGGED = 4 * MAX_HELD_BYTES  # of one neighbour's records in the window


def window_for(lag: float, period: float, setting: float | None) -> int:
    """Steps for which records count, if they come `lag` periods late."""
    steps = max(_LEAST_WINDOW / period, _LEAST_STEPS, _LAGS_IN_WINDOW * lag)
    return math.ceil(min(setting / period if setting else steps, MAX_WINDOW - 1) - 1e-9) or 1


class GossipNode(Node):
    """It makes one record a step, and passes on each record that is new to it. Its summary tells
    the neighbours what it lacks, and shows whether their tables differ beyond the window."""

    kind = GossipMessage

    def __init__(
        self,
        name: str,
        fingerprint: int,
        schedule: Schedule,
        local: Filter,
        peers: Peers,
        origins: Iterable[int],
        window: float | None,
    ) -> None:
        super().__init__(name, fingerprint, schedule, local, peers)
        self._listed, self._setting = tuple(origins), window
        self._retry = math.inf

    @property
    def window(self) -> int:
        return window_for(self.origins.lag, self._schedule.period, self._setting)

    def next_wakeup(self) -> float:
        if self._published:
            return -math.inf if self._degraded else self._next_opening
        return min(self._deadline, self._retry)

    @property
    def _degraded(self) -> bool:
        return self._behind is not None

    def _start(self) -> None:
        self.origins, self._outbox = Origins(self._listed), Outbox(self._peers)
        self._log = Log(self._filter, self._filter.initial(self._step - self.window))
        self._progress = Progress(self._log, self.origins, self._peers)
        self._shown = NEVER  # the step that was settled in the latest table published
        self._common: int | None = None  # a step at which a neighbour is to be shown our version
        self._made: int | None = None  # the step of this node's latest record
        self._stirred = self._log.base  # the latest step in which there is cause to run
        self._bases: dict[Peer, int] = {}
        self._outranking: set[Peer] = set()
        self._download: Download | None = None
        self._arrived: State | None = None  # a table that waits for the step to be published
        self._snapshot: Snapshot | None = None
        self._parts: dict[Part, None] = {}
        self._summary_due = True
        self._behind: int | None = None  # the step since which it has put off late records

    def _open(self, previous: int, now: float) -> None:
        step, log = self._step, self._log
        self._take_stock()
        log.close(step - 1 - self.window, 4 * self.window)
        self._progress.note_closing()
        self._outbox.forget(log.base)
        for peer in self._peers.by_name.values():
            peer.held_bytes = 0
        # A node that has fallen behind would fall further with every step that it computed again.
        # It leaves that for its spare time. After a window with too little, it must gain ground.
        if self._behind is not None and step - self._behind > self.window:
            self._catch_up(step - previous + 1, step - 1)
        late = now >= self._schedule.opening(step) + DEADLINE * self._schedule.period
        if late and not self._degraded:
            self._behind = step
        self._outranking.intersection_update(self._peers.alive)
        needed = self._filter.has_news or self._stirred >= step or bool(self._outranking)
        needed = needed or self._schedule.has_heartbeat(previous, step)
        if needed or not self._state_at(step - 1).table.is_idle:
            self._run(now)

    def _run(self, now: float) -> None:
        self._wake(now)
        step, log = self._step, self._log
        self.origins.begin()
        self._take_stock()
        table, settled = self._state_at(step - 1).table, self._settled_in(step - 1)
        claiming = self._progress.claimable(self.window) if self._may_claim(step - 1) else None
        record = self._filter.weigh(table, step, settled, claiming)
        gap = 0 if self._made is None else step - self._made
        then = max(min(self._progress.whole, log.exact, step - 1), log.base)
        entry = Entry.of(record, gap, Checkpoint(step - then, log.state_at(then).version.checksum))
        if log.lacks(entry):
            self._made = step
            self._note(entry, now)
        self._summary_due, self._retry = True, self._retry_after(now)

    def _may_claim(self, step: int) -> bool:
        """Where a sensor is missing, its records may yet change how the tracks are numbered. One
        node of those that are left then fixes each new number by a claim."""
        # Until its neighbours have spoken, a restarted node may not know of its own claims.
        informed = all(peer in self._bases or peer.refused for peer in self._peers.alive)
        return informed and not self._outranking and not self._is_stale(step)

    def _receive(self, message: Message, peer: Peer, now: float) -> None:
        assert isinstance(message, GossipMessage)
        ahead = AHEAD * self._schedule.period
        if message.step > self._step + AHEAD or abs(peer.skew) > ahead + abs(peer.delay):
            self.counts["early" if message.step > self._step else "late"] += 1
            return
        self._peers.hear(peer, message.hearing)
        if self._peers.is_refused(peer):
            return
        for entry in message.entries:
            self._take_entry(entry, peer, now)
        self._outbox.note_sender(message.entries, peer)
        if message.summary:
            self._take_summary(message.summary, message.step, peer, now)
        if message.part:
            self._take_part(message.part, message.step, peer)
        if self._arrived and self._published:
            self._adopt(self._arrived)
        if self._resting and self._stirred >= self._step:
            self._run(now)

    def _work(self, now: float) -> list[Message]:
        complete = self._published or self._log.has_all(self._step, self.origins.expected)
        waiting = not complete and now >= self._retry
        if waiting:
            self._summary_due, self._retry = True, self._retry_after(now)
        messages = self._outgoing(now, waiting)
        if not self._published and (complete or now >= self._deadline):
            if messages and now < self._deadline:  # The neighbours must not wait for the fold.
                self._deadline = now
            else:
                self._publish(now)
        elif self._published and self._degraded and not messages:
            self._catch_up(1, self._step)
        return messages

    def _catch_up(self, count: int, step: int) -> None:
        if self._log.catch_up(count, step):
            self._behind = None

    def _publish(self, now: float) -> None:
        self._take_stock()
        step, log = self._step, self._log
        state, self._shown = self._state_at(step), self._settled_in(step)
        state = state._replace(settled=self._shown)
        self._note_result(state, log.has_all(step, self.origins.expected), now)
        self.counts["degraded"] += self._is_stale(step)
        if self._arrived:
            self._adopt(self._arrived)

    def _state_at(self, step: int) -> State:
        return self._log.degraded_state_at(step) if self._degraded else self._log.state_at(step)

    def _is_stale(self, step: int) -> bool:
        """Whether the table that `_state_at` has just given lacks records that the log has."""
        return self._degraded and self._log.exact < step

    def _settled_in(self, step: int) -> int:
        if self._is_stale(step):
            return min(self._progress.settled, max(self._log.exact, self._shown))
        return self._progress.settled

    def _take_stock(self) -> None:
        self._progress.advance(self._step, bool(self._outranking), self._degraded)

    def _retry_after(self, now: float) -> float:
        """Never, where an answer could hardly come before the deadline."""
        timing = self._timing
        return math.inf if 4 * timing.delay > timing.span else timing.retry_after(now)

    def _take_entry(self, entry: Entry, peer: Peer, now: float) -> None:
        require(entry.step <= self._step + 2 * AHEAD, "its records are from the future")
        if entry.origin not in self.origins.known:
            require(len(self.origins.known) < MAX_SENSORS, "it has too many origins")
        if self._log.lacks(entry):
            peer.held_bytes += len(entry.data) + 1000  # Unpacked, even an empty one takes that.
            require(peer.held_bytes * self.window <= _MOST_LOGGED, "it sends too much evidence")
            check_entry(entry, self._filter.shape)
            self._note(entry, now)
        elif entry.step <= self._log.base:
            self.counts["late"] += 1
            self.origins.note(entry.origin, entry.step, self._lag_of(entry, now))

    def _note(self, entry: Entry, now: float) -> None:
        self._log.add(entry)
        self._outbox.add(entry, now)
        self.origins.learn((entry.origin,))
        self.origins.note(entry.origin, entry.step, self._lag_of(entry, now))
        news = entry.record.detected or entry.record.command
        self._stirred = max(self._stirred, entry.step, self._step if news else entry.step)

    def _lag_of(self, entry: Entry, now: float) -> float:
        return (now - self._schedule.opening(entry.step)) / self._schedule.period

    def _take_summary(self, summary: Summary, step: int, peer: Peer, now: float) -> None:
        check_version(summary.version, step)
        require(summary.span <= MAX_WINDOW, "its lists have absurd lengths")
        log, two_way = self._log, self._peers.is_two_way(peer)
        self.origins.learn(summary.lacking)
        self._bases[peer] = step - summary.span
        self._progress.note_summary(summary, step, peer)
        self._compare(summary, peer)
        if summary.request and summary.request.source == self._peers.id:
            self._upload(summary.request)
        trip = 2.5 * peer.delay if peer.delay >= 0 else self._schedule.period / 10
        if two_way and (summary.request is None or summary.request.source == self._peers.id):
            self._outbox.resend(log.wanted(summary.lacking, step, summary.span), now - trip)

    def _take_part(self, part: Part, step: int, peer: Peer) -> None:
        download = self._download
        if download and download.source is peer and (state := download.add(part)):
            check_version(state.version, step)
            check_table(state.table, step - MAX_WINDOW, step, self._filter.shape)
            self._arrived, self._download = state, None

    def _compare(self, summary: Summary, peer: Peer) -> None:
        """Of two tables that no record can reconcile, the lower gives way."""
        log, final = self._log, summary.checkpoint <= self._log.base
        # One that has taken over a table has none of the records that this node may be waiting for.
        if not final and summary.checkpoint > self._waited_for(self._step):
            return
        ours = log.version_at(summary.checkpoint)
        if ours is None:
            return
        self._outranking.discard(peer)
        if summary.version == ours:
            self._progress.note_agreement(summary)
        elif summary.version < ours:
            if not final:  # It has taken over a table, and remembers no earlier step.
                self._common = summary.checkpoint
            self._summary_due |= final and self._published and summary.request is None
        elif self._peers.is_two_way(peer):
            self._outranking.add(peer)
            self._summary_due |= self._download is None

    def _waited_for(self, step: int) -> int:
        """The latest step whose records are all in, or have had half a window before `step`."""
        return max(self._progress.complete, step - self.window // 2)

    def _upload(self, request: Request) -> None:
        """The table of a step whose records are all in, and recent enough to outlast its trip."""
        log, kept, latest = self._log, self._snapshot, self._step - (not self._published)
        fresh = kept is not None and request.checksum == kept.checksum and kept.step > log.base
        if kept is None or not fresh:
            step = max(min(self._waited_for(latest), latest), log.base)
            state = log.state_at(step)._replace(settled=self._progress.settled)
            if kept is None or (kept.step, kept.version) != (step, state.version):
                kept = self._snapshot = Snapshot(state)
        self._parts.update(dict.fromkeys(kept.parts_for(request)))

    def _adopt(self, state: State) -> None:
        log, step, settled = self._log, state.table.step, state.settled
        self._arrived = None
        if not log.base <= step <= self._step or state.version <= log.state_at(step).version:
            return
        former = log.state_at(self._step)
        log.replace(state._replace(settled=None))
        if log.state_at(self._step).version.epoch == former.version.epoch:
            self._filter.recall(former.table.settled_part(self._progress.settled))
        self._progress.note_adoption(step, settled or 0)
        self.counts["resyncs"] += 1
        self._outranking.clear()
        self._summary_due = True

    def _outgoing(self, now: float, waiting: bool) -> list[Message]:
        compose = partial(GossipMessage, self._name, self._fingerprint, self._step)
        summary = self._summary() if self._summary_due and self._peers.by_name else None
        first, *others = self._outbox.take(now, len(summary.lacking) if summary else 0)
        messages: list[Message] = []
        if summary or first:
            hearing = self._hearing(now) if summary else None
            messages.append(compose(hearing, first, summary, None, waiting))
        messages += [compose(entries=each) for each in others]
        messages += [compose(part=each) for each in self._parts]
        self._summary_due, self._parts = False, {}
        return messages

    def _summary(self) -> Summary:
        log, step = self._log, self._step
        if self._download is None or self._download.source not in self._outranking:
            sources = sorted(self._outranking, key=lambda peer: (peer.refused_step, peer.id))
            self._download = Download(sources[0]) if sources else None
        # Back to where the neighbour with the longest window can compare too.
        theirs = [self._bases.get(peer, log.base) for peer in self._peers.alive]
        known = (each for each in sorted(theirs) if each < log.base and log.version_at(each))
        common, self._common = self._common, None
        checkpoint = next(known, log.base) if common is None or common < log.base else common
        version = log.version_at(checkpoint)
        assert version is not None
        return Summary(
            log.lacking(self.origins.known, step),
            max(step - log.base, 0),
            checkpoint,
            version,
            self._progress.settled,
            self._download.request if self._download else None,
        )
