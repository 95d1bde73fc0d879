"""Lets the nodes of one process share the work that they would all do alike."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any

from kmef_ros.network.codec.entries import Entry
from kmef_ros.network.filtering import Fusion, State
from kmef_ros.network.local import LocalFilter
from kmef_ros.settings.network import Network
from kmef_ros.tracker.table import Prediction, Table

_KEPT = 256


class SharingFilter(LocalFilter):
    """Predictions and updates are pure, so the first node to need one computes it for all."""

    def __init__(self, network: Network, name: str, results: dict[Hashable, Any]) -> None:
        super().__init__(network, name)
        self._results = results

    def predict(self, table: Table, step: int) -> Prediction:
        return self._once((table, step), partial(super().predict, table, step))

    def update(self, prediction: Prediction, fusion: Fusion) -> Table:
        return self._once(fusion.after, partial(super().update, prediction, fusion))

    def fold(self, state: State, entries: Sequence[Entry]) -> State:
        key = state.version, state.table.step, *entries
        return self._once(key, partial(super().fold, state, entries))

    def _once(self, key: Hashable, compute: Callable[[], Any]) -> Any:
        if key not in self._results:
            self._results[key] = compute()
            if len(self._results) > _KEPT:
                del self._results[next(iter(self._results))]
        return self._results[key]
