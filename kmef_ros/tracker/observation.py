"""The built-in measurement model for one point at a time: what a sensor reads of it, whether it is
in view, and where a detection puts it. `models.measurement` has the same for arrays of points."""

from math import asin, atan2, cos, sin, sqrt

from kmef_ros.gaussian.biases import KINDS, POSE_KINDS
from kmef_ros.gaussian.matrix import Matrix, zeros
from kmef_ros.gaussian.mixture import Gaussian, normal_cdf, wrapped
from kmef_ros.tracker.parameters import Context, Parameters
from kmef_ros.tracker.reading import Reading
from kmef_ros.tracker.track import Track

_KINDS: int = len(KINDS)
_POSE: int = KINDS.index(POSE_KINDS[0])
_TINY: float = 1e-9  # m; keeps a target that sits on a sensor from dividing by zero


class Point:
    """A target at the time of a reading, relative to the sensor and in the world's axes."""

    x: float
    y: float
    z: float
    vx: float
    vy: float
    vz: float
    variance: float  # of its position, summed over the axes

    def distance(self) -> float:
        return max(sqrt(self.x * self.x + self.y * self.y + self.z * self.z), _TINY)

    def moved(self, x: float, y: float, z: float) -> "Point":
        point: Point = Point.__new__(Point)
        point.x, point.y, point.z = self.x + x, self.y + y, self.z + z
        point.vx, point.vy, point.vz, point.variance = self.vx, self.vy, self.vz, self.variance
        return point

    def along(self, pose: Matrix, axis: int) -> float:
        """Its coordinate on one of the sensor's axes."""
        return self.x * pose.at[3 + axis] + self.y * pose.at[6 + axis] + self.z * pose.at[9 + axis]


def point_of(state: Gaussian, reading: Reading, age: float, parameters: Parameters) -> Point:
    """The state is run back by `age` seconds."""
    mean, covariance, pose = state.mean, state.covariance, reading.pose
    d, n = parameters.d, parameters.n
    point: Point = Point.__new__(Point)
    point.x = mean.at[0] - age * mean.at[d] - pose.at[0]
    point.y = mean.at[1] - age * mean.at[d + 1] - pose.at[1]
    point.z = (mean.at[2] - age * mean.at[5] if d == 3 else parameters.height) - pose.at[2]
    point.vx, point.vy = mean.at[d] - pose.at[12], mean.at[d + 1] - pose.at[13]
    point.vz = (mean.at[5] if d == 3 else 0.0) - pose.at[14]
    variance = 0.0
    for i in range(d):
        cross, speed = covariance.at[i * n + d + i], covariance.at[(d + i) * (n + 1)]
        variance += covariance.at[i * (n + 1)] - age * (2 * cross - age * speed)
    point.variance = max(variance, _TINY * _TINY)
    return point


def point_at(position: Matrix, variance: float, reading: Reading, parameters: Parameters) -> Point:
    """Without a velocity."""
    point: Point = Point.__new__(Point)
    point.x, point.y = position.at[0] - reading.pose.at[0], position.at[1] - reading.pose.at[1]
    point.z = (position.at[2] if parameters.d == 3 else parameters.height) - reading.pose.at[2]
    point.vx, point.vy, point.vz, point.variance = 0.0, 0.0, 0.0, variance
    return point


def observe(point: Point, reading: Reading) -> Matrix:
    """Its noiseless, unbiased values (Q, 1)."""
    quantities, pose, distance = reading.quantities, reading.pose, point.distance()
    values = zeros(quantities.count, 1)
    if quantities.range >= 0:
        values.at[quantities.range] = distance
    if quantities.bearing >= 0:
        values.at[quantities.bearing] = atan2(point.along(pose, 1), point.along(pose, 0))
    if quantities.elevation >= 0:
        values.at[quantities.elevation] = atan2(point.along(pose, 2), level_distance(point, pose))
    if quantities.rate >= 0:
        closing = point.x * point.vx + point.y * point.vy + point.z * point.vz
        values.at[quantities.rate] = closing / distance
    if quantities.difference >= 0:
        x, y, z = pose.at[0] - pose.get(5, 0), pose.at[1] - pose.at[16], pose.at[2] - pose.at[17]
        values.at[quantities.difference] = distance - point.moved(x, y, z).distance()
    return values


def level_distance(point: Point, pose: Matrix) -> float:
    """From the sensor's own vertical."""
    ahead, left = point.along(pose, 0), point.along(pose, 1)
    return max(sqrt(ahead * ahead + left * left), _TINY)


def share_in_view(point: Point, reading: Reading, d: int) -> float:
    """The probability that it is in view. Everything is in a view that is not declared."""
    view, pose = reading.view, reading.pose
    if view is None:
        return 1.0
    distance, blur = point.distance(), sqrt(point.variance / d)
    share = normal_cdf((view.at[1] - distance) / blur)
    if view.at[0] > 0:
        share -= normal_cdf((view.at[0] - distance) / blur)
    half = (view.at[3] - view.at[2]) / 2
    if share > 0 and half < 3.14159:
        off = wrapped(atan2(point.along(pose, 1), point.along(pose, 0)) - view.at[2] - half)
        share *= _share_within(off, half, blur / level_distance(point, pose))
    half = (view.at[5] - view.at[4]) / 2
    if share > 0 and half < 1.57079:
        off = atan2(point.along(pose, 2), level_distance(point, pose)) - view.at[4] - half
        # In 2D the height is known, and the elevation changes only with the range.
        slope = (1.0 if d == 3 else abs(point.z) / distance + 0.01) / distance
        share *= _share_within(off, half, blur * slope)
    return max(share, 0.0)


def is_out_of_view(reading: Reading, row: int) -> bool:
    """Whether a detection is outside the declared view, or within its noise of that."""
    view, quantities = reading.view, reading.quantities
    for axis in range(3):
        column = quantities.range if axis == 0 else quantities.bearing
        column = quantities.elevation if axis == 2 else column
        if view is not None and column >= 0:
            half = (view.get(axis, 1) - view.get(axis, 0)) / 2
            off = quantities.minus(
                column, reading.values.get(row, column), view.get(axis, 0) + half
            )
            if abs(off) > half - reading.std.get(column, 0) and (axis != 1 or half < 3.14):
                return True
    return False


def _share_within(offset: float, half: float, blur: float) -> float:
    blur = min(blur, 1.5)
    return normal_cdf((half - offset) / blur) - normal_cdf((-half - offset) / blur)


def bias_slopes(point: Point, values: Matrix, reading: Reading) -> Matrix:
    """(Q, `KINDS`): how the unbiased `values` of the point change with each kind of bias."""
    quantities = reading.quantities
    slopes = zeros(quantities.count, _KINDS)
    row = quantities.range
    if row >= 0:
        distance = values.at[row]
        slopes.at[_KINDS * row], slopes.at[_KINDS * row + 1] = 1.0, distance
        slopes.at[_KINDS * row + 4] = max(point.along(reading.pose, 0) - distance, -distance / 4)
    if quantities.bearing >= 0:
        slopes.at[_KINDS * quantities.bearing + 2] = 1.0
    if quantities.elevation >= 0:
        slopes.at[_KINDS * quantities.elevation + 3] = 1.0
    if reading.pose_error is not None and not quantities.own_model:
        by_pose = pose_slopes(point, reading)
        for i in range(quantities.count):
            for k in range(3):
                slopes.at[_KINDS * i + _POSE + k] = by_pose.at[3 * i + k]
    return slopes


def pose_slopes(point: Point, reading: Reading) -> Matrix:
    """(Q, 3): how the point's values change along each column of the reading's `pose_error`."""
    quantities, root, step = reading.quantities, reading.pose_error, 1e-4
    slopes, centre = zeros(quantities.count, 3), observe(point, reading)
    for k in range(3):
        if root is not None:
            x, y, turn = step * root.get(0, k), step * root.get(1, k), step * root.get(2, k)
            other = point.moved(turn * point.y - x, -turn * point.x - y, 0.0)
            other.vx, other.vy = point.vx + turn * point.vy, point.vy - turn * point.vx
            values = observe(other, reading)
            for i in range(quantities.count):
                slopes.at[3 * i + k] = quantities.minus(i, values.at[i], centre.at[i]) / step
    return slopes


class SensorBiases:
    """One sensor's part of the biases, with 0 for each kind that it lacks."""

    columns: list[int]
    mean: Matrix
    covariance: Matrix

    def __init__(self, columns: list[int], context: Context) -> None:
        count = len(columns)
        self.columns, self.mean, self.covariance = columns, zeros(count, 1), zeros(count, count)
        for i in range(count):
            row = columns[i]
            if row >= 0:
                self.mean.at[i] = context.bias_mean.get(row, 0)
                for j in range(count):
                    column = columns[j]
                    if column >= 0:
                        self.covariance.at[i * count + j] = context.bias_covariance.get(row, column)

    def variance_of(self, slopes: Matrix) -> Matrix:
        """(Q, 1): what their uncertainty adds to each value."""
        variance, count = zeros(slopes.rows, 1), self.mean.rows
        for i in range(slopes.rows):
            for j in range(count):
                slope = slopes.at[i * count + j]
                for k in range(count if slope != 0 else 0):
                    cross = self.covariance.at[j * count + k]
                    variance.at[i] += slope * cross * slopes.at[i * count + k]
        return variance


def biases_of(origin: int, context: Context) -> SensorBiases | None:
    columns = context.bias_columns.get(origin)
    return None if columns is None else SensorBiases(columns, context)


def offset_of(track: Track, reading: Reading, std: Matrix, context: Context) -> float:
    """Metres that a track in view would have to move to fit the reading's one detection, or 0 if it
    fits with this noise."""
    parameters, quantities = context.parameters, reading.quantities
    biases, least = biases_of(reading.origin, context), 1e300
    for component in track.components:
        point = point_of(component.state, reading, context.age_of(reading.t), parameters)
        expected, blur = observe(point, reading), zeros(quantities.count, 1)
        if biases is not None:
            slopes = bias_slopes(point, expected, reading)
            expected.accumulate(slopes.times(biases.mean), 1.0)
            blur = biases.variance_of(slopes)
        spread, square, fits = point.variance + parameters.wander(0.0), 0.0, True
        for i in range(quantities.count):
            lever = point.distance() if i in (quantities.bearing, quantities.elevation) else 1.0
            gap = lever * quantities.minus(i, reading.values.get(0, i), expected.at[i])
            noise = lever * lever * (std.get(i, 0) * std.get(i, 0) + blur.at[i])
            if i != quantities.rate:  # That tells of the velocity.
                square += gap * gap
                fits = fits and gap * gap < parameters.gate * (noise + spread)
        if fits or share_in_view(point, reading, parameters.d) < 0.5:
            return 0.0
        least = min(least, sqrt(square), 1e11)
    return least


def converted(
    reading: Reading, row: int, biases: SensorBiases | None, parameters: Parameters
) -> Gaussian | None:
    """Where a detection that fixes a position puts its target, at its own stamp. The weight is
    the volume of position for each unit of the values."""
    quantities, d = reading.quantities, parameters.d
    values = reading.values.block(row, 0, 1, quantities.count)
    if biases is not None:
        _take_off(biases.mean, values, reading)
    position = _position_at(values, reading, parameters)
    if position is None:
        return None
    covariance, noise = zeros(d, d), 1.0
    for column in range(quantities.count):
        std = reading.std.at[column]
        nudged = values.copy()
        nudged.at[column] += std / 8
        other = _position_at(nudged, reading, parameters)
        if other is None:
            return None
        arm = other.plus(position, -1.0)
        for i in range(d):
            for j in range(d):
                covariance.at[i * d + j] += 64 * (arm.at[i] * arm.at[j])
        # A quantity that tells nothing of position counts as spread over 30 of its deviations.
        noise *= std if arm.dot(arm) > 0 else 30 * std
    blur = 1e-6 * covariance.trace(0, d) + 1e-20
    for i in range(d):
        covariance.at[i * (d + 1)] += blur
    volume, root = 1 / noise, covariance.cholesky(0.0)
    for i in range(d):
        volume *= root.at[i * (d + 1)]
        covariance.at[i * (d + 1)] += parameters.wander(0.0)
    place = Gaussian(volume, position, covariance)
    if biases is not None and reading.pose_error is not None:
        _correct_pose(place, reading, reading.pose_error, biases)
    return place


def _correct_pose(place: Gaussian, reading: Reading, root: Matrix, biases: SensorBiases) -> None:
    """Moves the place by the estimated error of the sensor's pose, and adds what is left of it."""
    lever = zeros(place.mean.rows, 3)
    lever.at[0], lever.at[2] = 1.0, reading.pose.at[1] - place.mean.at[1]
    lever.at[4], lever.at[5] = 1.0, place.mean.at[0] - reading.pose.at[0]
    slopes = lever.times(root)
    place.mean.accumulate(slopes.times(biases.mean.block(_POSE, 0, 3, 1)), 1.0)
    place.covariance.accumulate(slopes.spread(biases.covariance.block(_POSE, _POSE, 3, 3)), 1.0)


def _take_off(bias: Matrix, values: Matrix, reading: Reading) -> None:
    quantities = reading.quantities
    values.at[quantities.bearing] -= bias.at[2]
    if quantities.elevation >= 0:
        values.at[quantities.elevation] -= bias.at[3]
    if quantities.range >= 0:
        scale = 1 + bias.at[1] + bias.at[4] * max(cos(values.at[quantities.bearing]) - 1, -0.25)
        values.at[quantities.range] = (values.at[quantities.range] - bias.at[0]) / max(scale, 0.1)


def _position_at(values: Matrix, reading: Reading, parameters: Parameters) -> Matrix | None:
    """None for a ray that never meets the target's height."""
    quantities, pose, d = reading.quantities, reading.pose, parameters.d
    ahead, left = cos(values.at[quantities.bearing]), sin(values.at[quantities.bearing])
    rise, climb, up = parameters.height - pose.at[2], ahead * pose.at[9] + left * pose.at[10], 0.0
    length = values.at[quantities.range] if quantities.range >= 0 else 0.0
    if d == 2 and quantities.range >= 0:  # The elevation is the one that meets `height`.
        if rise != 0 or climb != 0:
            reach = max(length, _TINY) * sqrt(climb * climb + pose.at[11] * pose.at[11]) + _TINY
            up = asin(min(max(rise / reach, -1.0), 1.0)) - atan2(climb, abs(pose.at[11]))
            up = up if pose.at[11] >= 0 else -up
    else:
        up = values.at[quantities.elevation]
    flat, steep = cos(up), sin(up)
    if quantities.range < 0:
        slope = flat * climb + steep * pose.at[11]
        if slope * rise <= 1e-6 * abs(rise):
            return None
        length = rise / slope
    position = zeros(d, 1)
    for i in range(d):
        level = ahead * pose.at[3 + 3 * i] + left * pose.at[4 + 3 * i]
        position.at[i] = pose.at[i] + length * (flat * level + steep * pose.at[5 + 3 * i])
    return position
