"""Where the detections of several scans cross: ranges, bearings, or a user's own quantities.

Points are spread over where each detection allows the target to be. The most promising are refined
by robust Gauss-Newton, and the modes that they reach are weighed by Laplace's method.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.gaussian.matrix import Matrix, from_array
from kmef_ros.gaussian.mixture import Gaussian
from kmef_ros.gaussian.stacks import identity, mahalanobis, times, transposed, widest
from kmef_ros.limits import MAX_HYPOTHESES
from kmef_ros.models.measurement import DIFFERENCE
from kmef_ros.tracker.constants import CONSTANTS
from kmef_ros.tracker.mirror import Mirror, plane_of
from kmef_ros.tracker.observation import biases_of
from kmef_ros.tracker.parameters import Context
from kmef_ros.tracker.reading import Reading
from kmef_ros.tracker.stacked import Stack

_SHARP = 0.5  # the most that a fix's standard deviation may be, beside its distance
_POINTS = 2048  # that are tried,
_STARTS = 96  # and refined
_ITERATIONS = 10
_MOST_FOUND = 16  # in a step
_GATE = 16.0  # squared Mahalanobis distance
_APART = 9.0  # the same, between distinct modes
_FAINT = math.log(1e3)  # a mode this much less likely than the best is dropped
_GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly over [0, 1), however many are taken


class Fix(NamedTuple):
    """One target's initial estimate: H modes over position and velocity."""

    detections: dict[int, int]  # for each reading that saw it, which of its detections
    mean: Array  # (H, 2d)
    covariance: Array
    log_mass: Array  # (H,): of the likelihood ratio, summed over all positions
    log_density: float  # of new targets in the scene
    checked: bool  # there were more values than it takes to fix a position

    @property
    def log_odds(self) -> float:
        """That it is a new target."""
        return self.log_density + float(np.logaddexp.reduce(self.log_mass))


class _View(NamedTuple):
    """How N scans look from K states, for the nearest detection of each. Q is padded."""

    residual: Array  # (K, N, Q), in standard deviations
    jacobian: Array  # (K, N, Q, 2d), likewise
    nearest: Array  # (K, N)
    distance: Array  # (K, N), squared; infinite for an empty scan
    ratio: Array  # (K, N): the detection's density there, beside that of clutter


class _Scans(Stack):
    """With their detections padded to J each. The biases are taken off, and their uncertainty
    counts as noise."""

    def __init__(self, readings: Sequence[Reading], context: Context) -> None:
        ages = np.array([context.age_of(each.t) for each in readings])
        super().__init__(readings, ages, context.parameters)
        counts = np.array([each.values.rows for each in readings])
        self.present = np.arange(max(counts.max(), 1)) < counts[:, None]
        self.values = np.zeros((*self.present.shape, len(self.quantities)))
        self.values[self.present] = np.concatenate([each.values.to_array() for each in readings])
        self.background = np.ones(self.present.shape)
        self.background[self.present] = np.concatenate([r.clutter.to_vector() for r in readings])
        self.std = np.array([each.std.to_vector() for each in readings])
        self.detection = np.array([each.detection * each.visible for each in readings])
        for row, reading in enumerate(readings):
            if biases := biases_of(reading.origin, context):
                self._take_off(row, biases.mean.to_vector(), biases.covariance.to_array())

    def _take_off(self, row: int, mean: Array, covariance: Array) -> None:
        values = self.values[row]
        slopes = np.zeros((*values.shape, len(mean)))
        for kind, name in enumerate(("range", "range", "bearing", "elevation")):
            if name in self.quantities:
                column = self.quantities.index(name)
                slopes[:, column, kind] = values[:, column] if kind == 1 else 1.0
        values -= slopes @ mean
        variance = ((slopes @ covariance) * slopes).sum(axis=-1).max(axis=0)
        self.std[row] = np.sqrt(self.std[row] ** 2 + variance)


class Search:
    """Over readings whose detections may all be of one target."""

    def __init__(self, readings: Sequence[Reading], context: Context) -> None:
        self._parameters, self._d = context.parameters, context.parameters.d
        kinds: dict[tuple[object, ...], list[int]] = {}
        for index, each in enumerate(readings):
            model = each.quantities.own_model and each.origin
            kinds.setdefault((each.quantities.names, model), []).append(index)
        self._batches = [_Scans([readings[i] for i in kind], context) for kind in kinds.values()]
        self._index = [index for kind in kinds.values() for index in kind]
        self._readings = [readings[index] for index in self._index]
        self._sensors = np.concatenate([each.pose[:, 0, : self._d] for each in self._batches])
        self._counts = np.array([each.quantities.count for each in self._readings])
        self.scale = scene_scale(readings)
        self.crossed = False  # whether `find` has met detections that agree, however vaguely

    def find(self, hints: Array, speed: float) -> Iterator[Fix]:
        """Targets that share no detection, likeliest first. `hints` (K, d) are also tried."""
        d = self._d
        states = np.pad(np.concatenate((self._starts(), hints[:_STARTS])), ((0, 0), (0, d)))
        prior = np.repeat([(10 * self.scale) ** -2, speed**-2.0], d)
        states, view, precision = self._refined(states, prior)
        chances = [self._chances(batch, states) for batch in self._batches]
        miss, in_view = (np.concatenate(each, axis=1) for each in zip(*chances, strict=True))
        ratio = view.ratio * np.maximum(in_view, CONSTANTS.edge**3)
        used = (view.distance < _GATE) & (ratio > 1)
        log_mass = np.log(miss + ratio).sum(axis=1) - np.linalg.slogdet(precision)[1] / 2
        log_mass += d * math.log(math.sqrt(2 * math.pi) / speed)
        log_mass -= (states[:, d:] ** 2).sum(axis=1) / (2 * speed**2)
        log_mass += self._log_prior(states)
        covariance, chosen = np.linalg.inv(precision), np.where(used, view.nearest, -1)
        # Rounded, so that equal modes come in the same order whatever the processor.
        remaining = np.argsort(-np.round(log_mass, 3), kind="stable")
        remaining = remaining[(used @ self._counts)[remaining] >= d]
        self.crossed = bool((((view.distance < _GATE) @ self._counts) >= d).any())
        for _ in range(_MOST_FOUND):
            if not len(remaining):
                return
            best = remaining[0]
            alike = remaining[(chosen[remaining] == chosen[best]).all(axis=1)]
            modes = _distinct(alike[log_mass[alike] > log_mass[best] - _FAINT], states, covariance)
            found = self._fix(chosen[best], states[modes], covariance[modes], log_mass[modes])
            if found is None:
                remaining = remaining[~np.isin(remaining, alike)]
            else:
                shared = ((chosen[remaining] == chosen[best]) & used[best]).any(axis=1)
                remaining = remaining[~shared]
                yield found

    def _log_prior(self, states: Array) -> Array | float:
        """Far out, a few range differences fit a volume that grows as the distance to the power
        d + 1. The prior falls as fast, so that such a mode cannot outweigh one that fits all."""
        if not all(each.reference for each in self._readings):
            return 0.0
        distance = np.linalg.norm(states[:, : self._d] - self._sensors.mean(axis=0), axis=1)
        return -(self._d + 1) * np.log(np.maximum(distance / self.scale, 1.0))

    def _fix(self, chosen: Array, mean: Array, covariance: Array, log_mass: Array) -> Fix | None:
        """None if the detections leave too many places, or too vague a one."""
        d, rows = self._d, np.flatnonzero(chosen >= 0)
        readings = [self._readings[row] for row in rows]
        distance = np.median(np.linalg.norm(mean[:, None, :d] - self._sensors[rows], axis=-1), 1)
        plane = plane_of(readings, d)
        if plane is not None:
            noise = min(min(each.std.values()) for each in readings)
            mean, covariance = self._images(mean[0], covariance[0], plane, distance[0] * noise)
            log_mass, distance = log_mass[[0, 0]], distance[[0, 0]]
        limit = _SHARP * (
            self.scale if any(each.quantities.own_model for each in readings) else distance
        )
        if len(mean) > MAX_HYPOTHESES or (widest(covariance[:, :d, :d]) > limit).any():
            return None
        births = min(each.birth * _volume_of(each, self.scale) for each in readings)
        return Fix(
            {self._index[row]: int(chosen[row]) for row in rows},
            mean,
            covariance,
            log_mass,
            math.log(births) - d * math.log(2 * self.scale),
            bool(self._counts[rows].sum() > d),
        )

    def _images(
        self, mean: Array, covariance: Array, plane: Matrix, blur: float
    ) -> tuple[Array, Array]:
        """Both sides of a plane. Near it a range has no slope, but its curve still bounds the
        offset, to about the root of `blur`: the range times its noise."""
        normal = np.append(plane.to_vector()[: self._d], np.zeros(self._d))
        covariance = np.linalg.inv(
            np.linalg.inv(covariance) + np.outer(normal, normal) / (2 * blur)
        )
        offset = float(normal @ mean) - plane.get(3, 0)
        mean = mean + normal * (max(abs(offset), math.sqrt(normal @ covariance @ normal)) - offset)
        size, room = len(mean), (0, self._parameters.n - len(mean))
        state = Gaussian(1.0, from_array(np.pad(mean, room)), from_array(np.pad(covariance, room)))
        image = Mirror(plane, self._parameters).image_of(state)
        means = np.array([mean, image.mean.to_vector()[:size]])
        return means, np.array([covariance, image.covariance.to_array()[:size, :size]])

    def _starts(self) -> Array:
        """For each detection, those of its points that the other scans support best."""
        detections = [
            (reading, values)
            for batch in self._batches
            for reading, rows in zip(batch.readings, batch.values, strict=True)
            for values in rows[: reading.values.rows]
        ]
        detections = detections[:: math.ceil(len(detections) / _STARTS)]
        count = min(_POINTS // len(detections), 128)
        points = np.concatenate([self._locus(*each, count) for each in detections])
        blur = self.scale * (6 / count) ** (1 / (self._d - 1)) / 2
        view = self._view(np.pad(points, ((0, 0), (0, self._d))), blur**2)
        scores = np.round(np.log1p(view.ratio).sum(axis=1), 6).reshape(-1, count)
        best = np.argsort(-scores, axis=1, kind="stable")[:, : min(_STARTS // len(scores), 12)]
        return points[(best + count * np.arange(len(scores))[:, None]).ravel()]

    def _locus(self, reading: Reading, values: Array, count: int) -> Array:
        """Positions (count, d) that fit one detection, spread evenly over what it leaves open."""
        quantities, pose = reading.quantities, reading.pose.to_array()
        read = {} if quantities.own_model else dict(zip(quantities.names, values, strict=True))
        # The phase differs from scan to scan, so that no place is passed over for good.
        phase = float(values[0] / reading.std.get(0, 0) % 1)
        u, v = (np.arange(count) + phase) / count, np.arange(count) * _GOLDEN % 1
        distance = np.abs(read.get("range", self.scale * 100 ** (u - 0.7)))
        bearing = read.get("bearing", 2 * np.pi * (u if "range" in read else v)) + 0 * u
        free = np.arcsin(2 * (v if "range" in read else v * count % 1) - 1)
        if self._d == 2:
            rise = self._parameters.height - reading.pose.get(0, 2)
            free = np.arcsin(np.clip(rise / np.maximum(distance, 1e-9), -1, 1))
        elevation = read.get("elevation", free) + 0 * u
        level = np.cos(elevation)
        ray = np.array((level * np.cos(bearing), level * np.sin(bearing), np.sin(elevation)))
        if "bearing" in read or "elevation" in read:
            ray = pose[1:4] @ ray
        return (pose[0] + (distance * ray).T)[:, : self._d]

    def _refined(self, states: Array, prior: Array) -> tuple[Array, _View, Array]:
        """Fits each scan's nearest detection: first under Cauchy errors, whose pull reaches far,
        and then with outliers left out."""
        d, polishing = self._d, 0
        for iteration in range(_ITERATIONS + 3):
            view = self._view(states)
            weight: Array = 1 / (1 + view.distance / 4)
            # Far from every reading all weights are tiny, and the prior alone would decide.
            weight = (
                1.0 * (view.distance < _GATE) if polishing else weight / weight.max(axis=1)[:, None]
            )
            jacobian = view.jacobian.reshape(len(states), -1, 2 * d)
            weighted = transposed((view.jacobian * weight[..., None, None]).reshape(jacobian.shape))
            precision = (weighted @ jacobian + np.diag(prior)) * (1 + 1e-12 * identity(2 * d))
            if polishing == 3:
                break
            pull = times(weighted, view.residual.reshape(len(states), -1))
            pull[:, d:] -= prior[d:] * states[:, d:]
            step = np.linalg.solve(precision, pull[..., None])[..., 0]
            # A longer step could jump past the sensors, where the slopes are all different.
            reach = 0.7 * np.linalg.norm(states[:, None, :d] - self._sensors, axis=-1).mean(axis=1)
            length = np.maximum(np.linalg.norm(step[:, :d], axis=1), reach + 1e-12)
            states = states + step * (reach / length)[:, None]
            arrived = ((step * pull).sum(axis=1) < 0.1).mean() >= 0.8
            polishing += bool(polishing or arrived or iteration == _ITERATIONS - 1)
        return states, view, precision

    def _view(self, states: Array, blur: float = 0.0) -> _View:
        views, width = [self._view_of(b, states, blur) for b in self._batches], self._counts.max()
        if len(views) == 1:
            return views[0]
        for index, view in enumerate(views):
            padding = ((0, 0), (0, 0), (0, width - view.residual.shape[2]))
            padded = np.pad(view.residual, padding), np.pad(view.jacobian, (*padding, (0, 0)))
            views[index] = _View(*padded, *view[2:])
        return _View(*(np.concatenate(field, axis=1) for field in zip(*views, strict=True)))

    def _view_of(self, batch: _Scans, states: Array, blur: float) -> _View:
        d, count, nudge = self._d, len(states), 1e-6 * self.scale
        k = 2 * d if batch.senses_motion else d
        points = np.zeros((k + 1, count, self._parameters.n))
        points[..., : 2 * d] = states + nudge * np.eye(k + 1, 2 * d, -1)[:, None]
        values = batch.expected(points.reshape(-1, points.shape[-1]))
        values = values.reshape(*values.shape[:2], k + 1, count).transpose(3, 0, 1, 2)
        jacobian = batch.wrapped(values[..., 1:] - values[..., :1], -2) / nudge
        if k == d:
            jacobian = np.concatenate((jacobian, -batch.age[:, None, None] * jacobian), axis=-1)
        spread = np.array([[self._parameters.wander(age) + blur] for age in batch.age.tolist()])
        variance = batch.std**2 + spread * (jacobian[..., :d] ** 2).sum(axis=-1)
        if blur:  # The velocity is not known yet either.
            speed = self._parameters.new_speed(self.scale, 0.0)
            variance += (jacobian[..., d:] ** 2).sum(axis=-1) * speed**2
        std = np.sqrt(variance)
        residuals = batch.wrapped(batch.values - values[:, :, None, :, 0]) / std[:, :, None]
        distances = np.where(batch.present, (residuals**2).sum(axis=-1), np.inf)
        nearest = distances.argmin(axis=-1)
        pick = np.arange(count)[:, None], np.arange(len(batch.age)), nearest
        density = np.exp(-distances[pick] / 2) / (math.sqrt(2 * math.pi) * std).prod(axis=-1)
        ratio = density * batch.detection / batch.background[pick[1:]]
        return _View(residuals[pick], jacobian / std[..., None], nearest, distances[pick], ratio)

    def _chances(self, batch: _Scans, states: Array) -> tuple[Array, Array]:
        """(K, N): the likelihood of a miss, and whether it is in view. A view that is not declared
        may not reach there."""
        declared = np.array([each.view is not None for each in batch.readings])
        in_view = batch.in_view(states).T if declared.any() else np.ones((len(states), 1))
        return 1 - in_view * declared * batch.detection, in_view + 0 * batch.detection


def scene_scale(readings: Sequence[Reading]) -> float:
    """Metres: the size of the scene, from the ranges read and the sensors' spread."""
    ranging = [each for each in readings if "range" in each.quantities.names]
    ranges = [r.values.to_array()[:, r.quantities.names.index("range")] for r in ranging]
    read = np.abs(np.concatenate([*ranges, np.zeros(0)]))
    return max(float(np.median(read)) if len(read) else 0.0, baseline(readings), 1e-3)


def baseline(readings: Sequence[Reading]) -> float:
    """Metres: how far the sensors stand from their middle."""
    places = np.concatenate([each.pose.to_array()[::5] for each in readings])
    return float(np.linalg.norm(places - places.mean(axis=0), axis=1).max())


def _volume_of(reading: Reading, scale: float) -> float:
    """Roughly, of all that the sensor reads of the scene."""
    sizes = {"range": scale, "bearing": 2 * math.pi, "elevation": math.pi}
    if reading.reference:
        apart = math.dist(*reading.pose.to_array()[::5])
        sizes[DIFFERENCE] = 2 * max(apart, 15 * min(reading.std.values()))
    pairs = zip(reading.quantities.names, reading.std.values(), strict=True)
    return math.prod(sizes.get(name, 30 * std) for name, std in pairs)


def _distinct(candidates: Array, states: Array, covariance: Array) -> list[int]:
    modes: list[int] = []
    while len(candidates) and len(modes) <= MAX_HYPOTHESES:
        modes.append(best := int(candidates[0]))
        candidates = candidates[
            mahalanobis(states[candidates] - states[best], covariance[best])[0] > _APART
        ]
    return modes
