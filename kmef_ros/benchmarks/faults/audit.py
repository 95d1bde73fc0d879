"""Checks the nodes' tables against a central replay of the records in their versions."""

import itertools
import math
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from kmef_ros.gaussian.mixture import Gaussian
from kmef_ros.network.codec.entries import Entry
from kmef_ros.network.filtering import Fusion, State
from kmef_ros.network.local import LocalFilter
from kmef_ros.network.message import Share
from kmef_ros.network.version import ID_RANGE, Version
from kmef_ros.settings.network import Network
from kmef_ros.sim.sharing import SharingFilter
from kmef_ros.tracker.announcer import Announcer
from kmef_ros.tracker.estimate import TrackSet
from kmef_ros.tracker.ids import Counter, Id
from kmef_ros.tracker.record import Evidence, Record, combine
from kmef_ros.tracker.step import Engine
from kmef_ros.tracker.table import Prediction, Table
from kmef_ros.tracker.track import Track

TOLERANCE = 1e-6  # of a track's standard deviation

_Key = tuple[int, Version]  # a step, and the table's version at its close
_Source = tuple[int, int]  # a sensor's id, and its filter's era


class BrokenPromise(Exception):
    """The network did something that it is documented never to do."""


class Published(NamedTuple):
    state: State  # which the nodes share
    table: Table  # as it was published
    tracks: TrackSet
    reset: float  # the step of one that the node has heard of since it last published, or -inf


def expect(condition: object, complaint: str) -> None:
    if not condition:
        raise BrokenPromise(complaint)


def same_table(a: Table, b: Table) -> bool:
    x, y = ([each.state for track in t.tracks for each in track.components] for t in (a, b))
    if (a.step, a.checksum, len(x)) != (b.step, b.checksum, len(y)):
        return False
    return all(map(_same_state, x, y))


def _same_state(a: Gaussian, b: Gaussian) -> bool:
    if a.mean.equals(b.mean) and a.covariance.equals(b.covariance):
        return True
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
        self.published: list[Published] = []
        self.bases: dict[str, Table] = {}  # what each node last built on
        self.given: list[tuple[str, Id]] = []  # each new id, after the node that gave it
        self.gone_back: list[str] = []  # the nodes whose clocks have made them start afresh
        self._engine, self._lock_step = Engine(network), network.method != "gossip"
        self._records: dict[int, dict[_Source, list[tuple[_Key, Record]]]] = {}  # by step
        self._steps: dict[str, set[int]] = {}  # that each sensor has taken part in
        self._taken: set[tuple[str, tuple[float, ...]]] = set()
        self._accounts: dict[_Key, tuple[_Key, Fusion | list[Record]]] = {}
        self._replayed: dict[_Key, Table] = {}
        self._shared: dict[Hashable, Any] = {}

    def make_filter(self, network: Network, name: str) -> LocalFilter:
        return _AuditedFilter(network, name, self._shared, self)

    def check(self, name: str, state: State) -> None:
        expect(
            same_table(self._replay(self._key(state.table.step, state.version)), state.table),
            f'in step {state.table.step}, "{name}" differs from the central filter on its version',
        )

    def history(self, state: State) -> Iterator[tuple[int, list[Record]]]:
        """For `gossip`: each step behind the state, latest first, and the records that it fused."""
        key = state.table.step, state.version
        while key in self._accounts:
            step, (key, records) = key[0], self._accounts[key]
            assert isinstance(records, list)
            yield step, records

    def speakers(self, step: int) -> list[int]:
        """The sensors that had something to say in it."""
        made = self._records.get(step, {})
        return list({origin for (origin, _), each in made.items() if not each[-1][1].is_empty})

    def note_start(self, state: State) -> State:
        self._replayed.setdefault(self._key(state.table.step, state.version), state.table)
        return state

    def note_readings(self, name: str, step: int, readings: Sequence[tuple[float, ...]]) -> None:
        expect(step not in self._steps.setdefault(name, set()), f'"{name}" ran step {step} twice')
        self._steps[name].add(step)
        for each in readings:
            expect((name, each) not in self._taken, f'"{name}" used a reading twice')
            self._taken.add((name, each))

    def note_record(self, version: Version, record: Record, era: int) -> None:
        by_source = self._records.setdefault(record.step, {})
        by_source.setdefault((record.origin, era), []).append((self._key(0, version), record))

    def note_going_back(self, name: str, step: float = -math.inf) -> None:
        """Its steps after that one now name other times."""
        self.gone_back.append(name)
        self._steps[name] = {each for each in self._steps.get(name, ()) if each <= step}

    def is_replayable(self, fusion: Fusion) -> bool:
        """`average` has one weight for each sensor. If a step has come twice, and on the same
        table, that does not say which of the sensor's two records it is for."""
        key, made = self._key(0, fusion.before), self._records.get(fusion.step, {})
        origins = [origin for (origin, _), each in made.items() if key in dict(each)]
        return fusion.weights is None or len(set(origins)) == len(origins)

    def note_step(self, before: _Key, after: _Key, account: Fusion | list[Record]) -> None:
        self._accounts[self._key(*after)] = self._key(*before), account

    def _key(self, step: int, version: Version) -> _Key:
        """In lock-step a salt only says whose copy is meant, and the rest implies the step."""
        return (0, version._replace(salt=0)) if self._lock_step else (step, version)

    def _replay(self, key: _Key) -> Table:
        if key not in self._replayed:
            before, account = self._accounts[key]
            step = account.step if isinstance(account, Fusion) else key[0]
            base = self._replay(before)
            base = replace(base, step=step - 1) if base.is_idle else base
            prediction = self._engine.predict(base, step)
            self._replayed[key] = self._engine.update(prediction, self._sum(prediction, account))
        return self._replayed[key]

    def _sum(self, prediction: Prediction, account: Fusion | list[Record]) -> Evidence:
        step, gather = prediction.table.step, self._engine.gather
        if isinstance(account, list):
            made = [x for each in self._records.get(step, {}).values() for _, x in each]
            expect(all(x in made for x in account), f"step {step} fuses a record that nobody made")
            origins = [each.origin for each in account]
            expect(len(set(origins)) == len(origins), f"step {step} counts a sensor twice")
            return gather(prediction, account)
        if account.weights is None or not account.shares:
            sources = [each for share in account.shares for each in self._members(step, share)]
        else:
            key, parts = self._key(0, account.before), []
            runs = reversed(self._records[step].items())
            first = {source[0]: source for source, each in runs if key in dict(each)}
            for origin, weight in account.weights.items():
                expect(0 <= weight <= 1 + 1e-12, f"step {step} counts a sensor {weight:g} times")
                record = self._record(account, first.get(origin, (origin, 0)))
                parts.append(gather(prediction, [record]).scaled(weight))
            return combine(parts, step)
        expect(len(dict(sources)) == len(sources), f"step {step} counts a sensor twice")
        return gather(prediction, [self._record(account, each) for each in sorted(sources)])

    def _record(self, fusion: Fusion, source: _Source) -> Record:
        for key, record in reversed(self._records[fusion.step].get(source, [])):
            if key == self._key(0, fusion.before):
                return record
        raise BrokenPromise(f"step {fusion.step} fuses evidence on another table")

    def _members(self, step: int, share: Share) -> tuple[_Source, ...]:
        for group in itertools.combinations(self._records[step], share.count):
            members, era = (sum([each[part] for each in group]) % ID_RANGE for part in (0, 1))
            if (members, era) == (share.origin, share.era) or not group:
                return group
        raise BrokenPromise(f"a sum in step {step} is not of different sensors, once each")


class _AuditedFilter(SharingFilter):
    def __init__(self, network: Network, name: str, shared: dict[Hashable, Any], audit: Audit):
        super().__init__(network, name, shared)
        self._audit, self._reset = audit, 0
        self._ended = -math.inf
        self.announcer = _AuditedAnnouncer(self.engine, name, audit)

    def initial(self, step: int) -> State:
        return self._audit.note_start(super().initial(step))

    def clear(self) -> None:
        super().clear()
        if hasattr(self, "_audit"):
            self._audit.note_going_back(self.name)

    def begin(self, step: int) -> None:
        super().begin(step)
        self._reset *= step != self._reset
        readings = [tuple(each.values.values()) for each in self.sensor.scans if each.values.rows]
        self._audit.note_readings(self.name, step, readings)

    def weigh(self, state: State, step: int, limit: int = 0) -> Record | None:
        self._audit.bases[self.name] = state.table
        self._note_reset(state)
        if record := super().weigh(state, step, limit):
            self._audit.note_record(state.version, record, self.era)
        return record

    def update(self, prediction: Prediction, fusion: Fusion) -> Table:
        table = super().update(prediction, fusion)
        self._audit.note_step((0, fusion.before), (0, fusion.after), fusion)
        if not self._audit.is_replayable(fusion):
            self._audit.note_start(State(fusion.after, table))
        return table

    def fold(self, state: State, entries: Sequence[Entry]) -> State:
        step, after = state.table.step, super().fold(state, entries)
        records = [each.record for each in entries if not each.record.is_empty]
        self._audit.note_step((step, state.version), (step + 1, after.version), records)
        return after

    def _note_reset(self, state: State) -> None:
        if state.version.epoch not in (0, self._reset):
            self._reset = state.version.epoch
            self._ended = max(self._ended, self._reset)

    def report(self, state: State, table: Table) -> TrackSet:
        self._note_reset(state)
        tracks = super().report(state, table)
        self._audit.published.append(Published(state, table, tracks, self._ended))
        self._ended = -math.inf
        return tracks


class _AuditedAnnouncer(Announcer):
    def __init__(self, engine: Engine, name: str, audit: Audit) -> None:
        super().__init__(engine, Counter(name))
        self._name, self._audit = name, audit

    def give(self, tracks: Iterable[Track], step: int) -> dict[int, Id]:
        given = super().give(tracks, step)
        self._audit.given += [(self._name, each) for each in given.values()]
        return given
