"""Readings stacked into arrays, and what they would be of any state."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, reduce

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.consensus.lineage import node_id
from kmef_ros.filter.evidence import Reading
from kmef_ros.limits import MAX_MAGNITUDE
from kmef_ros.models.measurement import ANGLES, BIASES, DIFFERENCE, MeasurementModel, observe, wrap
from kmef_ros.tracking.parameters import Parameters

_ON_THE_GRID = 2e-6  # s; a stamp this near the step's close is at it, but for rounding
_MOST_PAIRS = 2**20  # of a component and a detection, held at once
_SPHERICAL = ("range", "bearing", "elevation")
_EVERYWHERE = np.array([(0, MAX_MAGNITUDE), (-np.pi, np.pi), (-np.pi, np.pi)])
_NO_BIASES = (-1,) * len(BIASES)
_ALL = slice(None)


@dataclass(frozen=True, eq=False)
class Batch:
    """N readings of the same Q quantities by the same model, padded to J detections each."""

    readings: Sequence[Reading]
    parameters: Parameters
    model: MeasurementModel | None
    angles: tuple[int, ...]  # the quantities that wrap
    age: Array  # (N,): seconds before the step's close
    values: Array  # (N, J, Q)
    present: Array  # (N, J)
    background: Array  # (N, J): the density of detections that belong to no known track
    std: Array  # (N, Q)
    pose: Array  # (N, 5 or 6, 3)
    weight: Array  # (N,)
    detection: Array  # (N,)
    is_aged: bool  # some `age` is not 0
    is_full: bool  # all are `present`

    @classmethod
    def of(cls, readings: Sequence[Reading], step: int, parameters: Parameters) -> "Batch":
        first = readings[0]
        model = parameters.own_models[first.origin].built if first.own_model else None
        angles = getattr(model, "angles", ANGLES)
        close, counts = step * parameters.period, [len(each.values) for each in readings]
        ages = [0.0 if close - each.t < _ON_THE_GRID else close - each.t for each in readings]
        shape = len(readings), max(*counts, 1)
        if min(counts) == shape[1]:
            present, values = np.ones(shape, bool), np.array([each.values for each in readings])
            background = np.array([each.clutter for each in readings], float)
            background += np.array([each.birth for each in readings])[:, None]
        else:
            present = np.arange(shape[1]) < np.array(counts)[:, None]
            values, background = np.zeros((*shape, len(first.quantities))), np.ones(shape)
            values[present] = np.concatenate([each.values for each in readings])
            background[present] = np.concatenate([each.clutter + each.birth for each in readings])
        return cls(
            readings,
            parameters,
            model,
            tuple([i for i, name in enumerate(first.quantities) if name in angles]),
            np.array(ages),
            values,
            present,
            background,
            np.array([each.std for each in readings]),
            np.array([each.pose for each in readings]),
            np.array([each.weight for each in readings]),
            np.array([each.detection for each in readings]),
            any(ages),
            min(counts) == shape[1],
        )

    @property
    def quantities(self) -> tuple[str, ...]:
        return self.readings[0].quantities

    @property
    def senses_motion(self) -> bool:
        """Whether the readings may depend on more of a state than its position."""
        return self.model is not None or "range_rate" in self.quantities

    @cached_property
    def labels(self) -> Array | None:
        """(N, J), if any detection has one."""
        if not any(each.labels for each in self.readings):
            return None
        width = self.present.shape[1]
        return np.array([r.labels + ("",) * (width - len(r.labels)) for r in self.readings])

    @property
    def only_labels(self) -> Array:
        """(N,): whether it is a scan of tags. That may ask only some of them, so it misses none
        that it does not name."""
        return np.array([bool(each.labels) and all(each.labels) for each in self.readings])

    @cached_property
    def declared(self) -> Array:
        """(N,): whether the sensor's field of view is known."""
        return np.array([each.view is not None for each in self.readings])

    @property
    def spans(self) -> list[tuple[int, slice]]:
        """Each run of one sensor's readings: its origin and rows."""
        spans, end = [], 0
        for origin, run in itertools.groupby([each.origin for each in self.readings]):
            spans.append((origin, slice(end, end := end + len(list(run)))))
        return spans

    @property
    def has_view(self) -> bool:
        return any(each.view is not None for each in self.readings)

    def part(self, rows: slice) -> "Batch":
        names = "age", "values", "present", "background", "std", "pose", "weight", "detection"
        picked = {name: getattr(self, name)[rows] for name in names}
        return replace(self, readings=self.readings[rows], **picked)

    def expected(self, states: Array) -> Array:
        """Noiseless, unbiased readings (N, Q, K) of states (K, n) at the step's close."""
        if self.model is None:
            return self._observe(states, self.quantities)
        expected = np.empty((len(self.pose), len(self.quantities), len(states)))
        d = self.parameters.d
        for row, (pose, age) in enumerate(zip(self.pose, self.age, strict=True)):
            then = states.copy()
            then[:, :d] -= age * states[:, d : 2 * d]
            values = self.model.measure(then, pose[0], pose[1:4])
            expected[row] = [values[name] for name in self.quantities]
        return expected

    def in_view(self, states: Array, rows: Array | slice = _ALL) -> Array:
        """(N, K), for those `rows` of the readings. The states are (K, n), or (N, K, n) if each
        reading has its own. Everything is in a view that is not declared."""
        view = np.array([_EVERYWHERE if r.view is None else r.view for r in self.readings])
        least, widths = view[rows, :, :1], view[..., 1:] - view[..., :1]
        # The angles cost the most, and are seldom both limited.
        _, bearing, elevation = widths.min(axis=0)[:, 0].tolist()
        count = 3 if elevation < np.pi else 2 if bearing < 2 * np.pi else 1
        above = self._observe(states, _SPHERICAL[:count], rows) - least[:, :count]
        if count > 1:
            above[:, 1] -= 2 * np.pi * np.floor(above[:, 1] / (2 * np.pi))
        inside = (above >= 0) & (above <= widths[rows, :count])
        return reduce(np.logical_and, inside.swapaxes(0, 1))

    def wrapped(self, changes: Array, axis: int = -1) -> Array:
        """Differences between readings, with their quantities along `axis`. Works in place."""
        by_quantity = changes.swapaxes(0, axis)
        for column in self.angles:
            by_quantity[column] = wrap(by_quantity[column])
        return changes

    def _observe(
        self, states: Array, quantities: tuple[str, ...], rows: Array | slice = _ALL
    ) -> Array:
        d, pose, by_state = self.parameters.d, self.pose[rows], states.swapaxes(-1, -2)
        place, speed = np.zeros((2, *states.shape[:-2], 3, states.shape[-2]))
        place[..., 2, :] = self.parameters.layout.height
        place[..., :d, :] = by_state[..., :d, :]
        offset = place - pose[:, 0, :, None]
        if self.is_aged or "range_rate" in quantities:
            speed[..., :d, :] = by_state[..., d : 2 * d, :]
        if self.is_aged:
            offset -= self.age[rows, None, None] * speed
        velocity = speed - pose[:, 4, :, None] if "range_rate" in quantities else None
        baseline = pose[:, 5] - pose[:, 0] if DIFFERENCE in quantities else None
        return observe(offset, velocity, pose[:, 1:4], quantities, baseline)


def batches(
    readings: Iterable[Reading], step: int, parameters: Parameters, components: int = 1
) -> Iterator[Batch]:
    """The readings by kind, in batches that are small enough to set against all `components`."""
    kinds: dict[tuple[tuple[str, ...], int], list[Reading]] = {}
    for each in readings:
        model = id(parameters.own_models[each.origin].built) if each.own_model else 0
        kinds.setdefault((each.quantities, model), []).append(each)
    for kind in kinds.values():
        pairs = components * max(16, *(len(each.values) for each in kind))
        count = max(1, _MOST_PAIRS // max(pairs, 1))
        for start in range(0, len(kind), count):
            yield Batch.of(kind[start : start + count], step, parameters)


def bias_columns(biases: tuple[str, ...], origin: int) -> tuple[int, ...]:
    """Where a sensor's `BIASES` are among `biases`; −1 if one is not."""
    return _columns_by_origin(biases).get(origin, _NO_BIASES) if biases else _NO_BIASES


@lru_cache(maxsize=16)
def _columns_by_origin(biases: tuple[str, ...]) -> dict[int, tuple[int, ...]]:
    place = {name: column for column, name in enumerate(biases)}
    sensors = {name.rpartition("/")[0] for name in biases}
    return {node_id(s): tuple([place.get(f"{s}/{bias}", -1) for bias in BIASES]) for s in sensors}
