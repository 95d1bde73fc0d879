"""Where one detection puts a target, for sensors that fix a position by themselves."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.filter.biases import Biases
from kmef_ros.filter.evidence import Reading
from kmef_ros.filter.gaussian import identity, squared, transposed
from kmef_ros.tracking.batch import Batch, bias_columns

SHARP = 0.5  # the most that an initial estimate's standard deviation may be, beside its distance


class Places(NamedTuple):
    """Of J detections, at their own stamp. Those of a batch are (N, J, ...)."""

    found: Array  # (J,): whether the detection gives a place at all
    position: Array  # (J, d)
    noise: Array  # (J, d, d): the covariance, given the biases
    by_bias: Array  # (J, d, B): how the place moves with each bias
    distance: Array  # (J,) from the sensor

    def only(self, chosen: Any) -> "Places":
        return Places(*[each[chosen] for each in self])


def fixes_position(reading: Reading, d: int) -> bool:
    have = set(reading.quantities) & {"range", "bearing", "elevation"}
    return not reading.own_model and "bearing" in have and len(have) >= d


def unbiased(reading: Reading, biases: Biases) -> tuple[Array, Array]:
    """The values (J, Q) less the estimated biases, and their slope (J, Q, B) by each bias."""
    values, slope = reading.values.copy(), np.zeros((*reading.values.shape, len(biases)))
    offset, scale, turn = bias_columns(biases.names, reading.origin)
    for column, quantity in ((offset, "range"), (scale, "range"), (turn, "bearing")):
        if column >= 0 and quantity in reading.quantities:
            q = reading.quantities.index(quantity)
            slope[:, q, column] = values[:, q] if column == scale else 1.0
            values[:, q] -= biases.mean[column] * slope[:, q, column]
    return values, slope


def places_of(batch: Batch, biases: Biases) -> Places:
    parameters, values, std = batch.parameters, batch.values, batch.std[:, None, None]
    slope, (d, count) = np.zeros((*values.shape, len(biases))), (parameters.d, values.shape[-1])
    if len(biases):
        values = values.copy()
        for row, reading in enumerate(batch.readings):
            own = row, slice(len(reading.values))
            values[own], slope[own] = unbiased(reading, biases)
    points, found = _inverted(batch, values[:, :, None] + std * _nudges(count))
    arms = transposed(points[:, :, 1 : count + 1] - points[:, :, count + 1 :]) / 2
    position = points[:, :, 0]
    distance = np.sqrt(squared(position - batch.pose[:, :1, :d]))
    blur = parameters.wander(0.0) + (1e-3 * np.abs(arms).max(axis=(2, 3))) ** 2 + 1e-20
    noise = arms @ transposed(arms) + blur[..., None, None] * identity(d)
    return Places(found & batch.present, position, noise, -(arms / std) @ slope, distance)


@cache
def _nudges(count: int) -> Array:
    """None, then one forward in each quantity, then one back."""
    return np.concatenate((np.zeros((1, count)), identity(count), -identity(count)))


def _inverted(batch: Batch, values: Array) -> tuple[Array, Array | bool]:
    """The positions (N, J, K, d) that give those readings (N, J, K, Q), and whether all K do."""
    read = {name: values[..., column] for column, name in enumerate(batch.quantities)}
    pose, parameters = batch.pose[:, None, None], batch.parameters
    origin, ahead, left, up = pose[..., 0, :], *(pose[..., 1:4, axis] for axis in range(3))
    level = np.cos(read["bearing"])[..., None] * ahead + np.sin(read["bearing"])[..., None] * left
    rise = parameters.layout.height - origin[..., 2]
    if parameters.d == 2 and "range" in read:  # The elevation is the one that meets `height`.
        reach = np.maximum(read["range"], 1e-9) * (np.hypot(level[..., 2], up[..., 2]) + 1e-12)
        side = np.where(up[..., 2] >= 0, 1.0, -1.0)
        tilt = np.arctan2(level[..., 2], np.abs(up[..., 2]))
        elevation = side * (np.arcsin(np.minimum(np.maximum(rise / reach, -1), 1)) - tilt)
    else:
        elevation = read["elevation"]
    ray = np.cos(elevation)[..., None] * level + np.sin(elevation)[..., None] * up
    if "range" in read:
        return (origin + read["range"][..., None] * ray)[..., : parameters.d], True
    found = ray[..., 2] * rise > 1e-6 * np.abs(rise)
    length = rise / np.where(found, ray[..., 2], 1.0)
    return (origin + length[..., None] * ray)[..., : parameters.d], found.all(axis=-1)
