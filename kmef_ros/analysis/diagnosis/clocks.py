"""Which sensors may share a wrong clock, as those on one computer do.

Such a group agrees within itself and so does the rest, but the two do not agree with each other.
"""

import itertools
from collections import Counter

import numpy as np

from kmef_ros.analysis.diagnosis.trial import Trials

_FEW = 5  # sensors, among which every group is a candidate
_CANDIDATES = 12  # that are compared
_GROUPS = 3  # whose offset is then searched for: four sensors can be halved in three ways

_Group = tuple[int, ...]


def shared_clocks(trials: Trials) -> list[_Group]:
    """The likeliest groups of two or more, and of fewer than all."""
    base = trials.base
    active = np.flatnonzero(base.count(base.windows.present)).tolist()

    def rest(group: _Group) -> _Group:
        return tuple(each for each in active if each not in group)

    def wrong_side(group: _Group) -> _Group:
        """Without a truth it is the smaller, or else the one that lacks the first sensor."""
        if base.windows.true is not None:
            return group
        return min(group, rest(group), key=lambda side: (len(side), active[0] in side))

    sides = dict.fromkeys(map(wrong_side, _candidates(trials, active)))
    groups = [each for each in sides if 1 < len(each) < len(active)][:_CANDIDATES]
    if base.windows.true is not None:
        return groups[:_GROUPS]
    groups.sort(key=lambda each: trials.without(*each).cost + trials.without(*rest(each)).cost)
    return groups[:_GROUPS]


def _candidates(trials: Trials, active: list[int]) -> list[_Group]:
    """Those that disagree most, taken together, in turn with those that disagree at once."""
    base = trials.base
    shares = base.count(base.disagrees)[active] / base.count(base.windows.present)[active]
    order = np.argsort(-shares, kind="stable")
    cuts = np.argsort(np.diff(shares[order]), kind="stable") + 1  # the widest gap first
    worst = [tuple(active[index] for index in sorted(order[:cut])) for cut in cuts]
    windows = zip(base.windows.sensor, base.disagrees, strict=True)
    counts = Counter(tuple(sensors[mask].tolist()) for sensors, mask in windows)
    at_once = [group for group, _ in counts.most_common()]
    groups = [each for pair in itertools.zip_longest(worst, at_once) for each in pair if each]
    return [*groups, *itertools.combinations(active if len(active) <= _FEW else (), 2)]
