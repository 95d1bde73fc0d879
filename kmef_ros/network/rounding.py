"""A record with its numbers cut to a few digits, which the codec then packs in fewer bytes."""

import math
from dataclasses import replace

from kmef_ros.gaussian.matrix import Matrix
from kmef_ros.gaussian.storage import from_word, word_of
from kmef_ros.tracker.factor import Factor, ScanFactors
from kmef_ros.tracker.reading import Reading
from kmef_ros.tracker.record import Command, Record
from kmef_ros.tracker.scene import Scene
from kmef_ros.tracker.track import Component, Track

_FINE = 64  # Readings are kept to one part in so many of their noise.


def rounded(record: Record, scene: Scene) -> Record:
    scans = tuple(_rounded_scan(each, scene) for each in record.scans)
    return replace(record, scans=scans, command=record.command and _shortened(record.command))


def _rounded_scan(scan: ScanFactors, scene: Scene) -> ScanFactors:
    result = scan.with_factors([_rounded_factor(x, scene.by_key[x.key]) for x in scan.factors])
    result.weight, result.credit = _cut(scan.weight), _cut(scan.credit)
    result.interval, result.background = _cut(scan.interval), _cut_all(scan.background)
    result.rest = scan.rest and _rounded_reading(scan.rest)
    return result


def _rounded_factor(factor: Factor, track: Track) -> Factor:
    """Its innovations stay as they were, however far from the origin the track is."""
    result = Factor(factor.key, _cut(factor.chance))
    if not factor.detections:
        return result
    result.detections, result.shared = factor.detections, factor.shared
    result.descriptions, result.peak = factor.descriptions, _cut(factor.peak)
    result.jacobian, result.by_shared = _cut_all(factor.jacobian), _cut_all(factor.by_shared)
    result.by_bias = None if factor.by_bias is None else _cut_all(factor.by_bias)
    change = result.jacobian.plus(factor.jacobian, -1.0).times(track.likeliest().mean)
    values = result.values = factor.values.copy()
    for row in range(values.rows):
        for column in range(values.columns):
            values.set(row, column, _nearest(values.get(row, column) + change.get(column, 0), 1.0))
    return result


def _rounded_reading(reading: Reading) -> Reading:
    result = reading.only(list(range(reading.values.rows)))
    result.weight, result.credit = _cut(reading.weight), _cut(reading.credit)
    result.interval, result.birth = _cut(reading.interval), _cut(reading.birth)
    result.detection, result.shaded = _cut(reading.detection), _cut(reading.shaded)
    result.visible, result.clutter = _cut(reading.visible), _cut_all(reading.clutter)
    result.std, values = _cut_all(reading.std), result.values
    for row in range(values.rows):
        for column in range(values.columns):
            values.set(row, column, _nearest(values.get(row, column), reading.std.get(column, 0)))
    return result


def _shortened(command: Command) -> Command:
    """Each announced track has its modes merged."""
    tracks = tuple(each.copy() for each in command.announced)
    for track in tracks:
        track.components = [Component(x.weight, [x.state], x.sensitivity) for x in track.components]
        track.sightings = {}
    return replace(command, announced=tracks)


def _nearest(value: float, noise: float) -> float:
    unit = 2.0 ** math.floor(math.log2(noise / _FINE))
    return round(value / unit) * unit


def _cut(value: float) -> float:
    """To three bytes, which is one part in 4,096. Towards 0, so that a probability stays one."""
    return from_word(word_of(value) >> 40 << 40)


def _cut_all(matrix: Matrix) -> Matrix:
    result = matrix.copy()
    for row in range(matrix.rows):
        for column in range(matrix.columns):
            result.set(row, column, _cut(matrix.get(row, column)))
    return result
