"""Learns how often, and where, a sensor detects things that are no track's."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.limits import MAX_MAGNITUDE
from kmef_ros.models.measurement import ANGLES, wrap
from kmef_ros.tracking.settings import Sensor

_MEMORY = 100  # scans
_FIRST_RATE = 0.1  # false detections a scan, before any is seen
_BIRTH_SHARE = 0.02  # of the detections that no track explains, those that are new targets
# Of the kernel, in noise standard deviations. It is this wide so that a target which has no track
# yet cannot pass for a patch of clutter.
_WIDTH = 8.0
# Scans that it takes to map the clutter. A new target's first detections would otherwise be all
# the clutter there is, and would hide it for good.
_LEAST_SCANS = 20.0
_LEAST_EXTENT = 30.0  # of what a sensor can read, in the same units
_MOST_POINTS = 500
_AT_ONCE = 64  # detections set against them, so that the arrays stay in the cache


class ClutterMap:
    """Densities per scan, in the space of some of a sensor's quantities."""

    def __init__(self, sensor: Sensor, quantities: tuple[str, ...]) -> None:
        self._declared = sensor.clutter_rate
        self._std = [sensor.noise_std[name] for name in quantities]
        self._widths = [_WIDTH * each for each in self._std]
        angles = getattr(sensor.built, "angles", ANGLES)
        self._angles = [index for index, name in enumerate(quantities) if name in angles]
        fixed = [_extent_of(sensor, name, name in angles) for name in quantities]
        self._open = [index for index, each in enumerate(fixed) if not each]
        self._extents = [a or _LEAST_EXTENT * b for a, b in zip(fixed, self._std, strict=True)]
        self._low = [0.0 if name == "range" else math.inf for name in quantities]
        self._high = [-math.inf] * len(quantities)
        self._points, self._mass = np.empty((len(quantities), 0)), np.empty(0)
        self._scans = self._false = self._true = 0.0

    @property
    def rate(self) -> float:
        """False detections in a scan."""
        if self._declared is not None:
            return max(self._declared, _FIRST_RATE / _MEMORY)
        return (self._false + _FIRST_RATE) / (self._scans + 1)

    def allow(self, column: int, most: float) -> None:
        """Say that a quantity may take any value within ±`most`."""
        self._cover(column, -most, most)

    def nearby(self, scans: Sequence[Array]) -> Iterator[list[float]]:
        """For each scan's detections (J, Q), the density of clutter by where it has fallen."""
        found: list[float] = []
        if len(self._mass):
            values = np.concatenate(scans)
            for start in range(0, len(values), _AT_ONCE):
                found += self._kernel_density(values[start : start + _AT_ONCE])
        end = 0
        for each in scans:
            yield found[end : (end := end + len(each))] or [0.0] * len(each)

    def _kernel_density(self, values: Array) -> list[float]:
        exponent = np.zeros((len(values), len(self._mass)))
        for column, width in enumerate(self._widths):
            offset = values[:, column, None] - self._points[column]
            offset = wrap(offset) if column in self._angles else offset
            offset *= offset
            offset *= -0.5 / width**2
            exponent += offset
        # Far in the tail `exp` is slow, and its result is as good as 0 long before.
        nearness = np.exp(np.maximum(exponent, -500.0, out=exponent), out=exponent) @ self._mass
        peak = 1 / math.prod([math.sqrt(2 * math.pi) * each for each in self._widths])
        return (nearness * (peak * self.rate / (self._false + _FIRST_RATE))).tolist()

    def densities(
        self, values: Array, labels: Sequence[str], nearby: Sequence[float], searching: bool
    ) -> tuple[Array, float]:
        """That of clutter at each detection of a scan, and that of new targets. `searching` is
        false once the only target has been found."""
        volume, rate = self._volume(values), self.rate
        if self._declared is None:  # A scan may be far fuller than those before it.
            usual = self._true / max(self._scans, 1.0)
            count = labels.count("") if labels else len(values)
            if not searching:  # Until a detection has proved false, the gate alone judges them.
                rate = (self._false + _FIRST_RATE / _MEMORY) / (self._scans + 1)
            rate = max(rate, count - 1 - usual - 2 * math.sqrt(usual))
        proven = min((self._scans + 1) / _LEAST_SCANS, 1.0) if searching else 1.0
        clutter = [max(rate / volume, proven * each) for each in nearby]
        for index, label in enumerate(labels):
            if label:
                clutter[index] = _FIRST_RATE / _MEMORY / volume
        # At first any target is new to the sensor.
        return np.array(clutter), max(searching / (self._scans + 1), _BIRTH_SHARE * rate) / volume

    def learn(
        self, scans: float, false: float, true: float, strays: list[tuple[Array, float]]
    ) -> None:
        """From so many scans, with so many false and true detections. The `strays` are those that
        are more likely false, each with how much it counts."""
        keep = math.exp(-scans / _MEMORY)
        self._scans = keep * self._scans + scans
        self._false, self._true = keep * self._false + false, keep * self._true + true
        if len(self._mass):
            self._mass = keep * self._mass
        if strays:
            places, masses = zip(*strays, strict=True)
            points = np.concatenate((self._points, np.transpose(places)), axis=1)
            mass = np.concatenate((self._mass, masses))
            if len(mass) > _MOST_POINTS:  # Every other one stands for two.
                points, mass = points[:, 1::2], mass[1::2] * (mass.sum() / mass[1::2].sum())
            recent = mass > 1e-3 * mass[-1]
            self._points, self._mass = points[:, recent], mass[recent]

    def _volume(self, values: Array) -> float:
        """Of the declared field of view, or else of the box round all that was read."""
        for index in self._open if len(values) else ():
            column = values[:, index].tolist()
            if min(column) < self._low[index] or max(column) > self._high[index]:
                self._cover(index, min(column), max(column))
        return math.prod(self._extents)

    def _cover(self, index: int, low: float, high: float) -> None:
        self._low[index] = min(self._low[index], low)
        self._high[index] = max(self._high[index], high)
        if index in self._open:
            least = _LEAST_EXTENT * self._std[index]
            self._extents[index] = max(self._high[index] - self._low[index], least)


def _extent_of(sensor: Sensor, quantity: str, wraps: bool) -> float:
    """How widely the quantity can vary, or 0 if that is not known."""
    rows = {"range": 0, "bearing": 1, "elevation": 2}
    if sensor.field_of_view and quantity in rows:
        low, high = sensor.field_of_view.limits[rows[quantity]].tolist()
        return high - low if high < MAX_MAGNITUDE else 0.0
    return (math.pi if quantity == "elevation" else 2 * math.pi) if wraps else 0.0
