"""Tells the numbers that stand for "unknown" from true ones, in columns such as a sensor's pose."""

import math
from collections.abc import Sequence

import numpy as np

from kmef_ros.arrays import Array

_FULL_TURN = math.radians(361)  # and a little for rounding
_NO_HEADING = math.radians(511)  # in AIS, and the least of the usual codes
_MOST_CODES = 3  # in one column


def are_codes(values: Array, missing: Sequence[float]) -> Array:
    """Those of `missing` that lie further from the other values than those spread.

    A file lists 0 or -1 for its readings, and a pose may well pass through those, or stay there.
    """
    is_listed = np.isin(values, missing) & (values != 0)
    others = values[np.isfinite(values) & ~is_listed]
    if not len(others):
        return is_listed & (np.abs(values) > 1)
    spread = np.ptp(others)
    return is_listed & ((values < others.min() - spread) | (values > others.max() + spread))


def are_impossible_angles(angles: Array) -> Array:
    """Of one sensor's, those beyond a full turn, unless it counts on through its turns."""
    is_beyond = np.isfinite(angles) & (np.abs(angles) > _FULL_TURN)
    known = angles[np.isfinite(angles)]
    if not 0 < len(np.unique(angles[is_beyond])) <= _MOST_CODES:
        return np.zeros(len(angles), bool)
    is_within, steps = np.abs(known) <= _FULL_TURN, np.abs(np.diff(known))
    if not is_within.any():
        return is_beyond & (np.abs(angles) >= _NO_HEADING - 1e-9)
    is_usual = is_within[1:] & is_within[:-1]
    turns = np.minimum(steps[is_usual], np.abs(2 * np.pi - steps[is_usual]))
    return is_beyond & (steps[~is_usual].max() > 1.5 * turns.max(initial=0.0))
