"""Makes descriptions of a scan's detections, and learns what their strength says.

A detection's points, amplitude and score each have a density for targets and one for clutter. The
sensor learns both from its association, so no unit or threshold has to be known.
"""

from collections.abc import Mapping

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.models.scan import STRENGTHS
from kmef_ros.tracker.constants import CONSTANTS
from kmef_ros.tracker.description import Description
from kmef_ros.tracker.sensor.buffer import Checked

_BINS = 16  # over three standard deviations to either side of the mean
_ALIKE = 3.0  # standard deviations


class Density:
    """Of one feature: the latest values, each with its weight as a target's and as clutter."""

    def __init__(self) -> None:
        self._seen = np.empty((3, 0))

    def learn(self, values: Array, target: Array, clutter: Array) -> None:
        fresh = np.array([values, target, clutter])[:, np.isfinite(values)]
        room = max(int(2 * CONSTANTS.memory), 10 * len(values))
        self._seen = np.concatenate((self._seen, fresh), axis=1)[:, -room:]

    def log_ratio(self, values: Array) -> Array:
        """Of a target against clutter. It is 0 for a value unlike any that has been seen."""
        seen, *weights = self._seen
        if len(seen) < 2 or not (width := 6 * seen.std() / (_BINS - 1)) > 0:
            return 0 * values
        centre = seen.mean()

        def place(each: Array) -> Array:
            return np.clip((each - centre) / width + (_BINS - 1) / 2, 0, _BINS - 1)

        bins = np.rint(place(seen)).astype(np.intp)
        counts = np.array([np.bincount(bins, each, _BINS) for each in weights])
        counts += CONSTANTS.trust * np.bincount(bins, minlength=_BINS) / len(seen)
        shares = counts / counts.sum(axis=1, keepdims=True) + CONSTANTS.tail / _BINS
        return np.interp(place(values), np.arange(_BINS), np.log(shares[0] / shares[1]))


class Describer:
    """Of one kind of a sensor's scans. `size` is that of a new track."""

    def __init__(self, size: float, is_moving: bool) -> None:
        self._is_moving = is_moving
        self.size, self._densities, self._clutter = size, dict[str, Density](), 0.0

    def describe(self, scan: Checked) -> list[Description]:
        features, count = scan.features, scan.values.rows
        values = dict(zip(scan.quantities, scan.values.to_array().T, strict=True))
        columns = _sizes_of(features, values.get("bearing"), scan.pose.to_array()[1:4])
        # Until the sensor has seen its own clutter, that is taken to be the usual kind: a small
        # share of a target's size, or of the points of a detection that may have caused it.
        guess, may_be_scenery = np.zeros(count), np.full(count, "score" in features)
        weight = np.exp(-self._clutter / CONSTANTS.trust)
        if "down_range_extent" in features and "span" in columns:
            share = np.where(columns["span"] > 0, columns["span"] / (self.size + 1e-9), 1.0)
            guess = np.log(np.clip(share / CONSTANTS.echo, CONSTANTS.tail, 1))
            # A background that is seen from one place leaves only slivers of the room.
            may_be_scenery |= (share < CONSTANTS.echo) | self._is_moving
        elif "range" in values and "down_range_extent" not in features:
            shortfall = _beside_source(scan)
            columns["is_echo"] = shortfall < 0
            guess = _against_echo(shortfall) if "points" in features else guess
            # Doppler soon clears a real target, so then the guess can stand.
            weight = 1.0 if "range_rate" in values else weight
        columns["signal"] = self._signal(features, count) + weight * guess
        columns["may_be_scenery"] = may_be_scenery
        found = [Description(name) for name in scan.classes or [""] * count]
        for name, column in columns.items():
            for description, value in zip(found, column.tolist(), strict=True):
                setattr(description, name, value)
        return found

    def learn(self, features: Mapping[str, Array], target: Array, clutter: Array) -> None:
        """From the probability that each detection was a target's, and that it was clutter."""
        self._clutter += float(clutter.sum())
        for name, values in _strengths(features).items():
            self._densities.setdefault(name, Density()).learn(values, target, clutter)

    def _signal(self, features: Mapping[str, Array], count: int) -> Array:
        """Each detection's log-likelihood ratio. The features go together, so it is their mean."""
        total, known = np.zeros(count), np.zeros(count)
        for name, values in _strengths(features).items():
            if name in self._densities:
                total += np.nan_to_num(self._densities[name].log_ratio(values))
                known += np.isfinite(values)
        return total / np.maximum(known, 1)


def _sizes_of(
    features: Mapping[str, Array], bearing: Array | None, rotation: Array
) -> dict[str, Array]:
    """By the names that a `Description` has for them. `rotation` is the sensor's."""
    names = {"length": "target_length", "width": "target_width"}
    columns = {own: _sizes(features[name]) for own, name in names.items() if name in features}
    if "target_heading" in features:
        columns["has_heading"] = np.isfinite(features["target_heading"])
        columns["heading"] = _in_world(np.nan_to_num(features["target_heading"]), rotation)
    if "cross_range_extent" in features and bearing is not None:
        unknown = np.full(len(bearing), np.nan)
        columns["span"] = _sizes(features["cross_range_extent"])
        columns["direction"] = _in_world(bearing, rotation)
        columns["is_truncated"] = features.get("truncated", unknown) > 0
        columns["depth"] = np.nan_to_num(features.get("down_range_extent", unknown), nan=-1)
    return columns


def _strengths(features: Mapping[str, Array]) -> dict[str, Array]:
    """Counts differ by factors, so theirs is the logarithm. A surface has fewer points the further
    off it is, so its width stands for them."""
    found = {name: features[name] for name in STRENGTHS if name in features}
    if "down_range_extent" in features and "cross_range_extent" in features:
        found["points"] = np.log(np.maximum(features["cross_range_extent"], 1e-6))
    elif "points" in found:
        found["points"] = np.log(np.maximum(found["points"], 1))
    return found


def _beside_source(scan: Checked) -> Array:
    """Each detection's strength, less that of the strongest that may have caused it. A sidelobe has
    its target's range and Doppler. A reflection has come a longer way, and has up to twice that
    Doppler."""
    strengths, values = _strengths(scan.features), scan.values.to_array()

    def column(name: str) -> tuple[Array, float]:
        index = scan.quantities.index(name)
        return values[:, index], _ALIKE * scan.std.get(index, 0)

    distance, slack = column("range")
    strength = strengths.get("points", strengths.get("amplitude", 0 * distance))
    may_cause = distance <= distance[:, None] + slack
    if "range_rate" in scan.quantities:
        rate, slack = column("range_rate")
        may_cause &= ~(np.abs(rate[:, None] - 1.5 * rate) > 0.5 * np.abs(rate) + slack)
    return np.asarray(strength - np.fmax.reduce(np.where(may_cause, strength, -np.inf), axis=1))


def _against_echo(shortfall: Array) -> Array:
    """The log-likelihood ratio of a target against an echo, which seldom has over `echo` of its
    source's points. `shortfall` is the logarithm of that share."""
    ratio = 2 / (1 + (CONSTANTS.echo / np.exp(shortfall)) ** 3)
    return np.where(shortfall < 0, np.log(np.maximum(ratio, CONSTANTS.tail)), 0.0)


def _sizes(values: Array) -> Array:
    """Drivers say "unknown" with 0 or less."""
    return np.where(values > 1e-6, values, 0.0)


def _in_world(angles: Array, rotation: Array) -> Array:
    x, y = rotation[:2, :2] @ np.array([np.cos(angles), np.sin(angles)])
    return np.arctan2(y, x)
