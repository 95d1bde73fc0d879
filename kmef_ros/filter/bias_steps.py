"""Notices a range offset that has jumped, as after a knocked cable or a new obstacle.

A drift fast enough to follow a jump would make every bias noisy all the time. Instead, the pulls
of the readings on each offset are summed: the generalised likelihood ratio test of Willsky and
Jones (1976), with a fading memory. An offset that is pulled one way for long is set free again.
"""

import math
from dataclasses import replace

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.filter.biases import Biases
from kmef_ros.filter.tracks import Tracks

_MEMORY = 10.0  # s
_CLEARLY = 4.0  # standard deviations of the summed pull


def released(
    before: Biases, after: Biases, tracks: Tracks, pulls: Array, dt: float
) -> tuple[Biases, Tracks, Array]:
    """With the offsets that seem to have jumped made as uncertain as they were at first.

    `pulls` (2, B) are a fading sum of each bias's ξ, and its variance if nothing has jumped.
    """
    if not len(after):
        return after, tracks, pulls
    precision = np.linalg.inv(before.covariance)
    xi = precision @ (after.mean - before.mean)
    gamma = np.sum(precision @ (before.covariance - after.covariance) * precision, axis=1).clip(0)
    keep = math.exp(-dt / _MEMORY)
    pulls = pulls if pulls.shape[1] == len(after) else np.zeros((2, len(after)))
    pulls = pulls * [[keep], [keep**2]] + (xi, gamma)
    is_offset = np.array([name.endswith("/range") for name in after.names])
    scores = is_offset * pulls[0] ** 2 / (pulls[1] + 1e-300)
    if scores.max() < _CLEARLY**2:
        return after, tracks, pulls
    # Facing anchors pull alike until the target has moved, so each gets room by its score.
    room = np.diag(after.std**2 * (scores > scores.max() / 2))
    whole = tracks.covariance.copy()
    whole[:, -len(after) :, -len(after) :] += room
    freed = replace(after, covariance=after.covariance + room)
    return freed, replace(tracks, covariance=whole), 0 * pulls
