"""What a sensor reports at one instant."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from kmef_ros.arrays import Array
from kmef_ros.errors import InputError


@dataclass(frozen=True, eq=False, slots=True)
class Scan:
    """The detections of one sensor at time `t`. A scan with none is evidence too.

    `values` is (detections, quantities), with NaN for what a detection lacks. The sensor's
    `position` (3,) and `rotation` (3, 3; sensor to world) default to the network's, and its
    `velocity` (3,), which only range rate needs, to rest. `noise_std` (quantities,) is the
    driver's own figure, NaN where it has none; it counts where it is above the network's.
    `labels` names each detection's target, with an empty string where the sensor does not know.
    `reference` names the sensor that a `range_difference` is taken against; see `Sensor`.
    """

    t: float
    sensor: str
    quantities: tuple[str, ...]
    values: Array
    position: Array | None = None
    rotation: Array | None = None
    velocity: Array | None = None
    noise_std: Array | None = None
    labels: tuple[str, ...] | None = None
    reference: str | None = None

    @classmethod
    def of(cls, t: float, sensor: str, /, **readings: ArrayLike) -> "Scan":
        """`Scan.of(0.1, "north", range=5.2, bearing=0.3)`; lists give several detections."""
        try:
            values = np.array(list(readings.values()), float).T.copy()
        except (TypeError, ValueError):
            values = _stacked(sensor, readings.values())
        if not readings or values.ndim > 2:
            raise InputError(f'scan of "{sensor}": give each quantity one value per detection')
        return cls(t, sensor, tuple(readings), values if values.ndim == 2 else values[None])

    def labelled(self, *labels: str | int) -> "Scan":
        """The same scan, with a label for each detection, such as the id of a tag."""
        if len(labels) != len(self.values):
            raise InputError(f'scan of "{self.sensor}": give one label per detection')
        return replace(self, labels=tuple(map(str, labels)))

    def against(self, reference: str | int) -> "Scan":
        """The same scan, whose range differences are less the distance to that sensor."""
        return replace(self, reference=str(reference))


def _stacked(sensor: str, readings: Iterable[ArrayLike]) -> Array:
    """Of readings that NumPy cannot stack as they are, such as a number beside a list of one."""
    try:
        columns = [np.atleast_1d(np.asarray(each, dtype=float)) for each in readings]
    except (TypeError, ValueError) as error:
        raise InputError(f'scan of "{sensor}": readings must be numbers ({error})') from error
    if len({column.shape for column in columns}) != 1:
        raise InputError(f'scan of "{sensor}": give each quantity one value per detection')
    return np.stack(columns, axis=1)
