"""One sensor's side of the filter, in the form that consensus asks for."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from kmef_ros.consensus.filtering import FilterFailure, Fusion, State
from kmef_ros.consensus.lineage import Lineage, digest_of
from kmef_ros.consensus.message import Entry
from kmef_ros.consensus.screening import Refused, Shape, bounded, check_record
from kmef_ros.filter.evidence import Evidence, Record, combine
from kmef_ros.filter.table import Prediction, Table
from kmef_ros.limits import MAX_MAGNITUDE
from kmef_ros.tracking.engine import Engine
from kmef_ros.tracking.estimate import TrackSet, report
from kmef_ros.tracking.fingerprint import plain
from kmef_ros.tracking.network import Network
from kmef_ros.tracking.requests import Requests
from kmef_ros.tracking.sensor.local import LocalSensor

_Result = TypeVar("_Result")


class LocalFilter:
    """The `Engine` with one sensor. It survives a breakdown of the algebra, and counts it."""

    def __init__(self, network: Network, name: str) -> None:
        self.name, self._network = name, network
        self.engine, self.sensor = Engine(network), LocalSensor(network, name)
        self.requests = Requests(self.engine, list(network.sensors).index(name), self.sensor.biases)
        parameters, samples = self.engine.parameters, network.layout.samples
        on_samples = samples if self.engine.samples else 0
        kernels = samples if network.filter.update == "kernel" else 0
        self.shape = Shape(parameters.d, parameters.n, len(parameters.modes), on_samples, kernels)
        self.failures = self._step = 0
        self.clear()

    @property
    def has_news(self) -> bool:
        return bool(self.sensor.readings) or self.requests.pending

    def clear(self) -> None:
        self.sensor.clear()
        self.requests.clear()
        self._issued: Mapping[int, int] = {}  # the track numbers that it has reported
        self.failure: tuple[str, int] | None = None  # the latest one's cause and step
        self.weighed: tuple[Prediction, Record] | None = None  # the latest record, and against what

    def initial(self, step: int) -> State:
        """Numbers stay used up, for all nodes may have been stopped at once."""
        network, table, issued = self._network, self.engine.initial(step), self._issued
        made_from = plain((network.prior, network.layout.biases, network.layout.samples))
        digest = digest_of(made_from, list(network.layout.biases), *sorted(issued.items())) % 2**24
        if issued:
            table = self.engine.restarted(replace(table, issued=issued), network.prior)
        return State(Lineage(0, issued.get(0, 0) + len(issued), digest), table)

    def renewed(self, old: State, step: int) -> State:
        """After a reset, of a lineage that outranks all before it."""
        if not (due := self.requests.take_reset()):
            return old
        lineage = Lineage(max(step, old.lineage.epoch + 1), 0, digest_of(self.name, step))
        return State(lineage, self.engine.restarted(replace(old.table, step=step - 1), due[0]))

    def begin(self, step: int) -> None:
        self._step = step
        self.sensor.begin(step)
        self.requests.begin()

    def recall(self, table: Table) -> None:
        self.requests.recall(table)

    def predict(self, table: Table, step: int) -> Prediction:
        kept = self.weighed[0] if self.weighed else None
        if kept and kept.before is table and kept.table.step == step:
            return kept
        prediction = self._attempt(self.engine.predict, table, step)
        self._require_finite(prediction.table)
        return prediction

    def weigh(self, table: Table, step: int, settled: int, claiming: int | None = None) -> Record:
        try:
            prediction = self.predict(table, step)
            record = self._attempt(self._record, prediction, settled)
            notice = self._attempt(self.requests.notice, prediction.table, settled, claiming)
            record = replace(record, notice=notice) if notice else record
            self._attempt(check_record, record, self.shape)  # Neighbours would refuse this node.
        except FilterFailure:
            self.sensor.lesson = None
            return Record(self.sensor.origin, step)
        self.weighed = prediction, record
        return record

    def gather(self, prediction: Prediction, records: Sequence[Record]) -> Evidence:
        return self._attempt(self.engine.gather, prediction, records)

    def update(self, prediction: Prediction, fusion: Fusion) -> Table:
        shares = [share.evidence for share in fusion.shares] or [self.gather(prediction, ())]
        return self._updated(prediction, combine(shares, prediction.table.step))

    def fold(self, state: State, entries: Sequence[Entry]) -> State:
        table, step = state.table, state.table.step + 1
        spoken = [each for each in entries if not each.record.is_empty]
        records = [each.record for each in spoken]
        fused, lineage = sum([each.scans > 0 for each in records]), state.lineage
        if table.dormant and not any(each.detected or each.notice for each in records):
            return State(lineage, replace(table, step=step), fused, len(entries))
        table, records = self._folded(table, step, records)
        fused = sum([each.scans > 0 for each in records])
        if any(each.notice and each.notice.reset for each in records):
            lineage = Lineage(max(step, 1), 0, lineage.digest)
        lineage = lineage.plus([each.checksum for each in spoken], table.outline)
        return State(lineage, table, fused, len(entries))

    def report(self, state: State) -> TrackSet:
        settled = state.table.step if state.settled is None else state.settled
        if not state.table.waiting:
            self._issued = state.table.issued
        return report(state.table, self.name, state.fused, settled, self.engine.parameters)

    def _record(self, prediction: Prediction, settled: int) -> Record:
        return self.engine.weigh(prediction, [self.sensor], settled)[0]

    def _folded(self, table: Table, step: int, records: list[Record]) -> tuple[Table, list[Record]]:
        """And the records used: all but those that break the update, the same on every node."""
        try:
            prediction = self.predict(table, step)
        except FilterFailure:
            return replace(table.emptied(), step=step), []

        def update(chosen: list[Record]) -> Table | None:
            try:
                return self._updated(prediction, self.gather(prediction, chosen))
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
        except (np.linalg.LinAlgError, ArithmeticError, ValueError, LookupError, Refused) as error:
            raise self._failure(f"{type(error).__name__}: {error}") from error

    def _require_finite(self, table: Table) -> None:
        tracks = table.tracks
        sound = bounded(tracks.mean) and bounded(tracks.covariance, MAX_MAGNITUDE**3)
        if not (
            sound and np.isfinite(tracks.weight.sum() + np.tanh(tracks.info["log_odds"]).sum())
        ):
            raise self._failure("it gave NaN or absurd numbers")

    def _failure(self, cause: str) -> FilterFailure:
        self.failures += 1
        self.failure = cause, self._step
        return FilterFailure(cause)
