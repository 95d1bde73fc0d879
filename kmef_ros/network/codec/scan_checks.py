"""Checks a neighbour's scans. The compiled loops trust every shape that has passed here.

Comparisons are written so that NaN fails them. Causes read on from "refused: ".
"""

from kmef_ros.gaussian.biases import KINDS
from kmef_ros.gaussian.matrix import Matrix, identity
from kmef_ros.limits import MAX_LABEL, MAX_MAGNITUDE
from kmef_ros.models.measurement import QUANTITIES
from kmef_ros.tracker.description import Description
from kmef_ros.tracker.factor import Factor, ScanFactors
from kmef_ros.tracker.reading import Reading

_MOST: float = MAX_MAGNITUDE
_SHAPE = "its Γ has the wrong shape"
_ABSURD = "its Γ or ξ holds NaN or absurd values"
_DETECTIONS = "its detections hold NaN or absurd values"


class Refused(Exception):
    """A message cannot be used. The text is the cause."""


def require(condition: object, cause: str) -> None:
    if not condition:
        raise Refused(cause)


def is_label(text: str) -> bool:
    return len(text) <= MAX_LABEL and text.isprintable()


def has_shape(matrix: Matrix | None, rows: int, columns: int) -> bool:
    return matrix is not None and matrix.rows == rows and matrix.columns == columns


def check_scan(scan: ScanFactors, d: int, n: int) -> None:
    """`d` and `n` are the network's dimensions and states."""
    count, keys = scan.background.rows, set()
    require(scan.background.columns == 1, _SHAPE)
    require(_are_weights(scan.weight, scan.credit, scan.interval), _ABSURD)
    require(_is_positive(scan.background, 1e-300, 1e300), _ABSURD)
    for factor in scan.factors:
        keys.add(factor.key)
        require(0 <= factor.chance < 1, _ABSURD)
        if factor.detections:
            _check_factor(factor, count, n)
    require(len(keys) == len(scan.factors), _SHAPE)
    rest = scan.rest
    if rest is not None:
        check_reading(rest)
        require(_are_indices(rest.indices, count), _SHAPE)
        require(scan.fixes_position == rest.quantities.fix_position(d), _SHAPE)


def check_reading(reading: Reading) -> None:
    quantities, count = reading.quantities, reading.values.rows
    names, q = set(quantities.names), quantities.count
    is_known = quantities.own_model or names.issubset(QUANTITIES)
    require(0 < len(names) == q and is_known, "its detections have unknown quantities")
    needs_reference = quantities.difference >= 0
    require(needs_reference == (reading.reference != 0), "its detections have the wrong reference")
    for label in reading.labels:
        require(is_label(label), "its labels are not short, printable text")
    require(
        reading.values.columns == q
        and len(reading.indices) == count
        and len(reading.labels) in (0, count)
        and has_shape(reading.std, q, 1)
        and has_shape(reading.clutter, count, 1)
        and has_shape(reading.pose, 6 if needs_reference else 5, 3),
        _SHAPE,
    )
    _check_values(reading)
    _check_descriptions(reading.descriptions, count)
    root = reading.pose_error
    require(root is None or (has_shape(root, 3, 3) and root.is_bounded(_MOST)), _DETECTIONS)
    require(quantities.max_rate == 0 or 1 / _MOST < quantities.max_rate < _MOST, _DETECTIONS)
    view, mirror = reading.view, reading.mirror
    require(view is None or (has_shape(view, 3, 2) and view.is_bounded(_MOST)), _DETECTIONS)
    if mirror is not None:
        require(has_shape(mirror, 4, 1) and mirror.is_bounded(_MOST), _DETECTIONS)
        normal = mirror.block(0, 0, 3, 1)
        require(abs(normal.dot(normal) - 1) < 1e-6, _DETECTIONS)


def _check_values(reading: Reading) -> None:
    rotation = reading.pose.block(1, 0, 3, 3)
    require(
        abs(reading.t) < _MOST
        and _are_weights(reading.weight, reading.credit, reading.interval)
        and 0 < reading.detection < 1
        and 0 < reading.shaded < 1
        and 0 < reading.visible <= 1
        and 0 < reading.birth < 1e300
        and reading.values.is_bounded(_MOST)
        and reading.pose.is_bounded(_MOST)
        and _is_positive(reading.std, 1e-3 / _MOST, 1e3 * _MOST)
        and _is_positive(reading.clutter, 1e-300, 1e300)
        and rotation.transposed_times(rotation).plus(identity(3), -1.0).is_bounded(4e-3),
        _DETECTIONS,
    )


def _check_descriptions(descriptions: list[Description], count: int) -> None:
    require(len(descriptions) in (0, count), _SHAPE)
    for each in descriptions:
        require(is_label(each.class_name), "its classes are not short, printable text")
        for size in (each.length, each.width, each.span):
            require(size == 0 or 1e-6 < size < _MOST, _DETECTIONS)
        rest = abs(each.heading) + abs(each.direction) + abs(each.signal)
        require(rest < 100 and abs(each.depth) < _MOST, _DETECTIONS)


def _check_factor(factor: Factor, detections: int, n: int) -> None:
    _check_descriptions(factor.descriptions, len(factor.detections))
    q, most = factor.jacobian.rows, _MOST * _MOST * 1e3
    require(
        q > 0
        and factor.jacobian.columns == n
        and has_shape(factor.values, len(factor.detections), q)
        and has_shape(factor.by_shared, q, len(factor.shared))
        and (factor.by_bias is None or has_shape(factor.by_bias, q, len(KINDS)))
        and len(set(factor.shared)) == len(factor.shared) <= n + 2
        and _are_indices(factor.detections, detections),
        _SHAPE,
    )
    require(
        0 <= factor.peak < 1e300
        and factor.values.is_bounded(most)
        and factor.jacobian.is_bounded(most)
        and factor.by_shared.is_bounded(most)
        and (factor.by_bias is None or factor.by_bias.is_bounded(most)),
        _ABSURD,
    )


def _are_weights(weight: float, credit: float, interval: float) -> bool:
    return 0 < weight <= 1 and 0 <= credit <= 1 and 0 <= interval < _MOST


def _are_indices(indices: list[int], count: int) -> bool:
    """Rising, and of so many detections."""
    last: int = -1
    for index in indices:
        if not last < index < count:
            return False
        last = index
    return True


def _is_positive(matrix: Matrix, least: float, most: float) -> bool:
    count: int = 0
    for i in range(matrix.rows * matrix.columns):
        count += least <= matrix.at[i] <= most
    return count == matrix.rows * matrix.columns
