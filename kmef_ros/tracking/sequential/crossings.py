"""Detections that must cross to fix a position: a crossing narrows a wide track, or starts one."""

import math
from dataclasses import replace

import numpy as np

from kmef_ros.filter import evidence
from kmef_ros.filter.evidence import Reading
from kmef_ros.filter.gaussian import mahalanobis, placed
from kmef_ros.tracking.initiation import birth, window
from kmef_ros.tracking.initiation.crossing import Crossing, Search
from kmef_ros.tracking.life_cycle import LEAST_AT_BIRTH
from kmef_ros.tracking.sequential.update import ScanUpdate

_MOST_SEARCHES = 8  # in a step: one for each label, and one for the anonymous detections
_UNCHECKED = -1.0  # the most log-odds of a crossing that any readings would have made


def use_crossings(work: ScanUpdate, fresh: list[Reading]) -> None:
    readings = window.renewed(work.unexplained, fresh, work.step, work.parameters)
    stamps = {(each.origin, each.t) for each in fresh}
    labels = sorted({x for each in fresh if len(each.values) for x in each.labels or ("",)})
    turn = work.step * _MOST_SEARCHES % max(len(labels), 1)
    for label in (labels[turn:] + labels[:turn])[:_MOST_SEARCHES]:
        own = [i for i, each in enumerate(readings) if each.labels[:1] in ((), (label,))]
        for index, left in zip(
            own, _search(work, [readings[i] for i in own], label, stamps), strict=True
        ):
            readings[index] = left
    for reading in readings:  # One linear step is better than none.
        if (reading.origin, reading.t) in stamps and work.postponed.get(reading.origin):
            chosen = np.isin(np.arange(len(work.tracks)), list(work.postponed[reading.origin]))
            work.update(reading, chosen)
    work.unexplained = readings if any(len(each.values) for each in readings) else ()


def _search(
    work: ScanUpdate, readings: list[Reading], label: str, fresh: set[tuple[int, float]]
) -> list[Reading]:
    """Uses the crossings of these readings, and gives them without the detections taken."""
    parameters, d = work.parameters, work.parameters.d
    if window.missing(readings, parameters):
        return readings
    search = Search(readings, work.step, work.biases, parameters)
    taken: set[tuple[int, int]] = set()
    speed = float(parameters.new_speed(search.scale, max(each.interval for each in readings)))
    wide = _wide(work, label)
    if not parameters.many and work.tracks.info["confirmed"][wide].tolist() == [True]:
        # What is known of the one target's speed lets older scans count for more.
        mean, covariance = (each[wide[0]] for each in work.tracks.moments(2 * d))
        speed = min(speed, math.sqrt(mean[d:] @ mean[d:] + np.trace(covariance[d:, d:])))
    hints = work.tracks.mean[np.isin(work.tracks.owner, wide), :d]
    for crossing in search.find(hints, speed):
        own = [
            readings[i].only(np.array([j]), readings[i].clutter)
            for i, j in crossing.detections.items()
        ]
        if any(each.labels for each in own) != bool(label):
            continue
        if not _narrow(work, crossing, own, _wide(work, label)):
            if (log_odds := crossing.log_odds) < LEAST_AT_BIRTH:
                continue
            if not crossing.checked and not fresh.intersection((x.origin, x.t) for x in own):
                continue
            full = [replace(each, weight=1.0) for each in own]
            tracks = birth.from_crossing(crossing, full, speed, work.step, work.biases, parameters)
            tracks.info["log_odds"] = log_odds if crossing.checked else min(log_odds, _UNCHECKED)
            work.append(tracks)
            work.keep(len(work.tracks) - 1, np.ones(len(work.tracks), bool))
            if not crossing.checked:  # Its detections may yet cross with a third sensor's.
                continue
        taken.update(crossing.detections.items())
    return [
        each.only(
            np.array([j for j in range(len(each.values)) if (i, j) not in taken], int),
            each.clutter,
        )
        for i, each in enumerate(readings)
    ]


def _wide(work: ScanUpdate, label: str) -> list[int]:
    labels = work.tracks.info["label"]
    wide = set().union(*work.postponed.values())
    return [each for each in sorted(wide) if not label or labels[each] in ("", label)]


def _narrow(work: ScanUpdate, crossing: Crossing, readings: list[Reading], wide: list[int]) -> bool:
    """Gives the crossing to the wide track that it is likelier to be than a new target."""
    tracks, d, modes = work.tracks, work.parameters.d, len(work.parameters.modes)
    rows = np.flatnonzero(np.isin(tracks.owner, wide))
    if not len(rows):
        return False
    position, noise = crossing.mean[:, :d], crossing.covariance[:, :d, :d]
    offset = position - tracks.mean[rows, None, :d]
    fit = mahalanobis(offset, tracks.covariance[rows, None, :d, :d] + noise)[1]
    fit += np.log(tracks.weight[rows, None]) + crossing.log_mass
    existence = -np.logaddexp(0, -tracks.info["log_odds"][tracks.owner[rows]])
    scores = np.logaddexp.reduce(fit, axis=1) + existence
    track = int(tracks.owner[rows[scores.argmax()]])
    labelled = readings[0].labels[:1] == (tracks.info["label"][track],)
    if scores.max() < max(crossing.log_odds - 10 * labelled, 0.0):
        return False

    fit = fit[tracks.owner[rows] == track].reshape(-1, modes, len(position))
    source = np.logaddexp.reduce(fit, axis=1).argmax(axis=0)  # the hypothesis for each mode
    log_weight = fit[source, :, np.arange(len(source))].ravel()
    picked = tracks.starts[track] + (modes * source[:, None] + np.arange(modes)).ravel()
    prior = tracks.mean[picked], tracks.covariance[picked]
    about = placed(*prior, position.repeat(modes, axis=0), noise.repeat(modes, axis=0))
    state = birth.jointly_updated(*prior, about, readings, work.step, work.biases, work.parameters)
    weight = np.exp(np.maximum(log_weight - log_weight.max(), -200))
    work.tracks = tracks.with_state(track, weight, *state)
    share = np.mean([each.weight for each in readings])
    tracks.info["log_odds"][track] += share * np.logaddexp.reduce(log_weight)
    even = crossing.plane is not None and np.ptp(weight.reshape(2, -1).sum(axis=1)) < 0.5
    tracks.info["mirror"][track] = crossing.plane if even else 0.0
    work.tallies[track, evidence.HITS] += len(readings)
    work.tallies[track, evidence.INTERVAL] += sum(each.interval for each in readings)
    for reading in readings:
        work.note_hits(reading, np.array([track]))
    for postponed in work.postponed.values():
        postponed.discard(track)
    return True
