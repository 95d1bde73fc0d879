"""`average`: the paper's Algorithm 1, made safe for a finite number of rounds on real links."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.digests import digest_of
from kmef_ros.limits import MAX_SENSORS
from kmef_ros.network.codec.scan_checks import require
from kmef_ros.network.codec.screening import check_records
from kmef_ros.network.filtering import State
from kmef_ros.network.lockstep import dense
from kmef_ros.network.lockstep.basis import Basis
from kmef_ros.network.lockstep.exchange import Compose
from kmef_ros.network.message import Iterate, Share, StepMessage
from kmef_ros.network.mixing import best_weights, metropolis_weight, spread
from kmef_ros.network.peers import Peer, Peers
from kmef_ros.network.roster import Roster
from kmef_ros.network.schedule import Timing
from kmef_ros.settings.consensus import ConsensusSettings
from kmef_ros.tracker.record import pooled

_KEPT = 3  # iterates of each node: it may be a round ahead, and `accelerate` looks one back
_PRESENT = 1e-9  # less than this of a scan is rounding


class _Held(NamedTuple):
    origins: tuple[int, ...]  # ascending
    iterate: Iterate


class Average:
    """Each round, a node mixes its dense Γ and ξ with its neighbours' of the same round.

    The paper then multiplies by the number of nodes. Here each origin's coefficient is mixed
    alongside, and the result is divided by the largest. At convergence that is the same; short
    of it, or after a loss, some sensors count less than once and none counts more.
    """

    def __init__(
        self,
        peers: Peers,
        roster: Roster,
        settings: ConsensusSettings,
        weights: Mapping[str, float] | None,
    ) -> None:
        self._peers, self._settings, self._weights = peers, settings, weights
        self._roster = roster

    def begin(self, basis: Basis, timing: Timing, source: Peer | None) -> None:
        self._basis, self._timing = basis, timing
        self._roster.note_all([self._peers.id])
        evidence = basis.own.evidence
        values = dense.flatten(evidence, basis.prediction)
        first = Iterate(0, False, np.ones(1), values, evidence.records)
        self._own = [_Held((basis.own.origin,), first)]
        self._theirs: dict[Peer, list[_Held]] = {}
        self._due = self._send_base = True
        self._outranked = False
        self._timeout = math.inf
        self._result: State | None = None

    def usable(self, peer: Peer) -> bool:
        return True

    def receive(self, message: StepMessage, peer: Peer) -> None:
        if message.version > self._basis.version:
            self._outranked = True
        elif message.version < self._basis.version:
            self._send_base |= message.waiting
        else:
            held = self._checked(message)
            self._roster.note_all(held.origins)
            earlier = [h for h in self._theirs.get(peer, []) if _age(h) != _age(held)]
            self._theirs[peer] = sorted([*earlier, held], key=_age)[-_KEPT:]
        self._due |= message.waiting and self._latest.settled

    def send(self, now: float, compose: Compose) -> list[StepMessage]:
        outgoing = self._own[-1:] if self._due else []
        waiting = now >= self._timeout and not self.complete()
        if waiting and self._theirs and not self._latest.settled:
            outgoing.append(self._mix())  # Go on with the newest that each neighbour has sent.
        while self._is_ready():
            outgoing = [*outgoing[-1:], self._mix()]
        if waiting and not outgoing:
            outgoing = self._own[-1:]
        if not outgoing:
            return []
        basis = self._basis
        table = basis.table if self._send_base else None
        self._due = self._send_base = False
        self._timeout = self._timing.round_after(now)
        return [
            compose(basis.version, None if n else table, (), origins, waiting, iterate=iterate)
            for n, (origins, iterate) in enumerate(outgoing)
        ]

    def wakeup(self) -> float:
        return math.inf if self.complete() else self._timeout

    def complete(self) -> bool:
        alone = not self._peers.alive and self._roster.expected <= {self._peers.id}
        return alone or (self._latest.settled and not self._outranked)

    def result(self) -> State:
        if self._result is None:
            origins, iterate = self._own[-1]
            scale = 1 / iterate.coefficients.max()
            evidence = dense.unflatten(
                scale * iterate.values, self._basis.prediction, iterate.records
            )
            spoken = evidence.sensors > _PRESENT or evidence.records
            count = max(1, round(evidence.sensors)) if spoken else 0
            # No two nodes end with quite the same sum, so each result has a name of its own.
            name = digest_of(self._peers.id, iterate.round, self._basis.own.era)
            weights = dict(zip(origins, (scale * iterate.coefficients).tolist(), strict=True))
            self._result = self._basis.fuse([Share(name, count, evidence, len(origins))], weights)
        return self._result

    @property
    def _latest(self) -> Iterate:
        return self._own[-1].iterate

    def _is_ready(self) -> bool:
        """Whether every neighbour that can take part has sent this round's iterate."""
        if self._latest.settled or not self._theirs:
            return False
        return all(
            _age(self._theirs[peer][-1]) >= self._latest.round
            if peer in self._theirs
            else not self._peers.is_two_way(peer)
            for peer in self._peers.alive
            if not self._peers.is_refused(peer)
        )

    def _mix(self) -> _Held:
        settings, number = self._settings, self._latest.round
        held, older, weights = [self._own[-1]], self._own[-2:-1], [0.0]
        for peer, history in self._theirs.items():
            due = [each for each in history if each.iterate.round <= number] or history[:1]
            held.append(due[-1])
            older += due[-2:-1]
            weights.append(self._weight_of(peer))
        weights[0] = max(1 - sum(weights), 0.0)
        if settings.accelerate:
            held, weights = held + older, weights + [0.0] * len(older)
        origins, table = _coefficients(held)
        mix = np.array(weights) / sum(weights)
        if settings.accelerate:
            mix = best_weights(table, mix)
        coefficients = np.maximum(mix @ table, 0.0)
        settled = number + 1 >= settings.rounds or (
            spread(coefficients) <= settings.tolerance and self._roster.expected.issubset(origins)
        )
        values = mix @ np.array([each.iterate.values for each in held])
        records = pooled((x for each in held for x in each.iterate.records), self._basis.step)
        iterate = Iterate(number + 1, settled, coefficients, values, records)
        self._own, self._result = [self._own[-1], _Held(origins, iterate)], None
        return self._own[-1]

    def _weight_of(self, peer: Peer) -> float:
        if self._weights is not None and peer.name in self._weights:
            return self._weights[peer.name]
        return metropolis_weight(len(self._peers.alive), len(peer.hears or ()))

    def _checked(self, message: StepMessage) -> _Held:
        iterate, origins = message.iterate, message.origins
        require(iterate is not None, "it sends no iterate in `average`")
        assert iterate is not None
        coefficients = iterate.coefficients
        require(
            coefficients.shape == (len(origins),)
            and list(origins) == sorted(set(origins))
            and abs(coefficients.sum() - 1) < 1e-4
            and coefficients.min() >= 0,
            "its coefficients are impossible",
        )
        require(len(self._roster.expected.union(origins)) <= MAX_SENSORS, "it has too many origins")
        dense.check_values(iterate.values, self._basis.prediction)
        check_records(iterate.records, self._basis.filter.shape)
        return _Held(origins, iterate)


def _age(held: _Held) -> float:
    return math.inf if held.iterate.settled else held.iterate.round


def _coefficients(held: list[_Held]) -> tuple[tuple[int, ...], Array]:
    """All the origins, and a row of coefficients over them for each iterate."""
    origins = held[0].origins
    if all(each.origins == origins for each in held):
        return origins, np.array([each.iterate.coefficients for each in held])
    origins = tuple(sorted({origin for each in held for origin in each.origins}))
    column = {origin: place for place, origin in enumerate(origins)}
    table = np.zeros((len(held), len(origins)))
    for row, each in zip(table, held, strict=True):
        row[[column[origin] for origin in each.origins]] = each.iterate.coefficients
    return origins, table
