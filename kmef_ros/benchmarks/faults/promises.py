"""Checks what `gossip` promises beyond the other methods: of late records, and of ids."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.benchmarks.faults.audit import Audit, expect
from kmef_ros.digests import node_id
from kmef_ros.network.filtering import State
from kmef_ros.network.message import Entry
from kmef_ros.tracker.estimate import Estimate, TrackSet

_NEAR = 20.0  # m; the targets are more than twice as far apart


class LateRecords:
    """Every record that has reached a node within its window is in what the node publishes."""

    def __init__(self, audit: Audit, counts: Counter[str]) -> None:
        self._audit, self._counts = audit, counts
        self._arrived: dict[str, dict[int, set[int]]] = {}  # origins, by node and step
        self._since: dict[str, int] = {}

    def forget(self, name: str, step: int) -> None:
        """The node has restarted, or taken over a table, in this step."""
        self._arrived[name], self._since[name] = {}, step

    def note(self, name: str, entries: Sequence[Entry], oldest: int) -> None:
        for entry in entries:
            if entry.step >= max(oldest, self._since.get(name, 0) + 1) and entry.record.detected:
                by_step = self._arrived.setdefault(name, {})
                by_step.setdefault(entry.step, set()).add(entry.origin)

    def check(self, name: str, state: State) -> None:
        arrived = self._arrived.get(name, {})
        for step, origins in self._audit.history(state):
            lost = arrived.get(step, set()).difference(origins)
            expect(not lost, f'"{name}" left out a record of step {step} that it had in time')
            self._counts["records"] += len(arrived.get(step, ())) * (step == state.table.step)


class Identities:
    """An id stays on its target. It gives way only to one that another node has given it."""

    def __init__(self, audit: Audit, counts: Counter[str]) -> None:
        self._claimants, self._counts = audit.claimants, counts
        self._shown: dict[str, dict[int, int]] = {}  # by node: the target of each present id
        self._meant: dict[str, dict[int, int]] = {}  # and of each former one
        self._epochs: dict[str, int] = {}
        self._publishers: dict[tuple[int, int], set[str]] = {}  # by id and target

    def forget(self, name: str) -> None:
        self._shown[name], self._meant[name] = {}, {}

    def check(self, state: State, tracks: TrackSet, targets: Array) -> None:
        name, where = tracks.node, f'in step {state.table.step}, "{tracks.node}"'
        if self._epochs.get(name) != state.version.epoch:
            self._epochs[name] = state.version.epoch
            self.forget(name)
        found = {each.track: _target_of(each, targets) for each in tracks.tracks}
        sharp = {each.track for each in tracks.tracks if _is_sharp(each)}
        shown = {
            key: target for key, target in found.items() if key in sharp and target is not None
        }
        for number, target in shown.items():
            meant = self._meant[name].setdefault(number, target)
            expect(meant == target, f"{where} gives id {number} to another target")
            self._publishers.setdefault((number, target), set()).add(name)
        for number, target in self._shown[name].items():
            self._counts["ids"] += 1
            if number not in found:
                heirs = [each for each in found if found[each] == target]
                expect(heirs, f"{where} has lost track {number}")
                older = any(
                    each in self._shown[name]
                    or self._publishers.get((each, target), set()) - {name}
                    or self._claimants.get(each, set()) - {node_id(name)}
                    for each in heirs
                )
                expect(older, f"{where} has replaced id {number} by a new one")
                self._counts["merges"] += 1
        self._shown[name] = shown


def _target_of(track: Estimate, targets: Array) -> int | None:
    """None for a false track."""
    distances = np.linalg.norm(targets - track.position[:2], axis=1)
    return int(distances.argmin()) if distances.min() < _NEAR else None


def _is_sharp(track: Estimate) -> bool:
    """One that has coasted for long may be near another target, and not be wrong."""
    return bool(track.covariance[:2, :2].trace() < (_NEAR / 4) ** 2)
