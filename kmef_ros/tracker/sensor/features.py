"""Makes descriptions of a scan's detections, and learns what their strength says.

A detection's points, amplitude and score each have a density for targets and one for clutter. The
sensor learns both from its association, so no unit or threshold has to be known.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.models.scan import STRENGTHS
from kmef_ros.tracker.constants import CONSTANTS
from kmef_ros.tracker.description import Description

_BINS = 16  # over three standard deviations to either side of the mean
_SAME_RANGE = 3.0  # standard deviations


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


class Strengths:
    """Of one kind of a sensor's scans."""

    def __init__(self) -> None:
        self._densities: dict[str, Density] = {}

    def signal(self, features: Mapping[str, Array], count: int) -> Array:
        """Each detection's log-likelihood ratio. The features go together, so it is their mean."""
        total, known = np.zeros(count), np.zeros(count)
        for name, values in _strengths(features).items():
            if name in self._densities:
                total += np.nan_to_num(self._densities[name].log_ratio(values))
                known += np.isfinite(values)
        return total / np.maximum(known, 1)

    def learn(self, features: Mapping[str, Array], target: Array, clutter: Array) -> None:
        for name, values in _strengths(features).items():
            self._densities.setdefault(name, Density()).learn(values, target, clutter)


def describe(
    classes: Sequence[str],
    features: Mapping[str, Array],
    signal: Array,
    values: Mapping[str, Array],
    rotation: Array,
    range_std: float,
) -> list[Description]:
    """`values` are the detections' by quantity, and `rotation` is the sensor's."""
    found = [Description(name) for name in classes or [""] * len(signal)]
    columns = {"signal": signal, "is_echo": _are_echoes(features, values.get("range"), range_std)}
    if "target_length" in features or "target_width" in features:
        columns["length"] = _sizes(features.get("target_length", 0 * signal))
        columns["width"] = _sizes(features.get("target_width", 0 * signal))
    if "target_heading" in features:
        columns["has_heading"] = np.isfinite(features["target_heading"])
        columns["heading"] = _in_world(np.nan_to_num(features["target_heading"]), rotation)
    if "cross_range_extent" in features and "bearing" in values:
        columns["span"] = _sizes(features["cross_range_extent"])
        columns["direction"] = _in_world(values["bearing"], rotation)
        columns["is_truncated"] = features.get("truncated", 0 * signal) > 0
        columns["depth"] = np.nan_to_num(features.get("down_range_extent", np.nan * signal), nan=-1)
    for name, column in columns.items():
        for description, value in zip(
            found, np.broadcast_to(column, len(found)).tolist(), strict=True
        ):
            setattr(description, name, value)
    return found


def _strengths(features: Mapping[str, Array]) -> dict[str, Array]:
    """Counts differ by factors, so theirs is the logarithm."""
    found = {name: features[name] for name in STRENGTHS if name in features}
    if "points" in found:
        found["points"] = np.log(np.maximum(found["points"], 1))
    return found


def _are_echoes(features: Mapping[str, Array], distance: Array | None, std: float) -> Array:
    """A sidelobe is at its target's range, and a reflection has come a longer way. Both are weaker
    than the target. A sensor that sees surfaces has neither."""
    strength = features.get("points", features.get("amplitude"))
    if strength is None or distance is None or "down_range_extent" in features:
        return np.array(False)
    order = np.argsort(distance)
    strongest = np.fmax.accumulate(strength[order])
    reach = np.searchsorted(distance[order], distance + _SAME_RANGE * std, side="right")
    return np.asarray(strongest[reach - 1] > strength)


def _sizes(values: Array) -> Array:
    """Drivers say "unknown" with 0 or less."""
    return np.where(values > 1e-6, values, 0.0)


def _in_world(angles: Array, rotation: Array) -> Array:
    x, y = rotation[:2, :2] @ np.array([np.cos(angles), np.sin(angles)])
    return np.arctan2(y, x)
