"""Sets a reading against tracks, and gives each one's `Factor`.

The model is linearised by divided differences (Nørgaard, Poulsen and Ravn 2000), which is the
paper's Γ and ξ projected on the span of the samples' deviations. What a straight line does not
explain is an error that all of a step's readings of the track share.
"""

from math import sqrt

from kmef_ros.gaussian.matrix import Matrix, from_array, zeros
from kmef_ros.gaussian.mixture import Gaussian, bounded_exp, normal_cdf, sigmoid
from kmef_ros.tracker.belief import Belief
from kmef_ros.tracker.constants import CONSTANTS
from kmef_ros.tracker.extent import hidden_depth, size_along, size_of
from kmef_ros.tracker.factor import HEIGHT, Factor
from kmef_ros.tracker.observation import (
    Point,
    SensorBiases,
    bias_slopes,
    biases_of,
    is_out_of_view,
    level_distance,
    observe,
    point_of,
    share_in_view,
)
from kmef_ros.tracker.parameters import Context, Parameters
from kmef_ros.tracker.reading import Reading
from kmef_ros.tracker.stacked import linearised_own_model
from kmef_ros.tracker.track import Sighting, Track

_REACH: float = 1.7320508075688772  # of sigma points, which matches a Gaussian's fourth moment
_FAR: float = 6.0  # standard deviations
_NEGLIGIBLE: float = 0.01  # a chance of detection, or a variance beside the noise's
COMMON = 0.5  # of a range difference's variance, the part that is the arrival's at the reference
_OWN: float = 1 - COMMON


class Linear:
    """A reading as a linear function of one Gaussian's state."""

    expected: Matrix  # (Q, 1), at its mean
    jacobian: Matrix  # (Q, n)
    curvature: Matrix  # (Q, k): the linearisation error, along each axis of the Gaussian

    def __init__(self, expected: Matrix, jacobian: Matrix, curvature: Matrix) -> None:
        self.expected, self.jacobian, self.curvature = expected, jacobian, curvature


class Lineariser:
    """Of one reading."""

    reading: Reading
    parameters: Parameters
    age: float
    reach: float  # no track that is surely further off can matter
    biases: SensorBiases | None
    known_labels: set[str]  # those of confirmed tracks
    occluders: list[Track]
    shadows: list[Point]  # where each of those is,
    spans: Matrix  # and how wide it looks
    own_model: dict[int, Linear]  # by the `id` of a belief

    def __init__(
        self, reading: Reading, context: Context, tracks: list[Track], known_labels: set[str]
    ) -> None:
        self.reading, self.parameters, self.known_labels = reading, context.parameters, known_labels
        self.age, self.biases = context.age_of(reading.t), biases_of(reading.origin, context)
        self.reach = _reach_of(reading)
        self.occluders, self.shadows, self.own_model = [], [], {}
        if reading.quantities.bearing >= 0:
            self._find_occluders(tracks)

    def reaches(self, state: Gaussian) -> bool:
        if self.reach > 1e11 or self.parameters.trusting:
            return True
        point = point_of(state, self.reading, self.age, self.parameters)
        beyond = point.distance() - self.reach
        if beyond <= 0:
            return True
        return beyond * beyond < _FAR * _FAR * (point.variance + self.parameters.wander(self.age))

    def is_near(self, track: Track) -> bool:
        return self.reaches(track.likeliest())

    def prepare(self, beliefs: list[Belief]) -> None:
        """Call it before `factor`, so that a user's model is called once for all tracks."""
        if self.reading.quantities.own_model and beliefs and self.reading.values.rows:
            states = [each.about for each in beliefs]
            found = linearised_own_model(self.reading, states, self.age, self.parameters)
            for index in range(len(beliefs)):
                parts = [from_array(each[index]) for each in found]
                self.own_model[id(beliefs[index])] = Linear(parts[0], parts[1], parts[2])

    def factor(self, belief: Belief, sighting: Sighting | None, tags_only: bool) -> Factor | None:
        """None if the reading says nothing of it. With `tags_only`, no anonymous detection is a
        candidate, and it is missed only if its label was heard."""
        reading, track = self.reading, belief.track
        is_named = len(reading.labels) > 0 and track.label != "" and track.label in reading.labels
        if not is_named and (tags_only or (track.label != "" and reading.is_of_tags())):
            return None
        if not (is_named or self.reaches(belief.about)):
            return None
        point = point_of(belief.about, reading, self.age, self.parameters)
        factor = Factor(track.key, 0.0)
        factor.in_view = share_in_view(point, reading, self.parameters.d)
        factor.visible = 1.0 if is_named else _visibility(sighting, reading)
        factor.shade = self._shade(point, track)
        chance = factor.visible * (
            reading.detection + factor.shade * (reading.shaded - reading.detection)
        )
        factor.chance = chance * factor.in_view if is_named or not reading.is_of_tags() else 0.0
        rows = self._rows_near(point, track, tags_only)
        if rows:
            linear = self.own_model.get(id(belief)) if self.own_model else None
            if linear is None:
                linear = self._linearised(point, belief.about)
            self._fill(factor, linear, point, belief, rows)
            factor.peak *= chance * max(factor.in_view, self._edge(factor, rows))
        return factor if factor.detections or factor.chance > _NEGLIGIBLE else None

    def _edge(self, factor: Factor, rows: list[int]) -> float:
        """A sensor may see past its declared view, but then its detections lie there too. A lone
        bearing or range cannot show that, and fits much that is out of view."""
        if self.reading.quantities.count < self.parameters.d:
            return CONSTANTS.edge * CONSTANTS.edge * CONSTANTS.edge
        for row in rows:
            if factor.in_view < CONSTANTS.edge and is_out_of_view(self.reading, row):
                return CONSTANTS.edge
        return 1e-9

    def _find_occluders(self, tracks: list[Track]) -> None:
        self.spans = zeros(len(tracks), 1)
        for track in tracks:
            is_solid = track.confirmed and track.log_odds > -2
            if is_solid and size_of(track, self.parameters) > 0 and self.is_near(track):
                point = point_of(track.likeliest(), self.reading, self.age, self.parameters)
                self.spans.at[len(self.shadows)] = size_along(
                    track, -point.y, point.x, self.parameters
                )
                self.occluders.append(track)
                self.shadows.append(point)

    def _shade(self, point: Point, track: Track) -> float:
        """The probability that a nearer target is in the line of sight."""
        if not self.shadows:
            return 0.0
        distance, clear = sqrt(point.x * point.x + point.y * point.y) + 1e-9, 1.0
        for index in range(len(self.shadows)):
            other = self.shadows[index]
            along = (other.x * point.x + other.y * point.y) / distance
            across = (other.x * point.y - other.y * point.x) / distance
            occluder, size = self.occluders[index], self.spans.at[index]
            half = CONSTANTS.shadow * size * CONSTANTS.shadow * size
            if along > 0 and across * across < 16 * half and occluder.key != track.key:
                cover = bounded_exp(-across * across / half / 2)
                in_front = normal_cdf(2 * (distance - along) / size - 0.5)
                clear *= 1 - sigmoid(occluder.log_odds) * cover * in_front
        return 1 - clear

    def _rows_near(self, point: Point, track: Track, tags_only: bool) -> list[int]:
        """The detections that pass a coarse gate, which takes no linearisation."""
        reading, quantities = self.reading, self.reading.quantities
        rows: list[int] = []
        q, values = quantities.count, reading.values
        if not values.rows:
            return rows
        is_gated = not (quantities.own_model or self._takes_any())
        expected = limits = reading.std
        if is_gated:
            expected = observe(point, reading)
            limits = self._coarse_limits(point, expected, size_of(track, self.parameters))
        # The first quantity rules most of them out, if it does not wrap.
        is_quick = is_gated and quantities.bearing != 0
        first, limit = expected.at[0], limits.at[0] if is_quick else 1e300
        for row in range(values.rows):
            gap = values.at[row * q] - first
            if gap * gap >= limit:
                continue
            is_near, column = True, 0
            while is_gated and is_near and column < q:
                gap = quantities.minus(column, values.at[row * q + column], expected.at[column])
                is_near, column = gap * gap < limits.at[column], column + 1
            if is_near and self._may_pair(track, reading.label_of(row), tags_only):
                rows.append(row)
        return rows

    def _takes_any(self) -> bool:
        """A lone range difference may be far off for its reference's sake; see `references`."""
        is_lone_difference = self.reading.reference != 0 and self.reading.values.rows == 1
        return self.parameters.trusting or is_lone_difference

    def _may_pair(self, track: Track, label: str, tags_only: bool) -> bool:
        if label == "":
            return not tags_only
        return label == track.label or (track.label == "" and label not in self.known_labels)

    def _coarse_limits(self, point: Point, expected: Matrix, size: float) -> Matrix:
        """On each quantity's squared innovation. It adds the biases to `expected`."""
        reading, quantities = self.reading, self.reading.quantities
        limits = zeros(quantities.count, 1)
        if self.biases is not None:
            slopes = bias_slopes(point, expected, reading)
            expected.accumulate(slopes.times(self.biases.mean), 1.0)
            limits = self.biases.variance_of(slopes)
        level, wander = (
            level_distance(point, reading.pose),
            self.parameters.wander_of(size, self.age),
        )
        for column in range(quantities.count):
            slope = 4.0 if column == quantities.difference else 1.0
            if column in (quantities.bearing, quantities.elevation):
                slope = 1 / (level * level)
            noise = reading.std.at[column] * reading.std.at[column] + slope * wander
            limits.at[column] = self._limit(limits.at[column] + slope * point.variance, noise)
            if column == quantities.rate:
                limits.at[column] = 1e300
        return limits

    def _limit(self, predicted: float, noise: float) -> float:
        """With room for a manoeuvre, and for the wide errors."""
        return self.parameters.gate * (2 * predicted + CONSTANTS.wide * noise)

    def _linearised(self, point: Point, state: Gaussian) -> Linear:
        """The built-in model curves only with the position at the reading's time."""
        reading, quantities, d = self.reading, self.reading.quantities, self.parameters.d
        q, age, covariance = quantities.count, self.age, state.covariance
        then = covariance.block(0, 0, d, d)
        if age != 0:
            then.accumulate(covariance.block(0, d, d, d), -age)
            then.accumulate(covariance.block(d, 0, d, d), -age)
            then.accumulate(covariance.block(d, d, d, d), age * age)
        # Shorter steps than this would be lost in the rounding of the position.
        root = then.cholesky(1e-20 * point.distance() * point.distance())
        centre = observe(point, reading)
        linear = Linear(centre.copy(), zeros(q, self.parameters.n), zeros(q, d))
        for axis in range(d - 1, -1, -1):
            x, y = _REACH * root.at[axis], _REACH * root.at[d + axis]
            z = _REACH * root.at[6 + axis] if d == 3 else 0.0
            forward = observe(point.moved(x, y, z), reading)
            back = observe(point.moved(-x, -y, -z), reading)
            for i in range(q):
                ahead = quantities.minus(i, forward.at[i], centre.at[i])
                behind = quantities.minus(i, back.at[i], centre.at[i])
                linear.expected.at[i] += (ahead + behind) / 6
                linear.curvature.at[i * d + axis] = (ahead + behind) / 6
                slope = (ahead - behind) / (2 * _REACH)
                for later in range(axis + 1, d):
                    slope -= linear.jacobian.get(i, later) * root.at[later * d + axis]
                slope /= root.at[axis * (d + 1)]
                linear.jacobian.set(i, axis, slope)
                linear.jacobian.set(i, d + axis, -age * slope)
        if quantities.rate >= 0:
            for axis in range(d):
                offset = point.x if axis == 0 else point.y if axis == 1 else point.z
                linear.jacobian.add(quantities.rate, d + axis, offset / point.distance())
        return linear

    def _fill(
        self, factor: Factor, linear: Linear, point: Point, belief: Belief, rows: list[int]
    ) -> None:
        """Whitens the model by the noise, and keeps the detections that are in the gate."""
        quantities, n, state = self.reading.quantities, self.parameters.n, belief.about
        q, jacobian, expected = quantities.count, linear.jacobian.copy(), linear.expected
        shared = self._shared_errors(factor, linear, point)
        by_bias, predicted, known = zeros(q, 0), zeros(q, 1), zeros(q, 1)
        if self.biases is not None:
            by_bias = self._bias_slopes(point, expected, jacobian)
            known, predicted = by_bias.times(self.biases.mean), self.biases.variance_of(by_bias)
            expected = expected.plus(known, 1.0)
        known.accumulate(jacobian.times(state.mean), 1.0)
        spread = jacobian.times(state.covariance)
        std, limits, bodies = zeros(q, 1), zeros(q, 1), zeros(q, 1)
        factor.peak = 1.0
        for i in range(q):
            slope = 0.0
            for k in range(n):
                predicted.at[i] += spread.at[i * n + k] * jacobian.at[i * n + k]
                if k < self.parameters.d:
                    slope += jacobian.at[i * n + k] * jacobian.at[i * n + k]
            for k in range(shared.columns):
                predicted.at[i] += shared.get(i, k) * shared.get(i, k)
            x, y = jacobian.at[i * n], jacobian.at[i * n + 1]
            size = size_along(belief.track, x, y, self.parameters)
            noise = self._noise(i) + self.parameters.wander_of(size, self.age) * slope
            if i == quantities.rate and quantities.max_rate > 0:
                noise = _unless_ambiguous(noise, predicted.at[i], quantities.max_rate)
            std.at[i], limits.at[i] = sqrt(noise), self._limit(predicted.at[i], noise)
            bodies.at[i] = predicted.at[i] + noise + size * size * slope
            factor.peak *= 0.3989422804014327 / std.at[i]
            for k in range(linear.curvature.columns):
                bend = linear.curvature.get(i, k)
                factor.error += 2 * bend * bend / noise
        self._add_candidates(factor, belief.track, rows, expected, limits, bodies)
        values = factor.values
        for j in range(values.rows):
            for i in range(q):
                values.at[j * q + i] = (values.at[j * q + i] + known.at[i]) / std.at[i]
        factor.jacobian, factor.by_shared = _whitened(jacobian, std), _whitened(shared, std)
        factor.std = std
        factor.by_bias = None if self.biases is None else _whitened(by_bias, std)

    def _noise(self, column: int) -> float:
        quantities, std = self.reading.quantities, self.reading.std.at[column]
        if column == quantities.rate:
            return std * std + self.parameters.q * self.age
        return std * std * _OWN if column == quantities.difference else std * std

    def _add_candidates(
        self,
        factor: Factor,
        track: Track,
        rows: list[int],
        expected: Matrix,
        limits: Matrix,
        bodies: Matrix,
    ) -> None:
        """With their innovations as `values`."""
        reading, quantities = self.reading, self.reading.quantities
        q, found, takes_any = quantities.count, zeros(len(rows), expected.rows), self._takes_any()
        has_body = size_of(track, self.parameters) > 0
        densities = factor.body = zeros(len(rows), 1) if has_body else None
        for row in rows:
            count, is_near, body = len(factor.detections), True, 1.0
            for i in range(q):
                gap = quantities.minus(i, reading.values.at[row * q + i], expected.at[i])
                if i == quantities.range and reading.descriptions:
                    gap += hidden_depth(track, reading.descriptions[row])
                found.at[count * q + i], is_near = gap, is_near and gap * gap < limits.at[i]
                if has_body:
                    body *= bounded_exp(-gap * gap / bodies.at[i] / 2) / sqrt(6.283 * bodies.at[i])
            if is_near or takes_any:
                factor.detections.append(reading.indices[row])
                if densities is not None:
                    densities.set(count, 0, body)
                if reading.descriptions:
                    factor.descriptions = [*factor.descriptions, reading.descriptions[row]]
                if reading.labels:
                    factor.labels = [*factor.labels, reading.labels[row]]
        factor.values = found.block(0, 0, len(factor.detections), q)

    def _bias_slopes(self, point: Point, expected: Matrix, jacobian: Matrix) -> Matrix:
        """And makes the `jacobian` that of the biased sensor."""
        biases, names = self.biases, self.reading.quantities.names
        assert biases is not None
        slopes = bias_slopes(point, expected, self.reading)
        row = self.reading.quantities.range
        if self.reading.quantities.own_model:
            if "range" in names:
                row = names.index("range")
                slopes.set(row, 0, 1.0)
                slopes.set(row, 1, expected.at[row])
            if "bearing" in names:
                slopes.set(names.index("bearing"), 2, 1.0)
        for kind in range(slopes.columns):
            if biases.columns[kind] < 0:
                for i in range(slopes.rows):
                    slopes.set(i, kind, 0.0)
        if row >= 0:
            for k in range(jacobian.columns):
                jacobian.at[row * jacobian.columns + k] *= 1 + biases.mean.at[1]
        return slopes

    def _shared_errors(self, factor: Factor, linear: Linear, point: Point) -> Matrix:
        """(Q, K): of the linearisation, the target's height and the reference. It names them."""
        reading, quantities, bends = self.reading, self.reading.quantities, linear.curvature
        q, errors = quantities.count, zeros(quantities.count, linear.curvature.columns + 2)
        for axis in range(bends.columns):
            size = 0.0
            for i in range(q):
                size += 2 * bends.get(i, axis) * bends.get(i, axis) / self._noise(i)
            if size > _NEGLIGIBLE:
                for i in range(q):
                    errors.set(i, len(factor.shared), 1.4142135623730951 * bends.get(i, axis))
                factor.shared = [*factor.shared, axis + 1]
        stature = CONSTANTS.stature * self.parameters.height
        if self.parameters.d == 2 and quantities.elevation >= 0 and stature != 0:
            rise = level_distance(point, reading.pose) / point.distance() / point.distance()
            errors.set(quantities.elevation, len(factor.shared), stature * rise)
            factor.shared = [*factor.shared, HEIGHT]
        if quantities.difference >= 0:
            common = sqrt(COMMON) * reading.std.at[quantities.difference]
            errors.set(quantities.difference, len(factor.shared), common)
            factor.shared = [*factor.shared, reading.reference]
        return errors.block(0, 0, q, len(factor.shared))


def _unless_ambiguous(noise: float, predicted: float, most: float) -> float:
    """The variance of a range rate that wraps at `most`. While the track's own could be off by a
    whole turn, the reading might lock it on the wrong one, and so says next to nothing."""
    return noise if 9 * predicted < most * most else noise + 9 * predicted


def _visibility(sighting: Sighting | None, reading: Reading) -> float:
    """Misses come in runs, because a target is hidden or has left a view that nobody declared. So
    it is visible or not by a Markov chain, and only a run's first misses weigh much (Wang and
    Mušicki 2007)."""
    if sighting is None:
        return reading.visible
    return sighting.visible + (reading.visible - sighting.visible) * reading.credit / CONSTANTS.run


def _reach_of(reading: Reading) -> float:
    """Metres. Without a range, a detection may be of a target at any distance, but one at twice
    the declared range is not worth the work."""
    view, column = reading.view, reading.quantities.range
    if view is None:
        return 1e12
    if column < 0:
        return 2 * view.at[1]
    reach = view.at[1]
    for row in range(reading.values.rows):
        reach = max(reach, reading.values.get(row, column) + _FAR * reading.std.at[column])
    return reach


def _whitened(slopes: Matrix, std: Matrix) -> Matrix:
    """In place."""
    for i in range(slopes.rows):
        for k in range(slopes.columns):
            slopes.at[i * slopes.columns + k] /= std.at[i]
    return slopes
