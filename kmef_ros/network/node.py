"""What a node does under any consensus method: it keeps the step clock and the roster, screens
messages, and publishes each step with its ids."""

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from kmef_ros.network.codec.scan_checks import Refused, require
from kmef_ros.network.codec.screening import check_header, check_notice, check_settings
from kmef_ros.network.filtering import Filter, State
from kmef_ros.network.message import Hearing, Message, Notice, Report
from kmef_ros.network.numbering import Numbering
from kmef_ros.network.peers import Peer, Peers
from kmef_ros.network.roll_call import RollCall
from kmef_ros.network.roster import Roster
from kmef_ros.network.schedule import DEADLINE, Schedule, Timing, window_for
from kmef_ros.network.version import Version
from kmef_ros.settings.fingerprint import Fingerprint
from kmef_ros.tracker.estimate import TrackSet


class Setup(NamedTuple):
    name: str
    fingerprint: Fingerprint
    schedule: Schedule
    filter: Filter
    peers: Peers
    hops: Mapping[int, int]  # to each sensor of the node's file that it can reach
    window: float | None  # as the file sets it


class Node(ABC):
    """Messages and the time go in; messages and each step's result come out.

    A result is published once all evidence is in, or else at the deadline. With no track and no
    readings there is nothing to say, so the node rests: it runs a step only if a neighbour speaks
    in it, or for a heartbeat.
    """

    kind: type  # of its messages

    def __init__(self, setup: Setup) -> None:
        self.counts: Counter[str] = Counter()
        self.latency = math.nan  # of the latest result, from its step's opening
        self._name, self._settings, self._schedule, self._filter, self._peers = setup[:5]
        self._fingerprint = self._settings.digest
        self._has_refused, self._explained = False, -math.inf  # for its settings; the step
        self._hops, self._farthest = setup.hops, max(setup.hops.values())
        self._least_window = window_for(0.0, setup.schedule.period, setup.window)
        own, announcer = self._peers.id, self._filter.announcer
        self.numbering = Numbering(own, announcer, RollCall(self._peers, announcer.counter))
        self._results: list[tuple[State, TrackSet]] = []
        self._step, self._next_opening, self._deadline = 0, -math.inf, -math.inf
        self._published, self._resting = True, False
        self._hearings, self._crossing = 0, math.nan  # the least time across the network, in steps
        self._put_off = math.inf  # when publishing was put off, to send first

    @property
    def step(self) -> int:
        """The latest that it has opened."""
        return self._step

    def start(self, now: float, started: object) -> None:
        """`started` tells this life of the node from its others."""
        self._filter.announcer.counter.start(started)
        self._restart(self._schedule.step_at(now))
        if self._peers.id == min(self._hops):
            self.numbering.roll.begin()

    def go_back(self, now: float, keeps_tracks: bool) -> None:
        """The clock has jumped. All that is counted in steps begins again, and the ids do not."""
        step = self._schedule.step_at(now)
        self.counts["time_jumps"] += 1
        if keeps_tracks:
            self._filter.announcer.shift(step - self._step)
        else:
            self._filter.end_tracks()
        self._restart(step)

    def receive(self, message: Message, now: float) -> None:
        self._advance(now)
        peer = self._peers.by_name.get(message.sender)
        if peer is None:
            self.counts["strangers"] += 1
            return
        try:
            if message.fingerprint != self._fingerprint:
                raise Refused(self._difference(message, peer))
            peer.allowance -= 1
            require(peer.allowance >= 0, "it sends too many messages")
            check_header(message, self.kind)
            if message.hearing:
                self._time(peer, message.hearing, now)
            if isinstance(message, Notice):
                self._take_notice(message, peer)
            elif peer.is_out:
                self.counts["early" if message.step > self._step else "late"] += 1
            else:
                self._receive(message, peer, now)
        except Refused as refusal:
            self.refuse(peer.name, str(refusal))

    def refuse(self, sender: str, cause: str) -> None:
        if peer := self._peers.by_name.get(sender):
            peer.refused += 1
            peer.cause, peer.refused_step = cause, self._peers.step
        else:
            self.counts["strangers"] += 1

    def poll(self, now: float) -> tuple[list[Message], list[tuple[State, TrackSet]]]:
        self._advance(now)
        messages = self._work(now)
        if not self._published and (now >= self._deadline or self._is_ready()):
            if messages and now < min(self._deadline, self._put_off):
                self._put_off = now  # The neighbours must not wait for the update.
            else:
                self._publish(now, may_wait=now < self._deadline)
        elif self._put_off <= now:
            self._put_off = math.inf
        if (news := self.numbering.news()) and self._peers.by_name:
            messages.append(notice := Notice(self._name, self._fingerprint, self._step, *news))
            self._note_notice(notice, now)
        if self._has_refused and abs(self._step - self._explained) >= self._schedule.heartbeat:
            self._has_refused, self._explained = False, self._step
            head, settings = (self._name, self._fingerprint, self._step), self._settings.values
            messages.append(notice := Notice(*head, (), None, False, tuple(settings.items())))
            self._note_notice(notice, now)
        results, self._results = self._results, []
        return messages, results

    def next_wakeup(self) -> float:
        due = self._next_opening if self._published else min(self._deadline, self._put_off)
        return min(due, self._wakeup())

    def set_longest_gap(self, steps: int) -> None:
        self._schedule = replace(self._schedule, longest_gap=steps)

    @abstractmethod
    def checkpoints(self) -> dict[int, Version]:
        """Of the latest heartbeats whose tables are final, oldest first."""

    @abstractmethod
    def _start(self) -> None: ...

    @abstractmethod
    def _open(self, previous: int, now: float) -> None:
        """Go on from the `previous` step to the present one, and run it unless at rest."""

    @abstractmethod
    def _receive(self, message: Message, peer: Peer, now: float) -> None: ...

    @abstractmethod
    def _work(self, now: float) -> list[Message]: ...

    @abstractmethod
    def _wakeup(self) -> float:
        """When `_work` is next due if nothing arrives."""

    @abstractmethod
    def _is_complete(self) -> bool:
        """Whether waiting longer is not expected to change the step's result."""

    @abstractmethod
    def _result(self) -> State: ...

    def _is_ready(self) -> bool:
        """Whether to try to publish before the deadline."""
        return self._is_complete()

    def _is_informed(self) -> bool:
        """False while a neighbour is known to have a better table."""
        return True

    def _note_report(self, peer: Peer, report: Report) -> None:  # noqa: B027
        """A neighbour has said how long one of this node's messages took."""

    def _note_notice(self, notice: Notice, now: float) -> None:  # noqa: B027
        """This node has sent it."""

    def _restart(self, step: int) -> None:
        """The step that is under way is sat out, for an earlier life may have contributed to it."""
        self._step, self._next_opening = step, self._schedule.opening(step + 1)
        self._published, self._resting = True, False
        self._peers.presume_alive(step)
        self.roster = Roster(self._hops)
        self.numbering.start(step, self.roster)
        self._start()

    def _advance(self, now: float) -> None:
        if now < self._next_opening:
            return
        step = self._schedule.step_at(now)
        if step - self._step > self._schedule.longest_gap:
            self.counts["time_jumps"] += 1
            self._filter.end_tracks()
            self._restart(step - 1)
        if not self._published:
            self._publish(now, may_wait=False)
        if self._resting:
            self._peers.excuse(step - self._step)
        else:
            self.counts["skipped"] += step - self._step - 1
        previous, self._step, self._resting = self._step, step, True
        self._next_opening = self._schedule.opening(step + 1)
        self._peers.begin(step)
        self._filter.begin(step)
        if not self.numbering.roll.closed:
            trip = self._farthest * self._peers.delay / self._schedule.period
            if not self._crossing < trip:  # It is unknown again once no live link has a delay.
                self._crossing = trip
            self.numbering.begin(step, self._least_window, self._crossing)
        self._open(previous, now)

    def _wake(self, now: float) -> None:
        """Begin to run the present step."""
        schedule, self._published, self._resting = self._schedule, False, False
        span, self._put_off = DEADLINE * schedule.period, math.inf
        usual = span if math.isnan(self.latency) else self.latency
        self._timing = Timing(schedule.opening(self._step), span, usual, self._peers.delay)
        # A node that is late already gains nothing by ignoring the messages queued for it.
        on_time = now < self._timing.deadline
        self._deadline = self._timing.deadline if on_time else self._next_opening
        self.roster.begin(self._peers.slack, self._filter.retired)

    def _difference(self, message: Message, peer: Peer) -> str:
        """Two nodes that refuse each other exchange their settings, so that both can say why."""
        self._has_refused = True
        if isinstance(message, Notice) and message.settings:
            check_settings(message.settings)
            peer.difference = message.fingerprint, self._settings.explain(dict(message.settings))
        digest, words = peer.difference
        return words if words and digest == message.fingerprint else "its shared settings differ"

    def _time(self, peer: Peer, hearing: Hearing, now: float) -> None:
        report = self._peers.time(peer, hearing, now, self._least_window * self._schedule.period)
        if hearing.closed:
            self.numbering.roll.close()
        elif len(peer.lags) == 1:  # It has just started, or this node has.
            self.numbering.roll.repeat()
        if peer.is_out and peer.out_since < self._step:  # It is no straggler from before a jump.
            self._peers.leave_out(peer)
            self.roster.leave_out(peer.id)
        elif report and not peer.is_out:
            self._note_report(peer, report)

    def _take_notice(self, notice: Notice, peer: Peer) -> None:
        """A roll call needs no clock, so a neighbour whose clock is out takes part in it."""
        check_notice(notice)
        if notice.closed:
            self.numbering.roll.close()
        elif notice.call:
            if not (self.numbering.roll.closed or self.numbering.roll.call or peer.is_out):
                # The caller may have only just started, and no other must give ids in its place.
                self.roster.note_all(notice.call.answered)
            self.numbering.roll.hear(notice.call)
        if not (peer.is_out or self._peers.is_refused(peer)):
            self.numbering.hear(notice, self._step)

    def _hearing(self, now: float) -> Hearing:
        self._hearings = (self._hearings + 1) % 256
        return Hearing(now, self._hearings, self._peers.reports(), self.numbering.roll.closed)

    def _note_adoption(self) -> None:
        """The node gives its table up for a neighbour's of a higher version. What it has published
        and the new table lacks, or knows worse, it then announces."""
        self.counts["resyncs"] += 1
        self._filter.announcer.note_replaced()

    def _publish(self, now: float, may_wait: bool) -> None:
        state, self._put_off = self._result(), math.inf
        table = self._filter.completed(state)
        if self.numbering.give(table, self._is_informed()):
            table = self._filter.completed(state)
        if may_wait and self.numbering.expects_ids(self._step):
            return
        self.counts["steps"] += 1
        self.counts["incomplete"] += not self._is_complete()
        self.latency, self._published = now - self._timing.opening, True
        self._results.append((state, self._filter.report(state, table)))
