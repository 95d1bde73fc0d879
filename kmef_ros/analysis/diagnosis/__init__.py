"""Names the likely mistake in a network's set-up from its readings, with no track and no truth.

A few dozen short windows are taken from the scans, and in each the target is put where most
sensors agree. If many still disagree, each ordinary mistake is fitted in turn. One is named only if
undoing it makes most of the disagreement go away. More noise is advised only if none does.
"""

from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import NamedTuple

import numpy as np

from kmef_ros.analysis.diagnosis.causes import Causes
from kmef_ros.analysis.diagnosis.clocks import regrouped, shared_clocks
from kmef_ros.analysis.diagnosis.crowd import Crowd
from kmef_ros.analysis.diagnosis.finding import Finding, advice, lines_of
from kmef_ros.analysis.diagnosis.jitter import jitter_factors
from kmef_ros.analysis.diagnosis.repeats import without_repeats
from kmef_ros.analysis.diagnosis.scatter import jitter_finding, scatter_finding
from kmef_ros.analysis.diagnosis.time_unit import time_unit_finding
from kmef_ros.analysis.diagnosis.trial import LEAST_WINDOWS, Suspicion, Trials, Verdict
from kmef_ros.analysis.diagnosis.windows import Sampler
from kmef_ros.analysis.readings import Readings
from kmef_ros.analysis.residuals import as_truths
from kmef_ros.arrays import Array
from kmef_ros.models.scan import Scan
from kmef_ros.recordings.truth import Truth
from kmef_ros.settings.network import Network

__all__ = ["Finding", "advice", "check_time_unit", "diagnose", "lines_of"]

_SHARE = 0.25  # of the windows: the least that must disagree, and the least to be mended
_SUSPECTS = 3  # sensors whose own settings are tried
_MOST_LEFT_OUT = 8  # sensors that are left out in turn, to find those
_PER_PARAMETER = 20.0  # χ² that a fitted number must earn, and within which two causes tie
_NEARLY = 0.8  # of the best cause's merit in a crowd: the least that another must have
_FIRST_SCANS = 5000  # by which the unit of time is checked


def diagnose(
    network: Network, scans: Iterable[Scan], truth: Truth | Mapping[str, Truth] | None = None
) -> list[Finding]:
    """The likeliest cause first, then any that fit as well. Empty if nothing is seen to be wrong.

    The work hardly depends on the number of scans. A `truth` lets a lone sensor be checked too.
    """
    if (sampled := _sampled(network, scans, truth)) is None:
        return []
    readings, sampler = sampled
    if truth is None and network.prior is None and (finding := _unplaced(network)):
        return [finding]
    with np.errstate(all="ignore"):  # A wrong guess may send the target to infinity.
        if truth is None and (finding := time_unit_finding(readings, sampler)):
            return [finding]
        trials = Trials(sampler)
        disagrees, lonely = _is_disagreeing(trials.base, sampler.is_crowded), _lonely(trials.base)
        is_general = disagrees or len(lonely) == len(np.unique(readings.sensor))
        crowd = Crowd(trials) if sampler.is_crowded else None
        odd = crowd.suspects(lonely) if crowd else lonely[:1].tolist()
        suspects = list(dict.fromkeys([*odd, *(_suspects(trials) if disagrees else ())]))
        if suspects and (found := _causes(trials, crowd, suspects[:_SUSPECTS], is_general)):
            return found
        if sampler.is_crowded:  # The sensors may simply see different things.
            return []
        if found := _mirrored(trials):
            return found
        factors = jitter_factors(readings)
        if (finding := jitter_finding(trials, factors)) and _is_enough(trials, factors):
            return [finding]
        if not disagrees:
            return []
        return [scatter_finding(trials, suspects[0] if _is_alone(trials, suspects[0]) else None)]


def check_time_unit(network: Network, scans: Iterable[Scan]) -> list[Finding]:
    """What `diagnose` finds of the stamps' unit, from the first scans alone.

    It is quick, and belongs before the tracking, which a wrong unit slows a thousandfold.
    """
    if (sampled := _sampled(network, islice(scans, _FIRST_SCANS))) is None:
        return []
    with np.errstate(all="ignore"):
        finding = time_unit_finding(*sampled)
    return [finding] if finding else []


def _sampled(
    network: Network, scans: Iterable[Scan], truth: Truth | Mapping[str, Truth] | None = None
) -> tuple[Readings, Sampler] | None:
    """None if there is too little to judge by."""
    readings = Readings.of(network, without_repeats(network, scans))
    if len(readings) < LEAST_WINDOWS:
        return None
    sampler = Sampler(readings, None if truth is None else as_truths(truth))
    return (readings, sampler) if len(sampler.t) >= LEAST_WINDOWS else None


def _unplaced(network: Network) -> Finding | None:
    """Ranges from a single place fix no position, so such a layout was never filled in."""
    sensors = list(network.sensors.values())
    if len(sensors) < 2 or any(each.position is None or each.angles for each in sensors):
        return None
    if any(each.model for each in sensors) or np.ptp([x.pose[0] for x in sensors], axis=0).any():
        return None
    keys = ("sensors", next(iter(network.sensors)), "position")
    return Finding(
        "position", (), "all sensors have the same `position`", "give each its own", keys
    )


def _is_alone(trials: Trials, suspect: int) -> bool:
    """Whether the other sensors agree."""
    others = trials.without(suspect)
    is_calm = 4 * others.disagrees.sum() <= trials.base.disagrees.sum()
    return bool(is_calm and others.support.mean() > 0.5)


def _is_enough(trials: Trials, factors: Array) -> bool:
    """Whether that much more noise ends the disagreement."""
    return not _is_disagreeing(
        trials.judge(trials.base.windows.noisier(factors), trials.base.state)
    )


def _is_disagreeing(verdict: Verdict, is_crowded: bool = False) -> bool:
    """In clutter a miss looks like disagreement, and a sound sensor may miss half the time."""
    present, disagrees = verdict.count(verdict.windows.present), verdict.count(verdict.disagrees)
    is_odd = (disagrees >= (0.5 if is_crowded else _SHARE) * present) & (
        disagrees >= LEAST_WINDOWS / 2
    )
    return bool(is_odd.any() or verdict.disagrees.any(axis=1).mean() >= 2 * _SHARE)


def _lonely(verdict: Verdict) -> Array:
    """The sensors that are hardly ever borne out by another, though others are."""
    taken = verdict.count(np.ones_like(verdict.agrees))
    is_lonely = (verdict.borne_out < 0.1 * taken) & (verdict.count(verdict.windows.present) > 0)
    return np.flatnonzero(is_lonely & (np.count_nonzero(taken) > 1))


def _suspects(trials: Trials) -> list[int]:
    """The sensors without which the rest agree best."""
    present, disagrees = map(
        trials.base.count, (trials.base.windows.present, trials.base.disagrees)
    )
    worst = np.argsort(-disagrees, kind="stable")
    worst = worst[present[worst] > 0][:_MOST_LEFT_OUT].tolist()
    return sorted(worst, key=lambda index: trials.without(index).cost)


class _Cause(NamedTuple):
    """A suspicion that the readings bear out."""

    suspicion: Suspicion
    theta: Array
    verdict: Verdict
    cost: float
    merit: int  # see `Crowd.merit`

    @property
    def finding(self) -> Finding:
        return self.suspicion.describe(self.theta)


def _causes(
    trials: Trials, crowd: Crowd | None, suspects: list[int], is_general: bool
) -> list[Finding]:
    causes, base = Causes(trials), trials.base
    scans = len(np.unique(base.windows.scans.scan[base.misfit.measured.any(axis=-1)]))

    def tried(suspicion: Suspicion) -> Iterator[_Cause]:
        others = (crowd or trials).without(*suspicion.sensors) if suspicion.sensors else None
        if fitted := trials.fit(suspicion, others):
            theta, verdict = fitted
            # A sensor at a crowd's edge may not see the targets that `_mends` goes by.
            if (crowd and not is_general) or _mends(trials, verdict, suspicion):
                cost = scans * verdict.cost + _PER_PARAMETER * len(theta)
                merit = crowd.merit(suspicion, theta) if crowd else 1
                yield _Cause(suspicion, theta, verdict, cost, merit)

    suspicions: list[Suspicion] = []
    for index in suspects:
        suspicions += causes.of_sensor(index, crowd.guesses(index) if crowd else None)
    if is_general:
        suspicions += [*causes.swaps(suspects), *causes.of_network()]
        suspicions += map(causes.clock, shared_clocks(trials))
    else:
        suspicions += (x for x in causes.swaps(suspects) if set(x.changed) <= set(suspects))
    ranked = _ranked([cause for each in suspicions for cause in tried(each)])
    if ranked and (best := ranked[0]).finding.cause == "clock" and best.suspicion.sensors:
        group = regrouped(trials, best.suspicion, best.theta, best.verdict)
        if group and group != best.suspicion.sensors:
            ranked = _ranked([*ranked, *tried(causes.clock(group))])
    ties: dict[tuple[str, tuple[str, ...]], Finding] = {}
    for each in ranked:
        if each.cost < ranked[0].cost + _PER_PARAMETER / 2:
            ties.setdefault((each.finding.cause, each.finding.sensors), each.finding)
    return list(ties.values())[:_SUSPECTS]


def _ranked(causes: list[_Cause]) -> list[_Cause]:
    least = _NEARLY * max((each.merit for each in causes), default=0)
    return sorted((each for each in causes if each.merit > least), key=lambda each: each.cost)


def _mirrored(trials: Trials) -> list[Finding]:
    """Reversed range differences nearly fit the target's mirror image in the middle of the layout,
    so no sensor need disagree. The right sign still fits far better, in nearly every window."""
    for suspicion in Causes(trials).exchanged():
        if trials.base.cost > 1 and (fitted := trials.fit(suspicion)):
            theta, verdict = fitted
            before, after = (np.nansum(x.misfit.distance, (1, 2)) for x in (trials.base, verdict))
            if 2 * verdict.cost < trials.base.cost and np.mean(after < before) > 1 - _SHARE:
                return [suspicion.describe(theta)]
    return []


def _mends(trials: Trials, after: Verdict, suspicion: Suspicion) -> bool:
    before, own = trials.base, list(suspicion.sensors)
    if own and trials.sampler.is_crowded:
        # Among many detections a sensor can be turned onto some that the others see too.
        taken = before.count(before.windows.present)[own]
        if ((after.count(after.agrees) - before.count(before.agrees))[own] < _SHARE * taken).any():
            return False
    windows = np.isin(after.windows.sensor, suspicion.changed).any(axis=1)
    gain = after.support.sum() - before.support.sum()
    is_enough = gain >= max(_SHARE * windows.sum(), LEAST_WINDOWS / 2)
    return bool(is_enough and 2 * after.disagrees[windows].sum() <= gain and _is_informative(after))


def _is_informative(verdict: Verdict) -> bool:
    """Ranges or bearings that have all shrunk to less than the noise fit anything."""
    windows = verdict.windows
    for column, quantity in enumerate(windows.scans.columns.quantities):
        sizes = np.abs(windows.values[..., column, 0]) / windows.scans.std[..., column]
        sizes = sizes[~np.isnan(sizes)]
        if quantity in ("range", "bearing") and len(sizes) and np.quantile(sizes, 0.9) < 3:
            return False
    return True
