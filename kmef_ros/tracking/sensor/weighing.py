"""Each sensor's record of a step: its readings weighed against its node's prediction.

A track that is confirmed, in one place and sharp gets Γ and ξ. For all others, and for new ones,
the sensor passes on the detections that those tracks do not explain.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.filter import evidence
from kmef_ros.filter.ensemble import Information
from kmef_ros.filter.evidence import Reading, Record
from kmef_ros.filter.gaussian import times, transposed
from kmef_ros.filter.table import Table
from kmef_ros.filter.tracks import Tracks
from kmef_ros.limits import MAX_READINGS, MAX_UNEXPLAINED
from kmef_ros.tracking import contradiction, gating, mirror, references
from kmef_ros.tracking.association import (
    Association,
    associate,
    equivalent_reading,
    information,
    label_scores,
    likeliest_reading,
)
from kmef_ros.tracking.batch import Batch, batches, bias_columns
from kmef_ros.tracking.initiation.birth import mark_of
from kmef_ros.tracking.initiation.single import fixes_position
from kmef_ros.tracking.linearisation import bridged, linearise
from kmef_ros.tracking.parameters import Parameters
from kmef_ros.tracking.samples import SampleUpdate
from kmef_ros.tracking.sensor.local import Fit, LocalSensor

_UNEXPLAINED = 0.3  # the least probability of that for which a detection is passed on
_SAYS_NOTHING = 1e-3
_MOST_ALIKE = 3  # scans of one kind that a sensor passes on in a step; more add little


class _Share(NamedTuple):
    """What some of one sensor's scans say about C components of T tracks."""

    fit: Fit
    claims: Array  # (N, T, J)
    probability: Array  # (N, T, J)
    sums: list[Array]  # Γ (C, m, m), ξ (C, m), the log-likelihoods (C,), and counts (T, 6)
    on_samples: tuple[Information, ...]
    differences: Sequence[Array] = ()  # for each scan with a reference, its `weighted_terms`
    offsets: Sequence[float] = ()  # (N,): see `contradiction`


class _Scene(NamedTuple):
    """What some sensors' scans are weighed against."""

    prediction: Table
    tracks: Tracks  # those that are confirmed, and that the sensors can reach
    simple: list[bool]  # for each, whether it is settled and in one place
    has_tentative: bool
    parameters: Parameters


def weigh(
    prediction: Table,
    sensors: Sequence[LocalSensor],
    settled: int,
    parameters: Parameters,
    on_samples: SampleUpdate | None = None,
) -> list[Record]:
    """A record for each sensor. Only the tracks that are `settled` by that step are named in it,
    for other nodes may know a younger one by another name, or not at all."""
    confirmed = prediction.tracks.info["confirmed"]
    tracks = prediction.tracks if confirmed.all() else prediction.tracks.where(confirmed)
    if any(sensor.settings.correlation_time for sensor in sensors):
        memory, (judged, dissenting, _) = _memory(prediction, parameters), prediction.dissent
        for sensor in sensors:
            sensor.memory = memory
            sensor.health.note_dissent(dissenting / (judged or 1.0))
    simple = (tracks.sizes == len(parameters.modes)) & tracks.is_settled(settled)
    if sensors[0].mirror is not None:
        simple &= ~mirror.is_near(tracks, sensors[0].mirror, parameters)
    tentative = len(prediction.tracks) > len(tracks)
    records: dict[int, Record] = {}
    for group, near in _groups(sensors, tracks, prediction, parameters):
        own, whole = (tracks, simple) if near is None else (tracks.where(near), simple[near])
        readings = (reading for sensor in group for reading in sensor.readings)
        shares = defaultdict(list)
        for batch in batches(readings, prediction.step, parameters, len(own.weight)):
            for share in _shares(batch, prediction, own, on_samples):
                shares[share.fit.readings[0].origin].append(share)
        scene = _Scene(prediction, own, whole.tolist(), tentative, parameters)
        records |= {each.origin: _record(each, shares[each.origin], scene) for each in group}
    return [records[each.origin] for each in sensors]


def _groups(
    sensors: Sequence[LocalSensor], tracks: Tracks, prediction: Table, parameters: Parameters
) -> Iterator[tuple[Sequence[LocalSensor], Array | None]]:
    """Each sensor that can reach only some of the tracks, with those, and then all the others."""
    rest = []
    for sensor in sensors:
        near = None
        if len(tracks) > gating.FEW_TRACKS and sensor.readings and parameters.many:
            near = gating.within_reach(sensor.readings, tracks, prediction, parameters)
        if near is None or near.all():
            rest.append(sensor)
        else:
            near[0] |= not near.any()  # A sensor with no track at all would search for one.
            yield [sensor], near
    yield rest, None


def _shares(
    batch: Batch, prediction: Table, tracks: Tracks, on_samples: SampleUpdate | None
) -> list[_Share]:
    spans, count = [rows for _, rows in batch.spans], len(batch.readings)
    starts = [rows.start for rows in spans]
    if not len(tracks):
        zeros, none = [[0.0] * batch.present.shape[1]] * count, np.zeros(0)
        fits = [Fit(batch.readings[rows], zeros[rows], zeros[rows]) for rows in spans]
        return [_Share(fit, none, none, [], ()) for fit in fits]

    linear = linearise(batch, tracks.mean, tracks.covariance, prediction.biases.names)
    if not on_samples:
        linear = bridged(batch, linear, tracks.covariance)
    association = associate(batch, linear, tracks, followed=prediction.followed)
    innovation, noise = equivalent_reading(batch, linear, tracks.covariance, association)
    gamma, xi = information(linear, innovation, noise)

    weight, hits = batch.weight[:, None], association.probability.sum(axis=-1)
    in_view = tracks.total(linear.in_view * tracks.weight, 1)
    whole_step, several = batch.weight, len(starts) < count
    if several:
        whole_step = np.minimum(np.add.reduceat(batch.weight, starts), 1.0)
        whole_step = whole_step.repeat([rows.stop - rows.start for rows in spans])
    curved = linear.is_curved(whole_step)
    passed_on = tracks.total(curved * batch.parameters.iterate, 1)
    if batch.labels is not None:
        passed_on = passed_on + _may_name(batch.labels, tracks)
    interval = np.array([[each.interval] for each in batch.readings])
    columns = hits, hits * interval, label_scores(batch, tracks, association), passed_on
    sums = np.array((*columns, weight * hits, weight * in_view)).transpose(1, 2, 0)
    log_likelihood = weight * np.log(association.likelihood)
    # ξ is taken about a centre that travels in 32 bits. Any point nearby will do.
    gamma = (gamma + transposed(gamma)) / 2
    totals = [
        gamma,
        xi + times(gamma, _offsets(tracks, batch.parameters.d)[1]),
        log_likelihood,
        sums,
    ]
    if several:
        totals = [np.add.reduceat(each, starts) for each in totals]

    explained = association.probability.sum(axis=1).tolist()
    nis = _nis(association, tracks, prediction, batch.parameters.many).tolist()
    if on_samples and on_samples.takes_one_detection:
        innovation, noise = likeliest_reading(batch, linear, association)
    readings = linear.expected + innovation
    differences = np.zeros(0)
    if batch.readings[0].reference:
        differences = references.weighted_terms(batch, linear, innovation, noise)
    offsets = contradiction.offsets(batch, linear, association, tracks, prediction.followed)
    return [
        _Share(
            Fit(batch.readings[rows], explained[rows], nis[rows]),
            association.claims[rows],
            association.probability[rows],
            [each[index] for each in totals],
            on_samples.information(prediction, tracks, batch, rows, readings, noise)
            if on_samples
            else (),
            list(differences[rows]),
            offsets[rows],
        )
        for index, rows in enumerate(spans)
    ]


@lru_cache(maxsize=1)
def _offsets(tracks: Tracks, d: int) -> tuple[Array, Array]:
    """Each component's centre (C, d), and its mean (C, m) less that."""
    centre, offset = tracks.mean[:, :d].astype("f4"), tracks.mean.copy()
    offset[:, :d] -= centre
    return centre, offset


def _memory(prediction: Table, parameters: Parameters) -> float:
    """The longest correlation time that matters, in seconds.

    A track forgets a reading once the motion noise has grown to its own spread. Discounting for
    half of that time leaves it about twice the variance of one scan. More would only widen it,
    until the readings no longer hold it.
    """
    info, own = prediction.tracks.info, prediction.followed_index
    if not (len(info) and parameters.q):
        return math.inf
    if parameters.many and info["confirmed"].any():
        spread = info["hit_spread"][info["confirmed"]].max()
    else:
        spread = info["hit_spread"][info["log_odds"].argmax() if own is None else own]
    return (3 * float(spread) ** 2 / parameters.q) ** (1 / 3) / 2


def _may_name(theirs: Array, tracks: Tracks) -> Array:
    """(N, T): whether the scan has a label that no track has, and that this track may take."""
    labels = tracks.info["label"]
    new = ((theirs != "") & ~np.isin(theirs, labels)).any(axis=1)
    return new[:, None] & (labels == "")


def _nis(association: Association, tracks: Tracks, prediction: Table, many: bool) -> Array:
    supported = tracks.info["last_hit"] >= prediction.step - 1 - tracks.info["revisit"].astype(bool)
    if not many:  # A sensor that is far out would support a track of its own.
        supported &= tracks.info["name"] == prediction.followed
    distance = association.distance[:, tracks.by_component(supported)]
    return distance.min(axis=1, initial=np.inf) / association.innovation.shape[-1]


def _record(sensor: LocalSensor, shares: list[_Share], scene: _Scene) -> Record:
    """A sensor sees few tracks at a time, and for few, lists are faster than arrays."""
    (prediction, tracks, simple, others, parameters), readings = scene, sensor.readings
    detected = any(len(each.values) for each in readings)
    head = sensor.origin, prediction.step, len(readings), detected
    sensor.searching = parameters.many or not len(tracks)
    fits = [share.fit for share in shares]
    if not shares or not len(tracks):
        sensor.lesson = sensor.visibility, fits, False
        return Record(*head, unexplained=_thinned(readings, bool(len(prediction.tracks))))

    by_kind = zip(*(share.sums for share in shares), strict=True)
    gamma, xi, log_likelihood, sums = (reduce(np.add, each) for each in by_kind)
    hits, _, fitted, passed_on, weighted_hits, chances = sums.T.tolist()
    scans = sum([each.weight for each in readings])
    visibility, ratios, strengths = sensor.visibility.after(
        sensor.settings, tracks, scans, log_likelihood.tolist(), weighted_hits, chances
    )
    sensor.lesson = visibility, fits, True

    weighed = [a and not b for a, b in zip(simple, passed_on, strict=True)]
    others = others or any(b and not a for a, b in zip(weighed, chances, strict=True))
    others = others and _can_miss(readings[0], prediction, parameters)
    unexplained = [each for share in shares for each in _leftovers(share, weighed, others)]
    named = [
        counts and hit + strength + abs(fit) > _SAYS_NOTHING
        for counts, hit, strength, fit in zip(weighed, hits, strengths, fitted, strict=True)
    ]
    names, (centre, offset) = tracks.info["name"].copy(), _offsets(tracks, parameters.d)
    tallies = evidence.rounded(ratios, tracks.by_component(sums[:, :3]))
    rows: Array | slice = slice(None)
    if not all(named):
        chosen = np.array(named)
        names, rows = names[chosen], tracks.by_component(chosen).nonzero()[0]
        gamma, xi, centre, tallies = gamma[rows], xi[rows], centre[rows], tallies[rows]
    if len(prediction.biases):
        gamma, xi = _own_columns(gamma, xi, sensor, prediction, parameters.n)
    on_samples: tuple[Information, ...] = ()
    if shares[0].on_samples and prediction.followed in tracks.info["name"][weighed]:
        by_ensemble = zip(*(share.on_samples for share in shares), strict=True)
        on_samples = tuple(Information.total(parts).compressed() for parts in by_ensemble)
    terms = [
        (reading.reference, each[rows])
        for share in shares
        for reading, each in zip(share.fit.readings, share.differences, strict=False)
        if len(reading.values) and len(names)
    ]
    offsets = [each for share in shares for each in share.offsets]
    return Record(
        *head,
        names,
        tallies,
        centre,
        xi,
        gamma,
        _thinned(unexplained, others) if unexplained else (),
        on_samples=on_samples,
        differences=references.differences_of(terms, offset[rows]) if terms else {},
        dissent=0.0 if sensor.health.cluttered else contradiction.dissent_of(offsets),
    )


def _can_miss(reading: Reading, prediction: Table, parameters: Parameters) -> bool:
    """Whether an empty scan of this sensor could tell against any track. In a large network, one
    tentative track would otherwise make every sensor send one."""
    if reading.view is not None or not fixes_position(reading, parameters.d):
        return True
    return bool((prediction.tracks.info["seen_by"] == mark_of(reading)).any())


def _own_columns(
    gamma: Array, xi: Array, sensor: LocalSensor, prediction: Table, n: int
) -> tuple[Array, Array]:
    """Over the motion model's states and the sensor's three biases, if it has any."""
    own = bias_columns(prediction.biases.names, sensor.origin)
    if max(own) < 0:
        return gamma[:, :n, :n], xi[:, :n]
    columns, cells, used = _columns(own, n, xi.shape[1])
    flat = gamma.reshape(len(xi), xi.shape[1] ** 2)
    return flat.take(cells, 1) * used, xi.take(columns, 1) * used[0]


@lru_cache(maxsize=256)
def _columns(biases: tuple[int, ...], n: int, size: int) -> tuple[Array, Array, Array]:
    """Their places in ξ and in a flat Γ, and 0 for each pair with a bias that the sensor lacks."""
    columns = np.array([*range(n), *[n + each for each in biases]])
    used = np.array([1.0] * n + [each >= 0 for each in biases])
    return columns, size * columns[:, None] + columns, used[:, None] * used


def _leftovers(share: _Share, weighed: list[bool], others: bool) -> list[Reading]:
    """The readings, each with only the detections that the `weighed` tracks leave."""
    readings, explained = [], share.fit.explained
    if not all(weighed):
        explained = share.probability[:, weighed].sum(axis=1).tolist()
    if not others and 1 - min(map(min, explained)) <= _UNEXPLAINED:
        return []
    for row, reading in enumerate(share.fit.readings):
        left = [j for j in range(len(reading.values)) if 1 - explained[row][j] > _UNEXPLAINED]
        if not (left or others):
            continue
        claims = share.claims[row, weighed, : len(reading.values)].sum(axis=0)
        readings.append(reading.only(np.array(left, int), reading.clutter_with(claims)))
    return readings


def _thinned(readings: Sequence[Reading], with_empty: bool) -> tuple[Reading, ...]:
    """A few of each kind, which take on the others' weight, and the likeliest detections."""
    if len(readings) < 2 and sum([len(each.values) for each in readings]) <= MAX_UNEXPLAINED:
        return tuple([each for each in readings if with_empty or len(each.values)])
    kinds = defaultdict(list)
    for each in readings:
        if with_empty or len(each.values):
            kinds[each.quantities, each.reference, each.labels, bool(len(each.values))].append(each)
    kept = []
    for (*_, detected), kind in kinds.items():
        chosen = kind[:: -math.ceil(len(kind) / _MOST_ALIKE)] if detected else kind[-1:]
        weight = min(1.0, sum([each.weight for each in kind]) / len(chosen))
        kept += chosen if len(kind) == len(chosen) else [replace(x, weight=weight) for x in chosen]
    kept = sorted(kept, key=lambda each: each.t)[-MAX_READINGS:]
    if sum([len(each.values) for each in kept]) > MAX_UNEXPLAINED:
        room = MAX_UNEXPLAINED // len(kept)
        kept = [r.only(np.sort(r.clutter.argsort(kind="stable")[:room]), r.clutter) for r in kept]
    return tuple(kept)
