"""The unassociated detections that are kept, because one alone does not fix a position."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from kmef_ros.limits import MAX_READINGS
from kmef_ros.tracker.initiation.multilateration import baseline, scene_scale
from kmef_ros.tracker.parameters import Parameters
from kmef_ros.tracker.reading import Reading

_MOVING = 8  # scans kept of a sensor that moves, since each is from another place


def renewed(
    window: Sequence[Reading], fresh: Sequence[Reading], step: int, parameters: Parameters
) -> list[Reading]:
    """Each sensor's latest scan of each label, and a few older ones if it has moved since."""
    began, kinds = (step - 1) * parameters.period, defaultdict(list)
    for each in [*window, *(part for reading in fresh for part in _by_label(reading))]:
        kinds[each.origin, each.quantities.names, each.reference, each.label_of(0)].append(each)
    kept = []
    for kind in kinds.values():
        latest = kind[-1]
        if _has_moved(kind[0], latest) and all(each.values.rows == 1 for each in kind):
            patience = max(parameters.lost_after, _MOVING * latest.interval)
            kind = _spread_out([each for each in kind if began - each.t < patience])
        elif began - latest.t < (1.5 * latest.interval or 3 * parameters.lost_after):
            kind = [latest]
        else:  # Its sensor has scanned again since, and had nothing left over.
            kind = []
        kept += kind
    return sorted(kept, key=lambda each: each.t)[-MAX_READINGS:]


def missing(window: Sequence[Reading], parameters: Parameters) -> str:
    """Why these readings cannot fix a position; empty if they might."""
    window = [each for each in window if each.values.rows]
    if not window:
        return "no sensor has a detection yet"
    if any(each.quantities.own_model for each in window):
        enough = sum(each.quantities.count for each in window) >= parameters.d
        return "" if enough else "too few readings to fix a position"
    quantities = {name for each in window for name in each.quantities.names}
    if not {"range", "bearing"} <= quantities:
        least = parameters.target_size / 2 if "range" not in quantities else 0.0
        if baseline(window) <= max(1e-3 * scene_scale(window), least):
            return "all readings come from one position, and that needs both range and bearing"
    return ""


def _has_moved(first: Reading, latest: Reading) -> bool:
    if first.pose.equals(latest.pose):
        return False
    shift = max(abs(latest.pose.get(0, axis) - first.pose.get(0, axis)) for axis in range(3))
    return shift > 1e-3 * scene_scale([latest])


def _by_label(reading: Reading) -> list[Reading]:
    labels = reading.labels
    if len(set(labels)) < 2:
        return [reading]
    rows = range(len(labels))
    return [reading.only([j for j in rows if labels[j] == x]) for x in sorted(set(labels))]


def _spread_out(scans: list[Reading]) -> list[Reading]:
    while len(scans) > _MOVING:
        t = np.array([each.t for each in scans])
        del scans[1 + int(((t[2:] - t[:-2]) / (t[-1] - t[:-2] + 1e-9)).argmin())]
    return scans
