"""The guard against stray stamps, for live input and for recordings.

A stamp is stray if it lies outside the span that is believed. Live, that span is around the
node's clock. In a recording, it is where most of the stamps are.
"""

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.limits import MAX_MAGNITUDE

_LARGEST_STRAY_SHARE = 0.25  # more than this is a second recording, and no slip of a clock
_TAIL = 0.05  # the share at each end that does not count towards a recording's length
_FAR = 10  # lengths of the recording
_LEAST_GAP = 0.01  # of the longest silence allowed


def stray_reason(t: float, earliest: float, latest: float) -> str:
    """`bad_stamp`, `zero_stamp`, `too_late` or `future`; empty for a stamp in the span."""
    if not abs(t) < MAX_MAGNITUDE:
        return "bad_stamp"
    if t < earliest:
        return "too_late" if t else "zero_stamp"
    return "future" if t > latest else ""


def believed_span(stamps: Array, longest_silence: float) -> tuple[float, float]:
    """The earliest and latest of a recording's stamps that are not cut off from most others."""
    t = np.sort(stamps[np.abs(stamps) < MAX_MAGNITUDE])
    if t.any() and np.abs(t[t != 0]).min() > longest_silence:
        t = t[t != 0]  # However many they are, these were never set.
    if not len(t):
        return 0.0, 0.0
    t = _largest_part(t, longest_silence)
    tail = int(_TAIL * len(t))
    t = _largest_part(t, max(_FAR * (t[-1 - tail] - t[tail]), _LEAST_GAP * longest_silence))
    return float(t[0]), float(t[-1])


def _largest_part(t: Array, gap: float) -> Array:
    """Of the parts between wider gaps; or all, if the others are too many to be strays."""
    edges = np.array([0, *(np.flatnonzero(np.diff(t) > gap) + 1), len(t)])
    largest = np.diff(edges).argmax()
    part = t[edges[largest] : edges[largest + 1]]
    return part if len(part) >= (1 - _LARGEST_STRAY_SHARE) * len(t) else t
