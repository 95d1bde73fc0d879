"""What an adapter makes of one message, before limits, clustering and the sensor's pose."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.drivers.poses import SensorPose

# Spelt so that no quantity of a user's own model has the same name.
DELAY = "(delay)"  # seconds after the message's stamp
BEAM = "(beam)"  # the place in a fan of beams
LABEL = "(label)"  # text, which is empty where the driver does not know the target
CLASS = "(class)"  # text: what kind of thing it is, or empty
REFERENCE = "(reference)"  # text: the sensor that a range difference is taken against


class Rays(NamedTuple):
    """A level fan of evenly spaced rays."""

    first: float  # the bearing of the first,
    step: float  # and from each to the next
    clear: Array  # (n,): how far each met nothing: ∞ with no echo, 0 if blocked, NaN if it failed


@dataclass(frozen=True, eq=False)
class Detections:
    """Columns (n,) with one row for each element of the message, good or not, in SI units.

    A column is a quantity such as `range`, or one of:
    `x`, `y`, `z` and `vx`, `vy`, `vz`: a point and its velocity in the message's frame;
    `u`, `v`: a pixel; one of a scan's `FEATURES`; and those above.
    """

    columns: Mapping[str, Array]
    valid: Array | bool = True
    axes: Array | None = None  # the sensor's axes in the message's frame, if x is not forward
    full_circle: int = 0  # the number of beams, if the last is next to the first
    noise_std: Mapping[str, float] = field(default_factory=dict)  # as the driver reports it
    pose: SensorPose | None = None  # in the message's frame, if the message holds it
    rays: Rays | None = None  # if it is known where the sensor looked, with or without a return
    first_return: bool = True  # nothing is seen behind a return, as by a lidar
    spacing: float = 0.0  # m between neighbouring cells at the most, if the returns are an image's

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    @property
    def has_points(self) -> bool:
        return "x" in self.columns and "y" in self.columns

    def only(self, keep: Array | bool) -> "Detections":
        """The valid rows among those marked."""
        marked = keep if self.valid is True else keep & self.valid
        if not isinstance(marked, np.ndarray):
            marked = np.full(len(self), marked)
        if np.count_nonzero(marked) == len(marked):
            return self if self.valid is True else self.of_rows(self.columns)
        return self.of_rows({name: column[marked] for name, column in self.columns.items()})

    def of_rows(self, columns: Mapping[str, Array], valid: Array | bool = True) -> "Detections":
        """Of the same message. It is several times as fast as `dataclasses.replace`."""
        other = object.__new__(Detections)
        vars(other).update(vars(self), columns=columns, valid=valid)
        return other

    def by_reference(self) -> dict[str, "Detections"]:
        """The rows of each reference, without that column. One that is not named is ""."""
        if REFERENCE not in self.columns:
            return {"": self}
        names, columns = self.columns[REFERENCE], dict(self.columns)
        del columns[REFERENCE]
        rest = self.of_rows(columns, self.valid)
        return {name: rest.only(names == name) for name in dict.fromkeys(names)} or {"": rest}

    def with_columns(self, **columns: Array) -> "Detections":
        return self.of_rows({**self.columns, **columns}, self.valid)

    def stacked(self, *names: str) -> Array:
        """(n, names), with 0 for a column that is absent."""
        rows = np.empty((len(self), len(names)))
        for index, name in enumerate(names):
            rows[:, index] = self.columns.get(name, 0.0)
        return rows


def column(values: Iterable[Any]) -> Array:
    """Floats from a list, an `array.array` (rclpy) or an ndarray (rosbags)."""
    return np.asarray(values, dtype=float)


def xyz(vectors: Iterable[Any], prefix: str = "") -> dict[str, Array]:
    """The columns of Point or Vector3 messages."""
    rows = column([(v.x, v.y, v.z) for v in vectors]).reshape(-1, 3)
    return {prefix + axis: values for axis, values in zip("xyz", rows.T, strict=True)}


def angles(x: Array, y: Array, z: Array) -> dict[str, Array]:
    """The bearing and elevation of directions in the sensor's axes."""
    return {"bearing": np.arctan2(y, x), "elevation": np.arctan2(z, np.hypot(x, y))}
