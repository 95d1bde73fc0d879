"""Lets the nodes of one process share the work that they would all do alike."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from kmef_ros.consensus.filtering import Fusion, State
from kmef_ros.consensus.message import Entry
from kmef_ros.filter.evidence import Record
from kmef_ros.filter.table import Prediction, Table
from kmef_ros.tracking.local import LocalFilter
from kmef_ros.tracking.network import Network
from kmef_ros.tracking.sensor.local import LocalSensor

_KEPT = 256


@dataclass
class _Company:
    """Sensors that will most likely weigh a step against the same prediction."""

    step: int
    sensors: list[LocalSensor]
    against: tuple[Prediction, int] | None = None
    records: dict[int, Record] = field(default_factory=dict)  # by origin, until each is taken


class SharingFilter(LocalFilter):
    """Predictions and updates are pure, so the first node to need one computes it for all."""

    def __init__(self, network: Network, name: str, results: dict[Hashable, Any]) -> None:
        super().__init__(network, name)
        self._results = results
        self._company: _Company | None = None

    @staticmethod
    def begin_together(filters: Sequence["SharingFilter"], step: int) -> None:
        """Call it when their nodes have all the scans of a step, and are about to open it. The
        first to weigh then does so for all, which takes little longer than for one."""
        company = _Company(step, [each.sensor for each in filters])
        for each in filters:
            each.begin(step)
            each._company = company

    def begin(self, step: int) -> None:
        if self._company is None or self._company.step != step:
            self._company = None
            super().begin(step)

    def predict(self, table: Table, step: int) -> Prediction:
        return self._once((table, step), partial(super().predict, table, step))

    def update(self, prediction: Prediction, fusion: Fusion) -> Table:
        return self._once(fusion.after, partial(super().update, prediction, fusion))

    def fold(self, state: State, entries: Sequence[Entry]) -> State:
        key = state.lineage, state.table.step, *entries
        return self._once(key, partial(super().fold, state, entries))

    def _record(self, prediction: Prediction, settled: int) -> Record:
        if company := self._company:
            if company.against is None:
                company.against = prediction, settled
                records = self.engine.weigh(prediction, company.sensors, settled)
                company.records = {each.origin: each for each in records}
            record = company.records.pop(self.sensor.origin, None)
            if record and company.against == (prediction, settled):
                return record
        return super()._record(prediction, settled)

    def _once(self, key: Hashable, compute: Callable[[], Any]) -> Any:
        if key not in self._results:
            self._results[key] = compute()
            if len(self._results) > _KEPT:
                del self._results[next(iter(self._results))]
        return self._results[key]
