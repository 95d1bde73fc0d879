"""Which sensors may share a wrong clock, as those on one computer do.

Such a group agrees within itself and so does the rest, but the two do not agree with each other.
"""

import itertools
from collections import Counter

import numpy as np

from kmef_ros.analysis.corrections import CLOCK
from kmef_ros.analysis.diagnosis.trial import Suspicion, Trials, Verdict
from kmef_ros.arrays import Array

_FEW = 5  # sensors, among which every group is a candidate
_CANDIDATES = 12  # that are compared
_GROUPS = 3  # whose offset is then searched for: four sensors can be halved in three ways

_Group = tuple[int, ...]


def shared_clocks(trials: Trials) -> list[_Group]:
    """The likeliest groups of two or more, and of fewer than all."""
    active = _rest(trials, ())
    sides = dict.fromkeys(_wrong_side(trials, each) for each in _candidates(trials, [*active]))
    groups = [each for each in sides if 1 < len(each) < len(active)][:_CANDIDATES]
    if trials.base.windows.true is None:
        groups.sort(key=lambda x: trials.without(*x).cost + trials.without(*_rest(trials, x)).cost)
    return groups[:_GROUPS]


def regrouped(trials: Trials, clock: Suspicion, delay: Array, verdict: Verdict) -> _Group:
    """A group that is nearly right finds the delay too. So the sensors then join or leave it, the
    worst first, for as long as that fits better."""
    group, active = set(clock.sensors), _rest(trials, ())
    disagrees = verdict.count(verdict.disagrees)
    order, unchanged = sorted(active, key=lambda each: -disagrees[each])[:_CANDIDATES], 0
    for sensor in itertools.cycle(order):
        table = np.zeros_like(clock.fixed)
        table[sorted(group ^ {sensor}), CLOCK] = delay
        other = trials.judge(trials.sampler.windows(trials.none + table), verdict.state)
        if other.cost < verdict.cost:
            group, verdict, unchanged = group ^ {sensor}, other, 0
        elif (unchanged := unchanged + 1) == len(order):
            break
    return _wrong_side(trials, tuple(sorted(group)))


def _rest(trials: Trials, group: _Group) -> _Group:
    active = np.flatnonzero(trials.base.count(trials.base.windows.present)).tolist()
    return tuple(each for each in active if each not in group)


def _wrong_side(trials: Trials, group: _Group) -> _Group:
    """Without a truth it is the smaller, or else the one that lacks the first sensor."""
    if trials.base.windows.true is not None:
        return group
    return min(group, _rest(trials, group), key=lambda side: (len(side), [-each for each in side]))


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
