"""Detections that fix a position only together. A fix finds a wide track, or begins a new one."""

import math
from collections.abc import Sequence

import numpy as np

from kmef_ros.gaussian.matrix import from_array
from kmef_ros.gaussian.mixture import Gaussian
from kmef_ros.tracker.association import Association
from kmef_ros.tracker.factor import scan_factors
from kmef_ros.tracker.initiation import window
from kmef_ros.tracker.initiation.births import Births, at_rest, density_at, key_of
from kmef_ros.tracker.initiation.multilateration import Fix, Search
from kmef_ros.tracker.linearisation import Lineariser
from kmef_ros.tracker.reading import Reading
from kmef_ros.tracker.rounds import PassedScan
from kmef_ros.tracker.track import Track

_MOST_SEARCHES = 8  # in a step: one for each label, and one for the anonymous detections
_UNCHECKED = -1.0  # the most log-odds of a fix that any readings would have made
_LEAST_ODDS = -5.5


def use_together(
    births: Births, scans: Sequence[PassedScan], kept: Sequence[Reading]
) -> tuple[Reading, ...]:
    """Takes this step's scans and those `kept` from earlier ones, and gives those to keep."""
    context, fresh = births.rounds.context, []
    for passed in scans:
        reading, free = passed.lineariser.reading, passed.association.unassociated
        fresh.append(reading.only([j for j, at in enumerate(reading.indices) if free(at) > 0.5]))
    readings = window.renewed(kept, fresh, context.step, context.parameters)
    now = {(each.origin, each.t) for each in fresh}
    labels = sorted({each.label_of(row) for each in fresh for row in range(each.values.rows)})
    turn = context.step * _MOST_SEARCHES % max(len(labels), 1)
    for label in (labels[turn:] + labels[:turn])[:_MOST_SEARCHES]:
        own = [i for i, each in enumerate(readings) if each.label_of(0) in ("", label)]
        left = _search(births, [readings[i] for i in own], label, now)
        for index, reading in zip(own, left, strict=True):
            readings[index] = reading
    return tuple(readings) if any(each.values.rows for each in readings) else ()


def _search(
    births: Births, readings: list[Reading], label: str, now: set[tuple[int, float]]
) -> list[Reading]:
    """Uses the fixes of these readings, and gives them without the detections taken."""
    parameters, d = births.parameters, births.parameters.d
    if window.missing(readings, parameters):
        return readings
    search, taken = Search(readings, births.rounds.context), set[tuple[int, int]]()
    speed = known_speed = parameters.new_speed(search.scale, max(r.interval for r in readings))
    states = [x.state for track in _wide(births, label) for x in track.components]
    if len(births.rounds.tracks) == 1 and states:  # Its speed lets older scans count for more.
        velocity = states[0].mean.block(d, 0, d, 1)
        square = velocity.dot(velocity) + states[0].covariance.trace(d, 2 * d)
        known_speed = min(speed, math.sqrt(square))
    hints = np.array([each.mean.to_vector()[:d] for each in states]).reshape(-1, d)
    for fix in search.find(hints, known_speed):
        own = [readings[i].only([j]) for i, j in fix.detections.items()]
        if any(each.label_of(0) for each in own) != bool(label):
            continue
        places = _places_of(fix, births)
        track = _found(births, fix, places, own, label)
        if track is None:
            is_news = fix.checked or any((each.origin, each.t) in now for each in own)
            if not is_news or not (track := _born(births, fix, places, own, speed)):
                continue
            track.label, track.scale = label, search.scale
        _add_sites(births, track, own)
        if fix.checked or track.confirmed:  # Else its detections may yet fit a third sensor's.
            taken.update(fix.detections.items())
    return [
        each.only([j for j in range(each.values.rows) if (i, j) not in taken])
        for i, each in enumerate(readings)
    ]


def _wide(births: Births, label: str) -> list[Track]:
    return [each for each in births.wide if not label or each.label in ("", label)]


def _places_of(fix: Fix, births: Births) -> list[Gaussian]:
    weights, places = np.exp(fix.log_mass - np.logaddexp.reduce(fix.log_mass)), []
    for weight, mean, covariance in zip(weights.tolist(), fix.mean, fix.covariance, strict=True):
        whole = at_rest(from_array(mean), from_array(covariance), 0.0, births.parameters)
        state, spread = whole.mean.to_vector(), whole.covariance.to_array()
        state[: len(mean)], spread[: len(mean), : len(mean)] = mean, covariance
        places.append(Gaussian(weight, from_array(state), from_array(spread)))
    return places


def _found(
    births: Births, fix: Fix, places: list[Gaussian], readings: list[Reading], label: str
) -> Track | None:
    """The wide track that the fix is likelier to be than a new target or clutter, now narrowed."""
    best, d = None, births.parameters.d
    log_mass = float(np.logaddexp.reduce(fix.log_mass))
    for track in _wide(births, label):
        shares = [each.weight * density_at(track, each, 0.0, d) for each in places]
        log_ratio = math.log(sum(shares)) + log_mass
        score = log_ratio - float(np.logaddexp(0, -track.log_odds))
        is_sure = births.parameters.trusting or (label and label == track.label)
        if score > max(-math.inf if is_sure else fix.log_odds, 0.0, best[0] if best else 0.0):
            best = score, track, shares, log_ratio
    if best is None:
        return None
    _, track, shares, log_ratio = best
    for place, share in zip(places, shares, strict=True):
        place.weight = max(share / sum(shares), 1e-100)
    credit = sum(each.credit for each in readings) / len(readings)
    return births.narrow(track, places, credit * log_ratio)


def _born(
    births: Births, fix: Fix, places: list[Gaussian], readings: list[Reading], speed: float
) -> Track | None:
    rounds, newest = births.rounds, max(readings, key=lambda each: each.t)
    which = sum((i + 1) * 1009 * (j + 1) ** 2 for i, j in fix.detections.items())
    key = key_of(newest, which, rounds.context.step)
    is_taken = births.parameters.trusting and rounds.tracks
    if fix.log_odds < _LEAST_ODDS or key in rounds.beliefs or is_taken:
        return None
    log_odds = fix.log_odds if fix.checked else min(fix.log_odds, _UNCHECKED)
    track = births.begin(key, places, speed, log_odds)
    track.revisit = max(each.interval for each in readings)
    return track


def _add_sites(births: Births, track: Track, readings: list[Reading]) -> None:
    """Each reading holds just the fix's detection, and stands apart from the step's scans."""
    rounds, associations = births.rounds, []
    for reading in readings:
        reading.indices, reading.weight = [0], 1.0
        scan = scan_factors(reading, reading.clutter, births.parameters.d)
        associations.append(association := Association(reading.origin, scan))
        lineariser = Lineariser(reading, rounds.context, [], set())
        for site in rounds.sites_in(PassedScan(association, lineariser, set()), [track]):
            if site.make_seed(0):
                rounds.add_site(association, site)
    rounds.open_sites()
    for association in associations:
        rounds.scans.append(association)
        rounds.revise(association)
