"""A motion model as a linear one, about each of many Gaussians."""

from functools import lru_cache
from typing import Any

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.gaussian.stacks import differences, identity, root_of, sigma_points, transposed
from kmef_ros.models.motion import ConstantAcceleration, ConstantVelocity, MotionModel


def is_linear(model: MotionModel) -> bool:
    return isinstance(model, ConstantVelocity | ConstantAcceleration)


def linearised(
    model: Any, mean: Array, covariance: Array, dt: float
) -> tuple[Array, Array, Array, Array]:
    """The moved mean, the transition matrix, the process noise and the linearisation error."""
    count, n = mean.shape
    if is_linear(model):
        transition, noise = matrices(model, n, dt)
        return mean @ transition.T, transition, noise, np.zeros((n, n))
    size = n + model.noise_size
    root, centre = np.tile(identity(size), (count, 1, 1)), np.zeros((count, size))
    root[:, :n, :n], centre[:, :n] = root_of(covariance), mean
    points = sigma_points(centre, root).reshape(-1, size)
    after = model.move(points[:, :n], points[:, n:], dt).reshape(count, -1, n)
    slope, curvature = differences(transposed(after[:, 1:] - after[:, :1]))
    return (
        after[:, 0] + curvature.sum(axis=-1),
        slope[..., :n] @ np.linalg.inv(root[:, :n, :n]),
        slope[..., n:] @ transposed(slope[..., n:]),
        2 * curvature @ transposed(curvature),
    )


@lru_cache(maxsize=16)
def matrices(model: Any, n: int, dt: float) -> tuple[Array, Array]:
    """The transition and the process noise of a linear model."""
    unit = identity(n + model.noise_size)
    response = model.move(unit[:, :n], unit[:, n:], dt)
    return response[:n].T, response[n:].T @ response[n:]
