"""The unexplained detections that are kept, because one alone does not fix a position."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kmef_ros.filter.evidence import Reading
from kmef_ros.limits import MAX_READINGS
from kmef_ros.tracking.initiation.crossing import baseline, scene_scale
from kmef_ros.tracking.parameters import Parameters

_MOVING = 8  # scans kept of a sensor that moves, since each is from another place


def renewed(
    window: Sequence[Reading], fresh: Sequence[Reading], step: int, parameters: Parameters
) -> list[Reading]:
    """Each sensor's latest scan of each label, and a few older ones if it has moved since."""
    began, kinds = (step - 1) * parameters.period, defaultdict(list)
    for each in [*window, *(part for reading in fresh for part in _by_label(reading))]:
        kinds[each.origin, each.quantities, each.reference, each.labels[:1]].append(each)
    kept = []
    for kind in kinds.values():
        latest = kind[-1]
        moved = np.abs(latest.pose[0] - kind[0].pose[0]).max() > 1e-3 * scene_scale([latest])
        if moved and all(len(each.values) == 1 for each in kind):
            patience = max(parameters.lost_after, _MOVING * latest.interval)
            kind = _spread_out([each for each in kind if began - each.t < patience])
        elif not latest.interval or began - latest.t < 1.5 * latest.interval:
            weight = sum(each.weight for each in kind if each.t > began) or latest.weight
            kind = [latest if weight == latest.weight else replace(latest, weight=min(weight, 1.0))]
        else:  # Its sensor has scanned again since, and had nothing left over.
            kind = []
        kept += kind
    return sorted(kept, key=lambda each: each.t)[-MAX_READINGS:]


def missing(window: Sequence[Reading], parameters: Parameters) -> str:
    """Why these readings cannot fix a position; empty if they might."""
    window = [each for each in window if len(each.values)]
    if not window:
        return "no sensor has a detection yet"
    if any(each.own_model for each in window):
        enough = sum(len(each.quantities) for each in window) >= parameters.d
        return "" if enough else "too few readings to fix a position"
    quantities = {name for each in window for name in each.quantities}
    if not {"range", "bearing"} <= quantities:
        least = parameters.target_size / 2 if "range" not in quantities else 0.0
        if baseline(window) <= max(1e-3 * scene_scale(window), least):
            return "all readings come from one position, and that needs both range and bearing"
    return ""


def _by_label(reading: Reading) -> list[Reading]:
    if len(set(reading.labels)) < 2:
        return [reading if any(reading.labels) else replace(reading, labels=())]
    labels = np.array(reading.labels)
    parts = (reading.only(np.flatnonzero(labels == x), reading.clutter) for x in np.unique(labels))
    return [each if each.labels[0] else replace(each, labels=()) for each in parts]


def _spread_out(scans: list[Reading]) -> list[Reading]:
    while len(scans) > _MOVING:
        t = np.array([each.t for each in scans])
        del scans[1 + int(((t[2:] - t[:-2]) / (t[-1] - t[:-2] + 1e-9)).argmin())]
    return scans
