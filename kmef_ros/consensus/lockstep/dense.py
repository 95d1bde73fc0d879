"""Evidence as one flat vector, which is what `average` mixes.

It holds the two counts of sensors, then the tallies, ξ and Γ of all tracks, and for
`update: weights` each ensemble's ξ and Γ − I, written out in full as in the paper.
"""

import math

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.consensus.screening import bounded, require
from kmef_ros.filter.ensemble import Information
from kmef_ros.filter.evidence import HITS, LABEL, TALLIES, Evidence, Remainder
from kmef_ros.filter.table import Table
from kmef_ros.limits import MAX_MAGNITUDE, MAX_SENSORS

_ROUNDING = 1e-6  # what mixing may leave of a number that should be 0


def flatten(evidence: Evidence, prediction: Table) -> Array:
    values = np.zeros(_length(prediction))
    parts = [(evidence.sensors, evidence.detecting), evidence.tallies, evidence.xi, evidence.gamma]
    for part in evidence.on_samples:
        parts += [part.xi, part.factor @ part.factor.T]
    # Not strict: with no readings there is nothing on the samples.
    for block, given in zip(_blocks(values, prediction), parts, strict=False):
        block[:] = given
    return values


def unflatten(values: Array, prediction: Table, remainders: tuple[Remainder, ...]) -> Evidence:
    counts, tallies, xi, gamma, *rest = _blocks(values.copy(), prediction)
    parts = []
    for own_xi, own_gamma in zip(rest[::2], rest[1::2], strict=True):
        eigenvalues, vectors = np.linalg.eigh(own_gamma)
        keep = eigenvalues > 1e-14 * max(eigenvalues[-1], 0.0)
        parts.append(Information(vectors[:, keep] * np.sqrt(eigenvalues[keep]), own_xi))
    tallies[:, HITS:LABEL] = np.maximum(tallies[:, HITS:LABEL], 0.0)
    sensors, detecting = np.maximum(counts, 0.0).tolist()
    on_samples = tuple(parts) if any(each.factor.size for each in parts) else ()
    return Evidence(gamma, xi, tallies, sensors, detecting, remainders, on_samples)


def check_values(values: Array, prediction: Table) -> None:
    require(values.shape == (_length(prediction),), "its Γ has the wrong shape")
    require(bounded(values, MAX_MAGNITUDE**3), "its Γ or ξ holds NaN or absurd values")
    counts = values[:2].tolist()
    possible = min(counts) >= -_ROUNDING and max(counts) <= MAX_SENSORS
    require(possible, "its evidence has impossible counts")


def _shapes(prediction: Table) -> list[tuple[int, ...]]:
    rows, size = prediction.tracks.mean.shape
    shapes = [(2,), (rows, TALLIES), (rows, size), (rows, size, size)]
    for each in prediction.ensembles:
        shapes += [each.weights.shape, 2 * each.weights.shape]
    return shapes


def _length(prediction: Table) -> int:
    return sum(map(math.prod, _shapes(prediction)))


def _blocks(values: Array, prediction: Table) -> list[Array]:
    """Views of the parts."""
    blocks, start = [], 0
    for shape in _shapes(prediction):
        blocks.append(values[start : start + math.prod(shape)].reshape(shape))
        start += blocks[-1].size
    return blocks
