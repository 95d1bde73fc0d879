"""A scan's factors and readings, to bytes and back."""

from kmef_ros.gaussian.biases import KINDS
from kmef_ros.limits import MAX_DETECTIONS, MAX_STATES, MAX_TRACKS
from kmef_ros.models.measurement import ANGLES, QUANTITIES
from kmef_ros.network.codec.packing import Reader, Writer
from kmef_ros.tracker.description import Description
from kmef_ros.tracker.factor import Factor, ScanFactors
from kmef_ros.tracker.reading import Quantities, Reading, new_reading

_KNOWN = {chr(index): name for index, name in enumerate(QUANTITIES)}
_MOST_QUANTITIES: int = 60


def write_scan(out: Writer, scan: ScanFactors) -> None:
    is_plain = scan.weight == scan.credit == 1
    out.whole(bits([scan.is_lone_range, scan.fixes_position, scan.rest is not None, is_plain]))
    out.real(scan.interval)
    if not is_plain:
        out.real(scan.weight)
        out.real(scan.credit)
    out.whole(scan.background.rows)
    out.dense(scan.background)
    out.whole(len(scan.factors))
    for factor in scan.factors:
        write_factor(out, factor)
    if scan.rest is not None:
        write_reading(out, scan.rest)


def read_scan(source: Reader, origin: int) -> ScanFactors:
    is_lone_range, fixes_position, has_rest, is_plain = source.flags(4)
    interval, weight, credit = source.real(), 1.0, 1.0
    if not is_plain:
        weight, credit = source.real(), source.real()
    background, factors = source.dense(source.whole(MAX_DETECTIONS), 1), []
    for _ in range(source.whole(MAX_TRACKS)):
        factors.append(_read_factor(source))
    scan = ScanFactors(background, factors, read_reading(source, origin) if has_rest else None)
    scan.weight, scan.credit, scan.interval = weight, credit, interval
    scan.is_lone_range, scan.fixes_position = is_lone_range, fixes_position
    return scan


def write_reading(out: Writer, reading: Reading) -> None:
    """Without its origin."""
    quantities, view, mirror = reading.quantities, reading.view, reading.mirror
    has = [quantities.own_model, len(reading.labels) > 0, view is not None, mirror is not None]
    has += [len(reading.descriptions) > 0, reading.pose_error is not None, quantities.max_rate > 0]
    out.whole(bits(has))
    out.whole(reading.reference)
    out.whole(reading.number)
    out.whole(reading.values.rows)
    out.whole(quantities.count)
    for name in quantities.names:
        out.text(chr(QUANTITIES.index(name)) if name in QUANTITIES else name)
    if quantities.own_model:
        out.whole(bits([column in quantities.angles for column in range(quantities.count)]))
    for label in reading.labels:
        out.text(label)
    for index in reading.indices:
        out.whole(index)
    for number in (reading.t, reading.weight, reading.credit, reading.interval):
        out.real(number)
    for number in (reading.detection, reading.shaded, reading.visible, reading.birth):
        out.real(number)
    out.dense(reading.values)
    out.dense(reading.std)
    out.dense(reading.clutter)
    out.matrix(reading.pose)
    if view is not None:
        out.matrix(view)
    if mirror is not None:
        out.matrix(mirror)
    for description in reading.descriptions:
        write_description(out, description)
    if reading.pose_error is not None:
        out.symmetric(reading.pose_error)
    if quantities.max_rate > 0:
        out.real(quantities.max_rate)


def read_reading(source: Reader, origin: int) -> Reading:
    own_model, is_labelled, has_view, has_mirror, is_described, has_error, folds = source.flags(7)
    reference, number = source.whole(2**48), source.whole(2**32)
    count, width, names = source.whole(MAX_DETECTIONS), source.whole(_MOST_QUANTITIES), []
    for _ in range(width):
        name = source.text()
        names.append(_KNOWN.get(name, name))
    angles = list(ANGLES)
    if own_model:
        wraps = source.flags(width)
        angles = [names[column] for column in range(width) if wraps[column]]
    labels = [source.text() for _ in range(count if is_labelled else 0)]
    indices = [source.whole(MAX_DETECTIONS) for _ in range(count)]
    t, weight, credit, interval = source.real(), source.real(), source.real(), source.real()
    detection, shaded, visible, birth = source.real(), source.real(), source.real(), source.real()
    values, std = source.dense(count, width), source.dense(width, 1)
    clutter, pose = source.dense(count, 1), source.matrix(6 if reference else 5, 3)
    quantities = Quantities(tuple(names), own_model, tuple(angles))
    reading = new_reading(origin, t, quantities, values, std, pose)
    reading.reference, reading.number, reading.clutter = reference, number, clutter
    reading.labels, reading.indices, reading.birth = labels, indices, birth
    reading.weight, reading.credit, reading.interval = weight, credit, interval
    reading.detection, reading.shaded, reading.visible = detection, shaded, visible
    reading.view = source.matrix(3, 2) if has_view else None
    reading.mirror = source.matrix(4, 1) if has_mirror else None
    reading.descriptions = [read_description(source) for _ in range(count if is_described else 0)]
    reading.pose_error = source.symmetric(3) if has_error else None
    quantities.max_rate = source.real() if folds else 0.0
    return reading


def bits(flags: list[bool]) -> int:
    """The first flag is the lowest."""
    value: int = 0
    for flag in reversed(flags):
        value = 2 * value + (1 if flag else 0)
    return value


def write_description(out: Writer, each: Description) -> None:
    has_box, has_span = each.length > 0 or each.width > 0 or each.has_heading, each.span > 0
    flags = [each.has_heading, each.is_truncated, each.is_echo, each.may_be_scenery]
    out.whole(bits([has_box, has_span, *flags]))
    out.text(each.class_name)
    out.real(each.signal)
    if has_box:
        for number in (each.length, each.width, each.heading):
            out.real(number)
    if has_span:
        for number in (each.span, each.depth, each.direction):
            out.real(number)


def read_description(source: Reader) -> Description:
    has_box, has_span, *flags = source.flags(6)
    each = Description(source.text())
    each.has_heading, each.is_truncated, each.is_echo, each.may_be_scenery = flags
    each.signal = source.real()
    if has_box:
        each.length, each.width, each.heading = source.real(), source.real(), source.real()
    if has_span:
        each.span, each.depth, each.direction = source.real(), source.real(), source.real()
    return each


def write_factor(out: Writer, factor: Factor) -> None:
    out.key(factor.key)
    out.real(factor.chance)
    out.whole(len(factor.detections))
    if not factor.detections:
        return
    for each in factor.detections:
        out.whole(each)
    out.whole(factor.jacobian.rows)
    out.whole(factor.jacobian.columns)
    has = bits([factor.by_bias is not None, len(factor.descriptions) > 0])
    out.whole(4 * len(factor.shared) + has)
    for each in factor.shared:
        out.whole(each)
    out.real(factor.peak)
    out.dense(factor.values)
    out.matrix(factor.jacobian)
    out.matrix(factor.by_shared)
    if factor.by_bias is not None:
        out.matrix(factor.by_bias)
    for description in factor.descriptions:
        write_description(out, description)


def _read_factor(source: Reader) -> Factor:
    key = source.key()
    factor = Factor(key, source.real())
    for _ in range(source.whole(MAX_DETECTIONS)):
        factor.detections.append(source.whole(MAX_DETECTIONS))
    if not factor.detections:
        return factor
    q, n = source.whole(_MOST_QUANTITIES), source.whole(MAX_STATES)
    both, factor.shared = source.whole(4 * MAX_STATES + 11), []
    for _ in range(both // 4):
        factor.shared.append(source.whole(2**48))
    factor.peak = source.real()
    factor.values = source.dense(len(factor.detections), q)
    factor.jacobian = source.matrix(q, n)
    factor.by_shared = source.matrix(q, len(factor.shared))
    factor.by_bias = source.matrix(q, len(KINDS)) if both & 1 else None
    if both & 2:
        factor.descriptions = [read_description(source) for _ in factor.detections]
    return factor
