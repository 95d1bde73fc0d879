"""Moves every track forward in time, the same way on every node."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.filter.gaussian import (
    differences,
    identity,
    merged,
    root_of,
    sigma_points,
    transposed,
)
from kmef_ros.filter.tracks import Tracks
from kmef_ros.models.motion import ConstantAcceleration, ConstantVelocity, MotionModel

_MODE_TIME = 10.0  # seconds that a motion mode lasts on average


def mixed(tracks: Tracks, modes: int, dt: float) -> Tracks:
    """The mixing step of the interacting multiple model filter (Blom and Bar-Shalom 1988)."""
    if modes == 1:
        return tracks
    stay, size = math.exp(-dt / _MODE_TIME), tracks.mean.shape[1]
    weight = tracks.weight.reshape(-1, 1, modes) * (stay * identity(modes) + (1 - stay) / modes)
    mean, covariance = merged(
        weight,
        tracks.mean.reshape(-1, 1, modes, size),
        tracks.covariance.reshape(-1, 1, modes, size, size),
    )
    states = mean.reshape(-1, size), covariance.reshape(-1, size, size)
    return Tracks(tracks.info, tracks.sizes, weight.sum(axis=-1).ravel(), *states)


def moved(tracks: Tracks, modes: Sequence[MotionModel], n: int, dt: float) -> Tracks:
    """`dt` later. The models move the first `n` states; the biases stay."""
    mean, covariance = tracks.mean.copy(), tracks.covariance.copy()
    for index, model in enumerate(modes):
        rows = slice(index, None, len(modes))
        mean[rows, :n], transition, noise = linearised(
            model, mean[rows, :n], covariance[rows, :n, :n], dt
        )
        covariance[rows, :n] = transition @ covariance[rows, :n]
        covariance[rows, :, :n] = covariance[rows, :, :n] @ transposed(transition)
        covariance[rows, :n, :n] += noise
    return replace(tracks, mean=mean, covariance=(covariance + transposed(covariance)) / 2)


def slowed(tracks: Tracks, chosen: Array, d: int, keep: float) -> Tracks:
    """With the velocity of the `chosen` tracks multiplied by `keep`."""
    factor = np.ones(tracks.mean.shape)
    factor[chosen[tracks.owner], d : 2 * d] = keep
    covariance = tracks.covariance * factor[:, None] * factor[..., None]
    return replace(tracks, mean=tracks.mean * factor, covariance=covariance)


def linearised(
    model: MotionModel, mean: Array, covariance: Array, dt: float
) -> tuple[Array, Array, Array]:
    """The moved mean, the transition matrix, and all the spread that this does not explain."""
    count, n = mean.shape
    if isinstance(model, ConstantVelocity | ConstantAcceleration):
        transition, noise = _matrices(model, n, dt)
        return mean @ transition.T, transition, noise
    size = n + model.noise_size
    root = np.tile(identity(size), (count, 1, 1))
    root[:, :n, :n] = root_of(covariance)
    points = sigma_points(np.pad(mean, ((0, 0), (0, size - n))), root).reshape(-1, size)
    after = model.move(points[:, :n], points[:, n:], dt).reshape(count, -1, n)
    slope, curvature = differences(transposed(after[:, 1:] - after[:, :1]))
    noise = slope[..., n:] @ transposed(slope[..., n:]) + 2 * curvature @ transposed(curvature)
    transition = slope[..., :n] @ np.linalg.inv(root[:, :n, :n])
    return after[:, 0] + curvature.sum(axis=-1), transition, noise


@lru_cache(maxsize=16)
def _matrices(model: MotionModel, n: int, dt: float) -> tuple[Array, Array]:
    unit = identity(n + model.noise_size)
    response = model.move(unit[:, :n], unit[:, n:], dt)
    return response[:n].T, response[n:].T @ response[n:]
