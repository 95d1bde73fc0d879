"""A record with its numbers cut to a few digits, which the codec then packs in fewer bytes."""

import copy
import math
from collections.abc import Callable
from dataclasses import replace

from kmef_ros.gaussian.matrix import Matrix, from_values
from kmef_ros.gaussian.storage import from_word, word_of
from kmef_ros.tracker.description import Description
from kmef_ros.tracker.factor import Factor, ScanFactors
from kmef_ros.tracker.reading import Reading
from kmef_ros.tracker.record import Record
from kmef_ros.tracker.scene import Scene
from kmef_ros.tracker.track import Track

_PARTS = 16  # Readings are kept to one part in so many of their noise.


def rounded(record: Record, scene: Scene) -> Record:
    scans = tuple(_rounded_scan(each, scene) for each in record.scans)
    return replace(record, scans=scans)


def _rounded_scan(scan: ScanFactors, scene: Scene) -> ScanFactors:
    result = scan.with_factors([_rounded_factor(x, scene.by_key[x.key]) for x in scan.factors])
    result.weight, result.credit = _cut(scan.weight), _cut(scan.credit)
    result.interval, result.background = _cut(scan.interval), _each(_coarse, scan.background)
    result.rest = scan.rest and _rounded_reading(scan.rest)
    return result


def _rounded_factor(factor: Factor, track: Track) -> Factor:
    """Its innovations stay as they were, however far from the origin the track is."""
    result = Factor(factor.key, _cut(factor.chance))
    if not factor.detections:
        return result
    result.detections, result.shared = factor.detections, factor.shared
    result.descriptions, result.peak = _descriptions(factor), _coarse(factor.peak)
    result.jacobian, result.by_shared = _each(_cut, factor.jacobian), _each(_cut, factor.by_shared)
    result.by_bias = None if factor.by_bias is None else _each(_cut, factor.by_bias)
    change = result.jacobian.plus(factor.jacobian, -1.0).times(track.likeliest().mean)
    values = result.values = factor.values.copy()
    for row in range(values.rows):
        for column in range(values.columns):
            values.set(row, column, _nearest(values.get(row, column) + change.get(column, 0), 1.0))
    return result


def _rounded_reading(reading: Reading) -> Reading:
    result = reading.only(list(range(reading.values.rows)))
    result.weight, result.credit = _cut(reading.weight), _cut(reading.credit)
    result.interval, result.birth = _cut(reading.interval), _coarse(reading.birth)
    result.detection, result.shaded = _cut(reading.detection), _cut(reading.shaded)
    result.visible, result.clutter = _cut(reading.visible), _each(_coarse, reading.clutter)
    result.descriptions = _descriptions(reading)
    result.view = None if reading.view is None else _each(_fine, reading.view)
    result.pose = reading.pose.copy()
    for row in (1, 2, 3):
        for column in range(3):
            result.pose.set(row, column, _fine(reading.pose.get(row, column)))
    result.std, values = _each(_cut, reading.std), result.values
    for row in range(values.rows):
        for column in range(values.columns):
            values.set(row, column, _nearest(values.get(row, column), reading.std.get(column, 0)))
    return result


def _descriptions(owner: Factor | Reading) -> list[Description]:
    results = [copy.copy(each) for each in owner.descriptions]
    for each in results:
        for name in ("signal", "length", "width", "heading", "span", "depth", "direction"):
            setattr(each, name, _cut(getattr(each, name)))
    return results


def _nearest(value: float, noise: float) -> float:
    unit = 2.0 ** math.floor(math.log2(noise / _PARTS))
    return round(value / unit) * unit


def _fine(value: float) -> float:
    """To four bytes, for an angle."""
    return from_word(word_of(value) >> 27 << 27)


def _cut(value: float) -> float:
    """To two bytes, which is one part in 512. Towards 0, so that a probability stays one."""
    return from_word(word_of(value) >> 43 << 43)


def _coarse(value: float) -> float:
    """To the nearest in one byte, which is within a fifth. That is enough for a density."""
    return from_word((word_of(value) + 2**50) >> 51 << 51)


def _each(shorten: Callable[[float], float], matrix: Matrix) -> Matrix:
    return from_values(matrix.rows, matrix.columns, [shorten(x) for x in matrix.values()])
