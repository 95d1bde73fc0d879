"""Statistical linearisation: each reading as a linear function of the state, plus noise.

This is the paper's Γ and ξ projected on the span of the samples' deviations. What a straight line
does not explain counts as noise. The model is only ever evaluated, so a user's own needs no
Jacobian.
"""

from typing import NamedTuple

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.filter.gaussian import (
    diagonal,
    differences,
    identity,
    inverse,
    root_of,
    sigma_points,
    times,
    transposed,
)
from kmef_ros.tracking.batch import Batch, bias_columns

_CURVED = 2.0  # linearisation error over noise, in variance, past which one linear step will not do


class Linearisation(NamedTuple):
    """Of N readings of Q quantities, for C Gaussians over m states."""

    expected: Array  # (N, C, Q), at each Gaussian's mean
    jacobian: Array  # (N, C, Q, m)
    curvature: Array  # (N, C, Q, k): see `differences`
    noise: Array  # (N, C, Q, Q): the sensor's, and what the target's size and motion add to it
    in_view: Array  # (N, C): the share of the Gaussian that is
    error: Array  # (N, C, Q, Q): the covariance of the linearisation error
    shift: Array | None = None  # adds to `expected`, and may pass ±π; see `shifted`

    def spread(self, covariance: Array) -> Array:
        """(N, C, Q, Q): of the expected reading, from the states' own `covariance`."""
        return self.jacobian @ covariance @ transposed(self.jacobian)

    def repeated_error(self, covariance: Array) -> Array:
        """(N, C, Q, Q): more noise, such that no number of readings makes the expected one surer
        than the linearisation error allows. They would all share that error."""
        error = diagonal(self.error)
        room = np.maximum(diagonal(self.spread(covariance)) - error, 1e-3 * error + 1e-300)
        return (error**2 / room)[..., None] * identity(error.shape[-1])

    def innovation(self, batch: Batch) -> Array:
        """(N, C, J, Q)."""
        # With the quantities outermost in memory, NumPy's inner loops are long.
        change = transposed(batch.values)[:, None] - self.expected[..., None]
        innovation = transposed(batch.wrapped(change, -2))
        return innovation if self.shift is None else innovation - self.shift

    def is_curved(self, weight: Array) -> Array:
        """(N, C): whether the error outweighs the noise of readings of that `weight` (N,)."""
        error = diagonal(self.error) * weight[:, None, None]
        return np.logical_or.reduce(error > _CURVED * diagonal(self.noise), axis=-1)

    def shifted(self, offset: Array) -> "Linearisation":
        """For Gaussians whose means lie `offset` (C, m) from those it was made about."""
        return self._replace(shift=times(self.jacobian, offset)[:, :, None])


def linearise(
    batch: Batch,
    mean: Array,
    covariance: Array,
    biases: tuple[str, ...],
    in_view: Array | None = None,
) -> Linearisation:
    """`in_view` is found unless it is given."""
    parameters, count = batch.parameters, len(mean)
    d = parameters.d
    k = parameters.n if batch.model else 2 * d if batch.senses_motion or batch.is_aged else d
    size = max(k, 2 * d)
    root = root_of(covariance[:, :size, :size])[..., :k]
    points = sigma_points(mean[:, :size], root).reshape(-1, size)
    values = batch.expected(points).reshape(len(batch.age), -1, count, 1 + 2 * k).swapaxes(1, 2)
    slope, curvature = differences(batch.wrapped(values[..., 1:] - values[..., :1], -2))
    expected = values[..., 0] + curvature.sum(axis=-1)
    jacobian = np.zeros((*expected.shape, mean.shape[1]))
    jacobian[..., :k] = slope @ inverse(root[:, :k])
    if biases:
        _add_biases(batch, mean, biases, expected, jacobian)

    variance = batch.std**2
    if "range_rate" in batch.quantities:
        variance[:, batch.quantities.index("range_rate")] += parameters.q * batch.age
    noise = (variance[:, None, None] * identity(variance.shape[1])).repeat(count, axis=1)
    if batch.is_aged or parameters.target_size:
        wander, by_position = parameters.wander(batch.age), jacobian[..., :d]
        noise += wander[:, None, None, None] * (by_position @ transposed(by_position))
    if in_view is None and not batch.has_view:
        in_view = np.ones(expected.shape[:2])
    elif in_view is None:
        # The mean, and the points that differ from it in position.
        moved = points.reshape(count, -1, size)[:, [*range(d + 1), *range(k + 1, k + d + 1)]]
        inside = batch.in_view(moved.reshape(-1, size)).reshape(-1, count, 2 * d + 1)
        in_view = inside.sum(axis=-1) / (2 * d + 1)
    error = 2 * curvature @ transposed(curvature)
    return Linearisation(expected, jacobian, curvature, noise, in_view, error)


def bridged(batch: Batch, linear: Linearisation, covariance: Array) -> Linearisation:
    """For readings from within the step, against its predicted `covariance`.

    The motion noise since a reading is part of the predicted state, and not independent of it.
    Regressing the one on the other is the smoother's step of Rauch, Tung and Striebel.
    """
    parameters, d, age = batch.parameters, batch.parameters.d, batch.age
    if not (parameters.white_acceleration and batch.is_aged):
        return linear
    span = np.minimum(age, parameters.period)
    shares = (
        parameters.q
        * span[:, None] ** np.array([2, 1])
        * (span[:, None] / (3, 2) - age[:, None] / (2, 1))
    )
    by_position = linear.jacobian[..., :d]
    cross = np.concatenate([shares[:, i, None, None, None] * by_position for i in (0, 1)], axis=-1)
    gain, jacobian = cross @ np.linalg.inv(covariance[:, : 2 * d, : 2 * d]), linear.jacobian.copy()
    jacobian[..., : 2 * d] -= gain
    return linear._replace(jacobian=jacobian, noise=linear.noise - gain @ transposed(cross))


def _add_biases(
    batch: Batch, mean: Array, biases: tuple[str, ...], expected: Array, jacobian: Array
) -> None:
    """Make `expected` and `jacobian` those of the biased sensors."""
    for origin, rows in batch.spans:
        offset, scale, turn = bias_columns(biases, origin)
        for place, quantity in ((scale, "range"), (offset, "range"), (turn, "bearing")):
            if place >= 0 and quantity in batch.quantities:
                q, column = batch.quantities.index(quantity), batch.parameters.n + place
                bias, slope = mean[:, column], expected[rows, :, q] if place == scale else 1.0
                if place == scale:
                    jacobian[rows, :, q] *= 1 + bias[:, None]
                jacobian[rows, :, q, column] = slope
                expected[rows, :, q] += slope * bias
