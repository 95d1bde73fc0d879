"""What each sensor read, less what it should have read of the true targets."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from kmef_ros.analysis.corrections import Corrections
from kmef_ros.analysis.readings import Readings
from kmef_ros.arrays import Array
from kmef_ros.models.scan import Scan
from kmef_ros.recordings.truth import Truth
from kmef_ros.settings.network import Network

# In clutter, a scan whose best detection is this many standard deviations off has missed.
_MISSED = 5.0
_NUDGE = 1e-4  # m and s, for derivatives


@dataclass(frozen=True, eq=False)
class Errors:
    """One quantity of one sensor: a target's readings in time order, then the next target's."""

    sensor: str
    quantity: str
    t: Array
    true: Array
    error: Array  # read less true
    slopes: Array | None = None  # (n, 1 + dimensions): of `true`, by the stamp and sensor's place


@dataclass(frozen=True, eq=False)
class Pairs:
    """Detections with the targets that they are of, by target and then by time."""

    row: Array  # in the `Readings`
    target: Array
    true: Array  # (pairs, quantities): the noiseless reading
    error: Array
    distance: Array  # squared, in standard deviations

    def __getitem__(self, kept: Array) -> "Pairs":
        return Pairs(*(column[kept] for column in vars(self).values()))


def as_truths(truth: Truth | Mapping[str, Truth]) -> Mapping[str, Truth]:
    return {"": truth} if isinstance(truth, Truth) else truth


def velocity_of(truth: Truth, t: Array) -> Array:
    """From the positions, if the truth has none."""
    if truth.velocity is None and len(truth.t) > 1:
        truth = Truth(truth.t, truth.position, np.gradient(truth.position, truth.t, axis=0))
    velocity = truth.velocity_at(t)
    return np.zeros((*t.shape, 3)) if velocity is None else velocity


def sensor_errors(
    network: Network, scans: Iterable[Scan], truth: Truth | Mapping[str, Truth]
) -> list[Errors]:
    """Of each scan within a target's span, the detection nearest to that target is taken."""
    readings, truths = Readings.of(network, scans), as_truths(truth)
    pairs = nearest_pairs(readings, list(truths.values()), list(truths))
    several = np.bincount(readings.scan)[readings.scan[pairs.row]] > 1
    if len(truths) > 1:
        several = readings.label[pairs.row] == 0
    is_kept = pairs.distance <= _MISSED**2
    for sensor in np.unique(readings.sensor[pairs.row]):
        own = readings.sensor[pairs.row] == sensor
        is_kept[own] |= several[own].mean() <= 0.05
    pairs = pairs[is_kept]
    return errors_by_sensor(readings, pairs, _slopes(readings, pairs, list(truths.values())))


def _slopes(readings: Readings, pairs: Pairs, paths: list[Truth]) -> Array:
    """(pairs, quantities, 1 + dimensions), as in `Errors`."""
    own, none = readings[pairs.row], Corrections.none(readings.columns)
    position, velocity = np.zeros((2, len(own), 3, 1))
    for target, path in enumerate(paths):
        t = own.t[rows := pairs.target == target]
        position[rows, :, 0], velocity[rows, :, 0] = path.position_at(t), velocity_of(path, t)
    nudged = [own.expected(position + _NUDGE * np.nan_to_num(velocity), velocity)]
    for axis in range(readings.columns.network.motion.dimensions):
        moved = none + _NUDGE * np.eye(none.table.shape[1])[axis]
        nudged.append(moved.placed(own, references=none).expected(position, velocity))
    changes = own.wrapped(np.concatenate(nudged, axis=-1) - pairs.true[..., None])
    return np.nan_to_num(changes / _NUDGE)


def errors_by_sensor(readings: Readings, pairs: Pairs, slopes: Array | None = None) -> list[Errors]:
    columns, t, found = readings.columns, readings.t[pairs.row], []
    for index in np.unique(readings.sensor[pairs.row]).tolist():
        own = readings.sensor[pairs.row] == index
        for quantity in columns.sensors[index].quantities:
            column = columns.quantities.index(quantity)
            if (has := own & ~np.isnan(pairs.error[:, column])).any():
                series = t[has], pairs.true[has, column], pairs.error[has, column]
                own_slopes = None if slopes is None else slopes[has, column]
                found.append(Errors(columns.names[index], quantity, *series, own_slopes))
    return found


def nearest_pairs(readings: Readings, paths: list[Truth], labels: list[str]) -> Pairs:
    """In each scan, a target and a detection pair up if each is the other's nearest.

    A path whose label the readings know takes no detection with another label.
    """
    codes, parts = {name: code for code, name in enumerate(readings.columns.labels)}, []
    for target, (path, label) in enumerate(zip(paths, labels, strict=True)):
        rows = np.flatnonzero((readings.t >= path.t[0]) & (readings.t <= path.t[-1]))
        if code := codes.get(label):
            rows = rows[np.isin(readings.label[rows], (0, code))]
        own = readings[rows]
        position, velocity = path.position_at(own.t), velocity_of(path, own.t)
        true = own.expected(position[..., None], velocity[..., None])
        error = own.wrapped(own.values[..., None] - true)[..., 0]
        distance = np.nansum((error / own.std) ** 2, axis=1)
        pairs = Pairs(rows, np.full(len(rows), target), true[..., 0], error, distance)
        parts.append(pairs[np.flatnonzero(~np.isnan(error).all(axis=1))])
    whole = Pairs(*map(np.concatenate, zip(*(vars(each).values() for each in parts), strict=True)))
    nearest = _is_least(whole.distance, readings.scan[whole.row] * len(paths) + whole.target)
    return whole[np.flatnonzero(nearest & _is_least(whole.distance, whole.row))]


def _is_least(values: Array, groups: Array) -> Array:
    order, is_least = np.lexsort((values, groups)), np.zeros(len(values), dtype=bool)
    is_least[order[np.unique(groups[order], return_index=True)[1]]] = True
    return is_least
