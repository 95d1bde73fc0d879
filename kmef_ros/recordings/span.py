"""Checks a recording's times: drops strays, names a clock that starts again, limits the span."""

import logging
from collections import Counter
from collections.abc import Callable

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.errors import InputError
from kmef_ros.io.limits import MAX_SILENT_STEPS, MAX_STEPS
from kmef_ros.tracker.stamps import believed_span, stray_reason

Place = Callable[[int], str]  # says where in the recording the stamp at an index is

_log = logging.getLogger(__name__)

_STRAYS = {
    "zero_stamp": "stamped 0",
    "too_late": "far before the rest",
    "future": "far after the rest",
    "bad_stamp": "with no usable time",
}
_LEAST_RUN = 10  # stamps in order, on each side of a step back, for it to be no mere disorder


def without_strays(t: Array, period: float, place: Place) -> Array:
    """The indices of the stamps to keep. The others are counted in a warning."""
    earliest, latest = believed_span(t, MAX_SILENT_STEPS * period)
    is_kept = (t >= earliest) & (t <= latest)
    if len(strays := np.flatnonzero(~is_kept)):
        counts = Counter(stray_reason(stamp, earliest, latest) for stamp in t[strays].tolist())
        kinds = ", ".join(f"{count:,} {_STRAYS[reason]}" for reason, count in counts.items())
        if len(strays) == len(t):
            raise InputError(f"{place(0)}: all are {kinds}; state the times' unit, as in t_ms")
        _log.warning(
            "%s: time %.15g is a stray, as the rest run from %.15g to %.15g; dropped %s",
            *(place(int(strays[0])), t[strays[0]], earliest, latest, kinds),
        )
    return np.flatnonzero(is_kept)


def warn_of_restart(t: Array, source: Array, place: Place, cure: str) -> None:
    """`t` is as recorded, and `source` is a number for each series that should run forwards."""
    order = np.argsort(source, kind="stable")
    for own in np.split(order, np.flatnonzero(np.diff(source[order])) + 1):
        if (at := _restart(t[own])) is not None:
            _log.warning(
                "%s: time starts again, at %.15g after %.15g, so two runs are read as one; %s",
                *(place(int(own[at])), t[own[at]], t[own[at - 1]], cure),
            )
            return


def check_span(t: Array, period: float, place: Place) -> None:
    """Keeps stamps in the wrong unit from meaning a billion steps. `t` is in order."""
    gaps = np.diff(t, append=t[-1])
    widest = int(gaps.argmax())
    if gaps[widest] > MAX_SILENT_STEPS * period:
        stray = widest if widest < len(t) / 2 - 1 else widest + 1  # on the side with fewer
        raise InputError(
            f"{place(stray)}: time {t[stray]:.15g} is {gaps[widest]:.6g} s from the rest, over "
            f"the limit of {MAX_SILENT_STEPS:,} steps of {period:g} s with no reading; mend the "
            "stamp, split the recording, or state the times' unit, as in t_ms"
        )
    if t[-1] - t[0] > MAX_STEPS * period:
        raise InputError(
            f"{place(len(t) - 1)}: the times span {t[-1] - t[0]:.6g} s, over the limit of "
            f"{MAX_STEPS:,} steps of {period:g} s; lengthen `period`, split the recording, or "
            "state the times' unit, as in t_ms"
        )


def _restart(t: Array) -> int | None:
    """Where stamps that run forwards step far back, to go over the same times again."""
    steps = np.diff(t)
    if np.count_nonzero(steps > 0) < 2 * _LEAST_RUN:
        return None
    backs = np.flatnonzero(steps < -_LEAST_RUN * np.median(steps[steps > 0])) + 1
    edges = [0, *backs.tolist(), len(t)]
    for start, at, end in zip(edges, edges[1:], edges[2:], strict=False):
        before, after = t[start:at], t[at:end]
        again = (after >= before.min()) & (after <= before.max())
        if min(len(before), int(again.sum())) >= _LEAST_RUN:
            return at
    return None
