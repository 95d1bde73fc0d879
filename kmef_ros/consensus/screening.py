"""Checks all that a neighbour sends before it is used or passed on.

Comparisons are written so that NaN fails them. Causes read on from "refused: ".
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.consensus.lineage import MAX_COUNT, Lineage
from kmef_ros.consensus.message import Entry, Message, Share
from kmef_ros.filter.density import Density
from kmef_ros.filter.ensemble import Information
from kmef_ros.filter.evidence import TALLIES, Evidence, Notice, Reading, Record, Remainder
from kmef_ros.filter.gaussian import diagonal, identity
from kmef_ros.filter.table import Table
from kmef_ros.filter.tracks import Tracks
from kmef_ros.limits import (
    MAX_HYPOTHESES,
    MAX_LABEL,
    MAX_MAGNITUDE,
    MAX_OFFERS,
    MAX_PENDING_SCANS,
    MAX_SENSORS,
    MAX_UNEXPLAINED,
)
from kmef_ros.models.measurement import BIASES, DIFFERENCE, QUANTITIES

MAX_HELD_BYTES = 2**26  # of one step's shares, and of one neighbour's early messages
UNREADABLE = "its message cannot be decoded; is it another release?"
_MAX_INFORMATION = MAX_MAGNITUDE**3
_MAX_LOG_LIKELIHOOD = 100.0  # of one sensor's record; `Visibility` keeps it within ±50
_MAX_INNOVATION = 1e6  # in standard deviations of the noise
_MAX_NAME = 300  # characters
_ROUNDING = 1e-6


class Refused(Exception):
    """A message cannot be used. The text is the cause."""


class Shape(NamedTuple):
    """What the network's settings say of all that may arrive."""

    d: int  # dimensions
    n: int  # states of the motion model
    modes: int
    samples: int  # 0 for `update: transport`
    kernels: int = 0  # the most of them, for `update: kernel`


def require(condition: object, cause: str) -> None:
    if not condition:
        raise Refused(cause)


def bounded(array: Array, limit: float = MAX_MAGNITUDE) -> bool:
    """The sum of squares is far quicker than the maximum, and nearly always enough."""
    quickly = float(np.vdot(array, array)) < limit * limit
    return quickly or bool(np.abs(array).max(initial=0.0) <= limit)


def check_header(message: Message, kind: type, fingerprint: int) -> None:
    if message.fingerprint != fingerprint or not isinstance(message, kind):
        raise Refused(
            "its period, frame_id, origin, targets, motion, filter, track or consensus settings "
            "differ"
        )
    if hearing := message.hearing:
        require(abs(hearing.sent) <= MAX_MAGNITUDE, "its clock reading is NaN or absurd")
        require(len(hearing.heard) == len(hearing.lags), "its lists have absurd lengths")


def check_lineage(lineage: Lineage, step: int) -> None:
    possible = 0 <= lineage.epoch <= max(step, 0) + 1 and 0 <= lineage.contributions <= MAX_COUNT
    require(possible, "its lineage is impossible")


# Nodes in one process are handed the very same entry, so one look at it serves them all.
@lru_cache(maxsize=256)
def check_entry(entry: Entry, shape: Shape) -> None:
    with np.errstate(all="ignore"):  # Some kinds of NaN would warn.
        try:
            record = entry.record
        except ValueError as error:
            raise Refused(UNREADABLE) from error
        check_record(record, shape)


@lru_cache(maxsize=16)
def check_record(record: Record, shape: Shape) -> None:
    scans, count = record.scans, len(record.names)
    require(record.detected <= scans <= MAX_PENDING_SCANS, "its evidence has impossible counts")
    require(0 <= record.dissent < MAX_MAGNITUDE, "its evidence has impossible counts")
    for part in record.on_samples:
        _check_on_samples(part, shape.samples)
    if count:
        rows, width = count * shape.modes, record.xi.shape[-1]
        require(
            width in (shape.n, shape.n + len(BIASES))
            and record.gamma.shape == (rows, width, width)
            and record.centre.shape == (rows, shape.d)
            and len(set(record.names.tolist())) == count,
            "its Γ has the wrong shape",
        )
        require(bounded(record.centre), "its Γ or ξ holds NaN or absurd values")
        _check_information(record.gamma, record.xi)
        _check_tallies(record.tallies, 1, scans)
        if record.differences:
            _check_differences(record, 2 * shape.d)
    _check_rest(record.unexplained, record.notice, shape)


@lru_cache(maxsize=16)
def check_share(share: Share, prediction: Table, shape: Shape) -> int:
    """That the share is sound evidence on this prediction. Returns the bytes that it holds."""
    evidence = share.evidence
    counted = evidence.sensors <= share.count <= share.nodes <= MAX_SENSORS
    require(counted, "its evidence has impossible counts")
    check_evidence(evidence, prediction, shape)
    _check_information(evidence.gamma, evidence.xi)
    return evidence.gamma.nbytes + sum([each.factor.nbytes for each in evidence.on_samples])


def check_evidence(evidence: Evidence, prediction: Table, shape: Shape) -> None:
    rows, size = prediction.tracks.mean.shape
    shapes = evidence.gamma.shape, evidence.xi.shape, evidence.tallies.shape
    require(
        shapes == ((rows, size, size), (rows, size), (rows, TALLIES))
        and len(evidence.on_samples) in (0, len(prediction.ensembles)),
        "its Γ has the wrong shape",
    )
    sensors = evidence.sensors + _ROUNDING
    require(
        0 <= evidence.detecting <= sensors <= MAX_SENSORS + 1, "its evidence has impossible counts"
    )
    _check_tallies(evidence.tallies, sensors, sensors * MAX_PENDING_SCANS)
    check_remainders(evidence.remainders, prediction, shape)
    for part in evidence.on_samples:
        _check_on_samples(part, shape.samples)


def check_remainders(remainders: Sequence[Remainder], prediction: Table, shape: Shape) -> None:
    for each in remainders:
        require(each.weighed.max(initial=-1) < len(prediction.tracks), "it names unknown tracks")
        require(0 <= each.dissent < MAX_MAGNITUDE, "its evidence has impossible counts")
        _check_rest(each.unexplained, each.notice, shape)


def check_table(table: Table, oldest: int, latest: int, shape: Shape) -> None:
    require(oldest <= table.step <= latest, "its table is stale or from the future")
    biases, info = table.biases, table.tracks.info
    _check_sizes(dict(zip(biases.names, biases.std.tolist(), strict=True)))
    require(bounded(biases.mean), "its tracks hold NaN or absurd values")
    sound = bounded(table.pulls, _MAX_INFORMATION) and table.pulls[1:].min(initial=0.0) >= 0
    require(sound, "its tracks hold NaN or absurd values")
    _check_covariance(biases.covariance[None], "its tracks hold an impossible covariance")
    _check_tracks(table.tracks, shape.n + len(biases), shape)
    numbers = info["number"][info["number"] > 0].tolist()
    require(
        len(set(numbers)) == len(numbers)
        and (not table.followed or table.followed in info["name"])
        and all(0 <= each < _MAX_INFORMATION for each in table.dissent)
        and (not table.waiting or len(info) == 1),
        "its tracks have impossible counts",
    )
    for reading in table.unexplained:
        _check_reading(reading)
    fits = bool(shape.samples) and len(table.ensembles) == shape.modes and table.followed
    require(fits or not table.ensembles, "its samples do not fit the motion model")
    for each in table.ensembles:
        require(each.samples.shape == (shape.samples, shape.n), "its samples have the wrong shape")
        require(bounded(each.samples), "its samples hold NaN or absurd values")
        proper = each.weights.min() >= 0 and abs(each.weights.sum() - 1) < _ROUNDING
        require(proper, "its weights are not probabilities")
        _check_density(each.density, shape.kernels)


def _check_density(density: Density | None, most: int) -> None:
    require(0 < len(density) <= most if density else not most, "its samples have the wrong shape")
    if density:
        require(bounded(density.centres), "its samples hold NaN or absurd values")
        _check_covariance(density.bandwidths, "its tracks hold an impossible covariance")
        proper = density.weights.min() > 0 and abs(density.weights.sum() - 1) < _ROUNDING
        require(proper, "its weights are not probabilities")


def _check_information(gamma: Array, xi: Array) -> None:
    require(
        bounded(gamma, _MAX_INFORMATION) and bounded(xi, _MAX_INFORMATION),
        "its Γ or ξ holds NaN or absurd values",
    )
    _check_definite(gamma, "its Γ would take information away")


def _check_differences(record: Record, size: int) -> None:
    """The readings must be a part of the record's Γ, or the corrected sum might not be one."""
    rows, cause = np.array(list(record.differences.values())), "its range differences are absurd"
    common = rows[..., -1]
    require(bounded(rows, _MAX_INFORMATION) and 0 <= common.min() <= common.max() < 0.51, cause)
    theirs = (rows[..., :size, None] * rows[..., None, :size]).sum(axis=0)
    _check_covariance(1.001 * record.gamma[:, :size, :size] - theirs, cause)


def _check_covariance(matrices: Array, cause: str) -> None:
    require(bounded(matrices, _MAX_INFORMATION), cause)
    _check_definite(matrices, cause)


def _check_definite(matrices: Array, cause: str) -> None:
    """That they are symmetric and positive semi-definite, but for rounding."""
    mirrored = matrices.swapaxes(-1, -2)
    if matrices.tobytes() != mirrored.tobytes():
        variance = np.abs(diagonal(matrices))
        scale = _ROUNDING * np.sqrt(variance[..., None] * variance[..., None, :]) + 1e-100
        require((np.abs(matrices - mirrored) <= scale).all(), cause)
    factor, least = _allowances(matrices.shape[-1])
    try:
        np.linalg.cholesky(matrices * factor + least)
    except np.linalg.LinAlgError:
        raise Refused(cause) from None


@lru_cache(maxsize=16)
def _allowances(size: int) -> tuple[Array, Array]:
    return 1 + _ROUNDING * identity(size), 1e-100 * identity(size)


def _check_tallies(tallies: Array, sensors: float, scans: float) -> None:
    least, most = _tally_limits(sensors, scans)
    within = np.count_nonzero((tallies >= least) & (tallies <= most))
    require(within == tallies.size, "its evidence has impossible counts")


@lru_cache(maxsize=64)
def _tally_limits(sensors: float, scans: float) -> tuple[Array, Array]:
    most = sensors * _MAX_LOG_LIKELIHOOD, 1.01 * scans, scans * MAX_MAGNITUDE, 1.01 * scans
    return np.array((-most[0], -_ROUNDING, -_ROUNDING * MAX_MAGNITUDE, -most[3])), np.array(most)


def _check_on_samples(part: Information, samples: int) -> None:
    """ξ = D e and Γ − I = D Dᵀ, so |ξ|² is at most the trace of Γ − I times |e|²."""
    fits = part.factor.shape[1] <= len(part.factor) == len(part.xi) == samples
    require(fits, "its Γ is for another number of samples")
    require(
        bounded(part.factor)
        and bounded(part.xi, _MAX_INFORMATION)
        and part.xi @ part.xi <= (np.vdot(part.factor, part.factor) + 1e-12) * _MAX_INNOVATION**2,
        "its Γ or ξ holds NaN or absurd values",
    )


def _check_rest(readings: Sequence[Reading], notice: Notice | None, shape: Shape) -> None:
    count = sum([len(each.values) for each in readings])
    require(count <= MAX_UNEXPLAINED, "it passes on too many detections")
    for reading in readings:
        _check_reading(reading)
    if notice is None:
        return
    _check_sizes(notice.biases)
    if notice.offers is not None:
        count = len(notice.offers)
        require(count == 1 if notice.reset else count <= MAX_OFFERS, "it offers too many tracks")
        _check_tracks(notice.offers, shape.n, shape)
        require(notice.offers.info["confirmed"].all(), "it offers a tentative track")


def _check_reading(reading: Reading) -> None:
    names, rotation = set(reading.quantities), reading.pose[1:4]
    require(
        0 < len(names) == len(reading.quantities) and (reading.own_model or names <= {*QUANTITIES}),
        "its detections have unknown quantities",
    )
    needs_reference = DIFFERENCE in names and not reading.own_model
    require(needs_reference == bool(reading.reference), "its detections have the wrong reference")
    require(all(map(_is_label, reading.labels)), "its labels are not short, printable text")
    optional = [each for each in (reading.view, reading.mirror) if each is not None]
    require(
        abs(reading.t) < MAX_MAGNITUDE
        and 0 < reading.weight <= 1
        and 0 <= reading.interval < MAX_MAGNITUDE
        and 0 < reading.detection < 1
        and 0 < reading.birth < np.inf
        and all(map(bounded, (reading.values, reading.std, reading.pose, *optional)))
        and min(reading.std.tolist()) >= 1 / MAX_MAGNITUDE
        and bounded(reading.clutter, 1e300)
        and min(reading.clutter.tolist(), default=1.0) > 0
        and bounded(rotation @ rotation.T - identity(3), 2e-3),
        "its detections hold NaN or absurd values",
    )


def _check_tracks(tracks: Tracks, size: int, shape: Shape) -> None:
    info, (hypotheses, odd) = tracks.info, np.divmod(tracks.sizes, shape.modes)
    mirrored = info["mirror"].any(axis=1)
    require(
        tracks.mean.shape[1] == size
        and not odd.any()
        and ((hypotheses >= 1) & (hypotheses <= MAX_HYPOTHESES)).all()
        and (hypotheses[mirrored] == 2).all(),
        "its tracks do not fit the motion model",
    )
    sizes = [
        info[name] for name in ("spread", "hit_spread", "revisit", "mirror", "label_score", "score")
    ]
    require(
        all(map(bounded, (tracks.mean, *sizes))) and (info["log_odds"] > -MAX_MAGNITUDE).all(),
        "its tracks hold NaN or absurd values",
    )
    _check_covariance(tracks.covariance, "its tracks hold an impossible covariance")
    require(
        bounded(tracks.weight, 1 + _ROUNDING)
        and tracks.weight.min(initial=1.0) > 0
        and bounded(tracks.total(tracks.weight) - 1, _ROUNDING),
        "its weights are not probabilities",
    )
    steps = (info[name].astype(float) for name in ("numbered", "born", "last_hit", "last_located"))
    require(
        len(set(info["name"].tolist()) - {0}) == len(info)
        and all(bounded(each, 2**60) for each in steps)
        and ((info["hits"] >= 0) & (info["hits"] < MAX_COUNT)).all(),
        "its tracks have impossible counts",
    )
    require(all(map(_is_label, info["label"].tolist())), "its labels are not short, printable text")


def _check_sizes(biases: Mapping[str, float]) -> None:
    sound = (len(name) <= _MAX_NAME and 0 < std <= MAX_MAGNITUDE for name, std in biases.items())
    require(all(sound), "its biases are absurd")


def _is_label(text: str) -> bool:
    return len(text) <= MAX_LABEL and text.isprintable()
