"""A node under `gossip`: it publishes on time from the records that it has, and catches up."""

import math
from functools import partial

from kmef_ros.limits import MAX_SENSORS, MAX_WINDOW
from kmef_ros.network.codec.entries import Entry, entry_of
from kmef_ros.network.codec.scan_checks import require
from kmef_ros.network.codec.screening import MAX_HELD_BYTES, check_entry, check_version
from kmef_ros.network.filtering import State
from kmef_ros.network.gossip.catching_up import CatchingUp
from kmef_ros.network.gossip.gauge import Sample
from kmef_ros.network.gossip.log import Log
from kmef_ros.network.gossip.outbox import entry_size
from kmef_ros.network.gossip.repair import Repair
from kmef_ros.network.gossip.sender import Sender
from kmef_ros.network.message import GossipMessage, Message, Notice, Report, Summary
from kmef_ros.network.node import Node, Setup
from kmef_ros.network.peers import Peer
from kmef_ros.network.schedule import AHEAD, CHECKPOINTS, DEADLINE, window_for
from kmef_ros.network.version import Version

_MOST_LOGGED = 4 * MAX_HELD_BYTES  # of one neighbour's records in the window
_WIDER = 8  # the least window on a narrow link, beside the usual one


class GossipNode(Node):
    """It makes one record a step, and passes on each record that is new to it. Its summary tells
    the neighbours what it lacks, and shows whether their tables differ beyond the window."""

    kind = GossipMessage

    def __init__(self, setup: Setup, bandwidth: float | None) -> None:
        super().__init__(setup)
        self._setting, self._bandwidth = setup.window, bandwidth

    @property
    def is_sparing(self) -> bool:
        """Whether it holds messages back, or evidence, to spare a narrow link."""
        return bool(self.sender.uplink.narrowest) or self._filter.thinning.is_active

    def checkpoints(self) -> dict[int, Version]:
        every, versions = self._schedule.heartbeat, self._log.final_versions().items()
        return dict([each for each in versions if each[0] % every == 0][-CHECKPOINTS:])

    def _start(self) -> None:
        self.window = self._least_window  # steps
        self.narrowest = 0  # the sensor whose link limits the records, if any does
        self.sender = Sender(self._peers, self._schedule.period, self._bandwidth)
        self._log = Log(self._filter, self._filter.initial(self._step - self.window))
        self._catching_up = CatchingUp(self._log)
        self._repair = Repair(self._log, self._peers, self.sender.outbox)
        self._made: int | None = None  # the step of this node's latest record
        self._stirred = self._log.base  # the latest step in which there is cause to run
        self._resumed = self._step  # the step in which it began, or went on after a long gap
        self._retry, self._peers.slack = math.inf, 0

    def _wakeup(self) -> float:
        if self._published:
            return -math.inf if self._catching_up.has_work else self.sender.wakeup()
        return min(self._retry, self.sender.wakeup())

    def _is_complete(self) -> bool:
        return self._log.has_all(self._step, self.roster.expected)

    def _is_ready(self) -> bool:
        return self._is_complete() and self._catching_up.can_spare

    def _is_informed(self) -> bool:
        return not self._repair.outranking

    def _result(self) -> State:
        self._catching_up.before_use()
        state = self._log.state_at(self._step)
        if self._is_complete():
            return state
        return state._replace(awaited=self._step - self._waited_for(self._step))

    def _publish(self, now: float, may_wait: bool) -> None:
        super()._publish(now, may_wait)
        if self._published and self._log.exact == self._step and self.roster.lag < 1:
            self._log.pack_away(self._step)
        self._adopt()

    def _note_report(self, peer: Peer, report: Report) -> None:
        self.sender.uplink.note_report(peer, report)

    def _note_notice(self, notice: Notice, now: float) -> None:
        self.sender.note_sent(notice, now)

    def _open(self, previous: int, now: float) -> None:
        step, log, schedule = self._step, self._log, self._schedule
        if step - previous > self.window:
            self._resumed = step
        # It shrinks by a step at a time, so that few steps close at once. On a narrow link old
        # records wait longest, and one that misses the window costs a whole table.
        wanted = window_for(
            max(self.roster.lag, self.roster.latest_lag), schedule.period, self._setting
        )
        if self.is_sparing and self._setting is None:
            wanted = min(max(wanted, self.window, _WIDER * self._least_window), MAX_WINDOW - 1)
        self.window = max(wanted, self.window - 1)
        is_awaiting = self._repair.begin(self.window)
        log.close(step - (MAX_WINDOW if is_awaiting else 1 + self.window), 4 * self.window)
        self.sender.outbox.forget(log.base)
        self.sender.outbox.urgent = step - self.window // 2
        for peer in self._peers.by_name.values():
            peer.held_bytes = 0
        is_late = now >= schedule.opening(step) + DEADLINE * schedule.period
        self._catching_up.begin(step - previous, is_late, self.window)
        needed = self._filter.has_news or self._stirred >= step or not self._is_informed()
        needed = needed or schedule.has_heartbeat(previous, step) or log.exact < log.head
        if needed or not log.state_at(step - 1).table.is_idle:
            self._run(now)

    def _run(self, now: float) -> None:
        self._peers.slack = self._least_window if self.is_sparing else 0
        self._wake(now)
        step, log, own = self._step, self._log, self.sender.begin(self.window, now)
        limit, self.narrowest = self.sender.budget.tightest(
            own, self._peers.id, self.roster.expected
        )
        record = self._filter.weigh(log.state_at(step - 1), step, limit)
        if record is not None:
            entry = entry_of(record, 0 if self._made is None else step - self._made, own)
            if not log.holds(entry):
                self._made = step
                self._note(entry, now)
        self.sender.summary_due, self._retry = True, self._retry_after(now)

    def _receive(self, message: Message, peer: Peer, now: float) -> None:
        assert isinstance(message, GossipMessage)
        if message.step > self._step + AHEAD:
            self.counts["early"] += 1
            return
        self._peers.hear(peer, message.hearing)
        if self._peers.is_refused(peer):
            return
        self.sender.uplink.note_order(peer, message.total)
        if message.hearing:
            sent = message.hearing.sent
            self.sender.uplink.note_heard(peer, Sample(sent, message.total, now - sent))
        for entry in message.entries:
            if not self._log.holds(entry):
                self._take_entry(entry, peer, now)
        self.sender.outbox.note_sender(message.entries, peer, bool(self._peers.slack))
        if message.summary:
            self._take_summary(message.summary, message.step, peer, now)
        if message.part:
            self._repair.take_part(message.part, message.step, peer, self._filter.shape)
            self._adopt()
        if self._resting and self._stirred >= self._step:
            self._run(now)

    def _work(self, now: float) -> list[Message]:
        sender, waiting = self.sender, False
        if not self._published and now >= self._retry:
            waiting = not self._is_complete()
            self._retry = self._retry_after(now) if waiting else math.inf
            sender.summary_due |= waiting
        messages: list[Message] = []
        if now >= sender.wakeup():
            blank = GossipMessage(self._name, self._fingerprint, self._step)
            made = sender.messages(now, blank, partial(self._summarised, now, waiting))
            messages += made if self._peers.by_name else ()
        if self._published and self._catching_up.has_work and not messages:
            self._catching_up.spend(1)
        return messages

    def _retry_after(self, now: float) -> float:
        """Never, where an answer could hardly come before the deadline."""
        timing = self._timing
        lags = [each.lag for each in self._peers.alive if each.lags]
        delay = max(lags, default=math.inf) if math.isnan(timing.delay) else timing.delay
        is_slow = 4 * delay > timing.span or self._peers.slack
        return math.inf if is_slow else timing.retry_after(now)

    def _take_entry(self, entry: Entry, peer: Peer, now: float) -> None:
        require(entry.step <= self._step + 2 * AHEAD, "its records are from the future")
        if entry.origin not in self.roster.known:
            require(len(self.roster.known) < MAX_SENSORS, "it has too many origins")
        if entry.step > self._log.base:
            peer.held_bytes += len(entry.data) + 1000  # Unpacked, even an empty one takes that.
            require(peer.held_bytes * self.window <= _MOST_LOGGED, "it sends too much evidence")
            check_entry(entry, self._filter.shape)
            self._note(entry, now)
        else:
            self.counts["late"] += 1
            if entry.step >= self._resumed:  # Or else its lag is that of this node's own clock.
                self.roster.note(entry.origin, entry.step, self._lag_of(entry, now))

    def _note(self, entry: Entry, now: float) -> None:
        self._log.add(entry)
        self.sender.outbox.add(entry, now)
        is_newest = self.roster.note(entry.origin, entry.step, self._lag_of(entry, now))
        self.sender.budget.note(entry, entry_size(entry), is_newest)
        news = (record := entry.record).detected or record.command
        if record.watch:
            self._filter.note_watch(entry.origin, record.watch)
        self._stirred = max(self._stirred, entry.step, self._step if news else entry.step)

    def _lag_of(self, entry: Entry, now: float) -> float:
        return (now - self._schedule.opening(entry.step)) / self._schedule.period

    def _take_summary(self, summary: Summary, step: int, peer: Peer, now: float) -> None:
        check_version(summary.version, step)
        require(summary.span <= MAX_WINDOW, "its lists have absurd lengths")
        self.roster.learn(summary.lacking)
        if self._repair.compare(summary, step, peer):
            self.sender.summary_due |= self._published or peer in self._repair.outranking
        trip = self._trip(peer)
        if summary.request and summary.request.source != self._peers.id:
            return
        if summary.request:
            latest = self._step - (not self._published)
            self._repair.upload(summary.request, peer, self._waited_for(latest), now, trip)
        if self._peers.is_two_way(peer):
            wanted = self._log.wanted(summary.lacking, step, summary.span)
            self.sender.outbox.resend(wanted, now - trip)

    def _trip(self, peer: Peer) -> float:
        """Seconds within which a neighbour may not yet show that it has what was sent."""
        if not peer.delay >= 0:
            return self._schedule.period / 10
        if self.is_sparing:
            return max(peer.lags) + max(peer.lags_back) + self._schedule.period
        return 1.25 * max(2 * peer.delay, peer.lags[-1] + peer.lags_back[-1])

    def _waited_for(self, step: int) -> int:
        """The latest step whose records are all in, or have had half a window before `step`."""
        return max(self._log.complete(step, self.roster.expected), step - self.window // 2)

    def _adopt(self) -> None:
        """A table that has arrived waits for the step to be published."""
        if self._published and self._repair.adopt(self._step):
            self._note_adoption()
            self.sender.summary_due = True

    def _summarised(self, now: float, waiting: bool) -> GossipMessage:
        log, step = self._log, self._step
        lacking, span = log.lacking(self.roster.known, step), max(step - log.base, 0)
        summary = Summary(lacking, span, *self._repair.marks())
        head = self._name, self._fingerprint, step, self._hearing(now)
        return GossipMessage(*head, (), summary, None, waiting)
