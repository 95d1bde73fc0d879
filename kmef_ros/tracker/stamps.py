"""The guard against stray stamps, for live input and for recordings.

A stamp is stray if it lies outside the span that is believed. Live, that span is around the
node's clock. In a recording, it is where most of the stamps are.
"""

from kmef_ros.limits import MAX_MAGNITUDE


def stray_reason(t: float, earliest: float, latest: float) -> str:
    """`bad_stamp`, `zero_stamp`, `too_late` or `future`; empty for a stamp in the span."""
    if not abs(t) < MAX_MAGNITUDE:
        return "bad_stamp"
    if t < earliest:
        return "too_late" if t else "zero_stamp"
    return "future" if t > latest else ""
