"""What a sensor reports at one instant."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from kmef_ros.arrays import Array
from kmef_ros.errors import InputError
from kmef_ros.models.arrival import Arrival
from kmef_ros.spelling import not_one_of

STRENGTHS = ("points", "amplitude", "score")  # the features that tell a target from clutter
# What a sensor may say of a detection besides where it is, with its unit.
FEATURES = {
    "points": "",  # how many returns it was made of
    "amplitude": "",  # in the driver's own unit
    "score": "",  # likewise: a detector's confidence
    "target_length": "m",  # of a box round the whole target,
    "target_width": "m",
    "target_heading": "rad",  # and the direction of its length, in the sensor's axes
    "cross_range_extent": "m",  # of its returns, across the line of sight,
    "down_range_extent": "m",  # and along it, if they lie on the target's near side as a lidar's do
    "truncated": "",  # 1 if the target may reach beyond those returns
}


@dataclass(frozen=True, eq=False, slots=True)
class Scan:
    """The detections of one sensor at time `t`. A scan with none is evidence too.

    `values` is (detections, quantities), with NaN for what a detection lacks. The sensor's
    `position` (3,) and `rotation` (3, 3; sensor to world) default to the network's, and its
    `velocity` (3,), which only range rate needs, to rest. `noise_std` (quantities,) is the
    driver's own figure, NaN where it has none; it counts where it is above the network's.
    `labels` names each detection's target, with an empty string where the sensor does not know.
    `reference` names the sensor that a `range_difference` is taken against; see `Sensor`.

    `classes` says what kind of thing each detection is, likewise, and `features` has a column
    (detections,) for any of `FEATURES`, with NaN where a detection lacks it. `pose_covariance`
    (3, 3) is that of the sensor's x, y and yaw in the world. `max_doppler` is the range rate at
    which the sensor's wraps round to its negative. Only a recorded run's scans have an `arrival`.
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
    classes: tuple[str, ...] | None = None
    features: Mapping[str, Array] | None = None
    pose_covariance: Array | None = None
    max_doppler: float | None = None
    arrival: Arrival | None = None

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

    def classified(self, *classes: str | int) -> "Scan":
        """The same scan, with a class for each detection, such as "person", or "" if it is not
        known. Unlike a label, a class may be shared by many targets, and may be wrong."""
        if len(classes) != len(self.values):
            raise InputError(f'scan of "{self.sensor}": give one class per detection')
        return replace(self, classes=tuple(map(str, classes)))

    def with_features(self, **features: ArrayLike) -> "Scan":
        """The same scan with a value of each feature for each detection, as in
        `with_features(score=[0.9, 0.4])`. NaN stands for a value that a detection lacks.

        `points`, `amplitude`, `score`: how many returns the detection was made of, how strong it
            is, and the detector's confidence. Any unit will do.
        `target_length`, `target_width`, `target_heading`: a box round the whole target in metres,
            and the direction of its length in the sensor's axes, in radians.
        `cross_range_extent`, `down_range_extent`: the spread in metres of returns that lie on the
            target's near side, across the line of sight and along it.
        `truncated`: 1 if the target may reach beyond those returns.
        """
        for name in features.keys() - FEATURES.keys():
            raise InputError(f'scan of "{self.sensor}": "{name}" {not_one_of(name, FEATURES)}')
        columns = _stacked(self.sensor, [np.zeros(len(self.values)), *features.values()]).T[1:]
        given = dict(zip(features, columns, strict=True))
        return replace(self, features={**(self.features or {}), **given})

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
