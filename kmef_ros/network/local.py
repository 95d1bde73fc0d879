"""One sensor's side of the filter, in the form that consensus asks for."""

import logging
import math
import traceback
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from kmef_ros.digests import digest_of
from kmef_ros.errors import InputError
from kmef_ros.network.codec.entries import Entry
from kmef_ros.network.codec.scan_checks import Refused
from kmef_ros.network.codec.screening import Shape, bounded, check_record
from kmef_ros.network.filtering import Failure, FilterFailure, Fusion, State
from kmef_ros.network.requests import Requests
from kmef_ros.network.thinning import Thinning
from kmef_ros.network.version import Version
from kmef_ros.settings.fingerprint import plain
from kmef_ros.settings.network import Network
from kmef_ros.settings.tuning import structure_of
from kmef_ros.tracker.announcer import Announcer
from kmef_ros.tracker.estimate import TrackSet, report
from kmef_ros.tracker.ids import Counter
from kmef_ros.tracker.record import Evidence, Record, combine
from kmef_ros.tracker.sensor.local import LocalSensor
from kmef_ros.tracker.step import Engine
from kmef_ros.tracker.table import Prediction, Table
from kmef_ros.tracker.track import Track
from kmef_ros.tracker.watching import Watch

_Result = TypeVar("_Result")
_log = logging.getLogger(__name__)


class LocalFilter:
    """The `Engine` with one sensor. It survives a breakdown of the algebra or a programming error,
    and counts it."""

    def __init__(self, network: Network, name: str) -> None:
        self.name, self._network = name, network
        self.engine = Engine(network)
        self.sensor = LocalSensor(network, name, self.engine.parameters)
        self.announcer = Announcer(self.engine, Counter(name))
        self.requests = Requests(self.engine, self.sensor)
        self.retired: frozenset[int] = frozenset()
        self._epoch = 0  # of the tracks that it has published
        parameters, samples = self.engine.parameters, network.layout.samples
        on_samples = samples if self.engine.samples else 0
        kernels = samples if network.filter.update == "kernel" else 0
        sizes = parameters.d, parameters.n, len(parameters.models)
        structure = structure_of(self.engine.control.tuning)
        self.shape = Shape(*sizes, on_samples, kernels, parameters.summed, structure)
        self.failures = self._step = self._jumps = 0
        self._reported: set[str] = set()  # where the errors were raised that are in the log
        self.clear()

    @property
    def era(self) -> int:
        """A digest, since eras are summed: two sensors that have each jumped once must differ."""
        return digest_of(self.announcer.counter.life, self._jumps) % 2**21

    @property
    def has_news(self) -> bool:
        has_own = bool(self.sensor.scans) or self.requests.pending or self.announcer.has_tracks
        return has_own or self._step <= self._watched + 1  # A zone must turn blind on time.

    def clear(self) -> None:
        self._jumps += 1
        self.sensor.clear()
        self.requests.clear()
        self.thinning = Thinning(self.sensor)
        self._watches: dict[int, Watch] = {}  # the latest that it has heard of, by origin
        self._watched = -math.inf  # the step until which any of them holds
        self.failure: Failure | None = None  # the latest
        self.weighed: tuple[Prediction, Record] | None = None  # the latest record, and against what

    def end_tracks(self) -> None:
        self.announcer.forget()
        self.sensor.note_jump()

    def initial(self, step: int) -> State:
        """Tracks that go on after a jump of the clock leave no room for the prior."""
        network, prior = self._network, None if self.announcer.has_tracks else self._network.prior
        table = self.engine.initial(step, prior is not None, self.requests.first_control(step))
        entries, control = table.biases.layout.entries, table.control._replace(since=0)
        made_from = plain((prior, entries, network.layout.samples, control))
        return State(Version(0, 0, digest_of(made_from) % 2**24), table)

    def begin(self, step: int) -> None:
        self._step = step
        if step == self._epoch:  # The clock has gone back, so a reset in this step is a new one.
            self._epoch = 0
        self.sensor.begin(step)
        self.requests.begin()

    def predict(self, table: Table, step: int) -> Prediction:
        kept = self.weighed[0] if self.weighed else None
        if kept and kept.before is table and kept.table.step == step:
            return kept
        prediction = self._attempt(self.engine.predict, table, step)
        self._require_finite(prediction.table)
        return prediction

    def weigh(self, state: State, step: int, limit: int = 0) -> Record | None:
        self._note_epoch(state)
        try:
            return self._attempt(self._record, self.predict(state.table, step), limit)
        except FilterFailure:
            self.sensor.offers, self.weighed = [], None
            return Record(self.sensor.origin, step)

    def gather(self, prediction: Prediction, records: Sequence[Record]) -> Evidence:
        return self._attempt(self.engine.gather, prediction, records)

    def update(self, prediction: Prediction, fusion: Fusion) -> Table:
        shares = [share.evidence for share in fusion.shares] or [self.gather(prediction, ())]
        return self._updated(prediction, combine(shares, prediction.table.step))

    def fold(self, state: State, entries: Sequence[Entry]) -> State:
        table, step = state.table, state.table.step + 1
        spoken = [each for each in entries if not each.record.is_empty]
        records = [each.record for each in spoken]
        fused, version = sum([each.scanned for each in records]), state.version
        if table.is_idle and not any(x.detected or x.command or x.watch for x in records):
            return State(version, replace(table, step=step), fused, len(entries))
        table, records = self._folded(table, step, records)
        fused = sum([each.scanned for each in records])
        digest, is_reset = sum([x.checksum() for x in spoken]), any(x.is_reset for x in records)
        version = version.after(step, len(spoken), digest, is_reset)._replace(salt=table.checksum)
        return State(version, table, fused, len(entries))

    def completed(self, state: State) -> Table:
        self._note_epoch(state)
        if self.announcer.has_nothing_for(state.table):
            return state.table
        try:
            table = self._attempt(self.announcer.completed, state.table)
            if table is not state.table:
                self._require_finite(table)
        except FilterFailure:
            return state.table
        return table

    def report(self, state: State, table: Table) -> TrackSet:
        self.announcer.note_published(table, state.table)
        if table.control.retirements or self.retired:
            self.retired = table.control.retired
        for origin, watch in table.watches.items():
            self.note_watch(origin, watch)
        head = table, self.name, state.fused, self.engine.many, self.engine.parameters_of(table)
        return report(*head, state.awaited, state.version.epoch, dict(self._watches))

    def note_watch(self, origin: int, watch: Watch) -> None:
        if origin not in self._watches or watch.until > self._watches[origin].until:
            self._watches[origin], self._watched = watch, max(self._watched, watch.until)

    def _record(self, prediction: Prediction, limit: int) -> Record | None:
        record = self.engine.sense(prediction, self.sensor, self.announcer.given)
        announced = self.announcer.announcements(prediction.table)
        if command := self.requests.command(prediction.table, announced):
            record = replace(record, command=command)
        self.weighed, sent = (prediction, record), self.thinning.fitted(record, prediction, limit)
        if sent is not None:
            check_record(sent, self.shape)  # Neighbours would refuse this node.
        return sent

    def _note_epoch(self, state: State) -> None:
        """A reset ends every track. A node that has started afresh has not yet heard of any."""
        if state.version.epoch not in (0, self._epoch):
            self._epoch = state.version.epoch
            self.announcer.forget_until(self._epoch)

    def _folded(self, table: Table, step: int, records: list[Record]) -> tuple[Table, list[Record]]:
        """And the records used: all but those that break the update, the same on every node."""
        try:
            prediction = self.predict(table, step)
        except FilterFailure:
            return replace(table.emptied(), step=step), []

        def update(chosen: list[Record]) -> Table | None:
            try:
                return self._updated(prediction, self.engine.gather(prediction, chosen))
            except FilterFailure:
                return None

        if result := update(records):
            return result, records
        sound = [each for each in records if update([each])]
        misfits = tuple(each.origin for each in records if each not in sound)
        for chosen in (sound, sound[:1], []):
            if result := update(chosen):
                return replace(result, misfits=misfits), chosen
        return prediction.table.emptied(), []

    def _updated(self, prediction: Prediction, evidence: Evidence) -> Table:
        table = self._attempt(self.engine.update, prediction, evidence)
        self._require_finite(table)
        return table

    def _attempt(self, function: Callable[..., _Result], *arguments: Any) -> _Result:
        try:
            with np.errstate(all="ignore"):  # The result is checked, which says more.
                return function(*arguments)
        except (
            np.linalg.LinAlgError,
            FloatingPointError,
            OverflowError,
            InputError,
            Refused,
        ) as error:
            raise self._failure(f"{type(error).__name__}: {error}") from error
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            if (place := traceback.format_tb(error.__traceback__)[-1]) not in self._reported:
                self._reported.add(place)
                _log.exception('node "%s" met a programming error, and goes on', self.name)
            raise self._failure(cause, is_bug=True) from error

    def _require_finite(self, table: Table) -> None:
        if not (all(map(Track.is_finite, table.tracks)) and bounded(table.biases.mean)):
            raise self._failure("it gave NaN or absurd numbers")

    def _failure(self, cause: str, is_bug: bool = False) -> FilterFailure:
        self.failures += 1
        self.failure = Failure(cause, self._step, is_bug)
        return FilterFailure(cause)
