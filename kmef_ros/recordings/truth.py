"""Where a target really was."""

import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from kmef_ros.arrays import Array
from kmef_ros.errors import InputError
from kmef_ros.io.names import listed
from kmef_ros.recordings.span import Place, Stamps
from kmef_ros.recordings.tables.blocks import numbered, rows_by_value


@dataclass(frozen=True, eq=False)
class Truth:
    """Positions (n, 3), and velocities if known, at the rising times `t` (n,)."""

    t: Array
    position: Array
    velocity: Array | None = None
    visible: Array | None = None  # (n,): whether a sensor could see it, from each time to the next
    class_name: str = ""
    length: float | None = None  # m, along its heading
    width: float | None = None

    def position_at(self, t: ArrayLike) -> Array:
        """(..., 3), linearly interpolated, and held beyond both ends."""
        return self._at(t, self.position)

    def velocity_at(self, t: ArrayLike) -> Array | None:
        return None if self.velocity is None else self._at(t, self.velocity)

    def _at(self, t: ArrayLike, values: Array) -> Array:
        times = np.asarray(t, dtype=float)
        return np.stack([np.interp(times, self.t, column) for column in values.T], axis=-1)


def paths_of(
    t: Array,
    names: Sequence[str],
    states: Array,
    visible: Array | None,
    height: float,
    place: Place,
) -> dict[str, Truth]:
    """Each target's path, from positions and velocities (n, 6) with NaN for what is not known."""
    if not len(t):
        return {}
    usual_step = statistics.median_low(np.diff(np.unique(t)).tolist() or [0.0])
    targets = sorted(set(names))
    source, stamps = numbered(names, {name: k for k, name in enumerate(targets)}), Stamps(place)
    stamps.add(t, source, np.arange(len(t)))
    earliest, latest = stamps.drop_strays(max(usual_step, 1.0))
    stamps.warn_of_restart(
        "name each row's `target`, or choose rows under `truth` in the network file"
    )
    groups = rows_by_value(np.where((t >= earliest) & (t <= latest), source, -1))
    return {
        targets[k]: _path_of(
            t[rows], states[rows], None if visible is None else visible[rows], height
        )
        for k, rows in groups.items()
        if k >= 0
    }


def only_truth(truths: Mapping[str, Truth], path: str | Path) -> Truth:
    """The one target's path in the file at `path`."""
    if len(truths) > 1:
        raise InputError(
            f"{path}: holds several targets ({listed(truths)}), where one is wanted; "
            "choose one with `truth: {where: {target: NAME}}` in the network file"
        )
    return next(iter(truths.values()))


def _path_of(t: Array, states: Array, visible: Array | None, height: float) -> Truth:
    stamps, group = np.unique(t, return_inverse=True)
    filled = np.tile([0.0, 0.0, height, 0.0, 0.0, 0.0], (len(stamps), 1))
    for index, column in enumerate(states.T):
        given = ~np.isnan(column)
        counts = np.bincount(group[given], minlength=len(stamps))
        if counts.any():
            sums = np.bincount(group[given], column[given], minlength=len(stamps))
            known = counts > 0
            filled[:, index] = np.interp(stamps, stamps[known], sums[known] / counts[known])
    has_velocity = not np.isnan(states[:, 3:5]).all(axis=0).any()
    seen = None if visible is None else np.bincount(group, visible) > 0
    return Truth(stamps, filled[:, :3], filled[:, 3:] if has_velocity else None, seen)
