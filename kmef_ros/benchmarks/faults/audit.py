"""Checks the nodes' tables against a central replay of the records in their versions."""

import itertools
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from kmef_ros.digests import node_id
from kmef_ros.gaussian.mixture import Gaussian
from kmef_ros.network.filtering import Fusion, State
from kmef_ros.network.local import LocalFilter
from kmef_ros.network.message import Entry, Share
from kmef_ros.network.version import ID_RANGE, Version
from kmef_ros.settings.network import Network
from kmef_ros.sim.sharing import SharingFilter
from kmef_ros.tracker.estimate import TrackSet
from kmef_ros.tracker.record import Evidence, Record, combine
from kmef_ros.tracker.step import Engine
from kmef_ros.tracker.table import Prediction, Table

TOLERANCE = 1e-6  # of a track's standard deviation

_Key = tuple[int, Version]  # a step, and the table's version at its close


class BrokenPromise(Exception):
    """The network did something that it is documented never to do."""


def expect(condition: object, complaint: str) -> None:
    if not condition:
        raise BrokenPromise(complaint)


def same_table(a: Table, b: Table) -> bool:
    x, y = ([each.state for track in t.tracks for each in track.components] for t in (a, b))
    if (a.step, a.checksum, len(x)) != (b.step, b.checksum, len(y)):
        return False
    return all(map(_same_state, x, y))


def _same_state(a: Gaussian, b: Gaussian) -> bool:
    std = np.sqrt(a.covariance.to_array().diagonal())
    offset, change = a.mean.plus(b.mean, -1.0), a.covariance.plus(b.covariance, -1.0)
    return bool(
        (np.abs(offset.to_vector()) <= TOLERANCE * std).all()
        and (np.abs(change.to_array()) <= TOLERANCE * np.outer(std, std)).all()
    )


class Audit:
    """Give `make_filter` to a `SimulatedNetwork` of up to a dozen nodes.

    The replay takes each record as its sensor made it, and the nodes' account of whose records went
    into each step. It never sees a message, a sum or a node's table.
    """

    def __init__(self, network: Network) -> None:
        self.published: list[tuple[State, TrackSet]] = []
        self.bases: dict[str, Table] = {}  # what each node last built on
        self.claimants: dict[int, set[int]] = {}  # the origins that have announced each id
        self._engine, self._lock_step = Engine(network), network.method != "gossip"
        self._records: dict[int, dict[int, list[tuple[Table, Record]]]] = {}  # by step and origin
        self._taken: set[tuple[str, float]] = set()
        self._accounts: dict[_Key, tuple[_Key, Fusion | list[int]]] = {}
        self._replayed: dict[_Key, Table] = {}
        self._shared: dict[Hashable, Any] = {}

    def make_filter(self, network: Network, name: str) -> LocalFilter:
        return _AuditedFilter(network, name, self._shared, self)

    def check(self, name: str, state: State) -> None:
        expect(
            same_table(self._replay(self._key(state.table.step, state.version)), state.table),
            f'in step {state.table.step}, "{name}" differs from the central filter on its version',
        )

    def history(self, state: State) -> Iterator[tuple[int, list[int]]]:
        """For `gossip`: each step behind the state, latest first, and whose records it fused."""
        key = state.table.step, state.version
        while key in self._accounts:
            step, (key, origins) = key[0], self._accounts[key]
            assert isinstance(origins, list)
            yield step, origins

    def speakers(self, step: int) -> list[int]:
        """The sensors that had something to say in it."""
        made = self._records.get(step, {})
        return [origin for origin, each in made.items() if each and not each[-1][1].is_empty]

    def note_start(self, state: State) -> State:
        self._replayed.setdefault(self._key(state.table.step, state.version), state.table)
        return state

    def note_readings(self, name: str, step: int, stamps: Sequence[float]) -> None:
        by_origin = self._records.setdefault(step, {})
        expect(node_id(name) not in by_origin, f'"{name}" took part in step {step} twice')
        by_origin[node_id(name)] = []
        for t in stamps:
            expect((name, t) not in self._taken, f'"{name}" used a reading twice')
            self._taken.add((name, t))

    def note_record(self, table: Table, record: Record) -> None:
        self._records[record.step][record.origin].append((table, record))
        for track in record.command.announced if record.command else ():
            self.claimants.setdefault(track.id, set()).add(record.origin)

    def note_step(self, before: _Key, after: _Key, account: Fusion | list[int]) -> None:
        self._accounts[self._key(*after)] = self._key(*before), account

    def _key(self, step: int, version: Version) -> _Key:
        """In lock-step a salt only says whose copy is meant, and the rest implies the step."""
        return (0, version._replace(salt=0)) if self._lock_step else (step, version)

    def _replay(self, key: _Key) -> Table:
        if key not in self._replayed:
            before, account = self._accounts[key]
            step = account.step if isinstance(account, Fusion) else key[0]
            prediction = self._engine.predict(self._replay(before), step)
            self._replayed[key] = self._engine.update(prediction, self._sum(prediction, account))
        return self._replayed[key]

    def _sum(self, prediction: Prediction, account: Fusion | list[int]) -> Evidence:
        step, gather = prediction.table.step, self._engine.gather
        if isinstance(account, list):
            origins = account
        elif account.weights is None or not account.shares:
            origins = [each for share in account.shares for each in self._members(step, share)]
        else:
            parts = []
            for origin, weight in account.weights.items():
                expect(0 <= weight <= 1 + 1e-12, f"step {step} counts a sensor {weight:g} times")
                parts.append(gather(prediction, [self._record(prediction, origin)]).scaled(weight))
            return combine(parts, step)
        expect(len(set(origins)) == len(origins), f"step {step} counts a sensor twice")
        return gather(prediction, [self._record(prediction, each) for each in sorted(origins)])

    def _record(self, prediction: Prediction, origin: int) -> Record:
        step, base = prediction.table.step, prediction.before
        for table, record in reversed(self._records[step][origin]):
            if not self._lock_step or same_table(table, replace(base, step=table.step)):
                return record
        raise BrokenPromise(f"step {step} fuses evidence that was made against another table")

    def _members(self, step: int, share: Share) -> tuple[int, ...]:
        for group in itertools.combinations(self._records[step], share.count):
            if sum(group) % ID_RANGE == share.origin:
                return group
        raise BrokenPromise(f"a sum in step {step} is not of different sensors, once each")


class _AuditedFilter(SharingFilter):
    def __init__(self, network: Network, name: str, shared: dict[Hashable, Any], audit: Audit):
        super().__init__(network, name, shared)
        self._audit = audit

    def initial(self, step: int) -> State:
        return self._audit.note_start(super().initial(step))

    def renewed(self, old: State, step: int) -> State:
        state = super().renewed(old, step)
        return state if state is old else self._audit.note_start(state)

    def begin(self, step: int) -> None:
        super().begin(step)
        self._audit.note_readings(self.name, step, [each.t for each in self.sensor.scans])

    def weigh(self, table: Table, step: int, settled: int, claiming: int | None = None) -> Record:
        self._audit.bases[self.name] = table
        self._audit.note_record(table, record := super().weigh(table, step, settled, claiming))
        return record

    def update(self, prediction: Prediction, fusion: Fusion) -> Table:
        self._audit.note_step((0, fusion.before), (0, fusion.after), fusion)
        return super().update(prediction, fusion)

    def fold(self, state: State, entries: Sequence[Entry]) -> State:
        step, after = state.table.step, super().fold(state, entries)
        origins = [each.origin for each in entries if not each.record.is_empty]
        self._audit.note_step((step, state.version), (step + 1, after.version), origins)
        return after

    def report(self, state: State) -> TrackSet:
        self._audit.published.append((state, tracks := super().report(state)))
        return tracks
