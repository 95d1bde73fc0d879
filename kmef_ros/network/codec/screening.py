"""Checks all that a neighbour sends before it is used or passed on.

Comparisons are written so that NaN fails them. Causes read on from "refused: ".
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.errors import InputError
from kmef_ros.gaussian.biases import KINDS
from kmef_ros.gaussian.stacks import diagonal, identity
from kmef_ros.limits import (
    MAX_ANNOUNCED,
    MAX_HYPOTHESES,
    MAX_MAGNITUDE,
    MAX_PENDING_SCANS,
    MAX_SENSORS,
    MAX_UNASSOCIATED,
)
from kmef_ros.network.codec.entries import Entry
from kmef_ros.network.codec.scan_checks import (
    Refused,
    check_reading,
    check_scan,
    has_shape,
    is_label,
    require,
)
from kmef_ros.network.message import Message, Notice, Share
from kmef_ros.network.version import MAX_COUNT, Version
from kmef_ros.paper.density import Density
from kmef_ros.paper.ensemble import Information
from kmef_ros.settings.tuning import structure_of
from kmef_ros.tracker.appearance import Appearance
from kmef_ros.tracker.control import Control
from kmef_ros.tracker.habits import Habits
from kmef_ros.tracker.ids import MOST
from kmef_ros.tracker.record import COUNTS, HITS, Command, Evidence, Record, Sums
from kmef_ros.tracker.table import Table
from kmef_ros.tracker.track import Track
from kmef_ros.tracker.watching import Watch

MAX_HELD_BYTES = 2**26  # of one step's shares, and of one neighbour's early messages
UNREADABLE = "its message cannot be decoded; is it another release?"
_MAX_INFORMATION = MAX_MAGNITUDE**3
_MAX_INNOVATION = 1e6  # in standard deviations of the noise
_MAX_NAME = 300  # characters
_ROUNDING = 1e-6
_COUNTS = "its evidence has impossible counts"


class Shape(NamedTuple):
    """What the network's settings say of all that may arrive."""

    d: int  # dimensions
    n: int  # states of the motion model
    modes: int
    samples: int  # 0 for `update: transport`
    kernels: int = 0  # the most of them, for `update: kernel`
    summed: bool = False  # shares hold sums
    structure: tuple[tuple[str, str], ...] = ()  # that every tuning must keep


def bounded(array: Array, limit: float = MAX_MAGNITUDE) -> bool:
    """The sum of squares is far quicker than the maximum, and nearly always enough."""
    quickly = float(np.vdot(array, array)) < limit * limit
    return quickly or bool(np.abs(array).max(initial=0.0) <= limit)


def check_header(message: Message, kind: type) -> None:
    require(isinstance(message, (kind, Notice)), "its `consensus.method` differs")
    if hearing := message.hearing:
        require(abs(hearing.sent) <= MAX_MAGNITUDE, "its clock reading is NaN or absurd")


def check_notice(notice: Notice) -> None:
    require(all(0 < given.number <= MOST for _, given in notice.ids), "its ids are impossible")


def check_settings(settings: Sequence[tuple[str, str]]) -> None:
    require(all(is_label(value) for _, value in settings), "its settings are not printable text")


def check_version(version: Version, step: int) -> None:
    possible = 0 <= version.epoch <= max(step, 0) + 1 and 0 <= version.contributions <= MAX_COUNT
    require(possible, "its version is impossible")


def check_entry(entry: Entry, shape: Shape) -> None:
    """Nodes in one process are handed the very same entry, so one look at it serves them all."""
    if not entry.is_checked:
        try:
            record = entry.record
        except ValueError as error:
            raise Refused(UNREADABLE) from error
        check_record(record, shape)
        entry.is_checked = True


def check_record(record: Record, shape: Shape) -> None:
    require(record.scanned >= (record.detected or record.searched), _COUNTS)
    require(0 <= record.disagreement < MAX_MAGNITUDE, _COUNTS)
    if record.watch:
        _check_watch(record.watch, record.step)
    passed_on = 0
    for scan in record.scans:
        check_scan(scan, shape.d, shape.n)
        passed_on += scan.rest.values.rows if scan.rest else 0
    require(passed_on <= MAX_UNASSOCIATED, "it passes on too many detections")
    if record.on_samples or record.appearances or record.command:
        with np.errstate(all="ignore"):  # Some kinds of NaN would warn.
            _check_rarer_parts(record, shape)


def _check_rarer_parts(record: Record, shape: Shape) -> None:
    for part in record.on_samples:
        _check_on_samples(part, shape.samples)
    for each in record.appearances.values():
        _check_appearance(each)
    if record.command:
        _check_command(record.command, shape)


@lru_cache(maxsize=16)
def check_share(share: Share, prediction: Table, shape: Shape) -> int:
    """That the share is sound evidence on this prediction. Gives about the bytes that it holds."""
    evidence = share.evidence
    require(0 <= evidence.sensors <= share.count <= share.nodes <= MAX_SENSORS, _COUNTS)
    require(min(evidence.detecting, evidence.searching) >= 0, _COUNTS)
    require(max(evidence.detecting, evidence.searching) <= evidence.sensors, _COUNTS)
    require(len(evidence.records) <= share.count, _COUNTS)
    fits = len(evidence.on_samples) in (0, len(prediction.ensembles))
    require(fits and bool(evidence.sums) == shape.summed, "its Γ has the wrong shape")
    check_records(evidence.records, shape)
    for part in evidence.on_samples:
        _check_on_samples(part, shape.samples)
    if evidence.sums:
        _check_sums(evidence.sums, evidence.sensors, prediction, shape)
    return _size_of(evidence)


def check_records(records: Sequence[Record], shape: Shape) -> None:
    for record in records:
        check_record(record, shape)


def check_table(table: Table, oldest: int, latest: int, shape: Shape) -> None:
    require(oldest <= table.step <= latest, "its table is stale or from the future")
    biases, tracks = table.biases, table.tracks
    _check_sizes([(each.name, each.std) for each in biases.layout.entries])
    require(bounded(biases.mean), "its tracks hold NaN or absurd values")
    statistics = biases.statistics
    sound = bounded(statistics, _MAX_INFORMATION) and statistics[1:].min(initial=0.0) >= 0
    require(sound, "its tracks hold NaN or absurd values")
    _check_covariance(biases.covariance[None], "its tracks hold an impossible covariance")
    _check_tracks(tracks, len(biases), shape)
    _check_habits(table.habits, shape)
    _check_control(table.control, shape)
    for watch in table.watches.values():
        _check_watch(watch, table.step)
    ids, followed = [each.id for each in tracks if each.id], table.followed_track
    require(
        len(set(ids)) == len(ids)
        and table.followed == (followed.key if followed else 0)
        and all(0 <= each < _MAX_INFORMATION for each in table.disagreement)
        and (not table.waiting or len(tracks) == 1),
        "its tracks have impossible counts",
    )
    for reading in table.unassociated:
        check_reading(reading)
    counts = [len(each.modes) for each in followed.components] if followed else []
    fits = bool(shape.samples) and [len(table.ensembles)] == [shape.modes] == counts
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


def _check_sums(sums: Sums, sensors: float, prediction: Table, shape: Shape) -> None:
    rows, size = len(prediction.tracks), shape.n + len(prediction.biases)
    shapes = [each.shape for each in sums]
    require(
        shapes == [(rows, size, size), (rows, size), (rows, COUNTS)], "its Γ has the wrong shape"
    )
    sound = bounded(sums.gamma, _MAX_INFORMATION) and bounded(sums.xi, _MAX_INFORMATION)
    require(sound, "its Γ or ξ holds NaN or absurd values")
    _check_definite(sums.gamma, "its Γ would take information away")
    require(
        bounded(sums.counts, _MAX_INFORMATION)
        and sums.counts[:, HITS:].min(initial=0.0) >= 0
        and bounded(sums.counts[:, : HITS + 1], 100 * sensors * MAX_PENDING_SCANS),
        _COUNTS,
    )


def _size_of(evidence: Evidence) -> int:
    scans = [scan for record in evidence.records for scan in record.scans]
    size = sum([1000 * (1 + len(each.factors)) + 100 * each.background.rows for each in scans])
    size += sum([each.factor.nbytes for each in evidence.on_samples])
    return size + (evidence.sums.gamma.nbytes if evidence.sums else 0)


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


def _check_appearance(each: Appearance) -> None:
    figures = np.array([each.along, each.across, each.signal])
    sound = bounded(figures, 100 * MAX_PENDING_SCANS) and each.xi.is_bounded(_MAX_INFORMATION)
    require(sound, "its Γ or ξ holds NaN or absurd values")
    _check_covariance(each.gamma.to_array()[None], "its Γ would take information away")
    _check_classes(each.votes)


def _check_classes(classes: Mapping[str, float]) -> None:
    require(all(map(is_label, classes)), "its classes are not short, printable text")
    require(all(0 <= each < MAX_MAGNITUDE for each in classes.values()), "its classes are absurd")


def _check_watch(watch: Watch, step: int) -> None:
    require(abs(watch.until - step) < MAX_MAGNITUDE, "it watches a zone for an absurd time")


def _check_control(control: Control, shape: Shape) -> None:
    revisions = [control.revision, *(each.revision for each in control.retirements)]
    require(max(revisions) < MAX_COUNT, "its tuning is impossible")
    try:
        fits = not control.tuning or structure_of(control.tuning) == shape.structure
    except InputError:
        fits = False
    require(fits, "its tuning is impossible")


def _check_command(command: Command, shape: Shape) -> None:
    if command.control:
        _check_control(command.control, shape)
    _check_sizes(list(command.biases.items()))
    most = 1 if command.reset else MAX_ANNOUNCED
    require(len(command.announced) <= most, "it announces too many tracks")
    _check_tracks(command.announced, 0, shape)
    fits = all(x.confirmed and not x.id if command.reset else x.id for x in command.announced)
    require(fits, "it announces a track with an impossible id")


def _check_habits(habits: Habits, shape: Shape) -> None:
    for entry in habits.entries:
        sound = has_shape(entry.mean, 2 * shape.d, 1) and entry.mean.is_bounded(MAX_MAGNITUDE)
        require(sound and 0 <= entry.weight <= 1, "its tracks hold NaN or absurd values")
        _check_covariance(
            entry.covariance.to_array()[None], "its tracks hold an impossible covariance"
        )
    for usage in (habits.usage, habits.first_usage):
        require(len(usage) == shape.modes, "its tracks do not fit the motion model")
        _check_weights(usage)
    figures = (
        habits.steps,
        habits.scale - 1,
        habits.arrivals,
        habits.seconds,
        habits.places,
        habits.returns,
    )
    sound = all(0 <= each < _MAX_INFORMATION for each in (habits.scatter, habits.reach))
    sound = sound and habits.centre.is_bounded(MAX_MAGNITUDE)
    require(sound and has_shape(habits.centre, 3, 1), "its tracks hold NaN or absurd values")
    require(all(0 <= each < MAX_MAGNITUDE for each in figures), "its tracks have impossible counts")


def _check_tracks(tracks: Sequence[Track], biases: int, shape: Shape) -> None:
    keys = {each.key for each in tracks}
    require(len(keys - {0}) == len(tracks), "its tracks have impossible counts")
    for track in tracks:
        _check_shapes(track, biases, shape)
        _check_figures(track)
        _check_body(track, shape.d)
    modes = [mode for track in tracks for each in track.components for mode in each.modes]
    if modes:
        covariances = np.array([each.covariance.to_array() for each in modes])
        _check_covariance(covariances, "its tracks hold an impossible covariance")


def _check_shapes(track: Track, biases: int, shape: Shape) -> None:
    n, counts = shape.n, {len(each.modes) for each in track.components}
    fits = len(track.components) <= MAX_HYPOTHESES and counts in ({1}, {shape.modes})
    for each in track.components:
        fits &= has_shape(each.sensitivity, n, biases)
        fits &= all(has_shape(x.mean, n, 1) and has_shape(x.covariance, n, n) for x in each.modes)
    require(fits, "its tracks do not fit the motion model")


def _check_figures(track: Track) -> None:
    sizes = track.revisit, track.support, track.variance, track.resolution, track.scale
    matrices = [each.sensitivity for each in track.components]
    matrices += [mode.mean for each in track.components for mode in each.modes]
    require(
        all(each.is_bounded(MAX_MAGNITUDE) for each in matrices)
        and all(0 <= each < _MAX_INFORMATION for each in sizes)
        and 0 <= track.gain <= 1
        and 0 <= track.persistence <= 1
        and abs(track.log_odds) + abs(track.first_odds) < MAX_MAGNITUDE
        and all(0 <= x.visible <= 1.001 and abs(x.vote) < 1e6 for x in track.sightings.values()),
        "its tracks hold NaN or absurd values",
    )
    _check_weights([each.weight for each in track.components])
    for component in track.components:
        _check_weights([each.weight for each in component.modes])
    steps = track.numbered, track.born, track.last_hit, track.last_located, track.last_sought
    possible = max(map(abs, steps)) < 2**60 and 0 <= track.hits < MAX_COUNT
    require(possible, "its tracks have impossible counts")
    require(is_label(track.label), "its labels are not short, printable text")


def _check_body(track: Track, d: int) -> None:
    start, extent, cause = track.start, track.extent, "its tracks hold NaN or absurd values"
    require(abs(track.heading) < 4 and abs(track.signal) < MAX_MAGNITUDE, cause)
    require(has_shape(start, d, 1) and start.is_bounded(MAX_MAGNITUDE), cause)
    if extent is not None:
        require(all(0 < each < 10 * MAX_MAGNITUDE for each in extent.mean.values()), cause)
        _check_covariance(extent.covariance.to_array()[None], cause)
    _check_classes(track.classes)


def _check_weights(weights: Sequence[float]) -> None:
    proper = all(each > 0 for each in weights) and abs(sum(weights) - 1) < _ROUNDING
    require(proper, "its weights are not probabilities")


def _check_sizes(biases: Sequence[tuple[str, float]]) -> None:
    sound = (
        len(name) <= _MAX_NAME and name.rpartition("/")[2] in KINDS and 0 < std <= MAX_MAGNITUDE
        for name, std in biases
    )
    require(all(sound) and len(dict(biases)) == len(biases), "its biases are absurd")
