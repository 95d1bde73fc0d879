"""What a node does under any consensus method: it keeps the step clock, and screens messages."""

import math
from abc import ABC, abstractmethod
from collections import Counter

from kmef_ros.network.codec.scan_checks import Refused, require
from kmef_ros.network.codec.screening import check_header
from kmef_ros.network.filtering import Filter, State
from kmef_ros.network.message import Hearing, Message
from kmef_ros.network.peers import Peer, Peers
from kmef_ros.network.schedule import DEADLINE, Schedule, Timing


class Node(ABC):
    """Messages and the time go in; messages and each step's result come out.

    A result is published once all evidence is in, or else at the deadline. With no track and no
    readings there is nothing to say, so the node rests: it runs a step only if a neighbour speaks
    in it, or for a heartbeat.
    """

    kind: type  # of its messages

    def __init__(
        self, name: str, fingerprint: int, schedule: Schedule, local: Filter, peers: Peers
    ) -> None:
        self.counts: Counter[str] = Counter()
        self.latency = math.nan  # of the latest result, from its step's opening
        self._name, self._fingerprint, self._schedule = name, fingerprint, schedule
        self._filter, self._peers = local, peers
        self._results: list[State] = []
        self._step, self._next_opening, self._deadline = 0, -math.inf, -math.inf
        self._published, self._resting = True, False

    @property
    def step(self) -> int:
        """The latest that it has opened."""
        return self._step

    def start(self, now: float) -> None:
        """Forget everything. The step that is under way is sat out, for an earlier life of this
        node may have contributed to it."""
        self._restart(self._schedule.step_at(now))

    def receive(self, message: Message, now: float) -> None:
        self._advance(now)
        peer = self._peers.by_name.get(message.sender)
        if peer is None:
            self.counts["strangers"] += 1
            return
        try:
            peer.allowance -= 1
            require(peer.allowance >= 0, "it sends too many messages")
            check_header(message, self.kind, self._fingerprint)
            if message.hearing:
                self._peers.time(peer, message.hearing, now)
            self._receive(message, peer, now)
        except Refused as refusal:
            self.refuse(peer.name, str(refusal))

    def refuse(self, sender: str, cause: str) -> None:
        if peer := self._peers.by_name.get(sender):
            peer.refused += 1
            peer.cause, peer.refused_step = cause, self._peers.step
        else:
            self.counts["strangers"] += 1

    def poll(self, now: float) -> tuple[list[Message], list[State]]:
        self._advance(now)
        messages = self._work(now)
        results, self._results = self._results, []
        return messages, results

    @abstractmethod
    def next_wakeup(self) -> float: ...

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
    def _publish(self, now: float) -> None: ...

    def _restart(self, step: int) -> None:
        self._step, self._next_opening = step, self._schedule.opening(step + 1)
        self._published, self._resting = True, False
        self._peers.presume_alive(step)
        self._start()

    def _advance(self, now: float) -> None:
        if now < self._next_opening:
            return
        step = self._schedule.step_at(now)
        if step - self._step > self._schedule.longest_gap:
            self.counts["time_jumps"] += 1
            self._restart(step - 1)
        if not self._published:
            self._publish(now)
        if self._resting:
            self._peers.excuse(step - self._step)
        else:
            self.counts["skipped"] += step - self._step - 1
        previous, self._step, self._resting = self._step, step, True
        self._next_opening = self._schedule.opening(step + 1)
        self._peers.begin(step)
        self._filter.begin(step)
        self._open(previous, now)

    def _wake(self, now: float) -> None:
        """Begin to run the present step."""
        schedule, self._published, self._resting = self._schedule, False, False
        span = DEADLINE * schedule.period
        usual = span if math.isnan(self.latency) else self.latency
        self._timing = Timing(schedule.opening(self._step), span, usual, self._peers.delay)
        # A node that is late already gains nothing by ignoring the messages queued for it.
        on_time = now < self._timing.deadline
        self._deadline = self._timing.deadline if on_time else self._next_opening

    def _hearing(self, now: float) -> Hearing:
        return Hearing(now, self._peers.heard, self._peers.lags)

    def _note_result(self, state: State, complete: bool, now: float) -> None:
        self.counts["steps"] += 1
        self.counts["incomplete"] += not complete
        self.latency = now - self._timing.opening
        self._published = True
        self._results.append(state)
