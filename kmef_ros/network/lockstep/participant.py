"""A node in lock-step: whose table to build on, and when to publish."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from kmef_ros.limits import MAX_SENSORS
from kmef_ros.network.codec.messages import encode
from kmef_ros.network.codec.scan_checks import Refused, require
from kmef_ros.network.codec.screening import MAX_HELD_BYTES, check_table, check_version
from kmef_ros.network.filtering import FilterFailure, State
from kmef_ros.network.lockstep.basis import Basis
from kmef_ros.network.lockstep.drift import drifted
from kmef_ros.network.lockstep.exchange import Exchange
from kmef_ros.network.message import Message, StepMessage
from kmef_ros.network.node import Node, Setup
from kmef_ros.network.peers import Peer
from kmef_ros.network.roster import Roster
from kmef_ros.network.schedule import AHEAD, CHECKPOINTS
from kmef_ros.network.version import Version
from kmef_ros.tracker.table import Table


class Participant(Node):
    """The exchange stays open until the next step, so what comes after publishing is not lost to
    the steps that follow."""

    kind = StepMessage

    def __init__(
        self, setup: Setup, make_exchange: Callable[[Roster], Exchange], is_exact: bool
    ) -> None:
        """Unless the method `is_exact`, no two nodes end a step with the same version."""
        super().__init__(setup)
        self._make_exchange, self._is_exact = make_exchange, is_exact
        self._basis: Basis | None = None

    def checkpoints(self) -> dict[int, Version]:
        return dict(self._checkpoints)

    def _wakeup(self) -> float:
        return math.inf if self._basis is None else self._exchange.wakeup()

    def _start(self) -> None:
        self._basis, self._state = None, self._filter.initial(self._step)
        self._exchange = self._make_exchange(self.roster)
        self._held: list[tuple[StepMessage, Peer, int]] = []
        self._checkpoints: deque[tuple[int, Version]] = deque(maxlen=CHECKPOINTS)

    def _open(self, previous: int, now: float) -> None:
        step, state = self._step, self._exchange.result() if self._basis else self._state
        if self._basis and previous % self._schedule.heartbeat == 0:
            version = state.version if self._is_exact else Version(0, 0, state.table.checksum)
            self._checkpoints.append((previous, version))
        if state.table.is_idle:
            state = state._replace(table=replace(state.table, step=step - 1))
        needed = self._filter.has_news or self._held or not state.table.is_idle
        self._basis, self._state = None, state
        if needed or self._schedule.has_heartbeat(previous, step):
            self._run(now)

    def _receive(self, message: Message, peer: Peer, now: float) -> None:
        assert isinstance(message, StepMessage)
        check_version(message.version, message.step)
        longest = max(len(message.origins), len(message.shares), message.fused, message.nodes)
        require(longest <= MAX_SENSORS, "its lists have absurd lengths")
        if message.step != self._step:
            self._hold(message, peer)
            return
        if self._resting:
            self._run(now)
        if self._basis is not None:
            self._take(message, peer, self._basis)

    def _work(self, now: float) -> list[Message]:
        if self._basis is None:
            return []
        header = self._name, self._fingerprint, self._step, self._hearing(now)
        return [*self._exchange.send(now, partial(StepMessage, *header))]

    def _is_complete(self) -> bool:
        return self._exchange.complete()

    def _result(self) -> State:
        return self._exchange.result()

    def _run(self, now: float) -> None:
        self._wake(now)
        step, own = self._step, self._peers.id
        try:
            basis = Basis.of(self._filter, self._state, step, own)
        except FilterFailure:
            # No tracks at all, and the lowest version: any neighbour's table replaces it.
            blank = State(Version(0, 0, 0), self._state.table.emptied())
            basis = Basis.of(self._filter, blank, step, own)
        self._build_on(basis, None)
        held, self._held = self._held, [entry for entry in self._held if entry[0].step > step]
        for message, peer, size in held:
            peer.held_bytes -= size * (message.step <= step)
            try:
                if message.step == step:
                    self._take(message, peer, self._basis or basis)
            except Refused as refusal:
                self.refuse(peer.name, str(refusal))

    def _build_on(self, basis: Basis, source: Peer | None) -> None:
        self._basis = basis
        self._exchange.begin(basis, self._timing, source)

    def _hold(self, message: StepMessage, peer: Peer) -> None:
        if message.step < self._step:
            self.counts["late"] += 1
        elif message.step > self._step + AHEAD:
            self.counts["early"] += 1
        else:
            size = len(encode(message))
            require(peer.held_bytes + size <= MAX_HELD_BYTES, "it sends too much ahead of time")
            peer.held_bytes += size
            self._held.append((message, peer, size))

    def _take(self, message: StepMessage, peer: Peer, basis: Basis) -> None:
        self._peers.hear(peer, message.hearing)
        if self._peers.is_refused(peer) or not self._exchange.usable(peer):
            return
        if (table := message.table) is not None and not message.is_wave:
            if message.version > basis.version:
                self._adopt(State(message.version, table), peer)
            elif message.version == basis.version and not basis.version.salt:
                self._compare(table, basis)
        self._exchange.receive(message, peer)

    def _adopt(self, state: State, source: Peer) -> None:
        self._check(state.table)
        self._note_adoption()
        try:
            basis = Basis.of(self._filter, state, self._step, self._peers.id)
        except FilterFailure as failure:
            raise Refused("its table breaks the filter") from failure
        self._build_on(basis, source)

    def _compare(self, table: Table, basis: Basis) -> None:
        """Rounding differs between processors. Once that shows, ours becomes a version apart, and
        adoption does the rest."""
        if drifted(basis.table, table):
            self._check(table)
            self.counts["drifts"] += 1
            salted = basis.version._replace(salt=self._peers.id)
            self._build_on(replace(basis, version=salted), None)

    def _check(self, table: Table) -> None:
        oldest = self._step - self._schedule.longest_gap
        check_table(table, oldest, self._step - 1, self._filter.shape)
