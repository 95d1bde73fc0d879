"""Records and their sums, to bytes and back. Whether they make sense is for `screening`."""

from collections.abc import Mapping, Sequence

import numpy as np

from kmef_ros.limits import (
    MAX_BIASES,
    MAX_MODES,
    MAX_PENDING_SCANS,
    MAX_SAMPLES,
    MAX_SENSORS,
    MAX_STATES,
    MAX_TRACKS,
)
from kmef_ros.network.codec.control import read_control, read_watch, write_control, write_watch
from kmef_ros.network.codec.packing import Reader, Writer
from kmef_ros.network.codec.scans import bits, read_scan, write_scan
from kmef_ros.network.codec.tables import (
    read_by_class,
    read_tracks,
    write_by_class,
    write_tracks,
)
from kmef_ros.network.version import Version
from kmef_ros.paper.ensemble import Information
from kmef_ros.tracker.appearance import Appearance
from kmef_ros.tracker.record import COUNTS, Command, Evidence, Record, Sums

_MOST_UNPACKED = 2**24  # numbers that a few bytes may stand for


def write_record(out: Writer, record: Record) -> None:
    """Without its origin and step."""
    parts = [record.disagreement != 0, record.command is not None, len(record.on_samples) > 0]
    parts += [len(record.appearances) > 0, record.watch is not None]
    out.whole(bits([record.scanned, record.detected, record.searched, *parts]))
    out.whole(len(record.scans))
    for scan in record.scans:
        write_scan(out, scan)
    if record.disagreement:
        out.real(record.disagreement)
    if record.command:
        _write_command(out, record.command, record.step)
    if record.on_samples:
        _write_on_samples(out, record.on_samples)
    if record.appearances:
        _write_appearances(out, record.appearances)
    if record.watch:
        write_watch(out, record.watch, record.step)


def read_record(source: Reader, origin: int, step: int) -> Record:
    scanned, detected, searched, *parts = source.flags(8)
    disagrees, has_command, has_samples, describes, watches = parts
    scans = tuple([read_scan(source, origin) for _ in range(source.whole(MAX_PENDING_SCANS))])
    disagreement = source.real() if disagrees else 0.0
    command = _read_command(source, step) if has_command else None
    on_samples = _read_on_samples(source) if has_samples else ()
    appearances = _read_appearances(source) if describes else {}
    watch = read_watch(source, step) if watches else None
    head = origin, step, scanned, detected, searched
    return Record(*head, scans, on_samples, disagreement, command, appearances, watch)


def write_records(out: Writer, records: Sequence[Record]) -> None:
    """Of one step."""
    out.count(len(records))
    if records:
        out.integer(records[0].step)
    for each in records:
        out.id(each.origin)
        write_record(out, each)


def read_records(source: Reader) -> tuple[Record, ...]:
    count = source.whole(MAX_SENSORS)
    step = source.integer() if count else 0
    return tuple([read_record(source, source.id(), step) for _ in range(count)])


def write_evidence(out: Writer, evidence: Evidence) -> None:
    out.sparse(np.array((evidence.sensors, evidence.detecting, evidence.searching), float))
    write_records(out, evidence.records)
    out.flags(evidence.sums)
    if evidence.sums:
        gamma, xi, counts = evidence.sums
        out.count(*xi.shape)
        rows, columns = np.triu_indices(xi.shape[1])
        out.sparse(np.concatenate((gamma[:, rows, columns], xi, counts), axis=1))
    _write_on_samples(out, evidence.on_samples)


def read_evidence(source: Reader) -> Evidence:
    sensors, detecting, searching = source.sparse(3).tolist()
    records = read_records(source)
    sums = _read_sums(source) if source.flags(1)[0] else None
    return Evidence(sensors, detecting, searching, records, sums, _read_on_samples(source))


def write_version(out: Writer, version: Version) -> None:
    out.count(*version)


def read_version(source: Reader) -> Version:
    return Version(source.count(), source.count(), source.count(), source.count())


def _read_sums(source: Reader) -> Sums:
    count, size = source.whole(MAX_TRACKS), source.whole(MAX_STATES + MAX_BIASES)
    if max(count, 1) * size**2 > _MOST_UNPACKED:
        raise ValueError("it would take too much memory")
    rows, columns = np.triu_indices(size)
    values = source.sparse(count, len(rows) + size + COUNTS)
    gamma = np.zeros((count, size, size))
    gamma[:, rows, columns] = gamma[:, columns, rows] = values[:, : len(rows)]
    return Sums(gamma, values[:, len(rows) : -COUNTS], values[:, -COUNTS:])


def _write_command(out: Writer, command: Command, step: int) -> None:
    out.flags(command.reset, command.control)
    if command.control:
        write_control(out, command.control)
    out.count(command.follow, len(command.biases))
    for name, size in command.biases.items():
        out.text(name)
        out.real(size)
    write_tracks(out, command.announced, step)


def _read_command(source: Reader, step: int) -> Command:
    reset, has_control = source.flags(2)
    control = read_control(source) if has_control else None
    follow = source.whole(2**32 - 1)
    biases = {source.text(): source.real() for _ in range(source.whole(MAX_BIASES))}
    return Command(reset, follow, read_tracks(source, step), biases, control)


def _write_appearances(out: Writer, appearances: Mapping[int, Appearance]) -> None:
    out.count(len(appearances))
    for key, each in appearances.items():
        out.key(key)
        out.dense(each.gamma)
        out.dense(each.xi)
        out.numbers("3d", each.along, each.across, each.signal)
        write_by_class(out, each.votes)


def _read_appearances(source: Reader) -> dict[int, Appearance]:
    found = {}
    for _ in range(source.whole(MAX_TRACKS)):
        each = found[source.key()] = Appearance()
        each.gamma, each.xi = source.dense(2, 2), source.dense(2, 1)
        each.along, each.across, each.signal = source.numbers("3d")
        each.votes = read_by_class(source)
    return found


def _write_on_samples(out: Writer, parts: Sequence[Information]) -> None:
    out.count(len(parts))
    for part in parts:
        out.count(*part.factor.shape)
        out.array(part.factor)
        out.array(part.xi)


def _read_on_samples(source: Reader) -> tuple[Information, ...]:
    parts = []
    for _ in range(source.whole(MAX_MODES)):
        samples, rank = source.whole(MAX_SAMPLES), source.whole(MAX_SAMPLES)
        parts.append(Information(source.array(samples, rank), source.array(samples)))
    return tuple(parts)
