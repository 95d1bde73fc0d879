"""Readings stacked into arrays, and what they would be of many states at once.

This serves the parts that work on hundreds of points: multilateration, the paper's samples, and a
user's own model. `observation` has the same for one point.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.gaussian.mixture import Gaussian
from kmef_ros.gaussian.stacks import differences, root_of, sigma_points
from kmef_ros.limits import MAX_MAGNITUDE
from kmef_ros.models.measurement import DIFFERENCE, observe, wrap
from kmef_ros.tracker.parameters import Parameters
from kmef_ros.tracker.reading import Reading

_SPHERICAL = ("range", "bearing", "elevation")
_EVERYWHERE = np.array([(0, MAX_MAGNITUDE), (-np.pi, np.pi), (-np.pi, np.pi)])


class Stack:
    """N readings of the same Q quantities by the same model, which are `age` (N,) seconds old."""

    def __init__(self, readings: Sequence[Reading], age: Array, parameters: Parameters) -> None:
        first = readings[0]
        self.readings, self.age, self._parameters = readings, age, parameters
        self.quantities, self.angles = first.quantities.names, first.quantities.angles
        self.model: Any = None
        if first.quantities.own_model:
            self.model = parameters.own_models[first.origin].built
        self.pose = np.array([each.pose.to_array() for each in readings])

    @property
    def senses_motion(self) -> bool:
        """Whether the readings may depend on more of a state than its position."""
        return self.model is not None or "range_rate" in self.quantities

    def expected(self, states: Array) -> Array:
        """Noiseless, unbiased readings (N, Q, K) of states (K, n) at the step's close."""
        if self.model is None:
            return self._observe(states, self.quantities)
        expected = np.empty((len(self.pose), len(self.quantities), len(states)))
        d = self._parameters.d
        for row, (pose, age) in enumerate(zip(self.pose, self.age, strict=True)):
            then = states.copy()
            then[:, :d] -= age * states[:, d : 2 * d]
            values = self.model.measure(then, pose[0], pose[1:4])
            expected[row] = [values[name] for name in self.quantities]
        return expected

    def in_view(self, states: Array) -> Array:
        """(N, K). Everything is in a view that is not declared."""
        views = [_EVERYWHERE if r.view is None else r.view.to_array() for r in self.readings]
        least, most = np.array(views).transpose(2, 0, 1)[..., None]
        above = self._observe(states, _SPHERICAL) - least
        above[:, 1] %= 2 * np.pi
        return ((above >= 0) & (above <= most - least)).all(axis=1)

    def wrapped(self, changes: Array, axis: int = -1) -> Array:
        """Differences between readings, with their quantities along `axis`. Works in place."""
        by_quantity = changes.swapaxes(0, axis)
        for column in self.angles:
            by_quantity[column] = wrap(by_quantity[column])
        return changes

    def _observe(self, states: Array, quantities: tuple[str, ...]) -> Array:
        d, pose = self._parameters.d, self.pose
        place, speed = np.zeros((2, 3, len(states)))
        place[2] = self._parameters.height
        place[:d], speed[:d] = states.T[:d], states.T[d : 2 * d]
        offset = place - pose[:, 0, :, None] - self.age[:, None, None] * speed
        velocity = speed - pose[:, 4, :, None] if "range_rate" in quantities else None
        baseline = pose[:, 5] - pose[:, 0] if DIFFERENCE in quantities else None
        return observe(offset, velocity, pose[:, 1:4], quantities, baseline)


def linearised_own_model(
    reading: Reading, states: Sequence[Gaussian], age: float, parameters: Parameters
) -> tuple[Array, Array, Array]:
    """About each of T Gaussians: the expected reading (T, Q), its slope (T, Q, n), and its
    curvature (T, Q, n) along each of the Gaussian's axes."""
    stack, n = Stack([reading], np.array([age]), parameters), parameters.n
    root = root_of(np.array([each.covariance.to_array() for each in states]))
    points = sigma_points(np.array([each.mean.to_vector() for each in states]), root)
    values = stack.expected(points.reshape(-1, n))[0].reshape(-1, len(states), 1 + 2 * n)
    changes = stack.wrapped(values[..., 1:] - values[..., :1], 0)
    slope, curvature = differences(changes.swapaxes(0, 1))
    return values[..., 0].T + curvature.sum(axis=-1), slope @ np.linalg.inv(root), curvature
