"""Records, their sums and tables, to bytes and back. Whether they make sense is for `screening`."""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.consensus.lineage import Lineage
from kmef_ros.consensus.packing import Reader, Writer
from kmef_ros.filter.biases import Biases
from kmef_ros.filter.density import Density
from kmef_ros.filter.ensemble import Ensemble, Information
from kmef_ros.filter.evidence import TALLIES, Evidence, Notice, Reading, Record, Remainder
from kmef_ros.filter.table import Table
from kmef_ros.filter.tracks import TRACK, Tracks
from kmef_ros.limits import (
    MAX_BIASES,
    MAX_DETECTIONS,
    MAX_HYPOTHESES,
    MAX_LABEL,
    MAX_READINGS,
    MAX_SAMPLES,
    MAX_SENSORS,
    MAX_TRACKS,
)
from kmef_ros.models.measurement import QUANTITIES

_MOST_MODES = 64
_MOST_STATES = 2 * MAX_BIASES
_MOST_COMPONENTS = MAX_TRACKS * MAX_HYPOTHESES * _MOST_MODES
_MOST_UNPACKED = 2**24  # numbers that a few bytes may stand for
_FIELDS = [name for name in TRACK.fields or () if name != "label"]
_PACKED_TRACK = np.dtype([(name, TRACK[name]) for name in _FIELDS]).newbyteorder("<")
_NUMBER = 2**32 - 1
_KNOWN = {chr(index): name for index, name in enumerate(QUANTITIES)}


def write_record(out: Writer, record: Record) -> None:
    """Without its origin and step."""
    parts = len(record.names), record.unexplained, record.notice, record.on_samples
    out.flags(record.detected, *parts, record.differences, record.dissent)
    out.count(record.scans)
    if record.dissent:
        out.numbers("f", record.dissent)
    if count := len(record.names):
        out.count(count, len(record.xi) // count, record.centre.shape[1])
        out.array(record.names, "<u4")
        out.array(record.tallies[:, 0], "<f4")
        out.array(record.tallies[:, 1:], "<f2")
        out.array(record.centre, "<f4")
        _write_information(out, record.gamma, record.xi)
        if record.differences:
            out.count(len(record.differences))
            for reference, each in record.differences.items():
                out.id(reference)
                out.sparse(each)
    _write_rest(out, record.unexplained, record.notice)
    if record.on_samples:
        _write_on_samples(out, record.on_samples)


def read_record(source: Reader, origin: int, step: int) -> Record:
    detected, named, unexplained, notice, on_samples, referenced, dissents = source.flags(7)
    scans, fields, differences = source.count(_NUMBER), {}, {}
    dissent = source.numbers("f")[0] if dissents else 0.0
    if named:
        count = source.count(MAX_TRACKS)
        rows, d = count * source.count(_MOST_MODES), source.count(3)
        fields["names"] = source.array(count, kind="<u4")
        tallies = fields["tallies"] = np.empty((rows, TALLIES), "f4")
        tallies[:, 0] = source.array(rows, kind="<f4")
        tallies[:, 1:] = source.array(rows, TALLIES - 1, kind="<f2")
        fields["centre"] = source.array(rows, d, kind="<f4")
        fields["gamma"], fields["xi"] = _read_information(source, rows)
        for _ in range(source.count(MAX_READINGS) if referenced else 0):
            reference = source.id()
            differences[reference] = source.sparse(rows, 2 * d + 2)
    return Record(
        origin,
        step,
        scans,
        detected,
        unexplained=_read_readings(source, origin) if unexplained else (),
        notice=_read_notice(source) if notice else None,
        on_samples=_read_on_samples(source) if on_samples else (),
        differences=differences,
        dissent=dissent,
        **fields,
    )


def write_evidence(out: Writer, evidence: Evidence) -> None:
    size = np.abs(evidence.gamma).sum(axis=(1, 2)) + np.abs(evidence.xi).sum(axis=1)
    rows = size + np.abs(evidence.tallies).sum(axis=1) != 0
    out.count(len(rows))
    out.mask(rows)
    _write_information(out, evidence.gamma[rows], evidence.xi[rows])
    out.sparse(np.append(evidence.tallies[rows], (evidence.sensors, evidence.detecting)))
    write_remainders(out, evidence.remainders)
    _write_on_samples(out, evidence.on_samples)


def read_evidence(source: Reader) -> Evidence:
    rows = source.mask(source.count(_MOST_COMPONENTS))
    count = int(rows.sum())
    gamma, xi = _read_information(source, count)
    _require_room(len(rows) * xi.shape[1] ** 2)
    tallies = source.sparse(count * TALLIES + 2)
    sums = []
    for each in (gamma, xi, tallies[:-2].reshape(count, TALLIES)):
        sums.append(np.zeros((len(rows), *each.shape[1:])))
        sums[-1][rows] = each
    sensors, detecting = tallies[-2:].tolist()
    rest = read_remainders(source), _read_on_samples(source)
    return Evidence(sums[0], sums[1], sums[2], sensors, detecting, *rest)


def write_remainders(out: Writer, remainders: Sequence[Remainder]) -> None:
    out.count(len(remainders))
    for each in remainders:
        out.id(each.origin)
        out.flags(each.unexplained, each.notice, each.misfit, each.dissent)
        if each.dissent:
            out.numbers("f", each.dissent)
        out.count(len(each.weighed))
        out.array(each.weighed, "<u2")
        _write_rest(out, each.unexplained, each.notice)


def read_remainders(source: Reader) -> tuple[Remainder, ...]:
    remainders = []
    for _ in range(source.count(MAX_READINGS)):
        origin, (unexplained, notice, misfit, dissents) = source.id(), source.flags(4)
        dissent = source.numbers("f")[0] if dissents else 0.0
        weighed = source.array(source.count(MAX_TRACKS), kind="<u2").astype(int)
        readings = _read_readings(source, origin) if unexplained else ()
        request = _read_notice(source) if notice else None
        remainders.append(Remainder(origin, weighed, readings, request, misfit, dissent))
    return tuple(remainders)


def write_lineage(out: Writer, lineage: Lineage) -> None:
    out.count(*lineage)


def read_lineage(source: Reader) -> Lineage:
    return Lineage(source.count(), source.count(), source.count(), source.count())


def write_table(out: Writer, table: Table) -> None:
    out.signed(table.step)
    out.count(table.waiting, table.followed, table.shed)
    out.numbers("3d", *table.dissent)
    _write_tracks(out, table.tracks)
    _write_sizes(out, dict(zip(table.biases.names, table.biases.std.tolist(), strict=True)))
    out.array(table.biases.mean)
    out.array(table.biases.covariance)
    out.count(table.pulls.shape[1])
    out.array(table.pulls)
    _write_numbers(out, table.issued)
    _write_numbers(out, table.aliases)
    out.count(len(table.unexplained))
    for reading in table.unexplained:
        out.id(reading.origin)
        _write_reading(out, reading)
    out.count(len(table.ensembles))
    for ensemble in table.ensembles:
        out.count(*ensemble.samples.shape)
        out.array(ensemble.samples)
        out.array(ensemble.weights)
        _write_density(out, ensemble.density)


def read_table(source: Reader) -> Table:
    step, waiting, followed = source.signed(), bool(source.count(1)), source.count(_NUMBER)
    shed, dissent = source.count(), source.numbers("3d")
    tracks, std = _read_tracks(source), _read_sizes(source)
    moments = source.array(len(std)), source.array(len(std), len(std))
    biases = Biases(tuple(std), np.array(list(std.values())), *moments)
    pulls = source.array(2, source.count(len(std)))
    issued, aliases = _read_numbers(source), _read_numbers(source)
    readings = [_read_reading(source, source.id()) for _ in range(source.count(MAX_READINGS))]
    ensembles = []
    for _ in range(source.count(_MOST_MODES)):
        count, size = source.count(MAX_SAMPLES), source.count(_MOST_STATES)
        samples, weights = source.array(count, size), source.array(count)
        ensembles.append(Ensemble(samples, weights, _read_density(source, size)))
    rest = tuple(readings), tuple(ensembles), shed
    return Table(
        step,
        tracks,
        biases,
        waiting,
        followed,
        issued,
        aliases,
        *rest,
        dissent=dissent,
        pulls=pulls,
    )


def _write_information(out: Writer, gamma: Array, xi: Array) -> None:
    """Only the states that the readings depend on, and of Γ only its upper triangle."""
    size = xi.shape[1]
    nonzero = np.logical_or.reduce(np.concatenate((gamma.reshape(-1, size), xi)))
    used = np.packbits(nonzero).tobytes()
    upper, _, states = _triangle(used, size)
    out.count(size)
    out.data += used
    out.array(gamma.reshape(-1, size**2).take(upper, 1))
    out.array(xi.take(states, 1))


def _read_information(source: Reader, count: int) -> tuple[Array, Array]:
    size = source.count(_MOST_STATES)
    _require_room(count * size**2)
    upper, lower, states = _triangle(source.take((size + 7) // 8), size)
    gamma, xi = np.zeros((count, size**2)), np.zeros((count, size))
    gamma[:, upper] = gamma[:, lower] = source.array(count, len(upper))
    xi[:, states] = source.array(count, len(states))
    return gamma.reshape(count, size, size), xi


def _triangle(used: bytes, size: int) -> tuple[Array, Array, Array]:
    """From a bit for each state: where its pairs are in a flat Γ, above and below the diagonal,
    and the states. Large ones are not remembered, as a neighbour could then fill the memory."""
    return (_remembered_places if size < 64 else _places)(used, size)


def _places(used: bytes, size: int) -> tuple[Array, Array, Array]:
    states = np.unpackbits(np.frombuffer(used, "u1"), count=size).nonzero()[0]
    rows, columns = (states[each] for each in np.triu_indices(len(states)))
    return rows * size + columns, columns * size + rows, states


_remembered_places = lru_cache(maxsize=64)(_places)


def _require_room(numbers: int) -> None:
    if numbers > _MOST_UNPACKED:
        raise ValueError("it would take too much memory")


def _write_rest(out: Writer, readings: Sequence[Reading], notice: Notice | None) -> None:
    if readings:
        out.count(len(readings))
        for reading in readings:
            _write_reading(out, reading)
    if notice:
        out.flags(notice.reset, notice.offers is not None)
        out.count(notice.follow)
        _write_numbers(out, notice.issued)
        _write_sizes(out, notice.biases)
        if notice.offers is not None:
            _write_tracks(out, notice.offers)


def _read_notice(source: Reader) -> Notice:
    (reset, offers), follow = source.flags(2), source.count(_NUMBER)
    issued, biases = _read_numbers(source), _read_sizes(source)
    return Notice(reset, follow, _read_tracks(source) if offers else None, issued, biases)


def _write_reading(out: Writer, reading: Reading) -> None:
    optional = reading.view, reading.mirror
    out.flags(
        reading.own_model,
        reading.labels,
        *(each is not None for each in optional),
        reading.reference,
    )
    if reading.reference:
        out.id(reading.reference)
    out.count(*reading.values.shape)
    for name in reading.quantities:
        out.text(chr(QUANTITIES.index(name)) if name in QUANTITIES else name)
    for label in reading.labels:
        out.text(label)
    out.numbers("5d", reading.t, reading.weight, reading.interval, reading.detection, reading.birth)
    for values in (reading.values, reading.std, reading.clutter):
        out.array(values)
    for each in (reading.pose, *optional):
        if each is not None:
            out.sparse(each)


def _read_readings(source: Reader, origin: int) -> tuple[Reading, ...]:
    return tuple([_read_reading(source, origin) for _ in range(source.count(MAX_READINGS))])


def _read_reading(source: Reader, origin: int) -> Reading:
    own_model, labelled, view, mirror, referenced = source.flags(5)
    reference = source.id() if referenced else 0
    count, width = source.count(MAX_DETECTIONS), source.count(_MOST_STATES)
    quantities = tuple([_KNOWN.get(name := source.text(), name) for _ in range(width)])
    labels = tuple([source.text() for _ in range(count if labelled else 0)])
    t, weight, interval, detection, birth = source.numbers("5d")
    values, std, clutter = source.array(count, width), source.array(width), source.array(count)
    return Reading(
        origin,
        t,
        quantities,
        values,
        labels,
        std,
        source.sparse(5 + bool(reference), 3),
        weight,
        interval,
        detection,
        birth,
        clutter,
        source.sparse(3, 2) if view else None,
        source.sparse(4) if mirror else None,
        own_model,
        reference,
    )


def _write_tracks(out: Writer, tracks: Tracks) -> None:
    out.count(len(tracks), tracks.mean.shape[1], *tracks.sizes.tolist())
    out.array(tracks.info[_FIELDS].astype(_PACKED_TRACK), _PACKED_TRACK)
    for label in tracks.info["label"].tolist():
        out.text(label)
    for values in (tracks.weight, tracks.mean, tracks.covariance):
        out.array(values)


def _read_tracks(source: Reader) -> Tracks:
    count, size = source.count(MAX_TRACKS), source.count(_MOST_STATES)
    sizes = np.array([source.count(MAX_HYPOTHESES * _MOST_MODES) for _ in range(count)], int)
    info, packed = np.zeros(count, TRACK), source.array(count, kind=_PACKED_TRACK)
    for name in _FIELDS:
        info[name] = packed[name].view("u1") > 0 if TRACK[name].kind == "b" else packed[name]
    labels = [source.text() for _ in range(count)]
    if any(len(label) > MAX_LABEL for label in labels):
        raise ValueError("a label is too long")
    info["label"], rows = labels, int(sizes.sum())
    states = source.array(rows), source.array(rows, size), source.array(rows, size, size)
    return Tracks(info, sizes, *states)


def _write_density(out: Writer, density: Density | None) -> None:
    out.count(len(density) if density else 0)
    for each in (density.weights, density.centres, density.bandwidths) if density else ():
        out.array(each)


def _read_density(source: Reader, size: int) -> Density | None:
    if not (count := source.count(MAX_SAMPLES)):
        return None
    return Density(source.array(count), source.array(count, size), source.array(count, size, size))


def _write_on_samples(out: Writer, parts: Sequence[Information]) -> None:
    out.count(len(parts))
    for part in parts:
        out.count(*part.factor.shape)
        out.array(part.factor)
        out.array(part.xi)


def _read_on_samples(source: Reader) -> tuple[Information, ...]:
    parts = []
    for _ in range(source.count(_MOST_MODES)):
        samples, rank = source.count(MAX_SAMPLES), source.count(MAX_SAMPLES)
        parts.append(Information(source.array(samples, rank), source.array(samples)))
    return tuple(parts)


def _write_numbers(out: Writer, numbers: Mapping[int, int]) -> None:
    out.count(len(numbers), *(each for pair in numbers.items() for each in pair))


def _read_numbers(source: Reader) -> dict[int, int]:
    return {source.count(_NUMBER): source.count(_NUMBER) for _ in range(source.count(MAX_SENSORS))}


def _write_sizes(out: Writer, sizes: Mapping[str, float]) -> None:
    out.count(len(sizes))
    for name, size in sizes.items():
        out.text(name)
        out.numbers("d", size)


def _read_sizes(source: Reader) -> dict[str, float]:
    return {source.text(): source.numbers("d")[0] for _ in range(source.count(MAX_BIASES))}
